"""Reading a curve a few points at a time, so that memory does not grow with its length."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np

from ...simulator.estimands.expression import Estimand
from ..core.lanes import Lanes, Samples, Variable

_HELD_VALUES = 1 << 21  # of one curve's records or samples at a time


def _some_samples(samples: Samples, points: int, part: slice, rows: int) -> Samples:
    columns = np.r_[part, points + part.start : points + part.stop]
    blocks = [(records, rows[:, columns]) for records, rows in samples(0, rows)]
    records, kept = map(np.concatenate, zip(*blocks, strict=True))

    def some(start: int, stop: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        wanted = slice(*np.searchsorted(records, [start, stop]))
        yield records[wanted], kept[wanted]

    return some


def _narrowed(lanes: Lanes, g: Estimand, part: slice) -> Lanes:
    """In memory: the columns before the curves, and these points of the curves that g uses."""
    read = lanes.read_columns or (lambda start, stop, columns: lanes.read(start, stop)[:, columns])
    parts = [read(0, lanes.rows, slice(0, min(one.total.start for one in lanes.described if one.axis)))]

    def held(columns: slice) -> slice:
        at = sum(one.shape[1] for one in parts)
        parts.append(read(0, lanes.rows, slice(columns.start + part.start, columns.start + part.stop)))
        return slice(at, at + part.stop - part.start)

    def narrowed(use: int, one: Variable) -> Variable:
        if not one.axis or use not in g.uses:
            return one
        wanted = one.samples and g.terms
        samples = _some_samples(one.samples, one.points, part, lanes.rows) if one.samples and wanted else None
        return dataclasses.replace(one, total=held(one.total), count=one.count and held(one.count), samples=samples)

    described = tuple(narrowed(*pair) for pair in enumerate(lanes.described))
    rows = np.concatenate(parts, axis=1)
    return dataclasses.replace(
        lanes, read=lambda start, stop: rows[start:stop], width=rows.shape[1], described=described
    )


def parts_of(lanes: Lanes, g: Estimand) -> Iterator[Lanes]:
    curve = next(one for one in map(lanes.variable, g.uses) if one.axis)
    rows = sum(len(records) for records, _ in curve.samples(0, lanes.rows)) if curve.samples and g.terms else lanes.rows
    step = max(1, min(4096, _HELD_VALUES // max(1, rows)))
    return (_narrowed(lanes, g, slice(at, min(at + step, curve.points))) for at in range(0, curve.points, step))
