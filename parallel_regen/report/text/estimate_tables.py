"""Tables with a row for each estimate, difference or curve."""

from __future__ import annotations

import math

import numpy as np

from ...analysis.results.result_types import Curve, Estimate
from ...estimators.fitting import NAIVE
from ..scenarios import ByScenario, by_estimand, same_scenario
from .tabular import Tabular, cell_text, gap, limits, number_text, percent

FINISHED = '"average what finished"'
_MOST_CURVES = 12  # of one estimand


def is_uncontrolled(row: Estimate, best: Estimate) -> bool:
    return f"{row.estimator}+controls" == best.estimator


def gain(plain: Estimate, best: Estimate) -> float:
    """The factor by which controls divide the variance."""
    return (plain.se / best.se) ** 2 if best.se > 0 else math.nan


def times(factor: float) -> str:
    return f"{factor:,.0f}" if 100 <= factor < 1e6 else f"{factor:.3g}"


def _remark(row: Estimate, best: Estimate) -> str:
    if row.recommended:
        return f"recommended ({row.interval} interval)" if row.interval != row.estimator else "recommended"
    if is_uncontrolled(row, best):
        if (factor := gain(row, best)) == 1:
            return "without controls: the same, since this run shows no gain from them"
        return f"without controls: {times(factor)} times the variance" if factor > 0 else "without controls"
    if row.estimator == NAIVE:
        return ": ".join(filter(None, [FINISHED, gap(row.value, best.value)]))
    return ""


def numbers(row: Estimate) -> list[str]:
    return [number_text(row.value, row.se), number_text(row.se, row.se), limits(row.low, row.high, row.se)]


def estimates(scenarios: ByScenario, everything: bool) -> Tabular:
    analysis = scenarios.analysis
    rows, best = [], analysis.estimates[0]
    places = ["estimand", "at"] if analysis.swept or best.scenario else ["estimand"]
    for row in analysis.estimates:
        where = ["", ""]
        if row.recommended:
            best, where = row, [row.estimand, scenarios.label_of(row)]
        if everything or row.recommended or row.estimator == NAIVE or is_uncontrolled(row, best):
            rows.append([*where[: len(places)], row.estimator, *numbers(row), _remark(row, best)])
    return Tabular("", [*places, "estimator", "value", "se", f"{100 * best.level:g}% interval", ""], rows)


def differences(scenarios: ByScenario) -> Tabular:
    first = scenarios.analysis.differences[0]
    rows = [
        [
            row.estimand,
            scenarios.label_of(row),
            number_text(row.value, row.se),
            number_text(row.se, row.se),
            limits(row.low, row.high, row.se),
            number_text(row.independent_se, row.se),
        ]
        for row in scenarios.analysis.differences
    ]
    return Tabular(
        scenarios.differences_title(),
        ["estimand", "at", "difference", "se", f"simultaneous {100 * first.level:g}% interval", "se if unpaired"],
        rows,
    )


def _at(curve: Curve, point: int) -> list[str]:
    se = np.fmax(curve.se[point], np.fmax.reduce(curve.se) / 10)  # a tail that has died away needs no more digits
    return [number_text(curve.value[point], se), limits(curve.band_low[point], curve.band_high[point], se)]


def _finished(curve: Curve) -> str:
    """Where it is furthest from the estimate, as a share of the curve's largest value."""
    gaps = np.empty(0) if curve.completed is None else curve.completed - curve.value
    if not np.isfinite(gaps).any() or not (size := np.nanmax(np.abs(curve.value))):
        return ""
    worst = gaps[np.nanargmax(np.abs(gaps))] / size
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


def leading_curves(scenarios: ByScenario, most: int) -> dict[str, list[Curve]]:
    """For each estimand that is a curve: at all scenarios, or at the leaders if there are more than this."""
    found = by_estimand(scenarios.analysis.curves)
    if not scenarios.analysis.selection or max(map(len, found.values()), default=0) <= most:
        return {name: own[:most] for name, own in found.items()}
    rows = scenarios.estimates[scenarios.analysis.selection.estimand]
    leaders = [rows[number] for number in scenarios.leaders(most)]
    return {name: [one for row in leaders for one in own if same_scenario(one, row)] for name, own in found.items()}


def curves(scenarios: ByScenario, everything: bool) -> Tabular:
    """A line for each. The limits are the band's, which hold at a point that was picked for its height."""
    every = scenarios.analysis.curves
    places = ["curve", "at"] if scenarios.analysis.swept or every[0].scenario else ["curve"]
    rows = [
        [*[name, scenarios.label_of(one)][: len(places)], *_curve(one)]
        for name, own in leading_curves(scenarios, len(every) if everything else _MOST_CURVES).items()
        for one in own
    ]
    band = f"{100 * every[0].level:g}% band"
    title = "" if len(rows) == len(every) else f"{len(rows):,} of {len(every):,} curves; --all lists every one"
    return Tabular(title, [*places, "points", "highest", band, "at x", "last", band, ""], rows)
