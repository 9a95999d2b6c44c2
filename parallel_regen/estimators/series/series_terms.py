"""Any estimand of a series. One that is not a function of plain means is reduced to one, after its warm-up."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from functools import partial

from ...simulator.estimands.expression import Estimand, Term, mean_of
from ..core.lanes import Lanes
from ..distributions.reduction import Reduced, Reducer, depends_on_take
from . import steady_state
from .batch_means import SeriesFit
from .profile import typical
from .steady_state import SeriesEstimate

Estimator = Callable[..., SeriesEstimate | None]


def _error(of_means: Estimator, lanes: Lanes, term: Estimand) -> float:
    estimate = of_means(lanes, term)
    return estimate.se if estimate else 0.0


def _adopt_errors(reducer: Reducer, g: Estimand, of_means: Estimator) -> list[SeriesFit]:
    """Give each quantile the error of the series that says whether each observation lies below it.

    Return the fits of those series whose quantile is at an atom.
    """
    at_atoms = []
    for use, term in g.leaves:
        if term.kind == "quantile":
            quantile = reducer.terms_of(use).quantile(term.parameter)
            comparison = Term("<=" if quantile.closed[0] else "<", float(quantile.value[0]))
            below = reducer.reduced(dataclasses.replace(mean_of(g.name, use), terms=(comparison,)))
            if share := of_means(below.lanes, below.g):
                quantile.adopt(share.se, share.degrees, share.skew)
                if quantile.at_atom[0]:
                    at_atoms.append(share.fit)
    return at_atoms


def _with_longest_correlation(first_order: SeriesEstimate, at_atoms: list[SeriesFit]) -> SeriesFit:
    """A quantile at an atom adds nothing to the first-order series, which so cannot show that the run is too short."""
    fits = at_atoms if at_atoms and not first_order.se else [first_order.fit, *at_atoms]
    worst = max(fits, key=lambda fit: fit.for_correlation)
    return dataclasses.replace(
        first_order.fit, for_correlation=worst.for_correlation, correlation_time=worst.correlation_time
    )


def _after_warmup(reducer: Reducer, g: Estimand, level: float, of_means: Estimator) -> SeriesEstimate | None:
    """The first-order estimate, with limits that allow for the remainder of any quantiles."""
    at_atoms = _adopt_errors(reducer, g, of_means)
    reduced = reducer.reduced(g)
    first_order = of_means(reduced.lanes, reduced.g)
    if not (first_order and reduced.leaves):
        return first_order
    leaves = reduced.with_errors(partial(_error, of_means, reduced.lanes)).leaves
    assert leaves
    remainder = leaves.remainder(level)
    degrees = min(float(quantile.degrees[0]) for quantile in leaves.quantiles.values())
    se = float(remainder.se(first_order.se, degrees, level)[0])
    if not (se > 0 or leaves.within_atom):
        return first_order
    if reduced.is_quantile:
        value = float(reduced.quantiles[0].value[0])
        low, high = reduced.quantiles[0].limits(level)
    else:
        value = first_order.value
        low, high = remainder.limits(value, first_order.low, first_order.high)
    fit = _with_longest_correlation(first_order, at_atoms)
    return dataclasses.replace(
        first_order, value=value, se=se, low=low.item(), high=high.item(), fit=fit, leaves=leaves
    )


def _guide(late: Reducer, g: Estimand) -> Reduced:
    """The series by which the warm-up is judged.

    A quantile in an atom has no slope, so the start of a lone quantile is judged by the share that lies below it.
    """
    use, term = g.leaves[0]
    if len(g.steps) == 1 and term.kind == "quantile":
        quantile = late.terms_of(use).quantile(term.parameter)
        g = dataclasses.replace(g, terms=(Term("<=", float(quantile.value[0])),))
    return late.reduced(g)


def estimate(
    lanes: Lanes,
    g: Estimand,
    level: float,
    warmup: int | None = None,
    batches: int | None = None,
    ratio: float = 0.5,
    *,
    least_warmup: int = 0,
) -> SeriesEstimate | None:
    """The steady-state estimate of any estimand. The arguments and result are those of `steady_state.estimate`."""
    lengths = steady_state.whole_records(lanes)
    of_means = partial(steady_state.estimate, level=level, batches=batches, ratio=ratio, least_warmup=least_warmup)
    if not depends_on_take(g) or typical(lengths) <= lanes.records_for(warmup or least_warmup):
        reduced = Reducer(lanes, lengths, level).reduced(g)
        return of_means(reduced.lanes, reduced.g, warmup=warmup)
    drifting = False
    if warmup is None:  # before the cut is known, the second half is the best guide to the steady state
        guide = _guide(Reducer(lanes, lengths, level, typical(lengths) // 2), g)
        if not (first := of_means(guide.lanes, guide.g)):
            return None
        warmup = first.warmup
        drifting = first.drifting
    reducer = Reducer(lanes, lengths, level, lanes.records_for(warmup))
    result = _after_warmup(reducer, g, level, partial(of_means, warmup=warmup))
    return result and dataclasses.replace(result, drifting=result.drifting or drifting)
