"""The translation of each of Python's constructs, one to a file.

A function under `@construct` takes a node of the syntax tree. One under `@handles` takes a call of one of Python's own
functions. The other functions do for values what Python's operations do for objects. Since any expression can hold
any other, the files call on one another freely, and so each imports the others as modules.
"""

from . import (  # noqa: F401 - importing these registers them
    arrays,
    assignments,
    attributes,
    calls,
    classes,
    closures,
    comparisons,
    conditions,
    copying,
    displays,
    draws,
    hashing,
    inner_classes,
    lists,
    loops,
    numbers,
    operators,
    printing,
    raising,
    subscripts,
    text,
    variables,
)
