"""Where numba would give a function another meaning than Python does: compute what Python computes, or stop."""
