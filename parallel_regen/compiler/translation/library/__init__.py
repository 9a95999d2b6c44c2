"""Python's containers and common functions, and what numba lacks of NumPy, written in plain Python.

These files are translated like the user's own, once for each set of kinds, so they keep to what can be translated. They
can also be run and tested as they are. Three things are decided while translating, so that a branch on them may give
another kind: `x is None`, `isinstance` and `hasattr`, and any test of an argument that was a constant. An iterable that
a function is given may be a generator, so it may be looped over only once.

registry.py says how a function takes the place of one of Python's.
"""

# Importing these registers them.
# ruff: noqa: F401

from .arrays import items, joining, order, places, reductions, scans
from .containers import (
    bisection,
    counters,
    deques,
    dicts,
    heaps,
    list_slices,
    list_sorting,
    lists,
    queues,
    ranges,
    sets,
    tuples,
)
from .iterating import combinatorics, folds, iteration, iterators
from .numeric import math_functions, number_methods, operators, sample_statistics
