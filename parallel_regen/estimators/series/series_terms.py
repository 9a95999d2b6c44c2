"""Any estimand of a series. One that is not a function of plain means is reduced to one, after its warm-up."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from functools import partial

from ...simulator.estimands.expression import Estimand, Term, mean_of
from ..core.lanes import Lanes
from ..distributions.reduction import Reducer, depends_on_take
from . import steady_state
from .batch_means import SeriesFit
from .profile import typical
from .steady_state import SeriesEstimate

Estimator = Callable[..., SeriesEstimate | None]


def _error(of_means: Estimator, lanes: Lanes, term: Estimand) -> float:
    found = of_means(lanes, term)
    return found.se if found else 0.0


def _after(reducer: Reducer, g: Estimand, level: float, of_means: Estimator) -> SeriesEstimate | None:
    """A quantile's interval inverts that of the series which says whether each observation lies below it."""
    at_atoms = list[SeriesFit]()
    for use, term in g.leaves:
        if term.kind == "quantile":
            quantile = reducer.terms_of(use).quantile(term.parameter)
            comparison = Term("<=" if quantile.closed[0] else "<", float(quantile.value[0]))
            below = reducer.reduced(dataclasses.replace(mean_of(g.name, use), terms=(comparison,)))
            if share := of_means(below.lanes, below.g):
                quantile.adopt(share.se, share.degrees, share.skew)
                at_atoms += [share.fit] if quantile.at_atom[0] else []
    reduced = reducer.reduced(g)
    found = of_means(reduced.lanes, reduced.g)
    if not (found and reduced.leaves):
        return found
    reduced = reduced.with_errors(partial(_error, of_means, reduced.lanes))
    assert reduced.leaves
    rest = reduced.leaves.remainder(level)
    degrees = min(float(one.degrees[0]) for one in reduced.leaves.quantiles.values())
    se = float(rest.se(found.se, degrees, level)[0])
    if not (se > 0 or reduced.leaves.within_atom):
        return found
    if reduced.is_quantile:
        value, ((low,), (high,)) = float(reduced.quantiles[0].value[0]), reduced.quantiles[0].limits(level)
    else:
        value, ((low,), (high,)) = found.value, rest.limits(found.value, found.low, found.high)
    # A quantile at an atom adds nothing to the first-order series, which so cannot show that the run is too short.
    worst = max([found.fit, *at_atoms] if found.se else at_atoms or [found.fit], key=lambda one: one.for_correlation)
    fit = dataclasses.replace(found.fit, for_correlation=worst.for_correlation, correlation_time=worst.correlation_time)
    return dataclasses.replace(
        found, value=value, se=se, low=float(low), high=float(high), fit=fit, leaves=reduced.leaves
    )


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
    """As `steady_state.estimate`."""
    lengths = steady_state.whole_records(lanes)
    of_means = partial(steady_state.estimate, level=level, batches=batches, ratio=ratio, least_warmup=least_warmup)
    if not depends_on_take(g) or typical(lengths) <= -(-(warmup or least_warmup) // lanes.group):
        reduced = Reducer(lanes, lengths, level).reduced(g)
        return of_means(reduced.lanes, reduced.g, warmup=warmup)
    drifting = False
    if warmup is None:  # before the cut is known, the second half is the best guide to the steady state
        late = Reducer(lanes, lengths, level, typical(lengths) // 2)
        kinds = tuple(
            Term("<=", float(late.terms_of(use).quantile(term.parameter).value[0])) if term.kind == "quantile" else term
            for use, term in g.leaves
        )
        # A quantile in an atom has no slope, so its start is judged by the share that lies below it.
        guide = late.reduced(dataclasses.replace(g, terms=kinds) if len(g.steps) == 1 else g)
        if not (first := of_means(guide.lanes, guide.g)):
            return None
        warmup, drifting = first.warmup, first.drifting
    reducer = Reducer(lanes, lengths, level, -(-warmup // lanes.group))
    found = _after(reducer, g, level, partial(of_means, warmup=warmup))
    return found and dataclasses.replace(found, drifting=found.drifting or drifting)
