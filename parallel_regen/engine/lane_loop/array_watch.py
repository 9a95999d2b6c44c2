"""Seeing a write to a setting's array, which later replications would inherit.

Compiled code gets such an array read-only. But numba still writes to it through `.flat`, an `out` or a jitclass.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ...simulator.settings.structures import COPIED_BYTES


def _arrays_in(value: object) -> Iterator[np.ndarray]:
    if isinstance(value, tuple):
        for member in value:
            yield from _arrays_in(member)
    elif isinstance(value, np.ndarray) and not value.flags.writeable and value.nbytes <= COPIED_BYTES:
        yield value


class ArrayWatch:
    def __init__(self) -> None:
        self._watched: dict[tuple[int, int], tuple[str, np.ndarray, int]] = {}  # by memory, which scenarios share

    def watch(self, settings: Mapping[str, object]) -> None:
        for name, value in settings.items():
            for array in _arrays_in(value):
                if (memory := (array.ctypes.data, array.nbytes)) not in self._watched:
                    self._watched[memory] = name, array, hash(array.tobytes())

    def change(self) -> str | None:
        """What to tell the user, if an array is no longer as it was."""
        for name, array, first in self._watched.values():
            if hash(array.tobytes()) != first:
                return (
                    f"the model changed the array in its setting {name}, and later replications saw that. Have it "
                    "change a copy, and start a new run"
                )
        return None
