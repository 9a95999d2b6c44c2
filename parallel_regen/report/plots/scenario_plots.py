"""An estimand over the scenarios: points with their intervals, a response curve, or the heat map of a grid."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..scenarios import ByScenario
from ..text.tabular import label_text, level_text, number_text
from . import limit_plots
from .drawing import (
    BAD,
    GOOD,
    GREY,
    Gallery,
    Plot,
    intervals,
    legend_below,
    logarithmic,
    numbered,
    one_of,
    panels,
    short,
    with_limits,
)
from .figure_data import FigureData

_MOST_POINTS = 30  # up to so many scenarios are each drawn as a point with an interval
_MOST_MARKED = 150  # and up to so many are each marked as meeting the limits or not
_LEADERS = 20  # of more, only so many are
_NEAR_THE_LIMIT = 9  # scenarios
_SMALLEST_GRID = 6  # scenarios
_SPARSEST_GRID = 0.5  # the least share of a heat map's cells that have a scenario
_LABEL_WIDTH = 40  # characters


def _axis_settings(plotted: FigureData) -> dict[str, np.ndarray]:
    """The one or two numeric settings to draw the scenarios against. There are none if labels serve better."""
    scenarios = plotted.data.scenarios
    if len(scenarios) < 3 or (scenarios.named and len(scenarios) <= _MOST_POINTS):
        return {}
    varying = [name for name in plotted.analysis.swept if len(scenarios.settings.get(name, ())) > 1]
    columns = [scenarios.settings[name] for name in varying]
    if len(columns) not in (1, 2) or any(type(x) not in (int, float) for column in columns for x in column):
        return {}
    values = np.array(columns, float)
    if not np.isfinite(values).all() or np.unique(values, axis=1).shape[1] < len(scenarios):
        return {}
    cells = math.prod(len(np.unique(column)) for column in values)
    if len(columns) == 2 and len(scenarios) < max(_SMALLEST_GRID, _SPARSEST_GRID * cells):
        return {}
    return dict(zip(varying, values, strict=True))


def _differences(scenarios: ByScenario, name: str, numbers: Sequence[int]) -> np.ndarray:
    """As `with_limits`, with zeros for the scenario that the others are compared with."""
    differences = with_limits([scenarios.differences[name][number] for number in numbers])
    differences[[number == scenarios.baseline for number in numbers]] = 0
    return differences


def _difference_title(scenarios: ByScenario, name: str, most: int) -> str:
    if scenarios.from_best and (selection := scenarios.analysis.selection):
        by = "" if name == selection.estimand else f"\nby {short(selection.estimand, most - 3)}"
        return f"difference from the best{by}"
    title = f"difference from {scenarios.label(scenarios.baseline or 0)}"
    return title if len(title) <= most else "difference from the baseline"


def _mark_best(axes: Axes, scenarios: ByScenario, x: np.ndarray, y: np.ndarray) -> None:
    if (selection := scenarios.analysis.selection) and selection.requirements and len(scenarios) <= _MOST_MARKED:
        limit_plots.mark_standings(axes, scenarios, np.arange(len(scenarios)), x, y)
    elif selection:
        best, others = selection.scenarios[:1], selection.scenarios[1:]
        if others:
            size = 5 if len(scenarios) <= 400 else 2.5
            axes.plot(x[others], y[others], "o", color=BAD, mec="white", mew=0.4, ms=size, label="contender", zorder=4)
        axes.plot(x[best], y[best], "*", color=BAD, mec="white", mew=0.7, ms=14, label="best", zorder=5)


def _along(axes: Axes, setting: str, x: np.ndarray, rows: np.ndarray) -> None:
    order = np.argsort(x)
    x = x[order]
    value, low, high = rows[order].T
    if len(x) <= _MOST_POINTS:
        axes.vlines(x, low, high, color=GOOD, linewidth=2)
        axes.plot(x, value, "o-", color=GOOD, linewidth=1)
    else:
        axes.fill_between(x, low, high, color=GOOD, alpha=0.2, linewidth=0)
        axes.plot(x, value, "-", color=GOOD, linewidth=1)
    if x[0] > 0 and x[-1] >= 50 * x[0] and np.median(x) < x[-1] / 4:
        logarithmic(axes, "x", x.tolist())
    elif len(x) <= 7 and np.diff(x).min() > np.ptp(x) / 7:
        axes.set_xticks(x, list(map(label_text, x)))
    axes.set_xlabel(short(setting))


def _against_limit(scenarios: ByScenario, name: str, file: str, setting: str, x: np.ndarray) -> Plot:
    """Of many scenarios, a second panel has those where it is decided."""
    alone, many = len(scenarios.estimates) == 1, len(x) > _NEAR_THE_LIMIT
    figure, (whole, *near) = panels(1 + many, 3.4 if alone else 2.9, width=(9 if many else 7.5) if alone else 5.8)
    estimates = with_limits(scenarios.estimates[name])
    _along(whole, setting, x, estimates)
    limit_plots.draw_limits(whole, scenarios, name, "y")
    _mark_best(whole, scenarios, x, estimates[:, 0])
    whole.set_title(short(name, 40 if alone else 28))
    for axes in near:
        shown = np.array(scenarios.leaders(_NEAR_THE_LIMIT))
        _along(axes, setting, x[shown], estimates[shown])
        limit_plots.draw_limits(axes, scenarios, name, "y")
        limit_plots.mark_standings(axes, scenarios, shown, x[shown], estimates[shown, 0])
        axes.set_title("near the best" if scenarios.contenders else "nearest to the limit")
    legend_below(figure, figure.axes[-1], 6 if alone else 4)
    return Plot(file, f"{name} against {setting}, with its limit and who meets it.", figure)


def _response(scenarios: ByScenario, name: str, file: str, settings: dict[str, np.ndarray]) -> Plot:
    ((setting, x),) = settings.items()
    if limit_plots.limits_on(scenarios, name):
        return _against_limit(scenarios, name, file, setting, x)
    alone = len(scenarios.estimates) == 1
    figure, (left, right) = panels(2, 3.4 if alone else 2.5, width=9 if alone else 5.8)
    estimates = with_limits(scenarios.estimates[name])
    _along(left, setting, x, estimates)
    _mark_best(left, scenarios, x, estimates[:, 0])
    left.set_title(short(name, 40 if alone else 28))
    _along(right, setting, x, _differences(scenarios, name, range(len(scenarios))))
    right.axhline(0, color=GREY, linewidth=0.8)
    right.set_title(_difference_title(scenarios, name, 44 if alone else 30))
    return Plot(file, f"{name} against {setting}, and its {right.get_title()}.", figure)


def _cell_axis(axes: Axes, which: str, setting: str, values: np.ndarray) -> None:
    places = np.arange(0, len(values), math.ceil(len(values) / 8))
    axis = getattr(axes, f"{which}axis")
    axis.set_ticks(places, list(map(label_text, values[places])))
    axis.set_label_text(short(setting))


def _heat_map(scenarios: ByScenario, name: str, file: str, settings: dict[str, np.ndarray]) -> Plot:
    siblings = len(scenarios.estimates)
    figure, axes = one_of(siblings)
    figure.set_figheight(figure.get_figheight() * (1.45 if siblings == 1 else 1.15))
    (across, columns), (up, rows) = (np.unique(values, return_inverse=True) for values in settings.values())
    cells = np.full((len(up), len(across)), np.nan)
    cells[rows, columns] = [estimate.value for estimate in scenarios.estimates[name]]
    image = axes.imshow(cells, origin="lower", aspect="auto", interpolation="nearest", cmap="viridis")
    figure.colorbar(image, ax=axes)
    if len(across) <= 1.2 * figure.get_figwidth() and len(up) <= 8:  # each cell has room for its value
        dark_below = np.dot(image.get_clim(), [0.4, 0.6])
        for estimate, x, y in zip(scenarios.estimates[name], columns, rows, strict=True):
            colour = "white" if estimate.value < dark_below else "black"
            text = number_text(estimate.value, estimate.se * 3)
            axes.text(x, y, text, ha="center", va="center", color=colour, fontsize=8)
        _mark_best(axes, scenarios, columns - 0.36, rows + 0.28)
    else:
        _mark_best(axes, scenarios, columns, rows)
    for which, setting, values in zip("xy", settings, (across, up), strict=True):
        _cell_axis(axes, which, setting, values)
    axes.set_title(short(name, 40))
    axes.grid(False)
    if (scenarios.contenders and siblings == 1) or scenarios.missing:
        legend_below(figure, axes)
    return Plot(file, f"{name} over {' and '.join(settings)}.", figure)


def _colours(scenarios: ByScenario, numbers: Sequence[int]) -> list[str]:
    return [BAD if number in scenarios.contenders else GOOD for number in numbers]


def _ranked(axes: Axes, scenarios: ByScenario, name: str) -> None:
    """Every scenario, in the order of the objective. Of very many, each of the first and then ever fewer."""
    selection = scenarios.analysis.selection
    assert selection
    merits = np.array(scenarios.objective)
    ranks = np.unique(np.geomspace(1, len(merits), 3000).round().astype(int))
    numbers = np.argsort(-merits if selection.maximize else merits, kind="stable")[ranks - 1].tolist()
    values = [scenarios.estimates[name][number].value for number in numbers]
    axes.scatter(ranks, values, c=_colours(scenarios, numbers), s=9, linewidths=0)
    logarithmic(axes, "x")
    axes.set(title=f"all {len(scenarios):,} scenarios", xlabel=f"rank by {short(selection.estimand, 28)}")


def _wrapped(label: str) -> str:
    """On two lines at most. A longer label loses its middle, since similar ones tend to differ at an end."""
    lines = textwrap.wrap(label, _LABEL_WIDTH)
    if len(lines) > 2:
        lines = [lines[0], "..." + label[3 - _LABEL_WIDTH :]]
    return "\n".join(lines)


def _draw_points(axes: Axes, scenarios: ByScenario, shown: list[int], rows: np.ndarray, title: str) -> None:
    intervals(axes, rows, _colours(scenarios, shown))
    if scenarios.standing(shown[0]) == "best":
        axes.plot(rows[0, 0], 0, "*", color=BAD, mfc="none", mew=0.9, ms=17, label="best")  # its interval shows through
    axes.set_title(title)
    axes.locator_params("x", nbins=4)


def _points(plotted: FigureData, name: str, file: str) -> Plot:
    scenarios = plotted.scenarios
    shown = scenarios.leaders(_MOST_POINTS if len(scenarios) <= _MOST_POINTS else _LEADERS)
    with_ranks = bool(scenarios.contenders) and len(shown) < len(scenarios)
    labels = [_wrapped(scenarios.label(number)) for number in shown]
    longest = max(map(len, labels))
    wide = with_ranks or len(scenarios.estimates) == 1 or longest > 18
    height = 0.9 + len(shown) * (0.36 if longest > _LABEL_WIDTH else 0.22) + 0.2 * with_ranks
    figure, (left, right, *extra) = panels(3 if with_ranks else 2, height, width=9 if wide else 5.8)

    estimates = with_limits([scenarios.estimates[name][number] for number in shown])
    _draw_points(left, scenarios, shown, estimates, short(name, 28))
    left.set_yticks(range(len(shown)), labels)
    if scenarios.missing or scenarios.meeting or scenarios.undecided:
        limit_plots.draw_limits(left, scenarios, name, "x")
        limit_plots.mark_standings(left, scenarios, np.array(shown), estimates[:, 0], np.arange(len(shown)), star=False)
        figure.set_figheight(figure.get_figheight() + 0.4)
        legend_below(figure, left, 6 if wide else 4)
    for place in np.flatnonzero(np.isnan(estimates[:, 0])).tolist():
        reason = "failed" if plotted.has_failed(shown[place]) else "no estimate"
        left.text(0.02, place, reason, color=GREY, style="italic", va="center", transform=left.get_yaxis_transform())

    title = _difference_title(scenarios, name, 36 if wide and not with_ranks else 28)
    _draw_points(right, scenarios, shown, _differences(scenarios, name, shown), title)
    right.set_yticks(range(len(shown)), [""] * len(shown))
    right.axvline(0, color=GREY, linewidth=0.8)
    if with_ranks:
        _ranked(extra[0], scenarios, name)
    return Plot(file, f"{name} by scenario, and its {title}.", figure)


def _caption(plotted: FigureData, settings: list[str]) -> str:
    scenarios = plotted.scenarios
    compared = f"and its differences from {scenarios.reference}, with {level_text(plotted.level)} intervals"
    if len(settings) == 1:
        return f"Each estimand against {settings[0]}, {compared}."
    if settings:
        return f"Each estimand over {' and '.join(settings)}. A white cell has no scenario, or no estimate."
    if len(scenarios) <= _MOST_POINTS:
        return f"Each estimand in each scenario, {compared}."
    if scenarios.contenders:
        return f"Each estimand in the leading {_LEADERS} scenarios, {compared}; and in all by their rank."
    return f"Each estimand in the first {_LEADERS} of {len(scenarios):,} scenarios, {compared}."


def sweep(plotted: FigureData, name: str, index: int, settings: dict[str, np.ndarray]) -> Plot:
    file = numbered("sweep", index)
    if not settings:
        return _points(plotted, name, file)
    draw = _response if len(settings) == 1 else _heat_map
    return draw(plotted.scenarios, name, file, settings)


def gallery(plotted: FigureData) -> Gallery:
    settings = _axis_settings(plotted)
    plots, notes = [], []
    for index, g in enumerate(plotted.numbers):
        first, *others = plotted.scenarios.estimates[g.name]
        if all(row.value == first.value for row in others):
            notes.append(f"{g.name} is {number_text(first.value, first.se)} in every scenario.")
        else:
            plots.append(sweep(plotted, g.name, index, settings))
    caption = _caption(plotted, list(settings))
    if selection := plotted.analysis.selection:
        caption += f" The star is the best by {selection.estimand}"
        if selection.requirements:
            caption += " of those that meet the limits. A limit is a dashed line, and its tolerance is shaded."
        else:
            caption += ". Any other contenders are orange too."
    return Gallery("Scenarios", caption, plots, notes)
