"""What a record holds, and in which columns."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property


@dataclass(frozen=True)
class Layout:
    outputs: list[str]
    moments: list[str] = field(default_factory=list)  # outputs whose ∫ s·Y(s) ds is stored after the outputs
    cuts: bool = False  # whether each lane stores the part of record N + 1 that lies before t

    @cached_property
    def columns(self) -> list[str]:
        return ["tau", *self.outputs, *(f"moment of {name}" for name in self.moments)]

    @property
    def cut_width(self) -> int:
        return len(self.outputs) if self.cuts else 0
