"""One named part of a model, such as a helper or a table, as hashes.

Floating-point numbers are also kept as a few weighted sums. These tell a table that another CPU computed a last bit
differently from one that was changed.
"""

from __future__ import annotations

import hashlib
from typing import Any, Literal

import numpy as np

# How far a difference in a part counts. A model's state (a cache, a counter) differs from one moment to the next, and
# the insides of a library's object may differ from one process to the next.
FIRM, FOREIGN, STATE = 0, 1, 2
Verdict = Literal["same", "rounding", "changed"]

_SUMS = 16
_BLOCK = 1 << 20
_ROUNDING = {2: 1e-3, 4: 1e-5}  # relative, by the bytes of a number
_DOUBLES = 1e-10
_NOISE = 1e-4  # rounding in an entry near zero goes with the size of the others, to this share


class Part:
    """`kind` is FIRM, FOREIGN or STATE. `parent` is the label of the part whose attribute this is, if there is one."""

    def __init__(self, kind: int, parent: str) -> None:
        self.kind = kind
        self.parent = parent
        self._shape = hashlib.sha256()  # of all but code and floating-point numbers
        self._code = hashlib.sha256()
        self._floats = hashlib.sha256()
        self._singles: list[float] = []
        self._sums: list[tuple[float, float]] = []  # each with the rounding that it may hold
        self._types: list[str] = []
        self.has_code = False

    def note(self, item: object) -> None:
        self._shape.update(item if isinstance(item, bytes) else f"{item}\0".encode(errors="backslashreplace"))

    def note_code(self, digest: bytes) -> None:
        self.has_code = True
        self._code.update(digest)

    def note_types(self, text: str) -> None:
        """Kept apart from the rest, since the runs of earlier releases lack them."""
        self._types.append(text)

    def note_float(self, number: float) -> None:
        self._shape.update(b"f")
        self._singles.append(number)

    def note_array(self, array: np.ndarray) -> None:
        flat = np.ascontiguousarray(array).reshape(-1)
        self.note(array.shape)
        if flat.dtype.kind not in "fc":
            self.note(flat.dtype)
            self._shape.update(flat.view(np.uint8).data if flat.size else b"")
            return
        self.note_types(flat.dtype.name)
        flat = flat.view(flat.real.dtype)
        size = min(_BLOCK, -(-len(flat) // _SUMS)) or 1
        for start in range(0, len(flat), size):
            self._note_block(flat[start : start + size].astype(float), _ROUNDING.get(flat.itemsize, _DOUBLES))

    def _note_block(self, block: np.ndarray, rounding: float) -> None:
        self._floats.update(block.data)
        if (extreme := ~(np.abs(block) < 1e290)).any():
            self.note(extreme.tobytes() + np.nan_to_num(block[extreme]).tobytes())
            block = np.where(extreme, 0, block)
        weights = 1 + (np.arange(len(block)) + len(self._sums)) * 0.6180339887498949 % 1  # so that order matters
        self._sums.append((float((block * weights).sum()), rounding * float(np.abs(block).sum())))

    def to_json(self) -> dict[str, Any]:
        if self._singles:
            self.note_array(np.array(self._singles))
            self._singles = []
        content: dict[str, Any] = {"kind": self.kind, "parent": self.parent, "shape": self._shape.hexdigest()[:16]}
        if self.has_code:
            content["code"] = self._code.hexdigest()[:16]
        if self._types:
            content["types"] = hashlib.sha256(repr(self._types).encode()).hexdigest()[:16]
        if self._sums:
            merged = np.array_split(np.array(self._sums), min(_SUMS, len(self._sums)))
            content["floats"] = self._floats.hexdigest()[:16]
            content["sums"] = [sums.sum(axis=0).tolist() for sums in merged]
        return content


def compared(before: dict[str, Any], now: dict[str, Any], *, by_code: bool = True) -> Verdict:
    """How two forms of a part differ. Without `by_code`, their bytecode is ignored."""
    if before["shape"] != now["shape"] or (by_code and before.get("code") != now.get("code")):
        return "changed"
    if "types" in before and "types" in now and before["types"] != now["types"]:
        return "changed"
    if before.get("floats") == now.get("floats"):
        return "same"
    old, rounding = np.array(before["sums"]).T
    new, _ = np.array(now["sums"]).T
    return "rounding" if np.all(np.abs(new - old) <= rounding + _NOISE * rounding.sum()) else "changed"
