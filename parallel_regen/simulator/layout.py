"""What a record holds, and in which columns.

A record is a row of sums over its replications. The lane loop makes the first columns: τ, the outputs, any moments,
the counts that missing values need, and the controls. The sums of tallies and curves follow. A variable whose
distribution is wanted also has a sample beside the row.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple


class Channel(NamedTuple):
    """A variable whose single values leave the lane loop through a buffer."""

    name: str
    points: int
    summed: bool  # whether its sums are taken from that buffer; an output's are taken by the loop
    sampled: bool


@dataclass(frozen=True)
class Layout:
    outputs: list[str]  # those that are single numbers
    moments: list[str] = field(default_factory=list)  # outputs whose ∫ s·Y(s) ds is stored after the outputs
    cuts: bool = False  # whether each lane stores the part of record N + 1 that lies before t
    tallies: list[str] = field(default_factory=list)
    curves: dict[str, list[float]] = field(default_factory=dict)  # each with its axis
    order: list[str] = field(default_factory=list)  # of the outputs and curves in a returned tuple, if there are curves
    skips: bool = False  # whether a replication may lack a value, which then adds 0 to the sum and to a count
    joint: list[list[str]] = field(default_factory=list)  # outputs that are also summed where all of them have values
    sampled: list[str] = field(default_factory=list)
    controls: list[str] = field(default_factory=list)  # outputs whose mean is zero, if controls are in use
    sites: list[str] = field(default_factory=list)  # places where the model draws, each of which gives two controls

    @property
    def returned(self) -> list[str]:
        return self.order or self.outputs

    @property
    def variables(self) -> list[str]:
        """The names that an estimand may use."""
        return [*self.outputs, *self.tallies, *self.curves]

    def _blocks(self) -> Iterator[tuple[tuple[object, ...], str, int]]:
        """Each block of columns: its key, its name in a segment, and its width."""
        yield ("tau",), "tau", 1
        yield from ((("sum", name), name, 1) for name in self.outputs)
        yield from ((("moment", name), f"moment of {name}", 1) for name in self.moments)
        yield from ((("count", name), f"count of {name}", 1) for name in self.outputs if self.skips)
        for number, names in enumerate(self.joint):
            yield ("joint", number), f"count of {' and '.join(names)}", 1
            yield from ((("joint", number, name), f"{name} with {' and '.join(names)}", 1) for name in names)
        for power in ("draws", "squares"):
            yield from (((power, site), f"centred {power} at {site}", 1) for site in self.sites)
        for name in self.tallies:
            yield ("sum", name), name, 1
            yield ("count", name), f"count of {name}", 1
        for name, axis in self.curves.items():
            yield ("sum", name), f"{name}[{len(axis)}]", len(axis)
            if self.skips:
                yield ("count", name), f"count of {name}[{len(axis)}]", len(axis)

    @cached_property
    def places(self) -> dict[tuple[object, ...], slice]:
        found, at = {}, 0
        for key, _, width in self._blocks():
            found[key], at = slice(at, at + width), at + width
        return found

    @cached_property
    def columns(self) -> list[str]:
        """A curve's many columns have one name, which ends in their number."""
        return [name for _, name, _ in self._blocks()]

    @cached_property
    def width(self) -> int:
        return sum(width for _, _, width in self._blocks())

    @cached_property
    def loop_width(self) -> int:
        later = [*self.tallies, *self.curves]
        return self.places["sum", later[0]].start if later else self.width

    @property
    def cut_width(self) -> int:
        return len(self.outputs) if self.cuts else 0

    @cached_property
    def channels(self) -> list[Channel]:
        sizes = dict.fromkeys(self.tallies, 1) | {name: len(axis) for name, axis in self.curves.items()}
        summed = [Channel(name, points, True, name in self.sampled) for name, points in sizes.items()]
        return summed + [Channel(name, 1, False, True) for name in self.outputs if name in self.sampled]

    def stored_samples(self, group: int) -> list[Channel]:
        """Where a record is one replication, its row already holds each value of an output or a curve."""
        return [one for one in self.channels if one.sampled and (group > 1 or one.name in self.tallies)]

    def masks(self) -> list[tuple[int | None, tuple[int, ...]]]:
        """For each column that the loop sums: the returned value that it adds, or None for 1, and the values that must
        all be present for it to add anything."""
        size = len(self.outputs)
        owners = [*range(size), *map(self.outputs.index, self.moments)]
        masks: list[tuple[int | None, tuple[int, ...]]] = [
            (value, (owner,) if self.skips else ()) for value, owner in enumerate(owners)
        ]
        masks += [(None, (output,)) for output in range(size) if self.skips]
        for names in self.joint:
            members = tuple(map(self.outputs.index, names))
            masks += [(value, members) for value in (None, *members)]
        return masks
