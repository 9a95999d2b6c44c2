"""Records that grow wider as a run meets new names, and reading the narrower ones as if they had been wide.

A plan never changes. Each segment states the forms of the results that it holds, and a run's layout is their join.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable

import numpy as np

from ..errors import Error
from ..simulator.results.arranging import arranged, every_mean
from ..simulator.results.forms import ABSENT, LEFT_OUT, MIXED, NUMBER, Form, Forms, in_order, joined, points_of
from ..simulator.results.layout import Layout
from .plan import Plan

_ZERO, _SIZE = -2, -1  # as a column's source: nothing, and the record's number of replications


def with_forms(plan: Plan, forms: Forms) -> Plan:
    model = plan.model
    layout = model.layout
    estimands = model.estimands
    if layout.every_mean:
        required = {one.estimand: estimands[one.estimand] for one in plan.requirements}
        estimands = every_mean(forms, layout.tallies, layout.not_estimated) | required
    layout = arranged(layout, forms, estimands, model.series, plan.scenarios.numeric)
    needed = {*layout.controls, *layout.moments, *([] if plan.real_clock or not plan.clock else [plan.clock])}
    for name in needed.difference(layout.outputs):
        raise Error(f"{name} is a clock, a control or a moment, and is not always a single number: return one")
    return plan.with_model(layout=layout, estimands=estimands)


def widened(plan: Plan, others: Iterable[Forms]) -> Plan:
    """The plan with room for results of these forms too. It is the same object if it has that room."""
    first = plan.model.layout.forms
    forms = functools.reduce(joined, (other for other in others if other != first), first)
    return plan if forms == first else with_forms(plan, in_order(first, forms))


def _cell_sources(old: Form, new: Form) -> np.ndarray:
    """For each cell of the new array, its number in the old one, or -1."""
    if not old.size:
        return np.full(new.size, -1)
    places = []
    for before, now in zip(old.axes, new.axes, strict=True):
        known = {point: place for place, point in enumerate(points_of(before))}
        places.append([known.get(point, -1) for point in points_of(now)])
    numbers = np.pad(np.arange(old.size).reshape(old.shape), (0, 1), constant_values=-1)
    return numbers[np.ix_(*places)].ravel()


class Conversion:
    """From the records of one segment to those of the whole run."""

    def __init__(self, old: Layout, new: Layout, group: int) -> None:
        self.old, self._new = old, new
        self._old_samples = {
            channel.name: (number, channel.points) for number, channel in enumerate(old.stored_samples(group))
        }
        self._sources = np.full(new.width, _ZERO)
        for key, columns in new.places.items():
            if key in old.places and not (key[0] in ("sum", "count") and key[1] in new.curves):
                self._sources[columns] = old.places[key].start
            elif key[0] == "compared":
                self._sources[columns] = _SIZE
        for name, form in new.forms.items():
            self._add_result(name, form)
        # These were taken for numbers at first, and are none now. Any values that they had must not vanish unseen.
        self._dropped = [
            name
            for name, form in old.forms.items()
            if form.is_number and name not in new.outputs and new.forms.get(name, ABSENT).kind != LEFT_OUT
        ]

    def _count_of(self, variable: str, cell: int | np.ndarray = 0) -> int | np.ndarray:
        columns = self.old.places.get(("count", variable))
        return columns.start + cell if columns else _SIZE

    def _count_of_zeros(self, name: str, form: Form) -> int | np.ndarray:
        """The column that counts the replications in which a label was 0, in a segment that never met that label."""
        before = self.old.forms.get(name, ABSENT)
        if not form.zeros:
            return _ZERO
        if form.kind == NUMBER:
            return self._count_of(self.old.outputs[0]) if self.old.skips and self.old.outputs else _SIZE
        if before.is_number:
            return _ZERO
        siblings = before.variables(name)
        return self._count_of(siblings[0]) if siblings else _SIZE

    def _add_result(self, name: str, form: Form) -> None:
        places = self._new.places
        for output in form.outputs(name):
            if ("count", output) in places:
                count = self._count_of(output) if output in self.old.outputs else self._count_of_zeros(name, form)
                self._sources[places["count", output]] = count
        if not form.size:
            return
        cells = self._cells(name)
        if name in self.old.curves:
            self._sources[places["sum", name]] = np.where(cells < 0, _ZERO, self.old.places["sum", name].start + cells)
        if ("count", name) in places:
            counts = np.where(cells < 0, self._count_of_zeros(name, form), self._count_of(name, cells))
            self._sources[places["count", name]] = counts

    def _cells(self, name: str) -> np.ndarray:
        return _cell_sources(self.old.forms.get(name, ABSENT), self._new.forms[name])

    def records(self, rows: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """`sizes` are the records' numbers of replications."""
        for name in self._dropped:
            if rows[:, self.old.places["sum", name]].any():
                raise Error(f"the result {name} {MIXED}")
        return np.column_stack([rows, np.zeros(len(rows)), sizes])[:, self._sources]

    def cuts(self, rows: np.ndarray) -> np.ndarray:
        sources = self._sources[1 : 1 + self._new.cut_width]
        return np.column_stack([rows, np.zeros(len(rows))])[:, np.where(sources > 0, sources - 1, -1)]

    def stored_sample(self, name: str) -> tuple[int, int] | None:
        """The number and the points of a variable's sample in the segment, if that has one."""
        is_same_kind = (name in self.old.curves) == (name in self._new.curves)
        return self._old_samples.get(name) if is_same_kind else None

    def samples(self, name: str, rows: np.ndarray) -> np.ndarray:
        """A point that the segment lacks has no weight, or else the value 0 with the weights of any other point."""
        if name not in self._new.curves:
            return rows
        cells = self._cells(name)
        weights, values = np.split(rows, 2, axis=1)
        lacking = weights[:, :1] if self._new.forms[name].zeros else 0.0
        return np.hstack([np.where(cells < 0, lacking, weights[:, cells]), np.where(cells < 0, 0.0, values[:, cells])])
