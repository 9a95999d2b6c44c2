"""A study's grid as one ordinary plan: a point for each budget, with lanes for all repetitions of the widest cell."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import limits
from ..durations import bare_number
from ..errors import InputError, unknown
from ..estimators.intervals import checked_level
from ..simulator import settings
from ..simulator.model import Model
from ..store.plan import Plan, Point, Study
from .options import Options, budget_of, make_plan, whole


@dataclass(frozen=True)
class Grid:
    lanes: Any = None
    budgets: Any = None
    repetitions: Any = None
    truth: Any = None


def _listed(what: str, values: Any) -> list[Any]:
    values = values.split(",") if isinstance(values, str) else values
    listed = list(values) if isinstance(values, Iterable) else [values] * (values is not None)
    if not listed:
        raise InputError(f"a study needs `{what}`: give lanes = [1, 64], budgets = [2, 8] and repetitions = 1000")
    return listed


def _truth(model: Model, values: Mapping[str, Any], given: Any) -> tuple[dict[str, float], dict[str, str]]:
    exact = model.exact(**settings.resolve(model.defaults, values)) if model.exact else {}
    if not isinstance(exact, Mapping):
        raise InputError(f"exact of {model.name} must return a mapping from estimands' names to their true values")
    truth = {name: float(exact[name]) for name in model.estimands if math.isfinite(exact.get(name, math.nan))}
    sources = dict.fromkeys(truth, "exact")
    if given is not None and not isinstance(given, Mapping):
        if len(model.estimands) > 1:
            raise InputError(
                f"truth must say which estimand it is for, like {{{next(iter(model.estimands))} = {given}}}"
            )
        given = dict.fromkeys(model.estimands, given)
    for name, value in (given or {}).items():
        number = bare_number(value)
        if name not in model.estimands:
            raise unknown("estimand", name, model.estimands)
        if number is None or not math.isfinite(number):
            raise InputError(f"truth {value!r} of {name} must be a finite number")
        truth[name], sources[name] = number, "given"
    return truth, sources


def make_study_plan(model: Model, options: Options, grid: Grid, tasks: int, folder: Path) -> Plan:
    if model.series:
        raise InputError("a study compares the budget estimators, which need independent replications, not a series")
    widths = sorted({whole("lanes", value, limits.LANES) for value in _listed("lanes", grid.lanes)})
    repetitions = whole("repetitions", _listed("repetitions", grid.repetitions)[0], limits.LANES, 2)
    given = _listed("budgets", grid.budgets)
    plan = make_plan(model, dataclasses.replace(options, budget=given[0], lanes=1), 1, tasks, folder)
    budgets, values = sorted({budget_of(value, plan.clock) for value in given}), plan.points[0].settings
    truth, sources = _truth(model, values, grid.truth)
    points = [Point(values, budget) for budget in budgets]
    if model.chain and plan.model.cuts:
        chain = model.chain(**settings.resolve(model.defaults, values))
        points = [Point(values, t, time_average_bias=chain.expected_time_average(t) - chain.mean) for t in budgets]
        # Under a budget of almost nothing, a lane is its first replication: one stationary path of length t.
        points += [Point(values, t * 1e-9, "stationary", span=t) for t in budgets]
    if len(truth) < len(model.estimands):
        points.append(Point(values, budgets[-1], "reference"))
    lanes = widths[-1] * repetitions
    limits.check(
        "the study's lanes, over all budgets", lanes * len(points), limits.LANES, "use fewer repetitions or lanes"
    )
    study = Study(widths, repetitions, checked_level(0.95 if options.level is None else options.level), truth, sources)
    return dataclasses.replace(plan, points=points, lanes=lanes, study=study)
