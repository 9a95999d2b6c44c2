"""The steady state of one long run: its warm-up, its batches and its variance."""
