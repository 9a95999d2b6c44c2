"""The mean, jackknife and covariance of sets of records, in two passes and bounded memory.

A set is the first records of one lane, or of several neighbouring lanes pooled. Many sets are handled at once.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...cores import in_threads
from ...simulator.estimands.expression import Estimand
from . import kernels
from .calculus import jets
from .intervals import central_sums
from .lanes import BLOCK_VALUES, Lanes


@dataclass(frozen=True)
class Summary:
    """What both passes find. Each array has an entry for each set. Columns are τ, then the outputs that g uses."""

    n: np.ndarray  # records
    mean: np.ndarray  # (columns, sets), per replication
    covariance: np.ndarray  # (columns, columns, sets) of records' means per replication, with divisor n
    size: np.ndarray  # replications a record
    value: np.ndarray  # g(mean)
    gradient: np.ndarray  # (outputs, sets), of g at the mean
    curvature: np.ndarray  # Σ G_ij C_ij, with g's Hessian G and the covariance C
    jackknife: np.ndarray  # n·g - (n - 1)·mean(g_i), where g_i leaves out record i
    jackknife_se: np.ndarray
    delta_se: np.ndarray
    skew: np.ndarray  # Σ z³ / (Σ z²)^1.5 of the centred pseudo-values z
    effective: np.ndarray  # (Σ z²)² / Σ z⁴

    @property
    def mean_tau(self) -> np.ndarray:
        return self.mean[0] * self.size

    def se(self, interval: str) -> np.ndarray:
        return self.delta_se if interval == "delta" else self.jackknife_se


class RecordSets:
    """The first `take[i]` records of lane `first + i`, with each `per_set` neighbouring lanes pooled in one set.

    Its steps are `add_sums`, `centre`, `add_deletions` and `summary`, in order. The `extra` columns are only summed.
    """

    def __init__(
        self, lanes: Lanes, g: Estimand, take: np.ndarray, per_set: int = 1, first: int = 0, extra: Sequence[int] = ()
    ) -> None:
        self.lanes, self.g = lanes, g
        self.take = take
        self.per_set = per_set
        self.first = first
        self._columns = np.array([0, *(1 + use for use in g.uses)])
        self._summed = np.array([*self._columns, *extra])
        self._steps = np.array([step[:3] for step in g.steps])
        self.n = take.reshape(-1, per_set).sum(axis=1)
        self.replications = self.n * float(lanes.group)
        if lanes.last_size and first + len(take) == len(lanes.counts) and take[-1] == lanes.counts[-1]:
            self.replications[-1] -= lanes.group - lanes.last_size
        if lanes.uneven is not None:
            self.replications[0] = lanes.uneven[: take[0]].sum()
        sets = len(self.n)
        size = len(self._columns)
        self._high, self._low = np.zeros((2, sets, len(self._summed)))
        self._deleted = np.zeros((sets, kernels.POWERS + size * (size + 1) // 2))

    def _runs(self, start: int, stop: int) -> tuple[slice, np.ndarray]:
        """The sets that rows start..stop touch, and their runs as kernels.py has them, numbered from the first."""
        if self.lanes.uneven is not None:  # there is one lane, and each record is a run
            sizes = self.lanes.uneven[start:stop].astype(np.int64)
            places = np.arange(len(sizes))
            return slice(0, 1), np.column_stack([0 * places, places, start + places < self.take[0], sizes])
        starts = self.lanes.starts[self.first :]
        low, high = starts.searchsorted((start + 1, stop)).tolist()
        touched = slice(low - 1, high)
        first = touched.start // self.per_set
        runs = np.empty((high - touched.start, 4), np.int64)
        runs[:, 0] = np.arange(touched.start, high) // self.per_set - first
        runs[:, 1] = np.maximum(starts[touched] - start, 0)
        runs[:, 2] = np.maximum(np.minimum(starts[touched] + self.take[touched], stop) - start - runs[:, 1], 0)
        runs[:, 3] = self.lanes.group
        if self.lanes.last_size and start + runs[-1, 1] + runs[-1, 2] == self.lanes.starts[-1]:
            runs[-1, 2] -= 1  # the short last record is a run by itself
            runs = np.vstack([runs, [runs[-1, 0], stop - start - 1, 1, self.lanes.last_size]])
        return slice(first, first + runs[-1, 0] + 1), runs

    def sums_of(self, block: np.ndarray, start: int) -> Callable[[], None]:
        """The first pass. A block's work may run on any thread; what it returns is called in the blocks' order."""
        sets, runs = self._runs(start, start + len(block))
        high, low = kernels.sums(block, self._summed, runs)

        def add() -> None:
            self._high[sets], error = kernels.two_sum(self._high[sets], high)
            self._low[sets] += low + error

        return add

    @property
    def totals(self) -> np.ndarray:
        """(columns, sets), after the first pass. The `extra` columns come last."""
        return (self._high + self._low).T

    def centre(self) -> None:
        """Between the passes: find each set's mean, as a sum high + low of two doubles, and each step of g there."""
        size = len(self._columns)
        weight = self.replications[:, None]
        high = self.totals.T[:, :size] / weight
        product, error = kernels.two_product(high, weight)
        low = np.nan_to_num((self._high[:, :size] - product - error + self._low[:, :size]) / weight, posinf=0, neginf=0)
        steps = jets(self.g, np.ascontiguousarray(high.T[1:]))
        self._mean = high.T
        self._jet = steps[-1]
        shifts = [(step.gradient * low.T[1:]).sum(axis=0) for step in steps]
        values = [
            step.value + np.where(np.isfinite(shift), shift, 0) for step, shift in zip(steps, shifts, strict=True)
        ]
        self._values = np.column_stack(values)
        # Scaled, the fourth powers of very small or very large outputs stay within range.
        magnitude = np.abs(self._jet.gradient * high.T[1:]).sum(axis=0)
        self._scale = 1 / np.where((magnitude > 1e-300) & np.isfinite(magnitude), magnitude, 1)
        self._centres = np.column_stack([high, low, weight, self._scale])

    def deletions_of(self, block: np.ndarray, start: int) -> Callable[[], None]:
        """The second pass, which sums the powers of d_i = g_i - g. It is called as `sums_of` is."""
        sets, runs = self._runs(start, start + len(block))
        totals = kernels.deletions(block, self._columns, runs, self._steps, self._centres[sets], self._values[sets])

        def add() -> None:
            self._deleted[sets] += totals

        return add

    def _covariance(self, n: np.ndarray) -> np.ndarray:
        """Leaving out record i moves the mean by (mean - X_i) / (n - 1), and the second pass summed those products."""
        rows, columns = np.indices((len(self._columns),) * 2)
        later = np.maximum(rows, columns)
        products = self._deleted.T[kernels.POWERS + later * (later + 1) // 2 + np.minimum(rows, columns)]
        return products * ((n - 1) ** 2 / n)

    def _checked(self, se: np.ndarray, value: np.ndarray) -> np.ndarray:
        """A standard error is NaN without two records and a value, and 0 if it is only rounding in constant data."""
        rounding = 4 * np.finfo(float).eps / self._scale / np.sqrt(self.n)
        return np.where((self.n > 1) & np.isfinite(se + value), np.where(se > rounding, se, 0), np.nan)

    def summary(self) -> Summary:
        """After both passes. The pseudo-values are g - (n - 1)·d_i, so their shape is that of the -d_i."""
        n = self.n.astype(float)
        value = np.where(np.isfinite(self._values[:, -1]), self._values[:, -1], np.nan)

        powers = self._deleted.T[: kernels.POWERS]
        mean_d = powers[0] / n  # far smaller than the spread of the d_i, so the central sums lose nothing
        squares, cubes, fourths = central_sums(n, powers)
        correction = np.where(np.isfinite(mean_d), (n - 1) * mean_d / self._scale, np.nan)
        jackknife_se = self._checked(np.sqrt(squares * (n - 1) / n) / self._scale, value)

        gradient = self._jet.gradient
        covariance = self._covariance(n)
        of_outputs = covariance[1:, 1:]
        variance = np.maximum(0, (gradient[:, None] * of_outputs * gradient[None]).sum(axis=(0, 1)))
        return Summary(
            n=self.n,
            mean=self._mean,
            covariance=covariance,
            size=self.replications / n,
            value=value,
            gradient=np.broadcast_to(gradient, self._mean[1:].shape),
            curvature=np.where(n > 1, (self._jet.hessian * of_outputs).sum(axis=(0, 1)), 0),
            jackknife=value if self.g.linear else value - correction,
            jackknife_se=jackknife_se,
            delta_se=self._checked(np.where(jackknife_se == 0, 0, np.sqrt(variance / (n - 1))), value),
            skew=-cubes / squares**1.5,
            # If g has no value without some record, all rests on that one.
            effective=np.where(np.isfinite(mean_d), squares**2 / fourths, 1),
        )


def _scan(lanes: Lanes, span: slice, visitors: Sequence[Callable[[np.ndarray, int], Any]]) -> None:
    """Read these lanes once, and give each block to each of the visitors."""
    begin, end = int(lanes.starts[span.start]), int(lanes.starts[span.stop])
    step = max(1, BLOCK_VALUES // lanes.width)

    def work(start: int) -> list[Callable[[], None]]:
        block = lanes.read(start, min(start + step, end))
        return [visit(block, start) for visit in visitors]

    for additions in in_threads(work, range(begin, end, step)):
        for add in additions:
            add()


def add_sums(lanes: Lanes, span: slice, record_sets: Sequence[RecordSets]) -> None:
    """The first pass over these lanes, in one reading for all the sets."""
    _scan(lanes, span, [sets.sums_of for sets in record_sets])


def add_deletions(lanes: Lanes, span: slice, record_sets: Sequence[RecordSets]) -> None:
    """The second pass over these lanes, in one reading for all the sets."""
    _scan(lanes, span, [sets.deletions_of for sets in record_sets])


@np.errstate(all="ignore")
def summarize(lanes: Lanes, record_sets: Sequence[RecordSets]) -> list[Summary]:
    """Both passes, for sets that span all the lanes."""
    span = slice(0, len(lanes.counts))
    add_sums(lanes, span, record_sets)
    for sets in record_sets:
        sets.centre()
    add_deletions(lanes, span, record_sets)
    return [sets.summary() for sets in record_sets]
