"""The distribution of each output and tally: a histogram, or for several scenarios their distribution functions."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ...analysis.plot_data.shapes import Shape, shapes
from ...estimators.distributions.observations import Observations, has_observations
from ...simulator.estimands.expression import quote
from ..text.tabular import number_text, percent
from .drawing import BAD, COLOURS, GOOD, GREY, Gallery, Plot, in_legend, logarithmic, numbered, one_of, short
from .figure_data import MOST, FigureData, left_out

_PERCENTILES = (0.05, 0.5, 0.95)


def _percentiles(plotted: FigureData, use: int, number: int, shape: Shape) -> dict[float, float]:
    """The usual ones, and those that are estimands, with the values that the tables give them."""
    percentiles = {p: shape.quantile(p) for p in _PERCENTILES}
    for g in plotted.numbers:
        variable, term = g.leaves[0]
        value = plotted.scenarios.estimates[g.name][number].value
        if len(g.steps) == 1 and variable == use and term.kind == "quantile" and np.isfinite(value):
            percentiles[term.parameter] = value
    return dict(sorted(percentiles.items()))


def _value(x: float, shape: Shape) -> str:
    if shape.whole and abs(x) < 1e15:
        return f"{x:,.0f}"
    if shape.logarithmic or not x:
        return f"{x:,.0f}" if 1000 <= x < 1e9 else f"{x:.3g}"
    return number_text(x, (shape.edges[-1] - shape.edges[0]) / 20)


def _extreme(shape: Shape) -> str:
    if shape.most > shape.edges[-1]:
        return f"up to {_value(shape.most, shape)}"
    return f"down to {_value(shape.least, shape)}"


def _finish_axis(axes: Axes, shape: Shape, is_logarithmic: bool) -> None:
    if is_logarithmic:
        logarithmic(axes, "x")
    elif shape.whole:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))


def _histogram(axes: Axes, shape: Shape, percentiles: dict[float, float]) -> None:
    bars, edges, atoms = shape.bars, shape.edges, shape.atoms
    if shape.whole and len(bars) <= 25 and edges[1] - edges[0] == 1:
        axes.bar(edges[:-1] + 0.5, bars, 0.8, color=GOOD, alpha=0.55)
    else:
        axes.stairs(bars, edges, fill=True, color=GOOD, alpha=0.55)
    for p, x in percentiles.items():
        if x > 0 or not shape.logarithmic:
            axes.axvline(x, color=BAD, linewidth=1.1, linestyle="-" if p == 0.5 else "--")
    _finish_axis(axes, shape, shape.logarithmic)
    marks = "   ".join(f"{100 * p:g}%: {_value(x, shape)}" for p, x in percentiles.items())
    axes.annotate(marks, (0.5, 1.02), xycoords="axes fraction", ha="center", va="bottom", color=BAD, fontsize=8.5)
    remarks = [f"{percent(share)} at exactly {_value(x, shape)}" for x, share in atoms.items()]
    for x in atoms:
        if x > 0 or not shape.logarithmic:
            full_height = axes.get_xaxis_transform()
            axes.plot([x, x], [0, 0.97], "-^", color=GOOD, lw=2.5, markevery=[1], ms=7, transform=full_height)
    outside = 1 - bars.sum() - sum(atoms.values())
    if outside > 1e-9:
        remarks.append(f"{percent(outside)} off the scale, {_extreme(shape)}")
    if remarks:
        axes.set_xlabel("; ".join(remarks), fontsize=8, color=GREY)


def _functions(axes: Axes, by_label: dict[str, tuple[Shape, dict[float, float]]]) -> None:
    drawn = [shape for shape, _ in by_label.values()]
    is_logarithmic = all(shape.logarithmic for shape in drawn)
    low, high = min(shape.edges[0] for shape in drawn), max(shape.edges[-1] for shape in drawn)
    x = (np.geomspace if is_logarithmic else np.linspace)(low, high, 600)
    for (name, (shape, percentiles)), colour in zip(by_label.items(), COLOURS, strict=False):
        axes.plot(x, shape.up_to(x), color=colour, linewidth=1.2, drawstyle="steps-post", label=in_legend(name, 34))
        marked = {p: value for p, value in percentiles.items() if value > 0 or not is_logarithmic}
        axes.plot(list(marked.values()), list(marked), "o", color=colour, markersize=3.5)
    _finish_axis(axes, drawn[0], is_logarithmic)
    axes.set_yticks([0.05, 0.25, 0.5, 0.75, 0.95])
    axes.set_ylim(0, 1.02)
    axes.legend(fontsize=7.5, loc="best", handlelength=1, labelspacing=0.25)


def _names(plotted: FigureData) -> dict[int, str]:
    """Of the outputs and tallies, with those that the estimands use first."""
    described = plotted.lanes.described
    numbers = [variable.name for variable in described if not variable.axis] if described else plotted.data.outputs
    names = dict(enumerate(numbers))
    used = [use for g in plotted.data.estimands for use in g.uses if use in names]
    return {use: names[use] for use in (*used, *names)}


def _only_sums(plotted: FigureData, names: list[str]) -> list[str]:
    if not names:
        return []
    if not plotted.data.survey:
        return [f"Each row is a sum of {plotted.lanes.group:,} replications, which does not give their distribution."]
    return [
        f"Only sums were stored of {', '.join(names)}, and sums do not give a distribution. To see one, give the next "
        f"run --estimand 'median({quote(names[0])})', or --group 1."
    ]


def _shapes(plotted: FigureData, uses: list[int]) -> dict[int, dict[int, Shape]]:
    """For each variable, at each scenario where it has values. A series is taken after its longest warm-up."""
    by_variable: dict[int, dict[int, Shape]] = {use: {} for use in uses}
    for number, lanes in plotted.shown.items():
        skip = max(plotted.warmups(number).values(), default=0) // lanes.group
        for use, shape in zip(uses, shapes(lanes, uses, plotted.taken(number), skip), strict=True):
            if shape:
                by_variable[use][number] = shape
    return by_variable


def _has_infinite(plotted: FigureData, use: int) -> bool:
    return any(
        np.isinf(values).any()
        for number, lanes in plotted.shown.items()
        for _, values in Observations(lanes, lanes.variable(use), plotted.taken(number))
    )


def _caption(plotted: FigureData) -> str:
    source = "from every replication that the recommended estimator takes"
    if plotted.data.series:
        source = "from every observation after the warm-up"
    if len(plotted.shown) > 1:
        return f"The share of values at or below each x{plotted.at_shown}, {source}. The dots are percentiles."
    return f"The share of values in each bin{plotted.at_focus}, {source}. Orange lines are percentiles."


def _plot(plotted: FigureData, use: int, name: str, by_scenario: dict[int, Shape], siblings: int) -> Figure:
    figure, axes = one_of(siblings)
    marked = {plotted.label(at): (shape, _percentiles(plotted, use, at, shape)) for at, shape in by_scenario.items()}
    title = f"{short(name, 32)} (tally)" if plotted.lanes.variable(use).tally else short(name, 40)
    if len(plotted.shown) > 1:
        _functions(axes, marked)
        axes.set_title(title, pad=6)
    else:
        _histogram(axes, *next(iter(marked.values())))
        axes.set_title(title, pad=18)  # above the percentiles
    return figure


def gallery(plotted: FigureData) -> Gallery:
    names = _names(plotted)
    lanes = plotted.lanes
    stored = [use for use in names if has_observations(lanes, lanes.variable(use))]
    notes = _only_sums(plotted, [names[use] for use in names if use not in stored])
    notes += left_out([names[use] for use in stored], "outputs")
    unbounded = plotted.data.survey.plan.model.layout.unbounded if plotted.data.survey else []
    notes += [
        f"{names[use]} is infinite in some replications. Its figure is of the finite values alone."
        for use in stored
        if names[use] in unbounded and _has_infinite(plotted, use)
    ]
    varying = {}
    for use, by_scenario in _shapes(plotted, stored[:MOST]).items():
        values = {end for shape in by_scenario.values() for end in (shape.least, shape.most)}
        if len(values) > 1:
            varying[use] = by_scenario
        else:
            notes.append(f"{names[use]} is always {values.pop():g}." if values else f"{names[use]} has no values.")
    plots = []
    for index, (use, by_scenario) in enumerate(varying.items()):
        figure = _plot(plotted, use, names[use], by_scenario, len(varying))
        plots.append(Plot(numbered("distribution", index), f"The distribution of {names[use]}.", figure))
    return Gallery("Distributions", _caption(plotted), plots, notes)
