"""The plots that show how a run went: its estimators, their convergence, a series' warm-up, records and workers."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...analysis.dataset import Dataset
from ...analysis.plot_data import convergence
from ...analysis.results.result_types import Analysis, Estimate
from ...estimators.core.lanes import Lanes
from ...estimators.fitting import NAIVE
from ...simulator.estimands.expression import Estimand
from ...store.segment import WorkerTimes
from ..text.tabular import count, level_text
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

_RECORD_PANELS = 6
_ALIKE = 0.03  # of an interval's width: estimators that are closer than this would be drawn as the same bar


def _distinct(rows: list[Estimate]) -> list[list[Estimate]]:
    """Estimators in groups that look alike. The recommended one leads the first."""
    groups: list[list[Estimate]] = []
    for row in sorted(rows, key=lambda row: (not row.recommended, row.estimator != NAIVE)):
        for group in groups:
            tolerance = _ALIKE * np.nan_to_num(row.high - row.low)
            if np.allclose(with_limits([row]), with_limits(group[:1]), 1e-12, tolerance, equal_nan=True):
                group.append(row)
                break
        else:
            groups.append([row])
    return groups


def _colour(row: Estimate) -> str:
    if row.recommended:
        return GOOD
    return BAD if row.estimator == NAIVE else GREY


def _name_the_focus(figure: Figure, plotted: FigureData) -> None:
    """A figure that is saved by itself has no caption."""
    if plotted.at_focus:
        figure.suptitle(short(plotted.at_focus.strip(), 44), fontsize=8.5, color=GREY)


def estimators(plotted: FigureData, g: Estimand, index: int) -> Plot:
    rows = plotted.every_estimate(g)
    name = rows[0].estimand
    groups = _distinct(rows)
    figure, (axes,) = panels(height=0.9 + 0.21 * len(groups), width=5.8)
    firsts = [group[0] for group in groups]
    if np.isfinite(firsts[0].low + firsts[0].high):
        axes.axvspan(firsts[0].low, firsts[0].high, color=GOOD, alpha=0.12, linewidth=0)
    intervals(axes, with_limits(firsts), [_colour(row) for row in firsts])
    names = [f"{first.estimator} and {len(others)} alike" if others else first.estimator for first, *others in groups]
    axes.set_yticks(range(len(names)), names)
    axes.locator_params("x", nbins=5)
    axes.set_xlabel(short(name))
    _name_the_focus(figure, plotted)
    return Plot(numbered("estimates", index), f"Each estimator of {name} with its interval.", figure)


def estimator_gallery(plotted: FigureData) -> Gallery:
    """Of the estimands whose estimators can be told apart."""
    numbers = enumerate(plotted.numbers)
    plots = [estimators(plotted, g, index) for index, g in numbers if len(_distinct(plotted.every_estimate(g))) > 1]
    caption = (
        f"The estimators{plotted.at_focus}, with their intervals. The band is the recommended one's. Those that agree "
        "share a bar, and an estimand whose estimators all agree is not drawn."
    )
    return Gallery("Estimators compared", caption, plots, folded=True)


def _rate(axes: Axes, rows: np.ndarray, gain: float | None) -> None:
    """The interval's half-width as the sets of points double, beside the slope that random sampling has."""
    size, _, low, high = rows[rows[:, 3] > rows[:, 2]].T
    half = (high - low) / 2
    if len(size) > 1:
        power = np.polyfit(np.log(size), np.log(half), 1)[0]
        axes.plot(size, half, "o-", color=GOOD, markersize=3.5, label=f"Sobol' points, as N to the power {power:.2f}")
        random = half[-1] * np.sqrt(gain * size[-1] / size) if gain else half[0] * np.sqrt(size[0] / size)
        axes.plot(size, random, "--", color=GREY, label="random sampling" if gain else "the slope of random sampling")
        logarithmic(axes, "x")
        logarithmic(axes, "y")
        axes.legend(fontsize=8.5)
    axes.set(xlabel="replications, N", title="half-width of the interval")


def _convergence(plotted: FigureData, g: Estimand, index: int) -> Plot:
    lanes = plotted.lanes
    if lanes.shared_sets:
        figure, (axes, of_rate) = panels(2, 3.1)
    else:
        figure, axes = one_of(len(plotted.numbers))
    series = plotted.data.series
    takes = {plotted.take: GOOD}
    in_view: list[float] = []
    if lanes.budget is not None and not series:
        takes["completed"] = BAD
    for take, colour in takes.items():
        unit, rows = convergence.convergence(lanes, g, take, plotted.level)
        size, value, low, high = rows.T
        line = "-" if colour == GOOD else "--"
        axes.plot(size, value, line if len(size) > 1 else ".", color=colour, label=f"pooled/{take}")
        if not series:
            axes.fill_between(size, low, high, color=colour, alpha=0.15, linewidth=0)
        settled = len(low) // 3  # the first intervals would flatten the rest
        in_view += [*value, *low[settled:], *high[settled:]]
    known = set(filter(np.isfinite, in_view))
    if len(known) > 1 and not series:
        margin = (max(known) - min(known)) / 10
        axes.set_ylim(min(known) - margin, max(known) + margin)
    logarithmic(axes, "x")
    axes.set(xlabel="observations" if series and unit != "lanes" else unit, title=short(g.name, 40))
    if len(takes) > 1:
        axes.legend(fontsize=8.5)
    if lanes.shared_sets:
        focus = g.name, plotted.data.scenarios[plotted.focus].settings
        gains = (row.gain for row in plotted.analysis.sampling_gains if (row.estimand, row.settings) == focus)
        _rate(of_rate, rows, next(gains, None))
    _name_the_focus(figure, plotted)
    return Plot(numbered("convergence", index), f"How {g.name} converges as {unit} are added.", figure)


def convergence_gallery(plotted: FigureData) -> Gallery:
    sentences = [f"How each estimate{plotted.at_focus} settles as the run grows."]
    sentences.append("The warm-up is included." if plotted.data.series else "The bands are pointwise intervals.")
    if plotted.lanes.budget is not None:
        sentences.append(f'{NAIVE} is "average what finished".')
    if any(g.terms for g in plotted.numbers):
        sentences.append("A quantile or a spread is followed to first order about its final estimate.")
    if plotted.analysis.controls:
        sentences.append("The controls are not used here.")
    plots = [
        _convergence(plotted, g, index)
        for index, g in enumerate(plotted.numbers)
        if np.isfinite(plotted.every_estimate(g)[0].value)
    ]
    return Gallery("Convergence", " ".join(sentences), plots, folded=len(plotted.data.scenarios) > 1 or len(plots) > 6)


def _warmup(plotted: FigureData, g: Estimand, index: int) -> Plot:
    figure, axes = one_of(len(plotted.numbers))
    cut = plotted.warmups(plotted.focus).get(g.name, 0)
    x, curve = convergence.warmup_curve(plotted.lanes, g, plotted.level)
    axes.plot(x, curve, color=GOOD, linewidth=1.2)
    axes.axhline(plotted.every_estimate(g)[0].value, color=GREY, linestyle="--", linewidth=1, label="estimate")
    if cut:
        axes.axvspan(x.min(initial=cut), cut, color=BAD, alpha=0.1, linewidth=0)
        axes.axvline(cut, color=BAD, linewidth=1.2, label=f"cut after {count(cut, 'observation')}")
    logarithmic(axes, "x")
    axes.set(xlabel="observation", title=short(g.name, 30) if cut else f"{short(g.name, 30)}: nothing is cut")
    axes.legend(fontsize=8.5)
    return Plot(numbered("warmup", index), f"The warm-up of {g.name}.", figure)


def warmup_gallery(plotted: FigureData) -> Gallery:
    caption = (
        f"A moving average of the series{plotted.at_focus}, over all lanes. After the cut it should wander about the "
        "estimate with no trend."
    )
    return Gallery("Warm-up", caption, [_warmup(plotted, g, index) for index, g in enumerate(plotted.numbers)])


def _against_cost(axes: Axes, tau: np.ndarray, values: np.ndarray, late: np.ndarray, label: str) -> None:
    for chosen, colour, text in ((~late, GOOD, label), (late, BAD, "in progress at t")):
        if chosen.any():
            axes.scatter(tau[chosen], values[chosen], s=9, color=colour, alpha=0.55, linewidths=0, label=text)


def _records(data: Dataset, lanes: Lanes, at_scenario: str) -> Plot:
    names = data.outputs[:_RECORD_PANELS]
    block, late = convergence.sample(lanes, len(names))
    figure, panel_axes = panels(len(names), height=3.2 if len(names) < 4 else 2.6)
    if data.facts.clock is None or data.series:
        for axes, name, values in zip(panel_axes, names, block.T[1:], strict=False):
            axes.plot(values, "-" if data.series else ".", color=GOOD, linewidth=0.6, markersize=2.5)
            axes.set(xlabel="record", ylabel=short(name))
        how = "in order"
    else:
        for axes, name, values in zip(panel_axes, names, block.T[1:], strict=False):
            _against_cost(axes, block[:, 0], values, late, "ended by t" if lanes.budget else "record")
            axes.set(xlabel=f"τ ({short(data.facts.clock)})", ylabel=short(name))
        legend_below(figure, panel_axes[0])
        how = "against their cost τ. "
        how += "Where the two are related, leaving out the records in progress at t biases the mean"
    which = "outputs" if names == data.outputs else f"first {len(names)} of the {len(data.outputs):,} outputs"
    sums = f" Each record is the sum of {lanes.group:,}." if lanes.group > 1 else ""
    return Plot("records", f"The {which} of the first {len(block):,} records{at_scenario}, {how}.{sums}", figure)


def _workers(workers: list[WorkerTimes]) -> Plot:
    figure, (axes,) = panels(height=2.6)
    edges = np.arange(len(workers) + 1) + 0.5
    elapsed = [worker["elapsed"] for worker in workers]
    busy = [worker["busy"] for worker in workers]
    for seconds, colour, text in ((elapsed, "#cccccc", "writing or waiting"), (busy, GOOD, "simulating")):
        if len(workers) <= 100:
            axes.bar(edges[:-1] + 0.5, seconds, color=colour, label=text)
        else:
            axes.stairs(seconds, edges, fill=True, color=colour, label=text)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel="worker", ylabel="seconds")
    legend_below(figure, axes)
    return Plot("workers", "Each worker's time, up to its last save. A resumed run has new workers.", figure)


def record_gallery(plotted: FigureData) -> Gallery:
    data = plotted.data
    plots = [_records(data, plotted.lanes, plotted.at_focus)] if data.outputs else []
    if data.survey:
        plots.append(_workers(data.survey.workers()))
    return Gallery("Records and workers" if data.survey else "Records", "", plots, folded=True)


def occupancy(analysis: Analysis) -> Plot:
    rows = [row for row in analysis.estimates if row.recommended]
    t, value, low, high = np.array([(row.settings["t"], row.value, row.low, row.high) for row in rows]).T
    figure, (axes,) = panels()
    band = f"pointwise {level_text(rows[0].level)} interval ({rows[0].interval})"
    if len(rows) > 1:
        t, value, low, high = (np.append(0, part) for part in (t, value, low, high))
        axes.fill_between(t, low, high, color=GOOD, alpha=0.2, linewidth=0, label=band)
    else:
        axes.vlines(t, low, high, color=GOOD, label=band)
    axes.plot(t, value, "-" if len(rows) > 10 else "o-", color=GOOD, label="estimate")
    axes.set(xlabel="time t", ylabel="M(t), the mean number in service")
    axes.legend(loc="lower right")
    return Plot("occupancy", "M(t) with its band.", figure)
