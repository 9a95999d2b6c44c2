"""Random problems whose truth is known: laws, crossed with estimands, features and sizes."""
