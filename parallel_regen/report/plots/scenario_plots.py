"""An estimand over the scenarios: a response curve, a heat map, or the leaders with their intervals."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ...analysis.results.result_types import Difference, Estimate
from ..scenarios import ByScenario
from ..text.tabular import figure as number_text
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
)
from .figure_data import Subject

_LEADERS = 20
_SPARSEST = 0.2  # the least share of a heat map's cells that must have a scenario


def _numeric_settings(subject: Subject) -> dict[str, np.ndarray]:
    """The settings that vary, if all of them are numbers and together they tell the scenarios apart."""
    points = subject.data.scenarios
    columns = {name: points.settings[name] for name in subject.found.swept if len(points.settings.get(name, ())) > 1}
    if not 1 <= len(columns) <= 2 or any(type(x) not in (int, float) for own in columns.values() for x in own):
        return {}
    values = np.array(list(columns.values()), float)
    cells = math.prod(len(np.unique(own)) for own in values)
    if not np.isfinite(values).all() or len(points) < max(3, _SPARSEST * cells):
        return {}
    return dict(zip(columns, values, strict=True)) if np.unique(values, axis=1).shape[1] == len(points) else {}


def _figures(rows: Sequence[Estimate | Difference | None], baseline: int | None = None) -> np.ndarray:
    """(rows, 3): each value with its limits."""
    found = np.array([(row.value, row.low, row.high) if row else (np.nan,) * 3 for row in rows])
    if baseline is not None:
        found[baseline] = 0
    return found


def _mark_best(axes: Axes, scenarios: ByScenario, x: np.ndarray, y: np.ndarray) -> None:
    if selection := scenarios.found.selection:
        best, others = selection.scenarios[:1], selection.scenarios[1:]
        if others:
            size = 5 if len(scenarios) <= 400 else 2.5
            axes.plot(x[others], y[others], "o", color=BAD, mec="white", mew=0.4, ms=size, label="contender", zorder=4)
        axes.plot(x[best], y[best], "*", color=BAD, mec="white", mew=0.7, ms=14, label="best", zorder=5)


def _along(axes: Axes, setting: str, x: np.ndarray, figures: np.ndarray) -> None:
    order = np.argsort(x)
    x, (value, low, high) = x[order], figures[order].T
    if len(x) <= 30:
        axes.vlines(x, low, high, color=GOOD, linewidth=2)
    else:
        axes.fill_between(x, low, high, color=GOOD, alpha=0.2, linewidth=0)
    axes.plot(x, value, "o-" if len(x) <= 30 else "-", color=GOOD, linewidth=1)
    if x[0] > 0 and x[-1] >= 50 * x[0] and np.median(x) < x[-1] / 4:
        logarithmic(axes, "x", x.tolist())
    elif len(x) <= 7 and np.diff(x).min() > np.ptp(x) / 7:
        axes.set_xticks(x, [f"{one:g}" for one in x])
    axes.set_xlabel(short(setting))


def _response(scenarios: ByScenario, name: str, file: str, settings: dict[str, np.ndarray]) -> Plot:
    ((setting, x),), few = settings.items(), len(scenarios.estimates) == 1
    figure, (left, right) = panels(2, 3.4 if few else 2.5, width=9 if few else 5.8)
    estimates = _figures(scenarios.estimates[name])
    _along(left, setting, x, estimates)
    _mark_best(left, scenarios, x, estimates[:, 0])
    _along(right, setting, x, _figures(scenarios.differences[name], scenarios.baseline))
    right.axhline(0, color=GREY, linewidth=0.8)
    left.set_title(short(name, 40 if few else 28))
    right.set_title(short(f"difference from {scenarios.label(scenarios.baseline or 0)}", 44 if few else 30))
    return Plot(file, f"{name} against {setting}, and its differences from the baseline.", figure)


def _cell_axis(axes: Axes, which: str, setting: str, values: np.ndarray) -> None:
    places = np.arange(0, len(values), -(-len(values) // 8))
    axes.set(**{f"{which}ticks": places, f"{which}ticklabels": [f"{one:g}" for one in values[places]]})
    axes.set(**{f"{which}label": short(setting)})


def _heat_map(scenarios: ByScenario, name: str, file: str, settings: dict[str, np.ndarray]) -> Plot:
    siblings, rows = len(scenarios.estimates), scenarios.estimates[name]
    figure, axes = one_of(siblings)
    figure.set_figheight(figure.get_figheight() * (1.45 if siblings == 1 else 1.15))
    (across, column), (up, row) = (np.unique(values, return_inverse=True) for values in settings.values())
    cells = np.full((len(up), len(across)), np.nan)
    cells[row, column] = [one.value for one in rows]
    image = axes.imshow(cells, origin="lower", aspect="auto", interpolation="nearest", cmap="viridis")
    figure.colorbar(image, ax=axes)
    roomy = len(across) <= 1.2 * figure.get_figwidth() and len(up) <= 8
    for one, x, y in zip(rows, column, row, strict=True) if roomy else ():
        colour = "white" if one.value < np.dot(image.get_clim(), [0.4, 0.6]) else "black"
        axes.text(x, y, number_text(one.value, one.se * 3), ha="center", va="center", color=colour, fontsize=8)
    _mark_best(axes, scenarios, column - (0.36 if roomy else 0), row + (0.28 if roomy else 0))
    for which, setting, values in zip("xy", settings, (across, up), strict=True):
        _cell_axis(axes, which, setting, values)
    axes.set_title(short(name, 40))
    axes.grid(False)
    if scenarios.contenders and siblings == 1:
        legend_below(figure, axes)
    return Plot(file, f"{name} over {' and '.join(settings)}.", figure)


def _ranked(axes: Axes, scenarios: ByScenario, name: str) -> None:
    """Every scenario, in the order of the objective. Of very many, each of the first and then ever fewer."""
    selection = scenarios.found.selection
    assert selection
    merits = np.array([row.value for row in scenarios.estimates[selection.estimand]])
    ranks = np.unique(np.geomspace(1, len(merits), 3000).round().astype(int))
    numbers = np.argsort(-merits if selection.maximize else merits, kind="stable")[ranks - 1].tolist()
    values = [scenarios.estimates[name][number].value for number in numbers]
    axes.scatter(ranks, values, c=_colours(scenarios, numbers), s=9, linewidths=0)
    logarithmic(axes, "x")
    axes.set(title=f"all {len(scenarios):,} scenarios", xlabel=f"rank by {short(selection.estimand, 28)}")


def _colours(scenarios: ByScenario, numbers: Sequence[int]) -> list[str]:
    return [BAD if number in scenarios.contenders else GOOD for number in numbers]


def _leaders(scenarios: ByScenario, name: str, file: str, shown: list[int]) -> Plot:
    labels, colours = [short(scenarios.label(number), 40) for number in shown], _colours(scenarios, shown)
    width = 9 if len(scenarios.estimates) == 1 or max(map(len, labels)) > 18 else 5.8
    ranked = bool(scenarios.contenders) and len(shown) < len(scenarios)
    figure, (left, right) = panels(2, height=0.9 + 0.22 * len(shown), width=width, sharey=not ranked)
    intervals(left, _figures([scenarios.estimates[name][number] for number in shown]).tolist(), colours)
    left.set_yticks(range(len(shown)), labels)
    left.set_title(short(name, 28))
    left.locator_params("x", nbins=4)
    if ranked:
        _ranked(right, scenarios, name)
        return Plot(file, f"{name} in the leading scenarios, and in all by their rank.", figure)
    baseline = shown.index(scenarios.baseline) if scenarios.baseline in shown else None
    intervals(right, _figures([scenarios.differences[name][number] for number in shown], baseline).tolist(), colours)
    right.axvline(0, color=GREY, linewidth=0.8)
    right.set_title("difference from the baseline" if width > 6 else "difference")
    right.locator_params("x", nbins=4)
    return Plot(file, f"{name} in each scenario, and its differences from the baseline.", figure)


def _caption(subject: Subject, settings: list[str]) -> str:
    scenarios, level = subject.scenarios, f"{100 * subject.level:g}% intervals"
    paired = f"and its differences from {scenarios.label(scenarios.baseline or 0)}, with {level}"
    if len(settings) == 1:
        return f"Each estimand against {settings[0]}, {paired}."
    if settings:
        return f"Each estimand over {' and '.join(settings)}. A white cell has no scenario, or no estimate."
    if len(scenarios) <= _LEADERS:
        return f"Each estimand in each scenario, {paired}."
    if scenarios.contenders:
        return f"Each estimand in the leading {_LEADERS} scenarios, with {level}, and in all by their rank."
    return f"Each estimand in the first {_LEADERS} of {len(scenarios):,} scenarios, {paired}."


def sweep(scenarios: ByScenario, name: str, index: int, settings: dict[str, np.ndarray]) -> Plot:
    file = numbered("sweep", index)
    if not settings:
        return _leaders(scenarios, name, file, scenarios.leaders(_LEADERS))
    return (_response if len(settings) == 1 else _heat_map)(scenarios, name, file, settings)


def gallery(subject: Subject) -> Gallery:
    scenarios, settings, selection = subject.scenarios, _numeric_settings(subject), subject.found.selection
    plots, notes = [], []
    for index, g in subject.numbers:
        first, *others = scenarios.estimates[g.name]
        if all(row.value == first.value for row in others):
            notes.append(f"{g.name} is {number_text(first.value, first.se)} in every scenario.")
        else:
            plots.append(sweep(scenarios, g.name, index, settings))
    caption = _caption(subject, list(settings))
    if selection:
        caption += f" Orange marks the best by {selection.estimand}, and any other contenders."
    return Gallery("Scenarios", caption, plots, notes)
