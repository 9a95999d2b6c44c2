"""What programs are made of, one subject to a file. `grammar.py` says how to write a construct."""

from . import arithmetic, arrays, control, dicts, draws, helpers, lists, ordinary, queues, rows, sets, sorts

__all__ = [
    "arithmetic",
    "arrays",
    "control",
    "dicts",
    "draws",
    "helpers",
    "lists",
    "ordinary",
    "queues",
    "rows",
    "sets",
    "sorts",
]
