"""The warnings that come with estimates."""
