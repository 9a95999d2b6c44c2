"""Each estimand's indices with their intervals, and the estimand against its leading inputs."""

from __future__ import annotations

import math

import numpy as np

from ...analysis.plot_data.responses import responses
from ...analysis.results.result_types import Sensitivity
from ...simulator.estimands.expression import Estimand
from ..scenarios import same_scenario
from ..text.sensitivity import rows_of
from ..text.tabular import level_text
from .drawing import BAD, GOOD, Gallery, Plot, legend_below, numbered, panels, short
from .figure_data import FigureData

_MOST_INPUTS, _LEADING = 20, 3


def _indices(name: str, rows: list[Sensitivity], index: int) -> Plot:
    figure, (axes,) = panels(height=1.3 + 0.36 * len(rows))
    places = np.arange(len(rows))
    first = [(row.first, row.first_low, row.first_high) for row in rows]
    total = [(row.total, row.total_low, row.total_high) for row in rows]
    kinds = [(first, -0.16, GOOD, "o", "first-order: alone"), (total, 0.16, BAD, "s", "total: also with others")]
    for figures, shift, colour, marker, label in kinds:
        value, low, high = np.transpose(figures)
        axes.hlines(places + shift, low, high, color=colour, linewidth=2)
        axes.plot(value, places + shift, marker, color=colour, label=label)
    axes.set_yticks(places, [short(row.setting, 32) for row in rows])
    axes.set(xlim=(-0.02, 1.02), ylim=(len(rows) - 0.5, -0.5), title=f"share of the variance of {short(name)}")
    legend_below(figure, axes)
    return Plot(numbered("sensitivity", index), f"The indices of {name}.", figure)


def _responses(plotted: FigureData, g: Estimand, rows: list[Sensitivity], index: int) -> Plot:
    assert plotted.data.survey
    found = responses(plotted.data.survey, plotted.focus, g, [row.setting for row in rows], plotted.level)
    figure, all_axes = panels(len(found), 2.7, width=min(9, 1.5 + 3 * len(found)), sharey=True)
    for axes, (setting, bins, labels) in zip(all_axes, found, strict=True):
        x, value, low, high = bins.T
        axes.vlines(x, low, high, color=GOOD, linewidth=2)
        axes.plot(x, value, "o" if labels else "o-", color=GOOD, linewidth=1)
        axes.set_xlabel(short(setting, 32))
        if labels:
            axes.set_xticks(x, [short(label, 14) for label in labels])
        else:
            axes.locator_params("x", nbins=5)
    all_axes[0].set_ylabel(short(g.name, 28))
    return Plot(numbered("response", index), f"{g.name} against its leading inputs.", figure)


def gallery(plotted: FigureData) -> Gallery:
    plots = []
    for index, g in enumerate(plotted.numbers):
        focus = plotted.scenarios.estimates[g.name][plotted.focus]
        for spread in plotted.analysis.uncertainty:
            if spread.estimand == g.name and same_scenario(spread, focus) and not math.isnan(spread.sd):
                rows = rows_of(plotted.analysis, spread)
                plots.append(_indices(g.name + plotted.at_focus, rows[:_MOST_INPUTS], index))
                plots.append(_responses(plotted, g, rows[:_LEADING], index))
    caption = (
        f"Each varied setting's share in an estimand's variance{plotted.at_focus}, and the estimand against the "
        f"leading settings, averaged over the others. The intervals have the level {level_text(plotted.level)}."
    )
    return Gallery("Sensitivity", caption, plots)
