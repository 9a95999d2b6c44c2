"""Every estimator of any estimand that is one number, and the recommended one among them."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..options.values import LEVEL
from ..simulator.estimands.expression import Estimand
from . import controls
from .budget import combining
from .budget.combining import Outcome
from .budget.per_lane import TAKES, taken
from .core import intervals
from .core.curvature import Curvature, bends_of
from .core.jackknife import RecordSets, summarize
from .core.lanes import Lanes
from .distributions.reduction import Reduced, Reducer, by_unit, depends_on_take, is_plain

NAIVE = "pooled/completed"
LEAST_BEYOND = 10  # records beyond a quantile, before its error is believed


@dataclass(frozen=True)
class Method:
    level: float = LEVEL
    interval: str = intervals.DEFAULT
    overrun: str = "finish"
    fraction: float | None = None


@dataclass(frozen=True)
class Fit:
    """One estimand. Each outcome has an entry for each repetition, which may be a scenario."""

    outcomes: dict[str, Outcome]
    name: str  # of the recommended estimator
    reduced: Reduced  # what that one was found from
    controls: int = 0  # how many it uses
    implausible: list[int] = field(default_factory=list)  # controls that were left out, since their mean is not zero
    without_controls: Fit | None = None  # if it uses any

    @property
    def best(self) -> Outcome:
        return self.outcomes[self.name]

    @property
    def plain(self) -> Fit:
        return self.without_controls or self

    @property
    def beyond(self) -> float:
        """How many records lie beyond the furthest quantile that it rests on."""
        return min((float(one.beyond[0]) for one in self.reduced.quantiles), default=np.inf)

    @property
    def within_atom(self) -> bool:
        """Whether it is sure even if its interval has no width."""
        return bool(self.reduced.leaves and self.reduced.leaves.within_atom)

    @cached_property
    def curvature(self) -> Curvature | None:
        """Of the recommended estimator, unless that is straight."""
        reduced, summary = self.reduced, self.best.summary
        if not summary or reduced.is_quantile or (reduced.g.linear and not reduced.variances):
            return None
        with np.errstate(all="ignore"):
            covariance = summary.covariance[1:, 1:] / (summary.n - 1)
        variances = [one.steps[0].left for one in reduced.variances]
        return Curvature(reduced.g, summary.mean[1:], covariance, variances, summary.n * summary.size)

    @property
    def bends(self) -> np.ndarray:
        """(draws, repetitions)"""
        return bends_of(self.curvature, len(self.best.value))

    def limits(self, method: Method) -> tuple[np.ndarray, np.ndarray]:
        """Of the recommended estimate. The default ones allow for the estimand's curvature."""
        limits = limits_of(self.best, method)
        if method.interval != intervals.DEFAULT or not self.curvature:
            return limits
        return self.curvature.limits(self.best.value, limits, self.best.spread, method.level)


def fit_together(lanes: Lanes, estimands: Sequence[Estimand]) -> bool:
    """Whether many repetitions can be fitted in one pass. Otherwise each has coefficients of its own."""
    return not (lanes.controls or lanes.clustered or any(map(depends_on_take, estimands)))


def limits_of(outcome: Outcome, method: Method) -> tuple[np.ndarray, np.ndarray]:
    if outcome.limits:
        return outcome.limits
    interval = intervals.DEFAULT if method.interval == "skew" and not outcome.summary else method.interval
    return intervals.limits(interval, outcome.value, outcome.se, outcome.degrees, method.level, outcome.skew)


def _first_order(reduced: Reduced, take: np.ndarray, method: Method, repetitions: int = 1) -> Outcome:
    lanes = reduced.lanes
    (summary,) = summarize(lanes, [RecordSets(lanes, reduced.g, take, len(lanes.counts) // repetitions)])
    return Outcome(summary.value, summary.se(method.interval), summary.n - 1, summary, summary.effective, summary.skew)


def _with_errors(reduced: Reduced, take: np.ndarray, method: Method) -> Reduced:
    return reduced.with_errors(lambda term: _first_order(Reduced(reduced.lanes, term), take, method).se[0])


def _pooled(reduced: Reduced, take: np.ndarray, method: Method, repetitions: int = 1) -> Outcome:
    outcome = _first_order(reduced, take, method, repetitions)
    # A record that carries a variance moves the other terms too, so it hardly shows in the error of sd(x) / x.
    for variance in (one for one in reduced.variances if one != reduced.g):
        own = _first_order(Reduced(reduced.lanes, variance), take, method)
        outcome = dataclasses.replace(outcome, effective=np.fmin(outcome.effective, own.effective))
    if not reduced.leaves:
        return outcome
    rest = reduced.leaves.remainder(method.level)
    se = rest.se(outcome.se, outcome.degrees, method.level)
    if reduced.is_quantile:
        value, limits = reduced.quantiles[0].value, reduced.quantiles[0].limits(method.level)
    else:
        value, limits = outcome.value, rest.limits(outcome.value, *limits_of(outcome, method))
    return dataclasses.replace(outcome, value=value, se=se, limits=limits, own_se=outcome.se)


def _of_distribution(reducers: Mapping[str, Reducer], lanes: Lanes, g: Estimand, method: Method) -> Fit:
    """A lane's own quantile means little, so there are only the pooled estimators."""
    found = {}
    for take, reducer in reducers.items():
        reduced = by_unit(reducer.reduced(g)) if lanes.clustered else reducer.reduced(g)
        counts = taken(reduced.lanes, take)
        reduced = _with_errors(reduced, counts, method)
        found[f"pooled/{take}"] = reduced, _pooled(reduced, counts, method)
    name = next(iter(found))
    return Fit({name: outcome for name, (_, outcome) in found.items()}, name, found[name][0])


def _of_means(reduced: Reduced, outcomes: dict[str, Outcome], method: Method) -> Fit:
    if reduced.lanes.clustered:
        reduced = by_unit(reduced)
        (pooled,) = combining.estimate(reduced.lanes, [reduced.g], interval=method.interval)
        outcomes = outcomes | {name: one for name, one in pooled.items() if name.startswith("pooled/")}
    name = combining.recommended(reduced.g, reduced.lanes.budget is not None, method.overrun)
    return Fit(outcomes, name if name in outcomes else "averaged/completed", reduced)


def _adjusted(plain: Outcome, found: controls.Controlled, method: Method) -> Outcome | None:
    """None if the sample cannot show that the controls gain anything."""
    lanes = found.reduced.lanes
    own = _first_order(found.reduced, lanes.counts, method)
    own_se = own.se * controls.widening(lanes.rows, found.used, own.effective, method.level)
    # The further that the controls move the estimate, the more it leans on slopes that may not hold out there.
    moved = np.maximum(plain.se, np.abs(own.value - plain.value) / 2)
    least = controls.least_se(moved, np.fmin(plain.effective, found.effective), lanes.rows, lanes.group)
    se, shaped = np.maximum(own_se, least), own if own_se[0] > least[0] else plain
    if not se[0] < plain.se[0]:
        return None
    outcome = Outcome(own.value, se, own.degrees - found.used, own.summary, shaped.effective, shaped.skew, None, own_se)
    if not plain.limits:
        return outcome
    # A quantile's limits are seldom symmetric. The adjusted ones keep their proportions.
    low, high = (own.value + (limit - plain.value) * se / plain.se for limit in plain.limits)
    first_low, first_high = limits_of(outcome, method)
    return dataclasses.replace(outcome, limits=(np.minimum(low, first_low), np.maximum(high, first_high)))


def _with_controls(fit: Fit, method: Method) -> Fit:
    name = f"{fit.name}+controls"
    unchanged = dataclasses.replace(fit, outcomes=fit.outcomes | {name: fit.best}, name=name)
    if fit.reduced.leaves and fit.reduced.leaves.jump:  # it cannot be moved by a little
        return unchanged
    assert fit.best.summary
    found = controls.controlled(fit.reduced, fit.best.summary)
    if found.used and (best := _adjusted(fit.best, found, method)):
        return Fit(fit.outcomes | {name: best}, name, found.reduced, found.used, found.implausible, fit)
    return dataclasses.replace(unchanged, implausible=found.implausible)


def fit(
    lanes: Lanes,
    estimands: Sequence[Estimand],
    method: Method,
    repetitions: int = 1,
    other_takes: Mapping[str, np.ndarray] | None = None,
) -> list[Fit]:
    """With several repetitions, which `fit_together` must allow, each is an equal share of the lanes."""
    takes = ["all"] if lanes.budget is None else dict.fromkeys((TAKES[method.overrun][0], "completed"))
    reducers = {take: Reducer(lanes, taken(lanes, take), method.level) for take in takes}

    def estimate(lanes: Lanes, estimands: Sequence[Estimand]) -> list[dict[str, Outcome]]:
        return combining.estimate(
            lanes,
            estimands,
            overrun=method.overrun,
            fraction=method.fraction,
            interval=method.interval,
            per_run=len(lanes.counts) // repetitions,
            repetitions=repetitions,
            other_takes=other_takes,
        )

    plain = [g for g in estimands if is_plain(lanes, g)]
    of_plain, fits = iter(estimate(lanes, plain) if plain else ()), []  # these share their passes over the records
    for g in estimands:
        if depends_on_take(g):
            found = _of_distribution(reducers, lanes, g, method)
        else:
            reduced = next(iter(reducers.values())).reduced(g)
            outcomes = next(of_plain) if is_plain(lanes, g) else estimate(reduced.lanes, [reduced.g])[0]
            found = _of_means(reduced, outcomes, method)
        fits.append(_with_controls(found, method) if lanes.controls and lanes.rows else found)
    return fits


def pooled_only(lanes: Lanes, estimands: Sequence[Estimand], method: Method, repetitions: int = 1) -> list[Fit]:
    """Like `fit`, with just the estimator of all the records, which is the recommended one where there is no budget."""
    reducer, fits = Reducer(lanes, lanes.counts, method.level), []
    for g in estimands:
        reduced = _with_errors(reducer.reduced(g), lanes.counts, method)
        found = Fit({"pooled/all": _pooled(reduced, lanes.counts, method, repetitions)}, "pooled/all", reduced)
        fits.append(_with_controls(found, method) if lanes.controls and lanes.rows else found)
    return fits


def _joined(parts: Sequence[Outcome], method: Method) -> Outcome:
    def each(name: str) -> np.ndarray:
        return np.concatenate([getattr(part, name) for part in parts])

    low, high = np.concatenate([limits_of(part, method) for part in parts], axis=1)
    return Outcome(each("value"), each("se"), each("degrees"), None, each("effective"), each("skew"), (low, high))


def repeated(
    lanes: Lanes, g: Estimand, method: Method, repetitions: int, other_takes: Mapping[str, np.ndarray]
) -> dict[str, Outcome]:
    """Every estimator in each repetition of an experiment, whether or not they can be fitted together."""
    found, width = dict[str, Outcome](), len(lanes.counts) // repetitions
    if not depends_on_take(g):
        found = fit(dataclasses.replace(lanes, controls=()), [g], method, repetitions, other_takes)[0].outcomes
    if not fit_together(lanes, [g]):
        parts = (lanes.part(at, at + width) for at in range(0, len(lanes.counts), width))
        each = [
            fit(part, [g], method)[0].outcomes if depends_on_take(g) else _controlled(part, g, method) for part in parts
        ]
        found |= {name: _joined([one[name] for one in each], method) for name in each[0]}
    return found


def _controlled(lanes: Lanes, g: Estimand, method: Method) -> dict[str, Outcome]:
    return {"pooled/finish+controls": pooled_only(lanes, [g], method)[0].best}
