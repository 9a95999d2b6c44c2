"""Submitting runs as Slurm jobs."""
