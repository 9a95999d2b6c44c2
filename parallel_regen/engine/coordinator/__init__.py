"""The process that deals out the missing work. No records pass through it."""
