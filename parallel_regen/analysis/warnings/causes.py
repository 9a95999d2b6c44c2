"""The warnings that estimates from independent records may need."""

from __future__ import annotations

import numpy as np

from ...estimators.core import curvature, point_sets
from ...estimators.distributions.reduction import is_absent, missing_count
from ...estimators.fitting import LEAST_BEYOND, Fit
from ...options.analysing import BOOTSTRAP
from ...simulator.estimands.expression import Estimand
from ..dataset import Dataset
from ..estimates.batches import Batch
from .doubts import Cause, Doubts

_UNDEFINED = Cause(
    "undefined-estimate",
    "there is no value for {what}: a denominator is zero, or a root or logarithm has no value{place}. "
    "Check the estimand, or run for longer",
)
_ABSENT = Cause("undefined-estimate", "there is no value for {what}: the model returns no such result there")
_INFINITE = Cause(
    "undefined-estimate",
    "there is no finite value for {what}, since too many of the values are infinite. Ask for their share, like "
    "P(x == inf), or for a quantile further from them",
)
NO_INTERVAL = Cause(
    "no-interval", "there is no {method} interval for {what}: {reason}. Use more records, or another --interval"
)
_NOT_APPLIED = Cause(
    "interval-not-applied",
    "--interval {method} needs a function of plain pooled means, so {estimator} has the default interval for {what}",
)
BIASED_RULE = Cause(
    "biased-rule",
    "--overrun {rule} drops the record in progress at t, which biases {what}; {empty:,} lanes finished none. "
    "To remove the bias, use --overrun finish",
)
_REMAINING_BIAS = Cause(
    "remaining-bias",
    "an estimand that is not linear may keep a bias that is not small beside its standard error, here {what}: the "
    "jackknife moved one by {removed:.2g} against an error of {se:.2g}, and {single:,} lanes have fewer than two "
    "records. Raise the budget, or use --overrun finish",
)
_THIN_TAIL = Cause(
    "few-effective-records",
    "too few replications lie beyond the quantile in {what}, as few as {beyond:.2g}, so the interval may be too "
    "narrow. Use at least {times:,.0f} times as many",
)
_HIDDEN_JUMP = Cause(
    "few-effective-records",
    "the interval may be too narrow for {what}: one replication's result can jump by {jump:.3g}, and nearly every set "
    "of points holds as many of those jumps as the next. So it is whenever their chance is close to a fraction like "
    "1/2. Use --sampling random, or a count with --group 1",
)
_MISSING = Cause(
    "missing-values",
    "there is no value of {what} in some {unit}, at most {count:,} of {total:,} ({share:.1%}). An estimand describes "
    "those that have a value of each of its outputs",
)
_NOT_A_CONTROL = Cause(
    "biased-control",
    "the mean of {control} is plainly not zero, so it is not used as a control for {what}: subtract its true mean",
)


def unit_of(batch: Batch, fit: Fit) -> str:
    """What the independent units of an estimate are called in a warning."""
    if batch.lanes.shared_sets:
        return "sets"
    by_lanes = batch.lanes.clustered or (not fit.best.summary and batch.per_scenario > 1)
    return "lanes" if by_lanes else "records"


def _check_spread(doubts: Doubts, name: str, batch: Batch, fit: Fit, defined: np.ndarray) -> None:
    best = fit.best
    beyond = fit.beyond
    if beyond < LEAST_BEYOND and best.degrees[0] >= 1:
        times = np.ceil(2 * LEAST_BEYOND / max(beyond, 1e-9))
        doubts.add(_THIN_TAIL, name, batch.numbers, where=defined, severity=-beyond, beyond=beyond, times=times)
    elif not (fit.within_atom and best.se[0] == 0):
        spread = (part[defined] for part in best.spread)
        bend = curvature.size(fit.bends)[defined]
        grouped = bool(best.summary) and batch.lanes.group > 1
        doubts.check(name, batch.numbers[defined], *spread, bend=bend, grouped=grouped, unit=unit_of(batch, fit))


def check_jumps(
    doubts: Doubts, data: Dataset, g: Estimand, scenarios: np.ndarray, se: np.ndarray, replications: np.ndarray
) -> None:
    """Sums of points hide a jump, so the run's pilot has noted any. Its last scenario stands for all later ones."""
    plan = data.survey.plan if data.survey else None
    if not plan or not (noted := plan.sampling.jumps) or plan.model.estimands.get(g.name) != g.text:
        return
    jump = np.array([by_name.get(g.name, 0.0) for by_name in noted])[np.minimum(scenarios, len(noted) - 1)]
    is_hidden = (se > 0) & point_sets.hides_jump(jump, se, replications)
    doubts.add(_HIDDEN_JUMP, g.name, scenarios, where=is_hidden, severity=jump, jump=jump)


def _check_rule(doubts: Doubts, name: str, batch: Batch, fit: Fit, rule: str) -> None:
    completed = batch.lanes.completed.reshape(len(batch.numbers), -1)
    if fit.name.startswith(("averaged/completed", "pooled/completed", "pooled/at-least-one")):
        empty = np.count_nonzero(completed == 0, axis=1)
        doubts.add(BIASED_RULE, name, batch.numbers, where=batch.sound, severity=empty, rule=rule, empty=empty)
    if fit.name.endswith("+jackknife"):
        # What the jackknife leaves is of a higher order than what it removes, but it cannot mend a lane of one record.
        removed = np.abs(fit.best.value - fit.outcomes[fit.name.removesuffix("+jackknife")].value)
        se = fit.best.se
        single = np.count_nonzero(completed < 2, axis=1)
        where = batch.sound & ((removed > se / 2) | (single > 0))
        doubts.add(
            _REMAINING_BIAS, name, batch.numbers, where=where, severity=single, removed=removed, se=se, single=single
        )


def check_fit(doubts: Doubts, data: Dataset, g: Estimand, batch: Batch, fit: Fit, interval: str) -> None:
    name = g.name
    best = fit.best
    numbers = batch.numbers
    undefined = ~np.isfinite(best.value) & (best.degrees >= 0)
    place = ", in some lane" if not best.summary and batch.per_scenario > 1 else ""
    absent = undefined.copy()
    absent[undefined] = [is_absent(data.lanes(number), g) for number in numbers[undefined].tolist()]
    is_infinite = any(np.isinf(quantile.value).any() for quantile in fit.reduced.quantiles)
    cause = _INFINITE if is_infinite else _UNDEFINED
    doubts.add(_ABSENT, name, numbers, where=batch.sound & absent)
    doubts.add(cause, name, numbers, where=batch.sound & undefined & ~absent, place=place)
    _check_spread(doubts, name, batch, fit, batch.sound & ~undefined)
    lacking = batch.sound & ~undefined & np.isnan(best.se) & (best.degrees >= 1)
    reason = "it is undefined when one record is left out"
    doubts.add(NO_INTERVAL, name, numbers, where=lacking, method=interval, reason=reason)
    if interval in (*BOOTSTRAP, "skew") and (not best.summary or fit.reduced.quantiles or fit.controls):
        doubts.add(_NOT_APPLIED, name, numbers, where=batch.sound, method=interval, estimator=fit.name)
    check_jumps(doubts, data, g, numbers, np.where(batch.sound, best.se, np.nan), batch.replications)
    _check_rule(doubts, name, batch, fit, data.overrun)
    declared = data.survey.plan.model.layout.controls if data.survey else []
    for control in (declared[place] for place in fit.implausible if place < len(declared)):
        doubts.add(_NOT_A_CONTROL, name, numbers, control=control)


def check_missing(doubts: Doubts, data: Dataset) -> None:
    """Note the outputs that some replications or rows have no value of."""
    layout = data.survey.plan.model.layout if data.survey else None
    skips = layout.is_counted(*layout.optional) if layout else data.lanes(0).gaps
    uses = sorted({use for g in data.estimands for use in g.uses})
    unit = "replications" if data.survey else "rows"
    for number in range(len(data.scenarios)) if skips else ():
        lanes = data.lanes(number)
        total = lanes.replications
        for use in uses:
            if count := missing_count(lanes, use):
                name = lanes.variable(use).name if lanes.described else data.outputs[use]
                doubts.add(
                    _MISSING, name, number, severity=count, count=count, total=total, share=count / total, unit=unit
                )
