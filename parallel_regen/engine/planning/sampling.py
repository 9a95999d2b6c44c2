"""`--sampling`: whether a run may have Sobol' points, whether `auto` should take them, and how large its sets are.

The pilot of `auto` is one short run of points. Read set by set, it shows their variance. Read point by point, it shows
that of random sampling, since each point is a replication like any other. What the draws cost is counted, not timed.
"""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...estimators import fitting
from ...estimators.comparison import paired
from ...estimators.core import point_sets
from ...estimators.core.lanes import Lanes
from ...estimators.curves import bands
from ...estimators.distributions.reduction import is_curve
from ...options.running import RunOptions
from ...rules import rule_of
from ...simulator.definition import IN_OTHER_PROCESS, Model
from ...simulator.estimands.expression import Estimand
from ...store.plan import Plan, Sampling
from ...streams.points.sets import EFFORT, MOST_USED, ORDINARY, POINT_BITS, SETS, USED
from ..lane_loop.program import Program
from .grouping import power_below, set_size
from .mirrors import mirrors_for
from .pilot import PilotRun

_FORECAST = 128  # replications from which a rule guesses how long the run will be
_LEAST = 4 * SETS  # replications in a pilot
_SHARE = 1 / 32  # of the run, or a quarter of it while that is a moment's work
_WORTH_IT = 1.3  # the least gain, after its cost, for which the pilot's own error is no likely cause
# In the time of an ordinary draw with the model's work on it: a replication's own, and what points add to that.
_A_REPLICATION, _A_POINT, _A_COORDINATE, _A_REFLECTED = 5.0, 3.0, 0.6, 0.3
_HOPELESS = 0.4  # gain, after its cost, that no reflection is tried on
_FASTER_GROWTH = 1.25  # by which reflected points may trail in the pilot, since their gain grows faster
_SMALLER, _MOST_GROWTH = 8, 256  # times: the sets from which a gain's growth is seen, and to which it is carried on
_FOR_VARIANCES, _MOST_SCENARIOS = 2048, 8
_LEAST_EFFECTIVE = 5
_MOST_CURVE_POINTS = 64


class _Limits(NamedTuple):
    """Of a pilot: its replications and draws, and the same for one that takes a moment."""

    replications: int
    draws: int
    quick_replications: int
    quick_draws: int


_COMPILED, _PLAIN = _Limits(1 << 15, 1 << 25, 1 << 12, 1 << 20), _Limits(1 << 12, 1 << 21, 1 << 8, 1 << 17)


def _obstacle(model: Model, options: RunOptions) -> tuple[str, str] | None:
    """Why the run cannot have points, and the remedy."""
    if options.sensitivity and options.budget:
        return "a budget would end the blocks of --sensitivity within a set", "give --replications or --precision"
    if options.sensitivity:
        return None
    if model.kind in IN_OTHER_PROCESS:
        return f"{model.name} draws its own random numbers", "leave it out"
    if options.overrun not in (None, "finish"):
        return f"--overrun {options.overrun} would drop whole sets of points", "use --overrun finish"
    if options.group and (options.group != power_below(options.group) or options.group > 1 << POINT_BITS):
        return f"records of {options.group:,} do not divide a set", "give --group a power of two, up to 2^32"
    return None


def asked_for(model: Model, options: RunOptions, has_budget: bool) -> Sampling:
    """Until its pilot has run, `auto` stands for random sampling. If it has a reason by now, it needs no pilot."""
    asked = options.sampling or "random"
    if asked == "random":
        return Sampling()
    if model.series:
        raise InputError(f"--sampling {asked} needs replications, and a series is one long run: leave it out")
    obstacle = _obstacle(model, options)
    if obstacle and asked == "sobol":
        raise InputError(f"--sampling sobol cannot be used, since {obstacle[0]}: {obstacle[1]}")
    if options.sensitivity and not obstacle:
        return Sampling(asked, "sobol", grows=True, reason="points cost the inputs little" if asked == "auto" else "")
    method = "sobol" if asked == "sobol" else "random"
    return Sampling(asked, method, grows=not has_budget, reason=obstacle[0] if obstacle else "")


def _variances(lanes: Lanes, estimands: list[Estimand]) -> np.ndarray:
    """Of each estimate, with any controls. That of a curve is the sum over its points."""

    def variance(g: Estimand) -> float:
        if is_curve(lanes, g):
            return float(np.nansum(bands.fit(lanes, g, "all", 0.95, "delta").se ** 2))
        return float(fitting.pooled_only(lanes, [g], fitting.Method())[0].best.se[0] ** 2)

    return np.array(list(map(variance, estimands)))


def _gain(estimands: list[Estimand], lanes: Lanes) -> float:
    """The same points serve all the estimands, so those that gain least count most."""
    with np.errstate(all="ignore"):
        shares = _variances(lanes, estimands) / _variances(lanes.as_random(), estimands)
    shares = shares[np.isfinite(shares)]
    return 1 / max(float(shares.mean()), 1 / lanes.rows**2) if len(shares) else math.nan


class _Trial(NamedTuple):
    mirrors: list[list[float]]
    lanes: Lanes
    coordinates: int  # the most that a replication took
    gain: float  # in variance, or NaN if no estimate varies
    cost: float  # in time

    @property
    def worth(self) -> float:
        return self.gain / self.cost


def _work(pilot: PilotRun, count: int) -> tuple[float, float]:
    """Of one of the pilot's last replications, in the time of ordinary draws: with random sampling, and with points."""
    work = pilot.work / count
    usual = _A_REPLICATION + work[USED] + work[ORDINARY]
    reflected = max(map(len, pilot.plan.sampling.mirrors), default=0)
    return usual, usual + _A_POINT + _A_COORDINATE * work[USED] + work[EFFORT] + _A_REFLECTED * reflected


def _tried(program: Program, plan: Plan, control: np.ndarray, scenario: int, count: int) -> _Trial | None:
    pilot = PilotRun(program, plan, control, is_timed=False)
    if not (lanes := pilot.first(scenario, count)):
        return None
    usual, with_points = _work(pilot, count)
    gain = _gain(plan.estimands_at(scenario), lanes)
    return _Trial(plan.sampling.mirrors, lanes, int(pilot.work[MOST_USED]), gain, with_points / usual)


def _growth(estimands: list[Estimand], trial: _Trial, set_points: float) -> float:
    """By how much the gain may be counted on to grow, up to sets of this size.

    It is taken to grow as it did last, but at most at half of its rate so far, since it often levels off.
    """
    points = trial.lanes.rows // SETS
    if points < 2 * _SMALLER or trial.gain < 2:
        return 1.0
    counts = trial.lanes.counts // _SMALLER
    earlier = _gain(estimands, dataclasses.replace(trial.lanes, counts=counts, completed=counts))
    rate = min(math.log(trial.gain, points) / 2, math.log(trial.gain / earlier, _SMALLER))
    return float(np.clip(set_points / points, 1, _MOST_GROWTH) ** max(0.0, rate))


def _sizes(program: Program, plan: Plan, control: np.ndarray, scenario: int) -> tuple[int, float]:
    """Of the pilot, and of the run's sets. They follow from counts alone, unless the budget is on a real clock."""
    pilot = PilotRun(program, plan, control, is_timed=False, most=_FORECAST, as_random=True)
    expected = rule_of(plan).expected(pilot, scenario)
    total = expected * plan.lanes * len(plan.scenarios)
    if total < 4 * _LEAST or not pilot.first(scenario, SETS):
        return 0, 0
    usual, draws = _work(pilot, SETS)
    limits = _COMPILED if program.compiled else _PLAIN
    quick = min(total / 4, limits.quick_replications, limits.quick_draws / draws)
    count = max(quick, min(total * _SHARE * usual / draws, limits.replications, limits.draws / draws))
    set_points = expected / SETS if plan.sampling.grows else set_size(plan, expected)
    return power_below(min(count, SETS * set_points)), set_points


def choose(program: Program, plan: Plan, control: np.ndarray) -> Sampling:
    """The choice of `auto`, by a pilot of this program, which has points. Of a sweep, the middle scenario is tried."""
    scenario = len(plan.scenarios) // 2
    random = dataclasses.replace(plan.sampling, method="random")
    count, set_points = _sizes(program, plan, control, scenario)
    if count < _LEAST:
        return dataclasses.replace(random, reason="the run is too short for a pilot; --sampling sobol needs none")
    best = _tried(program, plan, control, scenario, count)
    if best is None or math.isnan(best.gain):
        return dataclasses.replace(random, reason="the pilot showed no spread")
    estimands = plan.estimands_at(scenario)
    if best.worth > _HOPELESS and (mirrors := mirrors_for(plan, estimands, best.lanes, best.coordinates)):
        reflected = _tried(program, plan.with_sampling(mirrors=mirrors), control, scenario, count)
        if reflected and reflected.worth * _FASTER_GROWTH > best.worth:
            best = reflected
    figures = f"{best.gain:,.{0 if best.gain >= 10 else 1}f}, for about {best.cost:.1f} times the work"
    reason = f"in a pilot of {count:,}, {'reflected ' if best.mirrors else ''}points divided the variance by {figures}"
    if best.worth < _WORTH_IT:
        if best.worth * _growth(estimands, best, set_points) < _WORTH_IT:
            return dataclasses.replace(random, reason=reason)
        reason += ", and that gain grows with the run"
    return dataclasses.replace(plan.sampling, mirrors=best.mirrors, reason=reason)


def _jump(fit: fitting.Fit) -> float:
    """A quantile's influences jump whatever the model does."""
    if fit.reduced.quantiles or not fit.best.summary:
        return 0.0
    lanes = fit.reduced.lanes
    influences = paired.Side(lanes, fit.reduced.g, fit.best.summary, 1).influences(0, lanes.rows)
    return point_sets.largest_jump(influences * lanes.rows)


def _jump_in_curve(lanes: Lanes, g: Estimand) -> float:
    """At some of its points, if it is a plain mean."""
    if len(g.steps) > 1 or g.terms:
        return 0.0
    values = lanes.read(0, lanes.rows)[:, lanes.variable(g.uses[0]).total]
    return max(map(point_sets.largest_jump, values.T[:: -(-values.shape[1] // _MOST_CURVE_POINTS)]))


def _rounded(figures: dict[str, float]) -> dict[str, float]:
    return {name: float(f"{figure:.3g}") for name, figure in figures.items() if 0 < figure < math.inf}


def with_single_points(program: Program, plan: Plan, control: np.ndarray) -> Sampling:
    """The `variances` and `jumps` of a run whose group is settled, from a pilot that is a small share of it."""
    count = plan.replications // 16 if plan.sampling.grows else 2 * plan.group
    count = int(np.clip(count, _FOR_VARIANCES // 2 if program.compiled else SETS, _FOR_VARIANCES))
    pilot = PilotRun(program, plan, control, as_random=True)
    variances, jumps = [], []
    for scenario in range(min(len(plan.scenarios), _MOST_SCENARIOS)):
        if not (lanes := pilot.first(scenario, count)):
            break
        numbers = {g.name: g for g in plan.estimands_at(scenario) if not is_curve(lanes, g)}
        found = fitting.pooled_only(lanes.as_random(controls=False), list(numbers.values()), fitting.Method())
        fits = dict(zip(numbers, found, strict=True))
        known = {name: fit.best for name, fit in fits.items() if fit.best.effective[0] >= _LEAST_EFFECTIVE}
        variances.append(_rounded({name: best.se[0] ** 2 * count for name, best in known.items()}))
        of_curves = {g.name: _jump_in_curve(lanes, g) for g in plan.estimands_at(scenario) if is_curve(lanes, g)}
        jumps.append(_rounded({name: _jump(fit) for name, fit in fits.items()} | of_curves))
    return dataclasses.replace(plan.sampling, variances=variances, jumps=jumps)
