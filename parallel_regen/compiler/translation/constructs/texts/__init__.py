"""Text, and what is only printed."""
