"""The text of one cell: numbers as people and programs write them, and the marks for a missing value."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from ..terminal import without_sequences

# Fortran writes 1.0D+03, and drops the letter from a three-digit exponent: 1.0-100.
_PLAIN = re.compile(r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[eEdD]([-+]?[0-9]+)|(?<=[0-9]{2})([-+][0-9]{3}))?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[, '’][0-9]{3})+(?:\.[0-9]*)?"),
    ",": re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[. '’][0-9]{3})+(?:,[0-9]*)?"),
}
_TIDY = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u200b": None, "\ufeff": None})
FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－＋％", "0123456789.,-+%")
_TRUTH = {"true": 1.0, "false": 0.0}
# What may stand in a column of numbers, so that its row is not taken for a header.
NOT_A_HEADING = re.compile(r"|[-+]?(nan|inf|infinity)|na|n/a|null|none|missing|error|[-?.*]+|#.*", re.IGNORECASE)
# What says that there is no value, which --missing skip accepts.
NO_VALUE = re.compile(r"|[-+]?nan|<?na>?|#?n/a|#nv|nat|null|none|missing|[-?.–—]+", re.IGNORECASE)
SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|NV\b|WERT!)", re.IGNORECASE)


@dataclass(frozen=True)
class Written:
    """A cell of a file that has types, with the text that a person sees in it, such as `09001` or `1.10`."""

    value: object
    text: str


def tidy(cell: str) -> str:
    """Without the spaces around it, terminal codes and invisible characters, and with a plain minus and spaces."""
    if cell.isascii() and "\x1b" not in cell:
        return cell.strip()
    return unicodedata.normalize("NFC", without_sequences(cell).translate(_TIDY)).strip()


def number(cell: str, decimal: str) -> float | None:
    """A cell's finite value with this decimal mark, or None."""
    text = tidy(cell)
    if not text.isascii():
        text = text.translate(FULL_WIDTH)
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(r"[^-+0-9" + decimal + "]", "", text)
    if decimal == ",":
        if "." in text:
            return None
        text = text.replace(",", ".")
    match = _PLAIN.fullmatch(text)
    if not match or (match[3] and "." not in text):
        return _TRUTH.get(text.lower())
    value = float(f"{match[1]}e{match[2] or match[3] or 0}")
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def decimal_marks(cell: str) -> str:
    """The decimal marks under which a cell with a point or a comma in it is a number: both, for 1,234."""
    if "." not in cell and "," not in cell:
        return ""
    return "".join(mark for mark in ".," if number(cell, mark) is not None)


def python_value(cell: object) -> object:
    """A cell from memory or a binary file as a Python value, with None for each library's form of an empty one."""
    if isinstance(cell, np.generic | np.ndarray):
        cell = cell.tolist()
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    if isinstance(cell, str):
        return cell.strip() or None
    if (isinstance(cell, float) and math.isnan(cell)) or type(cell).__name__ in ("NAType", "NaTType"):
        return None
    return cell
