"""Machine code kept on disk, by a key of all that went into it."""
