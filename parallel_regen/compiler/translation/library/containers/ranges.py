"""A range, which is three numbers. A loop over one is written out by the translation."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..registry import refuse, stands_for


@stands_for(range)
class Range(NamedTuple):
    start: int
    stop: int
    step: int

    def __len__(self) -> int:
        if self.step > 0:
            return (self.stop - self.start - 1) // self.step + 1 if self.stop > self.start else 0
        return (self.start - self.stop - 1) // -self.step + 1 if self.stop < self.start else 0

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            refuse("a range is sliced", "make a list of it first")
        length = len(self)
        if place < 0:
            place += length
        if not 0 <= place < length:
            raise IndexError("range object index out of range")
        return self.start + place * self.step

    def __iter__(self) -> Any:
        yield from range(self.start, self.stop, self.step)

    def __contains__(self, number: Any) -> bool:
        is_within = self.start <= number < self.stop if self.step > 0 else self.stop < number <= self.start
        return bool(is_within and (number - self.start) % self.step == 0)

    def __eq__(self, other: object) -> bool:
        refuse("a range is compared", "compare lists")
