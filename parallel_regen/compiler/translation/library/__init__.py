"""Python's containers and common functions, and what numba lacks of NumPy, written in plain Python.

These files are translated like the user's own, once for each set of kinds, so they keep to what can be translated. They
can also be run and tested as they are. Three things are decided while translating, so that a branch on them may give
another kind: `x is None`, `isinstance` and `hasattr`, and any test of an argument that was a constant. An iterable that
a function is given may be a generator, so it may be looped over only once.

registry.py says how a function takes the place of one of Python's.
"""

from . import (  # noqa: F401 - importing these registers them
    array_items,
    array_joining,
    array_order,
    array_reductions,
    array_scans,
    bisection,
    combinatorics,
    counters,
    deques,
    dicts,
    folds,
    heaps,
    iteration,
    iterators,
    list_slices,
    list_sorting,
    lists,
    math_functions,
    number_methods,
    operators,
    queues,
    ranges,
    sample_statistics,
    sets,
    tuples,
)
