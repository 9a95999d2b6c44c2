"""Data for a report's plots: how an estimate converges, a series' warm-up curve, and a sample of the records."""

from __future__ import annotations

import dataclasses

import numpy as np

from ...estimators.budget.per_lane import taken
from ...estimators.core.calculus import evaluate
from ...estimators.core.intervals import outer
from ...estimators.core.jackknife import RecordSets, summarize
from ...estimators.core.lanes import Lanes
from ...estimators.distributions.reduction import Reducer, by_unit
from ...estimators.series.profile import Reader, profile_of, typical
from ...estimators.series.steady_state import means_of, whole_records
from ...options.values import LEVEL
from ...simulator.estimands.expression import Estimand
from ...streams.points.sets import SETS

_WARMUP_POINTS = 200  # of a warm-up curve that are evenly spaced, and as many that are so on a logarithmic axis


def convergence(lanes: Lanes, g: Estimand, take: str, level: float) -> tuple[str, np.ndarray]:
    """The unit, and rows of (size, value, low, high) for the pooled estimate from the first lanes or records.

    A quantile or a spread is followed to first order about its estimate from all of them.
    """
    reduced = Reducer(lanes, taken(lanes, take), level).reduced(g)
    if lanes.shared_sets:
        return "replications", _as_sets_double(reduced.lanes, reduced.g, level)
    if lanes.clustered:
        units = by_unit(reduced)
        return "lanes", _from_the_first(units.lanes, units.g, take, level)[1]
    return _from_the_first(reduced.lanes, reduced.g, take, level)


def _as_sets_double(lanes: Lanes, g: Estimand, level: float) -> np.ndarray:
    rows = []
    for size in sorted({lanes.rows, *(SETS << bits for bits in range((lanes.rows // SETS).bit_length()))}):
        first = dataclasses.replace(lanes, counts=np.array([size]), last_size=None)
        if lanes.keys is not None:
            first = dataclasses.replace(first, keys=lanes.keys[:size])
        sets = (lanes if size == lanes.rows else first).units
        (summary,) = summarize(sets, [RecordSets(sets, g, sets.counts)])
        limits = outer(summary.value[0], summary.jackknife_se[0], summary.n[0] - 1, level, summary.skew[0])
        rows.append((sets.replications, summary.value[0], *limits))
    return np.array(rows, float)


def _from_the_first(lanes: Lanes, g: Estimand, take: str, level: float) -> tuple[str, np.ndarray]:
    by_lane = len(lanes.counts) >= 16
    total = len(lanes.counts) if by_lane else int(lanes.starts[-1])
    rows = []
    smallest = 1 if by_lane else min(total, max(8, total / 4000))
    for size in np.unique(np.geomspace(smallest, total, 20).round().astype(int)):
        counts = lanes.counts[:size] if by_lane else np.clip(size - lanes.starts[:-1], 0, lanes.counts)
        last_size = lanes.last_size if size == total else None
        part = dataclasses.replace(lanes, counts=counts, completed=lanes.completed[: len(counts)], last_size=last_size)
        (summary,) = summarize(part, [RecordSets(part, g, taken(part, take), len(counts))])
        limits = outer(summary.value[0], summary.jackknife_se[0], summary.n[0] - 1, level, summary.skew[0])
        rows.append((size if by_lane else size * lanes.group, summary.value[0], *limits))
    return "lanes" if by_lane else "replications", np.array(rows, float)


def warmup_curve(lanes: Lanes, g: Estimand, level: float = LEVEL) -> tuple[np.ndarray, np.ndarray]:
    """Observation numbers, from 1, and g there of the moving average of the mean over lanes (Welch 1983).

    The window grows with the observation number, so that a short transient keeps its shape on a logarithmic axis.
    """
    reduced = Reducer(lanes, lanes.counts, level).reduced(g)
    lanes, g = reduced.lanes, reduced.g

    def column(index: int) -> Reader:
        return lambda lane: lambda start, stop: means_of(lanes, g, lane, start, stop)[:, index]

    lengths = whole_records(lanes)
    if not typical(lengths):
        return np.empty(0), np.empty(0)
    profiles = [profile_of(column(index), lengths) for index in range(len(g.uses))]
    curves = np.array([profile.curve for profile in profiles])
    cells = profiles[0].cells
    cell = profiles[0].cell * lanes.group
    places = np.append(np.geomspace(1, cells, _WARMUP_POINTS), np.linspace(1, cells, _WARMUP_POINTS))
    middles = np.unique(places.round().astype(int)) - 1
    reach = np.minimum(middles // 4, cells // 40)
    starts, stops = middles - reach, np.minimum(middles + reach + 1, cells)
    means = [curves[:, start:stop].mean(axis=1) for start, stop in zip(starts, stops, strict=True)]
    return ((starts + stops) * cell + 1) / 2, evaluate(g, np.array(means).T)


def sample(lanes: Lanes, outputs: int, most: int = 4000) -> tuple[np.ndarray, np.ndarray]:
    """τ and the first outputs of the first records, and for each whether it ended after t."""
    rows = np.arange(min(most, lanes.starts[-1]))
    lane = np.searchsorted(lanes.starts, rows, "right") - 1
    starts = range(0, len(rows), lanes.step)  # a row with a curve may be very wide
    parts = [lanes.read(start, min(start + lanes.step, len(rows)))[:, : 1 + outputs].copy() for start in starts]
    return np.concatenate(parts), rows - lanes.starts[lane] >= lanes.completed[lane]
