"""Tables with a row for each estimate, difference or curve."""

from __future__ import annotations

import math

import numpy as np

from ...analysis.results.result_types import Curve, Difference, Estimate
from ...estimators.fitting import NAIVE
from ..scenarios import ByScenario, by_estimand, same_scenario
from .tabular import Tabular, cell_text, gap, level_text, limits, number_text, percent

FINISHED = '"average what finished"'
_MOST_CURVES = 12  # of one estimand


def is_uncontrolled(row: Estimate, recommended: Estimate) -> bool:
    return f"{row.estimator}+controls" == recommended.estimator


def gain(plain: Estimate, recommended: Estimate) -> float:
    """The factor by which controls divide the variance."""
    return (plain.se / recommended.se) ** 2 if recommended.se > 0 else math.nan


def times(factor: float) -> str:
    return f"{factor:,.0f}" if 100 <= factor < 1e6 else f"{factor:.3g}"


def _remark(row: Estimate, recommended: Estimate) -> str:
    if row.recommended:
        return f"recommended ({row.interval} interval)" if row.interval != row.estimator else "recommended"
    if is_uncontrolled(row, recommended):
        if (factor := gain(row, recommended)) == 1:
            return "without controls: the same, since this run shows no gain from them"
        return f"without controls: {times(factor)} times the variance" if factor > 0 else "without controls"
    if row.estimator == NAIVE:
        return ": ".join(filter(None, [FINISHED, gap(row.value, recommended.value)]))
    return ""


def numbers(row: Estimate | Difference) -> list[str]:
    return [number_text(row.value, row.se), number_text(row.se, row.se), limits(row.low, row.high, row.se)]


def estimates(scenarios: ByScenario, everything: bool) -> Tabular:
    analysis = scenarios.analysis
    recommended = analysis.estimates[0]
    places = ["estimand", "at"] if analysis.swept or recommended.scenario else ["estimand"]
    rows = []
    for row in analysis.estimates:
        where = ["", ""]
        if row.recommended:
            recommended = row
            where = [row.estimand, scenarios.label_of(row)]
        if everything or row.recommended or row.estimator == NAIVE or is_uncontrolled(row, recommended):
            rows.append([*where[: len(places)], row.estimator, *numbers(row), _remark(row, recommended)])
    return Tabular("", [*places, "estimator", "value", "se", f"{level_text(recommended.level)} interval", ""], rows)


def differences(scenarios: ByScenario) -> Tabular:
    paired = scenarios.analysis.differences
    rows = [
        [row.estimand, scenarios.label_of(row), *numbers(row), number_text(row.independent_se, row.se)]
        for row in paired
    ]
    interval = f"simultaneous {level_text(paired[0].level)} interval"
    headers = ["estimand", "at", "difference", "se", interval, "se if unpaired"]
    return Tabular(scenarios.differences_title(), headers, rows)


def _at(curve: Curve, point: int) -> list[str]:
    se = np.fmax(curve.se[point], np.fmax.reduce(curve.se) / 10)  # a tail that has died away needs no more digits
    return [number_text(curve.value[point], se), limits(curve.band_low[point], curve.band_high[point], se)]


def _finished(curve: Curve) -> str:
    """How far "average what finished" strays from the estimate, as a share of the curve's largest value."""
    gaps = np.empty(0) if curve.completed is None else curve.completed - curve.value
    if not np.isfinite(gaps).any() or not np.nanmax(np.abs(curve.value)):
        return ""
    worst = gaps[np.nanargmax(np.abs(gaps))] / np.nanmax(np.abs(curve.value))
    if abs(worst) < 1e-4:
        return f"{FINISHED}: within 0.01%"
    return f"{FINISHED}: up to {percent(abs(worst))} {'higher' if worst > 0 else 'lower'}"


def _curve(curve: Curve) -> list[str]:
    known = np.flatnonzero(np.isfinite(curve.value))
    if not len(known):
        return [f"{len(curve.x):,}", "-", "none", "-", "-", "none", ""]
    peak = known[np.argmax(curve.value[known])]
    size = " × ".join(f"{length:,}" for length in (map(len, curve.axes) if curve.axes else curve.x.shape))
    place = cell_text(curve.axes, int(peak)) if curve.axes else number_text(curve.x[peak])
    return [size, *_at(curve, peak), place, *_at(curve, -1), _finished(curve)]


def _leading_curves(scenarios: ByScenario, curves: list[Curve]) -> list[Curve]:
    """An estimand's curves at all scenarios, or at the leaders if there are many."""
    selection = scenarios.analysis.selection
    if not selection or len(curves) <= _MOST_CURVES:
        return curves[:_MOST_CURVES]
    leaders = [scenarios.estimates[selection.estimand][number] for number in scenarios.leaders(_MOST_CURVES)]
    return [curve for leader in leaders for curve in curves if same_scenario(curve, leader)]


def curves(scenarios: ByScenario, everything: bool) -> Tabular:
    """A line for each. The limits are the band's, which hold at a point that was picked for its height."""
    every = scenarios.analysis.curves
    places = ["curve", "at"] if scenarios.analysis.swept or every[0].scenario else ["curve"]
    rows = []
    for name, of_estimand in by_estimand(every).items():
        for curve in of_estimand if everything else _leading_curves(scenarios, of_estimand):
            where = [name, scenarios.label_of(curve)]
            rows.append([*where[: len(places)], *_curve(curve)])
    band = f"{level_text(every[0].level)} band"
    title = "" if len(rows) == len(every) else f"{len(rows):,} of {len(every):,} curves; --all lists every one"
    return Tabular(title, [*places, "points", "highest", band, "at x", "last", band, ""], rows)
