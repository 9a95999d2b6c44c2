"""Deciding what a run estimates, and so what its records must hold."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from .. import limits
from ..errors import InputError, unknown
from ..options.running import RunOptions
from ..simulator.draw_sites import draw_sites
from ..simulator.expression import MEAN, Estimand, find_name, parse_all
from ..simulator.layout import Layout
from ..simulator.model import COMPILED, PYTHON, Model, check_names, checked_outputs, default_estimands
from ..store.plan import REAL_CLOCKS
from .discovery import Found

_ALWAYS_SAMPLED = 1000  # a curve of up to this many points keeps its quantiles, whether or not an estimand asks


def results_of(model: Model, found: Found | None) -> tuple[list[str], dict[str, list[float]]]:
    """The names of what the model returns, in order, and the axes of those that are curves."""
    names, lengths = list(model.outputs), found.points if found else {}
    if found and not model.declared:
        names = list(checked_outputs(list(lengths)))
        if found.left_out:
            print(f"{model.name}: left out, as no numbers: {', '.join(sorted(found.left_out))}", file=sys.stderr)
    check_names(model, names)
    axes = {name: model.axes.get(name) or list(map(float, range(lengths.get(name, 0)))) for name in names}
    for name, axis in axes.items():
        limits.check(f"the number of points of {name}", len(axis), limits.CURVE_POINTS, "return fewer")
        if axis and model.series:
            raise InputError(f"a series' observations are single numbers, and {name} is an array: leave it out")
    return names, {name: axis for name, axis in axes.items() if axis}


def clock_of(outputs: list[str], name: str) -> str:
    clocks = [*REAL_CLOCKS, *outputs]
    clock = clocks[find_name(name, clocks, "clock")]
    if clock in REAL_CLOCKS and clock in outputs:
        raise InputError(f"{clock!r} is both a real clock and an output of the model: rename the output")
    return clock


def estimands_of(model: Model, names: list[str], options: RunOptions) -> dict[str, str]:
    """`--estimand NAME` may also pick one of the model's own."""
    own = model.estimands
    if own == default_estimands([*model.outputs, *model.tallies], model.controls):
        own = default_estimands([*names, *model.tallies], model.controls)
    return {
        name: own.get(text, text) if name == text and name not in (*names, *model.tallies) else text
        for name, text in (options.estimand or own).items()
    }


def objective_of(estimands: dict[str, str], options: RunOptions) -> tuple[str, bool] | None:
    if options.minimize and options.maximize:
        raise InputError("--minimize and --maximize exclude each other: keep one")
    name = options.minimize or options.maximize
    if name is not None and name not in estimands:
        raise unknown("estimand", name, estimands)
    return None if name is None else (name, options.maximize is not None)


def _controls(model: Model, options: RunOptions) -> tuple[list[str], list[str]]:
    if not options.controls:
        return [], []
    if model.series:
        raise InputError("--controls needs independent replications, and a series has none: leave it out")
    if options.overrun not in (None, "finish"):
        raise InputError("--controls needs --overrun finish, without which a control's mean is not zero")
    sites = list(draw_sites(model.function, plain=model.kind == PYTHON)) if model.kind in (COMPILED, PYTHON) else []
    if not sites and not model.controls:
        raise InputError(
            f"--controls finds no draw from rng in {model.name}: list outputs whose mean is zero in its `controls`"
        )
    return list(model.controls), sites


def _joint(estimands: Sequence[Estimand], outputs: list[str]) -> list[list[str]]:
    """The outputs whose means stand in one estimand, which then describes the replications that have them all."""
    sets = [sorted({use for use, term in g.leaves if term == MEAN and use < len(outputs)}) for g in estimands]
    return [[outputs[use] for use in uses] for uses in dict.fromkeys(map(tuple, sets)) if len(uses) > 1]


def layout_of(
    model: Model, names: list[str], axes: dict[str, list[float]], texts: dict[str, str], cuts: bool, options: RunOptions
) -> Layout:
    outputs = [name for name in names if name not in axes]
    variables = [*outputs, *model.tallies, *axes]
    estimands = parse_all(texts, variables)
    for g in estimands:
        if len({tuple(axes[variables[use]]) for use in g.uses if variables[use] in axes}) > 1:
            raise InputError(f"estimand {g.name} joins curves whose axes differ: give them the same points")
    asked = {variables[use] for g in estimands for use, term in g.leaves if term != MEAN}
    asked |= {*model.tallies, *(name for name, axis in axes.items() if len(axis) <= _ALWAYS_SAMPLED)}
    skips = model.skips if options.missing is None else options.missing == "skip"
    controls, sites = _controls(model, options)
    cuts = cuts and not skips  # a time average has no meaning where part of the time has no value
    return Layout(
        outputs=outputs,
        moments=list(model.moments) if cuts else [],
        cuts=cuts,
        tallies=list(model.tallies),
        curves=axes,
        order=names if axes else [],
        skips=skips,
        joint=_joint(estimands, outputs) if skips else [],
        sampled=[name for name in variables if name in asked],
        controls=controls,
        sites=sites,
    )
