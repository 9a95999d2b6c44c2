"""The places where numba would give a function another meaning than Python does.

In each, compiled code either computes what Python computes, or stops at the user's line. A difference is mended at one
of three steps:

- Before typing, by an edit of the function's IR: see numba_patches/substitutes.py.
- After typing, where a type must change: promotion.py and widening.py.
- In lowering, by a `@rule` for one operation: see operation.py. These are in a file for each kind of value.

A function whose docstring begins "In place of numba's" is put in force by numba_patches/all_patches.py.
"""
