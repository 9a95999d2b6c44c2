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
from .budget.per_lane import taken, takes_of
from .core import intervals, point_sets
from .core.curvature import Curvature, bends_of
from .core.jackknife import RecordSets, summarize
from .core.lanes import Lanes
from .distributions.reduction import Reduced, Reducer, by_unit, depends_on_take, is_plain

NAIVE = "pooled/completed"
LEAST_BEYOND = 10  # records beyond a quantile, before its error is believed
_CLEAR_GAIN = 0.85  # of two standard errors from a few sets of points, the smaller may be so by chance


@dataclass(frozen=True)
class Method:
    """How to estimate. `overrun` and `fraction` are the run's, and decide which estimators its records allow."""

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

    @cached_property
    def by_record(self) -> Outcome:
        """The first-order figures as if the records were independent. Those show tails that a few sets would hide."""
        return _by_record(self.reduced) if self.reduced.lanes.shared_sets else self.best

    @property
    def beyond(self) -> float:
        """How many records lie beyond the furthest quantile that it rests on."""
        return min((float(quantile.beyond[0]) for quantile in self.reduced.quantiles), default=np.inf)

    @property
    def within_atom(self) -> bool:
        """Whether it is sure even if its interval has no width."""
        return bool(self.reduced.leaves and self.reduced.leaves.within_atom)

    @cached_property
    def curvature(self) -> Curvature | None:
        """How the recommended estimator bends, or None if it is straight."""
        reduced = self.reduced
        summary = self.best.summary
        if not summary or reduced.is_quantile or (reduced.g.linear and not reduced.variances):
            return None
        with np.errstate(all="ignore"):
            covariance = summary.covariance[1:, 1:] / (summary.n - 1)
        variances = [term.steps[0].left for term in reduced.variances]
        return Curvature(reduced.g, summary.mean[1:], covariance, variances, summary.n * summary.size)

    @property
    def bends(self) -> np.ndarray:
        """The estimand less its tangent, in the shape (draws, repetitions)."""
        return bends_of(self.curvature, len(self.best.value))

    def limits(self, method: Method) -> tuple[np.ndarray, np.ndarray]:
        """The limits of the recommended estimate. The default ones allow for curvature, and for a hidden tail."""
        best = self.best
        if method.interval != intervals.DEFAULT:
            return limits_of(best, method)
        if self.reduced.lanes.shared_sets:
            best = dataclasses.replace(best, skew=point_sets.skew_of_sets(best.spread, self.by_record.spread))
        limits = limits_of(best, method)
        return self.curvature.limits(best.value, limits, best.spread, method.level) if self.curvature else limits


def fit_together(lanes: Lanes, estimands: Sequence[Estimand]) -> bool:
    """Whether many repetitions can be fitted in one pass. Otherwise each has coefficients or settings of its own."""
    is_own = any(g.slots or depends_on_take(g) for g in estimands)
    return not (lanes.controls or lanes.clustered or lanes.shared_sets or is_own)


def limits_of(outcome: Outcome, method: Method) -> tuple[np.ndarray, np.ndarray]:
    """The limits of any estimator, with no allowance for curvature."""
    if outcome.limits:
        return outcome.limits
    interval = intervals.DEFAULT if method.interval == "skew" and not outcome.summary else method.interval
    return intervals.limits(interval, outcome.value, outcome.se, outcome.degrees, method.level, outcome.skew)


def _first_order(reduced: Reduced, take: np.ndarray, method: Method, repetitions: int = 1) -> Outcome:
    lanes = reduced.lanes.units
    take = lanes.counts if reduced.lanes.shared_sets else take
    (summary,) = summarize(lanes, [RecordSets(lanes, reduced.g, take, len(lanes.counts) // repetitions)])
    return Outcome.of_records(summary.value, summary, method.interval)


def _by_record(reduced: Reduced) -> Outcome:
    return _first_order(Reduced(reduced.lanes.as_random(), reduced.g), reduced.lanes.counts, Method())


def _with_errors(reduced: Reduced, take: np.ndarray, method: Method) -> Reduced:
    return reduced.with_errors(lambda term: _first_order(Reduced(reduced.lanes, term), take, method).se[0])


def _pooled(reduced: Reduced, take: np.ndarray, method: Method, repetitions: int = 1) -> Outcome:
    """The pooled estimate, whose error allows for the variances and quantiles among the terms."""
    outcome = _first_order(reduced, take, method, repetitions)
    # A record that carries a variance moves the other terms too, so it hardly shows in the error of sd(x) / x.
    for variance in (term for term in reduced.variances if term != reduced.g):
        of_variance = _first_order(Reduced(reduced.lanes, variance), take, method)
        outcome = dataclasses.replace(outcome, effective=np.fmin(outcome.effective, of_variance.effective))
    if not reduced.leaves:
        return outcome
    remainder = reduced.leaves.remainder(method.level)
    se = remainder.se(outcome.se, outcome.degrees, method.level)
    if reduced.is_quantile:
        value = reduced.quantiles[0].value
        limits = reduced.quantiles[0].limits(method.level)
    else:
        value = outcome.value
        limits = remainder.limits(outcome.value, *limits_of(outcome, method))
    return dataclasses.replace(outcome, value=value, se=se, limits=limits, influence_se=outcome.se)


def _of_distribution(reducers: Mapping[str, Reducer], lanes: Lanes, g: Estimand, method: Method) -> Fit:
    """A lane's own quantile means little, so there are only the pooled estimators. The first is recommended."""
    outcomes = {}
    reductions = []
    for take, reducer in reducers.items():
        reduced = by_unit(reducer.reduced(g)) if lanes.clustered else reducer.reduced(g)
        counts = taken(reduced.lanes, take)
        reduced = _with_errors(reduced, counts, method)
        outcomes[f"pooled/{take}"] = _pooled(reduced, counts, method)
        reductions.append(reduced)
    return Fit(outcomes, next(iter(outcomes)), reductions[0])


def _of_means(reduced: Reduced, outcomes: dict[str, Outcome], method: Method) -> Fit:
    if reduced.lanes.clustered:
        reduced = by_unit(reduced)
        (pooled,) = combining.estimate(reduced.lanes, [reduced.g], interval=method.interval)
        outcomes = outcomes | {name: outcome for name, outcome in pooled.items() if name.startswith("pooled/")}
    name = combining.recommended(reduced.g, reduced.lanes.budget is not None, method.overrun)
    return Fit(outcomes, name if name in outcomes else "averaged/completed", reduced)


def _adjusted(fit: Fit, controlled: controls.Controlled, method: Method) -> Outcome | None:
    """The estimate from the adjusted records, or None if the sample cannot show that the controls gain anything."""
    plain = fit.best
    lanes = controlled.reduced.lanes
    adjusted = _first_order(controlled.reduced, lanes.counts, method)
    effective = (_by_record(controlled.reduced) if lanes.shared_sets else adjusted).effective
    widened_se = adjusted.se * controls.widening(lanes.rows, controlled.used, effective, method.level)
    # The further that the controls move the estimate, the more it leans on slopes that may not hold out there.
    moved = np.maximum(fit.by_record.se, np.abs(adjusted.value - plain.value) / 2)
    least = controls.least_se(moved, np.fmin(fit.by_record.effective, controlled.effective), lanes.rows, lanes.group)
    se = np.maximum(widened_se, least)
    if not se[0] < plain.se[0] * (_CLEAR_GAIN if lanes.sobol else 1):
        return None
    shaped = adjusted if widened_se[0] > least[0] else plain
    degrees = np.minimum(adjusted.degrees, lanes.rows - 1 - controlled.used)
    outcome = dataclasses.replace(adjusted, se=se, degrees=degrees, influence_se=widened_se)
    outcome = dataclasses.replace(outcome, effective=shaped.effective, skew=shaped.skew)
    if not plain.limits:
        return outcome
    # A quantile's limits are seldom symmetric. The adjusted ones keep their proportions.
    low, high = (adjusted.value + (limit - plain.value) * se / plain.se for limit in plain.limits)
    first_low, first_high = limits_of(outcome, method)
    return dataclasses.replace(outcome, limits=(np.minimum(low, first_low), np.maximum(high, first_high)))


def _with_controls(lanes: Lanes, fit: Fit, method: Method) -> Fit:
    """If the lanes have controls, the recommended estimator is `+controls`, even where none of them helps."""
    if not (lanes.controls and lanes.rows):
        return fit
    name = f"{fit.name}+controls"
    unchanged = dataclasses.replace(fit, outcomes=fit.outcomes | {name: fit.best}, name=name)
    if fit.reduced.leaves and fit.reduced.leaves.jump:  # it cannot be moved by a little
        return unchanged
    assert fit.best.summary
    controlled = controls.controlled(fit.reduced, fit.best.summary)
    if controlled.used and (best := _adjusted(fit, controlled, method)):
        return Fit(fit.outcomes | {name: best}, name, controlled.reduced, controlled.used, controlled.implausible, fit)
    return dataclasses.replace(unchanged, implausible=controlled.implausible)


def fit(
    lanes: Lanes,
    estimands: Sequence[Estimand],
    method: Method,
    repetitions: int = 1,
    other_takes: Mapping[str, np.ndarray] | None = None,
) -> list[Fit]:
    """A fit for each estimand. Several repetitions, which `fit_together` must allow, share the lanes equally."""
    takes = ["all"] if lanes.budget is None else dict.fromkeys((takes_of(lanes, method.overrun)[0], "completed"))
    reducers = {take: Reducer(lanes, taken(lanes, take), method.level) for take in takes}

    def estimate(lanes: Lanes, estimands: Sequence[Estimand]) -> list[dict[str, Outcome]]:
        return combining.estimate(
            lanes.units,
            estimands,
            overrun=method.overrun,
            fraction=method.fraction,
            interval=method.interval,
            per_run=len(lanes.counts) // repetitions,
            repetitions=repetitions,
            other_takes=other_takes,
        )

    plain = [g for g in estimands if is_plain(lanes, g)]
    of_plain = iter(estimate(lanes, plain) if plain else ())  # these share their passes over the records
    fits = []
    for g in estimands:
        if depends_on_take(g):
            uncontrolled = _of_distribution(reducers, lanes, g, method)
        else:
            reduced = next(iter(reducers.values())).reduced(g)
            outcomes = next(of_plain) if is_plain(lanes, g) else estimate(reduced.lanes, [reduced.g])[0]
            uncontrolled = _of_means(reduced, outcomes, method)
        fits.append(_with_controls(lanes, uncontrolled, method))
    return fits


def pooled_only(lanes: Lanes, estimands: Sequence[Estimand], method: Method, repetitions: int = 1) -> list[Fit]:
    """Like `fit`, with just the estimator of all the records, which is the recommended one where there is no budget."""
    reducer = Reducer(lanes, lanes.counts, method.level)
    fits = []
    for g in estimands:
        reduced = _with_errors(reducer.reduced(g), lanes.counts, method)
        uncontrolled = Fit({"pooled/all": _pooled(reduced, lanes.counts, method, repetitions)}, "pooled/all", reduced)
        fits.append(_with_controls(lanes, uncontrolled, method))
    return fits


def _joined(parts: Sequence[Outcome], method: Method) -> Outcome:
    low, high = np.concatenate([limits_of(part, method) for part in parts], axis=1)
    return dataclasses.replace(Outcome.joined(parts), limits=(low, high))


def _of_one_repetition(lanes: Lanes, g: Estimand, method: Method) -> dict[str, Outcome]:
    """The estimators that need a fit of their own in each repetition."""
    if depends_on_take(g):
        return fit(lanes, [g], method)[0].outcomes
    return {"pooled/finish+controls": pooled_only(lanes, [g], method)[0].best}


def repeated(
    lanes: Lanes, g: Estimand, method: Method, repetitions: int, other_takes: Mapping[str, np.ndarray]
) -> dict[str, Outcome]:
    """Every estimator in each repetition of an experiment, whether or not they can be fitted together."""
    outcomes: dict[str, Outcome] = {}
    width = len(lanes.counts) // repetitions
    if not depends_on_take(g):
        outcomes = fit(dataclasses.replace(lanes, controls=()), [g], method, repetitions, other_takes)[0].outcomes
    if not fit_together(lanes, [g]):
        parts = (lanes.part(at, at + width) for at in range(0, len(lanes.counts), width))
        each = [_of_one_repetition(part, g, method) for part in parts]
        outcomes |= {name: _joined([by_name[name] for by_name in each], method) for name in each[0]}
    return outcomes
