"""The plots that show how a run went: its estimators, their convergence, a series' warm-up, records and workers."""

from __future__ import annotations

import numpy as np
from matplotlib.ticker import MaxNLocator

from ...analysis.dataset import Dataset
from ...analysis.plot_data import convergence
from ...analysis.results.result_types import Analysis, Estimate
from ...estimators.core.lanes import Lanes
from ...estimators.fitting import NAIVE
from ...simulator.estimands.expression import Estimand
from ...store.segment import WorkerTimes
from ..text.tabular import count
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
from .figure_data import FigureData

_RECORD_PANELS = 6
_ALIKE = 0.03  # of an interval's width: estimators that are closer than this would be drawn as the same bar


def distinct(rows: list[Estimate]) -> list[list[Estimate]]:
    """Estimators in groups that look alike. The recommended one leads the first."""
    groups: list[list[Estimate]] = []
    for row in sorted(rows, key=lambda row: (not row.recommended, row.estimator != NAIVE)):
        for group in groups:
            ours, theirs = ([one.value, one.low, one.high] for one in (row, group[0]))
            if np.allclose(ours, theirs, 1e-12, _ALIKE * np.nan_to_num(row.high - row.low), equal_nan=True):
                group.append(row)
                break
        else:
            groups.append([row])
    return groups


def estimators(rows: list[Estimate], index: int) -> Plot:
    groups, name = distinct(rows), rows[0].estimand
    figure, (axes,) = panels(height=0.9 + 0.21 * len(groups), width=5.8)
    firsts = [group[0] for group in groups]
    if np.isfinite(firsts[0].low + firsts[0].high):
        axes.axvspan(firsts[0].low, firsts[0].high, color=GOOD, alpha=0.12, linewidth=0)
    colours = [GOOD if row.recommended else BAD if row.estimator == NAIVE else GREY for row in firsts]
    intervals(axes, [(row.value, row.low, row.high) for row in firsts], colours)
    names = [f"{first.estimator} and {len(others)} alike" if others else first.estimator for first, *others in groups]
    axes.set_yticks(range(len(names)), names)
    axes.locator_params("x", nbins=5)
    axes.set_xlabel(short(name))
    return Plot(numbered("estimates", index), f"Each estimator of {name} with its interval.", figure)


def estimator_gallery(plotted: FigureData) -> Gallery:
    """Of the estimands whose estimators can be told apart."""
    rows = {index: plotted.every_estimate(g) for index, g in enumerate(plotted.numbers)}
    plots = [estimators(own, index) for index, own in rows.items() if len(distinct(own)) > 1]
    caption = (
        f"The estimators{plotted.at_focus}, with their intervals. The band is the recommended one's. Those that agree "
        "share a bar, and an estimand whose estimators all agree is not drawn."
    )
    return Gallery("Estimators compared", caption, plots, folded=True)


def _convergence(plotted: FigureData, g: Estimand, index: int) -> Plot:
    (figure, axes), lanes, series = one_of(len(plotted.numbers)), plotted.lanes, plotted.data.series
    takes, seen = {plotted.take: GOOD}, list[float]()
    if lanes.budget is not None and not series:
        takes["completed"] = BAD
    for take, colour in takes.items():
        unit, rows = convergence.convergence(lanes, g, take, plotted.level)
        size, value, low, high = rows.T
        line = "." if len(size) == 1 else "-" if colour == GOOD else "--"
        axes.plot(size, value, line, color=colour, label=f"pooled/{take}")
        if not series:
            axes.fill_between(size, low, high, color=colour, alpha=0.15, linewidth=0)
        seen += [*value, *low[len(low) // 3 :], *high[len(low) // 3 :]]  # the first intervals would flatten the rest
    if len(known := {one for one in seen if np.isfinite(one)}) > 1 and not series:
        margin = (max(known) - min(known)) / 10
        axes.set_ylim(min(known) - margin, max(known) + margin)
    logarithmic(axes, "x")
    axes.set(xlabel="observations" if series and unit != "lanes" else unit, title=short(g.name, 40))
    if len(takes) > 1:
        axes.legend(fontsize=8.5)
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
    known = [(index, g) for index, g in enumerate(plotted.numbers) if np.isfinite(plotted.every_estimate(g)[0].value)]
    plots = [_convergence(plotted, g, index) for index, g in known]
    return Gallery("Convergence", " ".join(sentences), plots, folded=len(plotted.data.scenarios) > 1 or len(plots) > 6)


def _warmup(plotted: FigureData, g: Estimand, index: int) -> Plot:
    (figure, axes), cut = one_of(len(plotted.numbers)), plotted.warmups(plotted.focus).get(g.name, 0)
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


def _records(data: Dataset, lanes: Lanes) -> Plot:
    names, clock = data.outputs[:_RECORD_PANELS], data.facts.clock
    block, late = convergence.sample(lanes, len(names))
    against_tau = clock is not None and not data.series
    figure, every = panels(len(names), height=3.2 if len(names) < 4 else 2.6)
    for column, (axes, name) in enumerate(zip(every, names, strict=True), 1):
        if not against_tau:
            axes.plot(block[:, column], "-" if data.series else ".", color=GOOD, linewidth=0.6, markersize=2.5)
            axes.set(xlabel="record", ylabel=short(name))
            continue
        for chosen, colour, text in (
            (~late, GOOD, "ended by t" if lanes.budget else "record"),
            (late, BAD, "in progress at t"),
        ):
            if chosen.any():
                axes.scatter(
                    block[chosen, 0], block[chosen, column], s=9, color=colour, alpha=0.55, linewidths=0, label=text
                )
        axes.set(xlabel=f"τ ({short(str(clock))})", ylabel=short(name))
    if against_tau:
        legend_below(figure, every[0])
    how = (
        "against their cost τ. Where the two are related, leaving out the records in progress at t biases the mean"
        if against_tau
        else "in order"
    )
    which = "outputs X" if names == data.outputs else f"first {len(names)} of the {len(data.outputs):,} outputs X"
    sums = f" Each record is the sum of {lanes.group:,}." if lanes.group > 1 else ""
    return Plot("records", f"The {which} of the first {len(block):,} records {how}.{sums}", figure)


def _workers(workers: list[WorkerTimes]) -> Plot:
    figure, (axes,) = panels(height=2.6)
    edges = np.arange(len(workers) + 1) + 0.5
    elapsed, busy = [worker["elapsed"] for worker in workers], [worker["busy"] for worker in workers]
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
    plots = [_records(data, plotted.lanes)] if data.outputs else []
    if data.survey:
        plots.append(_workers(data.survey.workers()))
    return Gallery("Records and workers" if data.survey else "Records", "", plots, folded=True)


def occupancy(analysis: Analysis) -> Plot:
    rows = [row for row in analysis.estimates if row.recommended]
    t, value, low, high = np.array([(row.settings["t"], row.value, row.low, row.high) for row in rows]).T
    figure, (axes,) = panels()
    band = f"pointwise {100 * rows[0].level:g}% interval ({rows[0].interval})"
    if len(rows) > 1:
        t, value, low, high = (np.append(0, part) for part in (t, value, low, high))
        axes.fill_between(t, low, high, color=GOOD, alpha=0.2, linewidth=0, label=band)
    else:
        axes.vlines(t, low, high, color=GOOD, label=band)
    axes.plot(t, value, "-" if len(rows) > 10 else "o-", color=GOOD, label="estimate")
    axes.set(xlabel="time t", ylabel="M(t), the mean number in service")
    axes.legend(loc="lower right")
    return Plot("occupancy", "M(t) with its band.", figure)
