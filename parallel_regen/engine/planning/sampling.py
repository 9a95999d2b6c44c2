"""`--sampling`: whether a run may have Sobol' points, whether `auto` should take them, and how large its sets are.

The pilot of `auto` is one short run of points. Read set by set, it shows their variance. Read point by point, it shows
that of random sampling, since each point is a replication like any other. What the draws cost is counted, not timed.
"""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import numpy as np
import scipy

from ...errors import InputError
from ...estimators import fitting
from ...estimators.comparison.paired import Side
from ...estimators.core.lanes import Lanes
from ...estimators.curves import bands
from ...estimators.distributions.reduction import is_curve
from ...options.running import RunOptions
from ...rules import rule_of
from ...simulator.definition import IN_OTHER_PROCESS, Model
from ...simulator.estimands.expression import Estimand, parse_all
from ...store.plan import Plan, Sampling
from ...streams.addressed import PILOT_LANE, lane_key
from ...streams.points import sobol
from ...streams.points.sets import EFFORT, MOST_USED, ORDINARY, POINT_BITS, SETS, USED
from ..lane_loop.program import Program
from .grouping import power_below, set_size
from .pilot import PilotRun

_FORECAST = 128  # replications from which a rule guesses how long the run will be
_LEAST = 4 * SETS  # replications in a pilot
_SHARE = 1 / 32  # of the run, or a quarter of it while that is a moment's work
_WORTH_IT = 1.3  # the least gain, after its cost, for which the pilot's own error is no likely cause
# In the time of an ordinary draw with the model's work on it: a replication's own, and what points add to that.
_A_REPLICATION, _A_POINT, _A_COORDINATE, _A_REFLECTED = 5.0, 3.0, 0.6, 0.6
_HOPELESS = 0.4  # gain, after its cost, that no reflection is tried on
_LEAST_REFLECTED, _MOST_REFLECTED = 3, 512  # coordinates
_ROWS_A_COORDINATE, _MOST_ROWS = 8, 8192  # of the fit that finds the mirror
_LEAST_EXPLAINED = 0.5  # share of the variance
_FOR_VARIANCES, _MOST_SCENARIOS = 2048, 8
_LEAST_EFFECTIVE = 5


class _Limits(NamedTuple):
    """Of a pilot: its replications and draws, and the same for one that takes a moment."""

    replications: int
    draws: int
    quick_replications: int
    quick_draws: int


_COMPILED, _PLAIN = _Limits(1 << 15, 1 << 25, 1 << 12, 1 << 20), _Limits(1 << 12, 1 << 21, 1 << 8, 1 << 15)


def _obstacle(model: Model, options: RunOptions) -> tuple[str, str] | None:
    """Why the run cannot have points, and the remedy."""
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
    method = "sobol" if asked == "sobol" else "random"
    return Sampling(asked, method, grows=not has_budget, reason=obstacle[0] if obstacle else "")


def _estimands(plan: Plan) -> list[Estimand]:
    return parse_all(plan.model.estimands, plan.model.layout.variables)


def _variances(lanes: Lanes, estimands: list[Estimand]) -> np.ndarray:
    """Of each estimate, with any controls. That of a curve is the sum over its points."""

    def variance(g: Estimand) -> float:
        if is_curve(lanes, g):
            return float(np.nansum(bands.fit(lanes, g, "all", 0.95, "delta").se ** 2))
        return float(fitting.pooled_only(lanes, [g], fitting.Method())[0].best.se[0] ** 2)

    return np.array(list(map(variance, estimands)))


class _Trial(NamedTuple):
    mirror: list[float]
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
    reflected = len(pilot.plan.sampling.mirror)
    return usual, usual + _A_POINT + _A_COORDINATE * work[USED] + work[EFFORT] + _A_REFLECTED * reflected


def _tried(program: Program, plan: Plan, control: np.ndarray, scenario: int, count: int) -> _Trial | None:
    pilot = PilotRun(program, plan, control, is_timed=False)
    if not (lanes := pilot.first(scenario, count)):
        return None
    usual, with_points = _work(pilot, count)
    # One point serves all the estimands, so those that gain least count most.
    estimands = _estimands(plan)
    with np.errstate(all="ignore"):
        shares = _variances(lanes, estimands) / _variances(lanes.as_random(), estimands)
    shares = shares[np.isfinite(shares)]
    gain = 1 / max(float(shares.mean()), 1 / count**2) if len(shares) else math.nan
    return _Trial(plan.sampling.mirror, lanes, int(pilot.work[MOST_USED]), gain, with_points / usual)


def _mirror(plan: Plan, trial: _Trial) -> list[float]:
    """The reflection that gives the first coordinate the direction in which the first estimand grows fastest.

    That direction is fitted to the pilot (Irrgeher and Leobacher 2014). A path's many small steps then act as one.
    """
    lanes = dataclasses.replace(trial.lanes, controls=())
    rows = min(lanes.rows, _MOST_ROWS)
    width = min(trial.coordinates, _MOST_REFLECTED)
    g = next((g for g in _estimands(plan) if not is_curve(lanes, g)), None)
    if g is None or not _LEAST_REFLECTED <= width <= rows / _ROWS_A_COORDINATE:
        return []
    (fit,) = fitting.pooled_only(lanes, [g], fitting.Method())
    # Points take away what is linear in the coordinates, so a small gain rules out much of that.
    if not fit.by_record.se[0] * math.sqrt(1 - _LEAST_EXPLAINED) > fit.best.se[0]:
        return []
    assert fit.best.summary
    influences = Side(fit.reduced.lanes, fit.reduced.g, fit.best.summary, 1).influences(0, rows)
    tails = sobol.tails(sobol.new_points(1, grow=True), lane_key(plan.seed, PILOT_LANE), range(rows), width)
    scores = np.copysign(scipy.special.ndtri(np.abs(tails)), -tails)
    products = scores.T @ influences
    slopes = np.linalg.solve(scores.T @ scores, products)
    if slopes @ products < _LEAST_EXPLAINED * (influences @ influences):
        return []
    mirror = slopes / np.linalg.norm(slopes)
    mirror[0] += math.copysign(1, mirror[0])
    return list(mirror.round(4).tolist())  # so that no library's last bits decide a run's numbers


def _pilot_size(program: Program, plan: Plan, control: np.ndarray, scenario: int) -> int:
    """`program` and `plan` have points. The size follows from counts alone, unless the budget is on a real clock."""
    pilot = PilotRun(program, plan, control, is_timed=False, most=_FORECAST, as_random=True)
    expected = rule_of(plan).expected(pilot, scenario)
    total = expected * plan.lanes * len(plan.scenarios)
    if total < 4 * _LEAST or not pilot.first(scenario, SETS):
        return 0
    usual, draws = _work(pilot, SETS)
    limits = _COMPILED if program.compiled else _PLAIN
    quick = min(total / 4, limits.quick_replications, limits.quick_draws / draws)
    count = max(quick, min(total * _SHARE * usual / draws, limits.replications, limits.draws / draws))
    return power_below(min(count, expected if plan.sampling.grows else SETS * set_size(plan, expected)))


def choose(program: Program, plan: Plan, control: np.ndarray) -> Sampling:
    """The choice of `auto`, by a pilot of this program, which has points. Of a sweep, the middle scenario is tried."""
    scenario = len(plan.scenarios) // 2
    random = dataclasses.replace(plan.sampling, method="random")
    if (count := _pilot_size(program, plan, control, scenario)) < _LEAST:
        return dataclasses.replace(random, reason="the run is too short for a pilot; --sampling sobol needs none")
    best = _tried(program, plan, control, scenario, count)
    if best is None or math.isnan(best.gain):
        return dataclasses.replace(random, reason="the pilot showed no spread")
    if best.worth > _HOPELESS and (mirror := _mirror(plan, best)):
        reflected = _tried(program, plan.with_sampling(mirror=mirror), control, scenario, count)
        if reflected and reflected.worth > 2 * best.worth:
            best = reflected
    figures = f"{best.gain:,.{0 if best.gain >= 10 else 1}f}, for about {best.cost:.1f} times the work"
    reason = f"in a pilot of {count:,}, {'reflected ' if best.mirror else ''}points divided the variance by {figures}"
    if best.worth < _WORTH_IT:
        return dataclasses.replace(random, reason=reason)
    return dataclasses.replace(plan.sampling, mirror=best.mirror, reason=reason)


def random_variances(program: Program, plan: Plan, control: np.ndarray) -> list[dict[str, float]]:
    """The field `variances` of a run whose group is settled, from a pilot that is a small share of it."""
    count = min(_FOR_VARIANCES, plan.replications // 16 if plan.sampling.grows else 2 * plan.group)
    pilot = PilotRun(program, plan, control, as_random=True)
    variances = []
    for scenario in range(min(len(plan.scenarios), _MOST_SCENARIOS) if count >= SETS else 0):
        if not (lanes := pilot.first(scenario, count)):
            break
        numbers = [g for g in _estimands(plan) if not is_curve(lanes, g)]
        fits = fitting.pooled_only(lanes.as_random(controls=False), numbers, fitting.Method())
        known = (
            (g, fit.best) for g, fit in zip(numbers, fits, strict=True) if fit.best.effective[0] >= _LEAST_EFFECTIVE
        )
        variances.append({g.name: float(f"{best.se[0] ** 2 * count:.3g}") for g, best in known if best.se[0] > 0})
    return variances
