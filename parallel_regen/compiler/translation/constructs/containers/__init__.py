"""What the containers need beyond the library."""
