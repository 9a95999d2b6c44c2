"""Reading a curve a few points at a time, so that memory does not grow with its length."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np

from ...simulator.estimands.expression import Estimand
from ..core.lanes import Lanes, Samples, Variable

_HELD_VALUES = 1 << 21  # of one curve's records or samples at a time


def curve_of(lanes: Lanes, g: Estimand) -> Variable:
    """The first curve that g uses, whose axis is the estimand's."""
    return next(variable for variable in map(lanes.variable, g.uses) if variable.axis)


def _narrowed_samples(samples: Samples, points: int, part: slice, count: int) -> Samples:
    """In memory: the samples of the first `count` records, at this part of a curve's points."""
    columns = np.r_[part, points + part.start : points + part.stop]
    blocks = [(records, rows[:, columns]) for records, rows in samples(0, count)]
    records, kept = map(np.concatenate, zip(*blocks, strict=True))

    def read(start: int, stop: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        wanted = slice(*np.searchsorted(records, [start, stop]))
        yield records[wanted], kept[wanted]

    return read


def _narrowed(lanes: Lanes, g: Estimand, part: slice) -> Lanes:
    """In memory: the columns before the curves, and these points of the curves that g uses."""
    read = lanes.read_columns or (lambda start, stop, columns: lanes.read(start, stop)[:, columns])
    first_curve = min(variable.total.start for variable in lanes.described if variable.axis)
    blocks = [read(0, lanes.rows, slice(0, first_curve))]

    def load(columns: slice) -> slice:
        """Read the part of these columns, and say where it now lies."""
        at = sum(block.shape[1] for block in blocks)
        blocks.append(read(0, lanes.rows, slice(columns.start + part.start, columns.start + part.stop)))
        return slice(at, at + part.stop - part.start)

    def narrowed(use: int, curve: Variable) -> Variable:
        if not curve.axis or use not in g.uses:
            return curve
        samples = None
        if curve.samples and g.terms:
            samples = _narrowed_samples(curve.samples, curve.points, part, lanes.rows)
        total = load(curve.total)
        return dataclasses.replace(curve, total=total, count=curve.count and load(curve.count), samples=samples)

    described = tuple(narrowed(*pair) for pair in enumerate(lanes.described))
    rows = np.concatenate(blocks, axis=1)
    return dataclasses.replace(
        lanes, read=lambda start, stop: rows[start:stop], width=rows.shape[1], described=described
    )


def parts_of(lanes: Lanes, g: Estimand) -> Iterator[Lanes]:
    """The same lanes again and again, each time with the next few points of the curves."""
    curve = curve_of(lanes, g)
    rows = sum(len(records) for records, _ in curve.samples(0, lanes.rows)) if curve.samples and g.terms else lanes.rows
    step = max(1, min(4096, _HELD_VALUES // max(1, rows)))
    return (_narrowed(lanes, g, slice(at, min(at + step, curve.points))) for at in range(0, curve.points, step))
