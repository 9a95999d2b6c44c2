"""Fan charts: an estimated curve with its band, over the percentiles of single replications."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes

from ...analysis.plot_data.shapes import fan
from ...analysis.results.result_types import Curve
from ...estimators.distributions.observations import Observations, has_observations
from ...simulator.estimands.expression import Estimand, quote
from ..text.tabular import level_text
from .drawing import BAD, COLOURS, GOOD, Gallery, Plot, in_legend, legend_below, numbered, panels, short
from .figure_data import FigureData
from .heat_maps import heat_map

_FAN = (0.05, 0.25, 0.5, 0.75, 0.95)
_DRAWN_POINTS = 2000
Fan = tuple[np.ndarray, np.ndarray]  # points, and each percentile there


def _thinned(values: np.ndarray, how: np.ufunc = np.add) -> np.ndarray:
    """One value for each stretch of a long curve: by default its mean."""
    starts = np.arange(0, len(values), math.ceil(len(values) / _DRAWN_POINTS))
    reduced = how.reduceat(values.astype(float), starts)
    return np.asarray(reduced / np.diff(starts, append=len(values)) if how is np.add else reduced)


def _band(axes: Axes, curve: Curve, colour: str, label: str) -> None:
    """Where few replications remain, it runs off the chart, and does not set the scale."""
    x = _thinned(curve.x)
    low, high = _thinned(curve.band_low, np.fmin), _thinned(curve.band_high, np.fmax)
    bounded = np.isfinite(high - low)
    if not bounded.any():
        return
    values = curve.value[np.isfinite(curve.value)]
    room = np.ptp(values) + 4 * np.median((high - low)[bounded])
    scale = axes.dataLim.frozen()
    drawn = np.clip([low, high], values.min() - 100 * room, values.max() + 100 * room)
    axes.fill_between(x, *drawn, color=colour, alpha=0.3, linewidth=0, label=label)
    axes.dataLim.set(scale)
    for limit in np.clip([low[bounded], high[bounded]], values.min() - room, values.max() + room):
        axes.update_datalim(np.column_stack([x[bounded], limit]))


def _estimate(axes: Axes, curve: Curve, colour: str, name: str, band: str = "") -> None:
    x = _thinned(curve.x)
    axes.plot(x, _thinned(curve.value), ".-" if len(x) <= 20 else "-", color=colour, linewidth=1.5, label=name)
    _band(axes, curve, colour, band)
    axes.margins(x=0.01)


def _fan(axes: Axes, x: np.ndarray, percentiles: np.ndarray) -> None:
    lowest, lower, median, upper, highest = percentiles
    axes.fill_between(x, lowest, highest, color="#e6e6e6", linewidth=0, label="5 to 95% of replications")
    axes.fill_between(x, lower, upper, color="#c8c8c8", linewidth=0, label="25 to 75%")
    axes.plot(x, median, color="#555555", linewidth=1, label="median")


def _charts(g: Estimand, index: int, curves: dict[str, Curve], fans: dict[str, Fan], siblings: int) -> Plot:
    if len(curves) > 1:
        width, height, legend_columns = 11.8, 3.3, 6
    else:
        width, height, legend_columns = (9, 3.9, 3) if siblings == 1 else (5.8, 3.9, 2)
    figure, panel_axes = panels(len(curves), height, width=width, sharey=True)
    for axes, (label, curve) in zip(panel_axes, curves.items(), strict=True):
        if fans:
            _fan(axes, *fans[label])
        name = "mean" if len(g.steps) == 1 and not g.terms else short(g.text, 30)
        _estimate(axes, curve, GOOD, name, f"its {level_text(curve.level)} band")
        if curve.completed is not None:
            finished = _thinned(curve.completed)
            axes.plot(_thinned(curve.x), finished, "--", color=BAD, linewidth=1, label='"average what finished"')
        axes.set(xlabel="x", title=short(f"{g.name} at {label}" if label else g.name))
    legend_below(figure, panel_axes[0], legend_columns)
    return Plot(numbered("curve", index), f"The curve {g.name} with its band.", figure)


def _together(g: Estimand, index: int, curves: dict[str, Curve]) -> Plot:
    figure, (axes,) = panels(height=3.8, width=9)
    for (label, curve), colour in zip(curves.items(), COLOURS, strict=False):
        _estimate(axes, curve, colour, in_legend(label))
    axes.set(xlabel="x", title=short(g.name))
    legend_below(figure, axes)
    return Plot(numbered("curves", index), f"The curve {g.name} in each scenario, with its band.", figure)


def _in_its_units(g: Estimand) -> bool:
    """Whether the estimand can be drawn over the percentiles of its output."""
    return len(g.steps) == 1 and g.leaves[0][1].kind in ("mean", "quantile", "cvar")


def _fans(plotted: FigureData, use: int) -> dict[str, Fan]:
    """At each scenario that is shown; none if only sums were stored."""
    return {
        plotted.label(number): fan(Observations(lanes, lanes.variable(use), plotted.taken(number)), _FAN)
        for number, lanes in plotted.shown.items()
        if has_observations(lanes, lanes.variable(use))
    }


def _shown(plotted: FigureData, g: Estimand) -> dict[str, Curve]:
    """The estimate at each scenario that is shown and returns it."""
    curves = {}
    for number in plotted.shown:
        scenario = plotted.data.scenarios[number]
        for curve in plotted.analysis.curves:
            if (curve.estimand, curve.scenario, curve.settings) == (g.name, scenario.name, scenario.settings):
                curves[plotted.label(number)] = curve
    return curves


def _is_map(plotted: FigureData, g: Estimand) -> bool:
    return any(len(plotted.lanes.variable(use).grid or ()) > 1 for use in g.uses)


def maps(plotted: FigureData) -> Gallery:
    shown = [_shown(plotted, g) for g in plotted.curves if _is_map(plotted, g)]
    return Gallery("Arrays", "", [heat_map(index, curves) for index, curves in enumerate(shown) if curves])


def gallery(plotted: FigureData) -> Gallery:
    drawn = [g for g in plotted.curves if not _is_map(plotted, g)]
    uses = dict.fromkeys(g.uses[0] for g in drawn if _in_its_units(g))
    fans = {use: _fans(plotted, use) for use in uses}
    plots = []
    for index, g in enumerate(drawn):
        curves = _shown(plotted, g)
        if len(curves) > 1:
            plots.append(_together(g, index, curves))
        behind = fans[g.uses[0]] if _in_its_units(g) else {}
        if len(curves) == 1 or (behind and curves):
            plots.append(_charts(g, index, curves, behind, len(drawn)))
    notes = [
        f"Only sums were stored of {name}, so it has no percentiles. To see them, give the next run "
        f"--estimand 'median({quote(name)})', or --group 1."
        for name in (plotted.lanes.variable(use).name for use in fans if not fans[use])
    ]
    caption = f"Each curve{plotted.at_shown}. The band is that of the estimate, and holds for the whole curve at once."
    if any(fans.values()):
        caption += " The grey fan shows how single replications spread at each x."
    return Gallery("Curves", caption, plots, notes)
