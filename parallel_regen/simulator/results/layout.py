"""What a record holds, and in which columns.

A record is a row of sums over its replications. The lane loop makes the first columns: τ, the outputs, any moments,
the counts that missing values need, comparisons, and the controls. The sums of tallies and curves follow. A variable
whose distribution is wanted also has a sample beside the row.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from ..estimands.expression import Estimand
from .forms import Forms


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
    forms: Forms = field(default_factory=dict)  # of the results, from which the outputs and curves follow
    events: list[list[str]] = field(default_factory=list)  # an output, a comparison and another output
    unbounded: list[str] = field(default_factory=list)  # variables that may be infinite, as no estimand averages them
    every_mean: bool = False  # whether the estimands are the means of the variables, also of those that appear later
    not_estimated: list[str] = field(default_factory=list)  # those that this leaves out

    @property
    def older(self) -> bool:
        """Whether the run began before format 3."""
        return not self.forms

    @cached_property
    def optional(self) -> set[str]:
        """The variables that some replications, or some scenarios, do not return."""
        return {variable for name, form in self.forms.items() if form.optional for variable in form.variables(name)}

    def is_counted(self, *names: str) -> bool:
        """Whether a replication may have no value of one of these."""
        return self.skips or not self.optional.isdisjoint(names)

    def is_one_mean(self, g: Estimand) -> bool:
        """Whether a single replication gives an unbiased estimate of it: it is linear, and divides by no count."""
        names = [self.variables[use] for use in g.uses]
        return g.linear and not self.is_counted(*names) and set(names).isdisjoint(self.tallies)

    def requested(self) -> dict[str, object]:
        """What follows from the model and the options alone, whatever its replications return."""
        return {key: getattr(self, key) for key in ("moments", "cuts", "tallies", "skips", "controls", "sites")}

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
        yield from ((("count", name), f"count of {name}", 1) for name in self.outputs if self.is_counted(name))
        for number, names in enumerate(self.joint):
            yield ("joint", number), f"count of {' and '.join(names)}", 1
            yield from ((("joint", number, name), f"{name} with {' and '.join(names)}", 1) for name in names)
        for left, symbol, right in self.events:
            yield ("event", left, symbol, right), f"{left} {symbol} {right}", 1
            if self.is_counted(left, right):
                yield ("compared", left, symbol, right), f"count of {left} {symbol} {right}", 1
        for power in ("draws", "squares"):
            yield from (((power, site), f"centred {power} at {site}", 1) for site in self.sites)
        for name in self.tallies:
            yield ("sum", name), name, 1
            yield ("count", name), f"count of {name}", 1
        for name, axis in self.curves.items():
            yield ("sum", name), f"{name}[{len(axis)}]", len(axis)
            if self.is_counted(name):
                yield ("count", name), f"count of {name}[{len(axis)}]", len(axis)

    @cached_property
    def places(self) -> dict[tuple[object, ...], slice]:
        """The columns of each block, by its key."""
        places = {}
        start = 0
        for key, _, width in self._blocks():
            places[key] = slice(start, start + width)
            start += width
        return places

    @cached_property
    def columns(self) -> list[str]:
        """A curve's many columns have one name, which ends in their number."""
        return [name for _, name, _ in self._blocks()]

    @cached_property
    def width(self) -> int:
        return sum(width for _, _, width in self._blocks())

    @cached_property
    def loop_width(self) -> int:
        """The number of columns that the lane loop makes."""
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
        return [channel for channel in self.channels if channel.sampled and (group > 1 or channel.name in self.tallies)]

    def masks(self) -> list[tuple[int | None, tuple[int, ...]]]:
        """What each column that the loop sums adds, and when.

        That is the place of a returned value, or None for 1, and the places of the values that must all be present.
        """
        counted = [self.is_counted(name) for name in self.outputs]
        owners = [*range(len(counted)), *map(self.outputs.index, self.moments)]
        masks: list[tuple[int | None, tuple[int, ...]]] = [
            (value, (owner,) if counted[owner] else ()) for value, owner in enumerate(owners)
        ]
        masks += [(None, (output,)) for output in range(len(counted)) if counted[output]]
        for names in self.joint:
            members = tuple(map(self.outputs.index, names))
            masks += [(value, members) for value in (None, *members)]
        for event, (left, _, right) in enumerate(self.events, len(owners)):
            masks += [(event, (event,)), (None, (event,))] if self.is_counted(left, right) else [(event, ())]
        return masks
