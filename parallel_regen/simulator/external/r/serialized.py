"""Reading what R's serialize() writes, in version 2 and this machine's byte order: plain vectors and lists alone.

The format is in "R Internals", under "Serialization Formats". R writes it many times as fast as it could write text.
"""

from __future__ import annotations

import struct
from typing import Any, NamedTuple

import numpy as np

_PAIR, _LOGICAL, _INTEGER, _REAL, _TEXTS, _LIST, _NULL, _REFERENCE = 2, 10, 13, 14, 16, 19, 254, 255
_HAS_ATTRIBUTES = 1 << 9
_IS_LATIN_1 = 1 << 14
_NA = -(2**31)
_HEADER = 14  # bytes

_one_int = struct.Struct("i").unpack_from
_two_ints = struct.Struct("ii").unpack_from


class NotPlain(Exception):
    """The value holds something else, such as a function or an object of a class."""


class Vector(NamedTuple):
    """The items are an array of numbers or of truth values, with NaN for NA, or a list of texts or of other values."""

    items: Any
    is_list: bool
    attributes: dict[str, Any]


class _Reader:
    def __init__(self, content: bytearray) -> None:
        self._content = content
        self._at = _HEADER
        self._symbols: list[str] = []

    def _int(self) -> int:
        self._at += 4
        return _one_int(self._content, self._at - 4)[0]  # type: ignore[no-any-return]

    def _text(self) -> str | None:
        flags, size = _two_ints(self._content, self._at)
        self._at += 8 + max(0, size)
        if size < 0:
            return None
        return self._content[self._at - size : self._at].decode(
            "latin-1" if flags & _IS_LATIN_1 else "utf-8", "replace"
        )

    def _numbers(self, kind: int, count: int) -> np.ndarray:
        numbers = np.frombuffer(self._content, np.float64 if kind == _REAL else np.int32, count, self._at)
        self._at += numbers.nbytes
        if kind == _REAL:
            return numbers
        if numbers[0] == _NA if count == 1 else (numbers == _NA).any():
            return np.where(numbers == _NA, np.nan, numbers)
        return numbers.astype(bool if kind == _LOGICAL else float)

    def _symbol(self) -> str:
        flags = self._int()
        if flags & 255 == _REFERENCE:
            return self._symbols[(flags >> 8) - 1]
        self._symbols.append(str(self._text()))
        return self._symbols[-1]

    def _attributes(self) -> dict[str, Any]:
        attributes = {}
        while self._int() & 255 == _PAIR:
            name = self._symbol()
            attributes[name] = self.value()
        return attributes

    def value(self) -> Vector | None:
        flags = self._int()
        kind = flags & 255
        if kind == _NULL:
            return None
        if kind not in (_REAL, _LIST, _TEXTS, _LOGICAL, _INTEGER):
            raise NotPlain
        count = self._int()
        if kind == _LIST:
            items: Any = [self.value() for _ in range(count)]
        else:
            items = [self._text() for _ in range(count)] if kind == _TEXTS else self._numbers(kind, count)
        return Vector(items, kind == _LIST, self._attributes() if flags & _HAS_ATTRIBUTES else {})


def read(content: bytearray) -> Vector | None:
    return _Reader(content).value()
