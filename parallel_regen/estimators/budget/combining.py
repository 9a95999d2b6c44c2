"""Every COMBINE/TAKE+CORRECTION estimator, for one experiment or for many repetitions of it at once.

A `pooled/` estimator is g of the mean of all the taken records. An `averaged/` one is the mean over lanes of a value
from per_lane.py. Both need two passes over the records: one that sums them, and one that leaves out each in turn for
the jackknife. The passes are shared, and go a stretch of lanes at a time so that memory stays bounded.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...simulator.estimands.expression import Estimand
from ..core.intervals import DEFAULT, Spread, central_sums, shape_of_sums
from ..core.jackknife import RecordSets, Summary, add_deletions, add_sums
from ..core.lanes import Lanes, starts_of_runs
from .per_lane import TAKES, LaneSets, LaneValues, classical_se, corrected, over_clock, taken, takes_of

_STRETCH_VALUES = 1 << 21  # bounds the sums held for lanes at one time


@dataclass(frozen=True)
class Outcome:
    """One estimator, with an entry for each repetition."""

    value: np.ndarray
    se: np.ndarray
    degrees: np.ndarray
    summary: Summary | None  # of the pooled records that gave `se`; None if the spread between lanes did
    effective: np.ndarray  # (Σ z²)² / Σ z⁴ over those records or lanes
    skew: np.ndarray  # Σ z³ / (Σ z²)^1.5 over the same
    limits: tuple[np.ndarray, np.ndarray] | None = None  # where they do not follow from the figures above
    influence_se: np.ndarray | None = None  # what the records' influences give, if `se` allows for more

    @classmethod
    def of_records(cls, value: np.ndarray, summary: Summary, interval: str) -> Outcome:
        """An estimate whose error comes from the spread between these records."""
        return cls(value, summary.se(interval), summary.n - 1, summary, summary.effective, summary.skew)

    @classmethod
    def joined(cls, parts: Sequence[Outcome]) -> Outcome:
        """The repetitions of these outcomes end to end, without their summaries and limits."""
        figures = ((part.value, part.se, part.degrees, part.effective, part.skew) for part in parts)
        value, se, degrees, effective, skew = map(np.concatenate, zip(*figures, strict=True))
        return cls(value, se, degrees, None, effective, skew)

    @property
    def spread(self) -> Spread:
        return Spread(self.se, self.degrees, self.skew, self.effective)

    @property
    def first_order_se(self) -> np.ndarray:
        return self.se if self.influence_se is None else self.influence_se


class _Moments:
    """The mean and variance over lanes within each repetition, gathered a stretch of lanes at a time."""

    def __init__(self, repetitions: int) -> None:
        self.n = np.zeros(repetitions)
        self.shift = np.zeros(repetitions)
        self.sums = np.zeros((4, repetitions))  # of the first four powers of the values less the shift

    def add(self, repetition: np.ndarray, values: np.ndarray) -> None:
        begins = starts_of_runs(repetition)
        touched = repetition[begins]
        counts = np.diff(begins, append=len(values))
        # Sums are about the mean of a repetition's first stretch, which is near enough that nothing cancels.
        first = values[begins]
        mean = first + np.add.reduceat(values - np.repeat(first, counts), begins) / counts
        self.shift[touched] = np.where(self.n[touched] == 0, mean, self.shift[touched])
        power = z = values - np.repeat(self.shift[touched], counts)
        for sums in self.sums:
            sums[touched] += np.add.reduceat(power, begins)
            power = power * z
        self.n[touched] += counts

    @property
    def mean(self) -> np.ndarray:
        return self.shift + self.sums[0] / self.n

    @property
    def variance(self) -> np.ndarray:
        variance = np.maximum(0, self.sums[1] - self.sums[0] ** 2 / self.n) / (self.n - 1)
        return np.where(np.sqrt(variance) <= 4 * np.finfo(float).eps * np.abs(self.mean), 0, variance)

    @property
    def central_sums(self) -> np.ndarray:
        return central_sums(self.n, self.sums)

    def outcome(self) -> Outcome:
        skew, effective = shape_of_sums(*self.central_sums)
        return Outcome(self.mean, np.sqrt(self.variance / self.n), self.n - 1, None, effective, skew)


class _Averages:
    """The averaged estimators of one estimand, gathered a stretch of lanes at a time."""

    def __init__(self, g: Estimand, per_run: int, repetitions: int, preselected: int, interval: str) -> None:
        self.g = g
        self._per_run = per_run
        self._preselected = preselected if g.linear else 0  # lanes of each repetition, which are its first
        self._interval = interval
        self._moments: dict[str, _Moments] = defaultdict(lambda: _Moments(repetitions))
        self._strata = _Moments(repetitions), _Moments(repetitions)  # the preselected lanes, and the others
        self._single_lanes: dict[str, list[Outcome]] = defaultdict(list)

    def add(self, lanes: Lanes, span: slice, lane_values: LaneValues) -> None:
        if self._per_run == 1:
            self._add_single_lanes(lanes, lane_values)
            return
        repetition, place = np.divmod(np.arange(span.start, span.stop), self._per_run)
        for name, values in lane_values.values.items():
            self._moments[name].add(repetition, values)
        if self._preselected:
            chosen = place < self._preselected
            values = np.where(chosen, self._with_overrun(lane_values), lane_values.values["averaged/completed"])
            for stratum, within in zip(self._strata, (chosen, ~chosen), strict=True):
                if within.any():
                    stratum.add(repetition[within], values[within])

    def _with_overrun(self, lane_values: LaneValues) -> np.ndarray:
        """A preselected lane's value: it adds g(X_1)·1{τ_1 > t} for itself and for its share of the other lanes."""
        return lane_values.values["averaged/completed"] + lane_values.overrunning * self._per_run / self._preselected

    def _add_single_lanes(self, lanes: Lanes, lane_values: LaneValues) -> None:
        """A repetition of one lane has no spread between lanes, so its error comes from that lane's records."""
        values = dict(lane_values.values)
        if self._preselected:
            values["preselected"] = self._with_overrun(lane_values)
        for name, value in values.items():
            summary = lane_values.summary_for(name)
            se = summary.se(self._interval)
            if self._interval == "delta" and name.startswith("time-average") and over_clock(self.g, lanes):
                se = classical_se(summary, value, lanes.budget or np.nan)
            self._single_lanes[name].append(Outcome(value, se, summary.n - 1, None, summary.effective, summary.skew))

    def outcomes(self) -> dict[str, Outcome]:
        if self._per_run == 1:
            return {name: Outcome.joined(parts) for name, parts in self._single_lanes.items()}
        outcomes = {name: moments.outcome() for name, moments in self._moments.items()}
        if self._preselected:
            outcomes["preselected"] = self._stratified()
        return outcomes

    def _stratified(self) -> Outcome:
        """`preselected` adds the variances of its two strata. That of the other lanes is taken from all the lanes."""
        chosen, others = self._strata
        completed = self._moments["averaged/completed"]
        rest = self._per_run - self._preselected
        total = self._preselected * chosen.mean + (rest * others.mean if rest else 0)
        se = np.sqrt(self._preselected * chosen.variance + rest * completed.variance) / self._per_run
        skew, _ = shape_of_sums(*(chosen.central_sums + rest / self._per_run * completed.central_sums))
        return Outcome(total / self._per_run, se, chosen.n - 1, None, chosen.outcome().effective, skew)


def _preselected_lanes(per_run: int, fraction: float | None, overrun: str) -> int:
    """How many lanes of each repetition are preselected. With 0, that estimator is left out."""
    if not fraction or overrun == "never":
        return 0
    count = math.ceil(fraction * per_run)
    # One lane of several gives no standard error, so it is used only if the run has nothing better.
    return 0 if count == 1 and per_run > 1 and overrun != "preselected" else count


def _pooled_sets(lanes: Lanes, g: Estimand, counts: Mapping[str, np.ndarray], per_run: int) -> dict[str, RecordSets]:
    """The records of each pooled estimator. Estimators that take the same records share their sets."""
    by_name: dict[str, RecordSets] = {}
    for name, take in counts.items():
        same = [sets for sets in by_name.values() if np.array_equal(sets.take, take)]
        by_name[name] = same[0] if same else RecordSets(lanes, g, take, per_run)
    return by_name


def _pooled_outcomes(by_name: Mapping[str, RecordSets], budget: float | None, interval: str) -> dict[str, Outcome]:
    """Each `pooled/` estimator with its corrections, and any other without. `budget` is P·t."""
    outcomes: dict[str, Outcome] = {}
    for name, sets in by_name.items():
        summary = sets.summary()
        values = corrected(summary, budget) if name.startswith("pooled/") else {"": summary.value}
        outcomes |= {name + suffix: Outcome.of_records(value, summary, interval) for suffix, value in values.items()}
    return outcomes


def _stretches(total: int, estimands: Sequence[Estimand]) -> list[slice]:
    """The first `total` lanes, in stretches whose sums fit in memory."""
    values_a_lane = sum((len(g.uses) + 1) ** 2 * len(g.steps) + 16 for g in estimands)
    step = max(1, _STRETCH_VALUES // values_a_lane)
    return [slice(first, min(first + step, total)) for first in range(0, total, step)]


def _find_means(lanes: Lanes, span: slice, centred: list[RecordSets], only_summed: Sequence[RecordSets] = ()) -> None:
    add_sums(lanes, span, [*centred, *only_summed])
    for sets in centred:
        sets.centre()


def _read_records(
    lanes: Lanes, total: int, takes: tuple[str, ...], pooled: list[RecordSets], averages: list[_Averages]
) -> None:
    """Make both passes over the first `total` lanes, for the pooled sets and the averages together."""
    spans = _stretches(total, [average.g for average in averages])
    # No record can be left out of a pooled mean until all lanes are summed. Only a single stretch can share that pass.
    if len(spans) > 1:
        _find_means(lanes, slice(0, total), pooled)
    sharing = pooled if len(spans) == 1 else []
    for span in spans:
        stretch = [LaneSets(lanes, average.g, takes, span) for average in averages]
        of_lanes = [sets for lane_sets in stretch for sets in lane_sets.by_take.values()]
        _find_means(lanes, span, of_lanes + sharing, [lane_sets.firsts for lane_sets in stretch])
        add_deletions(lanes, span, of_lanes + pooled)
        for average, lane_sets in zip(averages, stretch, strict=True):
            average.add(lanes, span, lane_sets.values())


@np.errstate(all="ignore")
def estimate(
    lanes: Lanes,
    estimands: Sequence[Estimand],
    *,
    overrun: str = "finish",
    fraction: float | None = None,
    interval: str = DEFAULT,
    per_run: int | None = None,
    repetitions: int = 1,
    other_takes: Mapping[str, np.ndarray] | None = None,
) -> list[dict[str, Outcome]]:
    """For each estimand, every estimator that the stop rule allows.

    Repetition r is the `per_run` lanes from r·per_run on; by default there is one, of all the lanes. `fraction` of
    each repetition's lanes are preselected. `other_takes` names further pooled estimators by each lane's count.
    """
    per_run = per_run or len(lanes.counts)
    total = per_run * repetitions
    takes = takes_of(lanes, overrun)
    counts = {f"pooled/{take}": taken(lanes, take, slice(total)) for take in takes} | dict(other_takes or {})
    preselected = _preselected_lanes(per_run, fraction, overrun) if lanes.budget else 0

    pooled = [_pooled_sets(lanes, g, counts, per_run) for g in estimands]
    averages = [_Averages(g, per_run, repetitions, preselected, interval) for g in estimands]
    distinct = list(dict.fromkeys(sets for by_name in pooled for sets in by_name.values()))
    _read_records(lanes, total, takes, distinct, averages)

    budget = lanes.budget and lanes.budget * per_run
    return [
        _pooled_outcomes(by_name, budget, interval) | average.outcomes()
        for by_name, average in zip(pooled, averages, strict=True)
    ]


def recommended(g: Estimand, budgeted: bool, overrun: str) -> str:
    """The name of the estimator that is reported first."""
    if not budgeted:
        return "pooled/all"
    if overrun == "finish":
        return "pooled/finish"  # N + 1 is a stopping time, so Wald's identities apply
    if overrun == "preselected" and g.linear:
        return "preselected"
    return f"averaged/{TAKES[overrun][0]}" + ("" if g.linear else "+jackknife")
