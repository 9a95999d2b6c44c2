"""The methods of single numbers, Python's and NumPy's."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..registry import method_of


@method_of(float, "item")
def item(number: Any) -> Any:
    if isinstance(number, (bool, np.bool_)):
        return bool(number)
    return float(number) if isinstance(number, float) else int(number)


@method_of(float, "is_integer")
def is_integer(number: Any) -> bool:
    return bool(number % 1 == 0)


@method_of(float, "astype")
def astype(number: Any, dtype: Any) -> Any:
    return np.full(1, number).astype(dtype)[0]


@method_of(float, "copy", "min", "max")
def itself(number: Any) -> Any:
    return number
