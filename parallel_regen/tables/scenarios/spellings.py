"""The ways in which people write a number or a truth value in a cell."""

from __future__ import annotations

import decimal
import enum
import numbers
import re
import unicodedata

import numpy as np

from .. import cell_text

_TRUE = "true t yes y on wahr ja vrai oui verdadero verdadeiro vero waar sí si sim истина да ✓ ✔"
_FALSE = "false f no n off falsch nein faux non falso onwaar nee não ложь нет ✗ ✘"
TRUTH = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)
_PRESENTATION = cell_text.FULL_WIDTH | str.maketrans("–—", "--")
_ACCOUNTANTS_MINUS = re.compile(r"\((.+)\)|(.+)-")
_WHOLE = re.compile(r"[-+]?[0-9]{1,100}")


def wants_truth(default: object) -> bool:
    return isinstance(default, bool | np.bool_)


def wants_number(default: object) -> bool:
    return isinstance(default, numbers.Real) and not isinstance(default, bool | enum.Enum)


def text_of(cell: object) -> str:
    return cell.text if isinstance(cell, cell_text.Written) else str(cell)


def number(text: str, mark: str) -> int | float | None:
    """The number in a cell, with this decimal mark, or None.

    It may have a percent sign or a currency's, and its minus as accountants write it.
    """
    if _WHOLE.fullmatch(text):
        return int(text)
    text = text.translate(_PRESENTATION)
    if negative := _ACCOUNTANTS_MINUS.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    currencies = [sign for sign in text if unicodedata.category(sign) == "Sc" and sign != "¢"]
    if len(currencies) == 1:
        text = re.sub(rf"^([-+]?)\{currencies[0]} ?| ?\{currencies[0]}$", r"\1", text)
    digits = text.removesuffix("%").strip()
    value = cell_text.number(digits, mark) if re.search("[0-9]", digits) else None
    if value is not None and text.endswith("%"):
        return float(decimal.Decimal(repr(value)) / 100)  # 0.7 / 100 is not 0.007
    return value


def is_value(cell: object) -> bool:
    """Whether it is anything but words."""
    if not isinstance(cell, str):
        return True
    is_number = number(cell, ".") is not None or number(cell, ",") is not None
    return is_number or cell.casefold() in TRUTH or cell.startswith(("[", "{"))
