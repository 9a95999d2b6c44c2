"""All that touches numba's internals: the inlined stream and its samplers, compiler passes, and the cache."""
