"""Every COMBINE/TAKE+CORRECTION estimator, for one experiment or for many repetitions of it at once."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...simulator.estimands.expression import Estimand
from ..core.intervals import DEFAULT, Spread, shape_of_sums
from ..core.jackknife import RecordSets, Summary, scan
from ..core.lanes import Lanes
from .per_lane import TAKES, LaneSets, LaneValues, classical_se, corrected, over_clock, taken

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
    own_se: np.ndarray | None = None  # what the records' influences give, if `se` allows for more

    @property
    def spread(self) -> Spread:
        return Spread(self.se, self.degrees, self.skew, self.effective)

    @property
    def first_order_se(self) -> np.ndarray:
        return self.se if self.own_se is None else self.own_se


class _Spread:
    """The mean and variance over lanes within each repetition, gathered a stretch of lanes at a time."""

    def __init__(self, repetitions: int) -> None:
        self.n, self.shift, self.sums = np.zeros(repetitions), np.zeros(repetitions), np.zeros((4, repetitions))

    def add(self, repetition: np.ndarray, values: np.ndarray) -> None:
        begins = np.flatnonzero(np.diff(repetition, prepend=-1))
        here, counts = repetition[begins], np.diff(begins, append=len(values))
        # Sums are about the mean of a repetition's first stretch, which is near enough that nothing cancels.
        first = values[begins]
        mean = first + np.add.reduceat(values - np.repeat(first, counts), begins) / counts
        self.shift[here] = np.where(self.n[here] == 0, mean, self.shift[here])
        power = z = values - np.repeat(self.shift[here], counts)
        for sums in self.sums:
            sums[here] += np.add.reduceat(power, begins)
            power = power * z
        self.n[here] += counts

    @property
    def mean(self) -> np.ndarray:
        return self.shift + self.sums[0] / self.n

    @property
    def variance(self) -> np.ndarray:
        variance = np.maximum(0, self.sums[1] - self.sums[0] ** 2 / self.n) / (self.n - 1)
        return np.where(np.sqrt(variance) <= 4 * np.finfo(float).eps * np.abs(self.mean), 0, variance)

    @property
    def central_sums(self) -> np.ndarray:
        """Σ z², Σ z³ and Σ z⁴ about the mean."""
        first, second, third, fourth = self.sums
        mean = first / self.n
        cubes = third - 3 * mean * second + 2 * mean**2 * first
        fourths = fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**3 * first
        return np.array([np.maximum(0, second - mean * first), cubes, fourths])

    def outcome(self) -> Outcome:
        skew, effective = shape_of_sums(*self.central_sums)
        return Outcome(self.mean, np.sqrt(self.variance / self.n), self.n - 1, None, effective, skew)


class _Averages:
    """The averaged estimators of one estimand."""

    def __init__(self, lanes: Lanes, g: Estimand, per_run: int, repetitions: int, chosen: int, interval: str) -> None:
        self.lanes, self.g, self.per_run, self.repetitions = lanes, g, per_run, repetitions
        self.chosen, self.interval = chosen, interval  # how many lanes of each repetition are preselected
        self.spreads: dict[str, _Spread] = {}
        self.alone: dict[str, list[tuple[np.ndarray, ...]]] = {}

    def add(self, span: slice, found: LaneValues) -> None:
        repetition, place = np.divmod(np.arange(span.start, span.stop), self.per_run)
        values, own = dict(found.values), dict(found.own)
        if self.chosen:
            completed, mask = values["averaged/completed"], place < self.chosen
            values["preselected"] = completed + found.first * self.per_run / self.chosen
            own["preselected"] = own["averaged/completed"]
        for name, value in values.items():
            if self.per_run == 1:
                se = own[name].se(self.interval)
                if self.interval == "delta" and name.startswith("time-average") and over_clock(self.g, self.lanes):
                    se = classical_se(own[name], value, self.lanes.budget or np.nan)
                self.alone.setdefault(name, []).append(
                    (value, se, own[name].n - 1, own[name].effective, own[name].skew)
                )
            elif name != "preselected":
                self.spreads.setdefault(name, _Spread(self.repetitions)).add(repetition, value)
            else:
                for part, within, some in (("chosen", mask, value), ("others", ~mask, completed)):
                    spread = self.spreads.setdefault(part, _Spread(self.repetitions))
                    if within.any():
                        spread.add(repetition[within], some[within])

    def outcomes(self) -> dict[str, Outcome]:
        outcomes = {name: spread.outcome() for name, spread in self.spreads.items() if name not in ("chosen", "others")}
        for name, parts in self.alone.items():
            value, se, degrees, effective, skew = map(np.concatenate, zip(*parts, strict=True))
            outcomes[name] = Outcome(value, se, degrees, None, effective, skew)
        if "chosen" in self.spreads:
            outcomes["preselected"] = self._preselected()
        return outcomes

    def _preselected(self) -> Outcome:
        """Two strata: the preselected lanes, which carry the correction, and the others."""
        chosen, completed, rest = self.spreads["chosen"], self.spreads["averaged/completed"], self.per_run - self.chosen
        value = self.chosen * chosen.mean + (rest * self.spreads["others"].mean if rest else 0)
        se = np.sqrt(self.chosen * chosen.variance + rest * completed.variance) / self.per_run
        skew, _ = shape_of_sums(*(chosen.central_sums + rest / self.per_run * completed.central_sums))
        return Outcome(value / self.per_run, se, chosen.n - 1, None, chosen.outcome().effective, skew)


def _pooled_sets(lanes: Lanes, g: Estimand, counts: Mapping[str, np.ndarray], per_run: int) -> dict[str, RecordSets]:
    """A set for each take. Takes that come to the same records share one."""
    sets: dict[str, RecordSets] = {}
    for name, take in counts.items():
        same = [one for one in sets.values() if np.array_equal(one.take, take)]
        sets[name] = same[0] if same else RecordSets(lanes, g, take, per_run)
    return sets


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
    total, takes = per_run * repetitions, ("all",) if lanes.budget is None else TAKES[overrun]
    counts = {f"pooled/{take}": taken(lanes, take, slice(total)) for take in takes} | dict(other_takes or {})
    pooled = [_pooled_sets(lanes, g, counts, per_run) for g in estimands]
    distinct = list({id(one): one for sets in pooled for one in sets.values()}.values())
    chosen = math.ceil(fraction * per_run) if fraction and lanes.budget and overrun != "never" else 0
    if chosen == 1 < per_run and overrun != "preselected":
        chosen = 0  # one lane gives no standard error
    averages = [_Averages(lanes, g, per_run, repetitions, chosen * g.linear, interval) for g in estimands]
    step = max(1, _STRETCH_VALUES // sum((len(g.uses) + 1) ** 2 * len(g.steps) + 16 for g in estimands))
    with np.errstate(all="ignore"):
        if total > step:
            scan(lanes, 0, total, [one.sums_of for one in distinct])
        for first in range(0, total, step):
            span = slice(first, min(first + step, total))
            stretch = [LaneSets(lanes, g, takes, span) for g in estimands]
            full = [one for sets in stretch for one in sets.full.values()]
            summed = [*full, *(sets.firsts for sets in stretch), *(distinct if total <= step else ())]
            scan(lanes, span.start, span.stop, [one.sums_of for one in summed])
            for one in [*full, *(distinct if first == 0 else ())]:
                one.centre()
            scan(lanes, span.start, span.stop, [one.deletions_of for one in [*full, *distinct]])
            for average, sets in zip(averages, stretch, strict=True):
                average.add(span, sets.values())
        results = []
        for average, by_name in zip(averages, pooled, strict=True):
            outcomes = {}
            for name, one in by_name.items():
                summary = one.summary()
                for suffix, value in corrected(summary, lanes.budget and lanes.budget * per_run).items():
                    if not suffix or name.startswith("pooled/"):
                        outcomes[name + suffix] = Outcome(
                            value, summary.se(interval), summary.n - 1, summary, summary.effective, summary.skew
                        )
            results.append(outcomes | average.outcomes())
    return results


def recommended(g: Estimand, budgeted: bool, overrun: str) -> str:
    if not budgeted:
        return "pooled/all"
    if overrun == "finish":
        return "pooled/finish"  # N + 1 is a stopping time, so Wald's identities apply
    if overrun == "preselected" and g.linear:
        return "preselected"
    return f"averaged/{TAKES[overrun][0]}" + ("" if g.linear else "+jackknife")
