"""The translation of each of Python's constructs, one to a file.

A function under `@construct` takes a node of the syntax tree. One under `@handles` takes a call of one of Python's own
functions. The other functions do for values what Python's operations do for objects. Since any expression can hold
any other, the files call on one another freely, and so each imports the others as modules.
"""

# Importing these registers them.
# ruff: noqa: F401

from .containers import hashing, lists
from .expressions import attributes, calls, closures, comparisons, displays, operators, subscripts
from .numeric import arrays, draws, numbers
from .objects import classes, copying, inner_classes, introspection
from .statements import assignments, conditions, loops, raising, variables
from .texts import formatting, printing, text
