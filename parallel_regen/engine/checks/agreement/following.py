"""Plain Python, held operation by operation to a recording of the compiled code.

A value that differs only by rounding is replaced by the compiled one. So a chaotic model has no difference to amplify,
and any that remains is a fault, on the very line where it arises.
"""

from __future__ import annotations

import ast
import itertools
import math
import sys
import time
from typing import Any, NamedTuple

import numpy as np

from ....compiler.recording import HEADER, OTHER, REAL
from .instrumenting import Place

_ROUNDING = 1e-9  # of a result
_OF_TERMS = 1e-12  # of the terms of a sum, which may cancel
_SINGLE = 1e5  # times as much, where NumPy works in 32 bits
_NUMBERS = (int, float, np.number, np.bool_)


class Parting(NamedTuple):
    place: Place
    how: str


class Ended(BaseException):
    """Raised in the model, when there is no more to follow."""


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _size_of(value: Any) -> float:
    """The sum of the sizes of the finite real numbers in an array or a list."""
    if not isinstance(value, np.ndarray | list | tuple):
        return 0.0
    try:
        sizes = np.abs(np.asarray(value))
    except (TypeError, ValueError):
        return 0.0
    return float(sizes[np.isfinite(sizes)].sum()) if sizes.dtype.kind == "f" else 0.0


class Follower:
    """`is_whole` says that the recording reaches the end of the replication."""

    def __init__(self, words: np.ndarray, places: list[Place], *, is_whole: bool, seconds: float) -> None:
        self.parting: Parting | None = None
        self.rounded = False  # whether any value was replaced
        self.followed = 0  # operations
        self.gave_out = False  # whether the recording or the time ran out before the replication's end
        self._words = words
        self._reals = words.view(np.float64)
        self._places = places
        self._is_whole = is_whole
        self._deadline = time.monotonic() + seconds
        self._position = 0  # in the recording
        self._last: tuple[int, Any] = (0, None)  # the last operation's number and value

    @property
    def last_place(self) -> Place:
        return self._places[self._last[0]]

    def _part(self, place: Place, how: str) -> Ended:
        self.parting = Parting(place, how)
        return Ended()

    def _entry(self, number: int) -> tuple[int, slice]:
        """The next entry's kind and words. It skips those of helpers that only the compiled code notes."""
        words = self._words
        while self._position < len(words):
            recorded, kind, count = words[self._position : self._position + HEADER].tolist()
            self._position += HEADER + count
            if recorded == number:
                return kind, slice(self._position - count, self._position)
            if self._places[recorded].function is self._places[number].function:
                break
        else:
            if not self._is_whole:
                self.gave_out = True
                raise Ended
        raise self._part(self.last_place, "after it, compiled code takes another branch")

    def __call__(self, number: int, value: Any) -> Any:
        if not self.followed and number:  # before the model starts, as a series' first state is made
            return value
        if self.parting or self.gave_out:
            raise Ended
        kind, span = self._entry(number)
        if kind != OTHER:
            recorded = (self._reals if kind == REAL else self._words)[span]
            if not (isinstance(value, _NUMBERS) and len(recorded) == 1 and _plain(value) == recorded.item()):
                value = self._reconciled(self._places[number], value, recorded)
        self._last = number, value
        self.followed += 1
        self.gave_out = not self.followed % 64 and time.monotonic() > self._deadline
        return value

    def _terms(self, place: Place) -> float:
        """The size of the arrays that an operation may have summed: those that it names, and the last result."""
        frame = sys._getframe()
        while frame.f_back and frame.f_code.co_filename != place.function.co_filename:
            frame = frame.f_back
        known = frame.f_globals | dict(frame.f_locals)
        values = [known.get(node.id) for node in ast.walk(place.node) if isinstance(node, ast.Name)]
        attributes = [getattr(value, "__dict__", {}).values() for value in values]
        values += itertools.filterfalse(callable, itertools.chain(*attributes))
        return max(map(_size_of, [self._last[1], *values]))

    def _is_close(self, place: Place, python: np.ndarray, recorded: np.ndarray) -> np.ndarray:
        scale = _SINGLE if python.dtype == np.float32 else 1.0
        python = python.astype(np.float64)
        close = np.isclose(python, recorded, _ROUNDING * scale, 0, equal_nan=True)
        node = place.node
        may_sum = isinstance(node, ast.Call) or isinstance(getattr(node, "op", None), ast.MatMult)
        if may_sum and not close.all():
            close |= np.isclose(python, recorded, 0, _OF_TERMS * scale * self._terms(place))
        return close

    def _reconciled(self, place: Place, value: Any, recorded: np.ndarray) -> Any:
        """The value to go on with, unless the paths part here."""
        is_scalar = isinstance(value, _NUMBERS) and len(recorded) == 1
        if is_scalar and isinstance(value, int) and abs(value) > 2**53:
            # Compiled code keeps the low bits of a number that a mask is about to cut, or the nearest real number.
            wraps = recorded.dtype.kind == "i" and (value - recorded.item()) % 2**64 == 0
            if wraps or (abs(value) < sys.float_info.max and math.isclose(value, recorded.item(), rel_tol=1e-15)):
                return value
        if is_scalar and self._is_numbas_to_type(place, value):
            self.rounded = True
            return np.uint64(recorded.item() % 2**64) if isinstance(value, np.uint64) else recorded[0]
        python = np.asarray(value).ravel()
        if python.dtype.kind not in "biuf":
            raise self._part(place, f"Python gives {value!s:.80}, and compiled code {recorded[:3].tolist()}")
        if len(python) != len(recorded):
            raise self._part(place, f"Python gives {len(python):,} values, and compiled code {len(recorded):,}")
        as_recorded = python.astype(recorded.dtype) if python.dtype.kind == "u" else python
        if np.array_equal(as_recorded, recorded, equal_nan=True):
            return value
        are_real = python.dtype.kind == recorded.dtype.kind == "f"
        same = self._is_close(place, python, recorded) if are_real else python == recorded
        if not same.all():
            first = int(same.argmin())
            item = "" if is_scalar else f" as item {first}"
            raise self._part(place, f"Python gives {python[first]}{item}, and compiled code {recorded[first]}")
        self.rounded = True
        return _replaced(value, recorded)

    def _is_numbas_to_type(self, place: Place, value: Any) -> bool:
        """In a helper, numba works on NumPy's small integers in 64 bits. It does so when the user calls it, too."""
        is_small = isinstance(value, np.bool_ | np.integer) and not isinstance(value, np.int64)
        is_arithmetic = isinstance(place.node, ast.BinOp | ast.AugAssign)
        return is_small and is_arithmetic and place.function is not self._places[0].function


def _replaced(value: Any, recorded: np.ndarray) -> Any:
    if isinstance(value, np.ndarray):
        if value.flags.writeable:
            value[...] = recorded.reshape(value.shape)
    elif isinstance(value, list):
        value[:] = recorded.tolist()
    elif isinstance(value, tuple):
        return tuple.__new__(type(value), recorded.tolist())
    else:
        return recorded[0] if isinstance(value, np.generic) else recorded.item()
    return value
