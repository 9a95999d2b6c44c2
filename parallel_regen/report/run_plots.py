"""The plots of a run, or of a user's table."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..analysis import convergence
from ..analysis.dataset import Dataset
from ..analysis.results import Analysis, Estimate, label
from ..estimators.fitting import NAIVE
from ..estimators.lanes import Lanes
from ..simulator.expression import Estimand
from ..store.points import point_label
from ..store.segment import WorkerTimes
from .drawing import BAD, GOOD, GREY, Plot, legend_below, logarithmic, panels, short

_MOST = 6  # estimands, or outputs, that get plots


def _intervals(axes: Any, names: list[str], rows: list[tuple[float, float, float]], colours: list[str]) -> None:
    for place, ((value, low, high), colour) in enumerate(zip(rows, colours, strict=True)):
        axes.plot([low, high], [place, place], color=colour, linewidth=2)
        axes.plot(value, place, "o", color=colour)
    step = -(-len(names) // 40)
    axes.set_yticks(range(0, len(names), step), list(map(short, names[::step])))
    axes.set_ylim(len(names) - 0.4, -0.6)


def _estimates(title: str, rows: list[Estimate], suffix: str) -> Plot:
    figure, (axes,) = panels(height=1.0 + 0.21 * len(rows))
    axes.axvspan(rows[0].low, rows[0].high, color=GOOD, alpha=0.12, linewidth=0)
    colours = [GOOD if row.recommended else BAD if row.estimator == NAIVE else GREY for row in rows]
    _intervals(axes, [row.estimator for row in rows], [(row.value, row.low, row.high) for row in rows], colours)
    axes.set_xlabel(short(title))
    return Plot(
        f"estimates{suffix}", f"Each estimator of {title} with its interval. The band is the recommended one's.", figure
    )


def _convergence(title: str, data: Dataset, lanes: Lanes, g: Estimand, level: float, suffix: str) -> Plot:
    figure, (axes,) = panels()
    takes = [("all", GOOD)]
    if lanes.budget is not None and not data.series:
        takes = [("finish", GOOD)] * (data.overrun == "finish") + [("completed", BAD)]
    for take, colour in takes:
        unit, rows = convergence.convergence(lanes, g, take, level)
        axes.plot(
            rows[:, 0], rows[:, 1], color=colour, label=f"pooled/{take}", linestyle="-" if colour == GOOD else "--"
        )
        if not data.series:
            axes.fill_between(rows[:, 0], rows[:, 2], rows[:, 3], color=colour, alpha=0.15, linewidth=0)
    logarithmic(axes, "x")
    axes.set(xlabel="observations" if data.series and unit != "lanes" else unit, ylabel=short(title))
    axes.legend()
    band = "The warm-up is included." if data.series else "The bands are pointwise intervals."
    return Plot(f"convergence{suffix}", f"How {title} converges as {unit} are added. {band}", figure)


def _records(data: Dataset, lanes: Lanes) -> Plot:
    (block, late), names, clock = convergence.sample(lanes), data.outputs[:_MOST], data.facts.clock
    against_tau = clock is not None and not data.series
    figure, every = panels(len(names), height=3.2)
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
    return Plot("records", f"The outputs X of the first {len(block):,} records {how}.", figure)


def _workers(workers: list[WorkerTimes]) -> Plot:
    figure, (axes,) = panels(height=2.6)
    edges = np.arange(len(workers) + 1) + 0.5
    elapsed, busy = [worker["elapsed"] for worker in workers], [worker["busy"] for worker in workers]
    for seconds, colour, text in ((elapsed, "#cccccc", "writing or waiting"), (busy, GOOD, "simulating")):
        if len(workers) <= 100:
            axes.bar(edges[:-1] + 0.5, seconds, color=colour, label=text)
        else:
            axes.stairs(seconds, edges, fill=True, color=colour, label=text)
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    axes.set(xlabel="worker", ylabel="seconds")
    legend_below(figure, axes)
    return Plot("workers", "Each worker's time, up to its last save. A resumed run has new workers.", figure)


def _sweep(found: Analysis, name: str, suffix: str) -> Plot:
    best = [row for row in found.estimates if row.recommended and row.estimand == name]
    paired = {repr(row.settings): row for row in found.differences if row.estimand == name}
    figure, (left, right) = panels(2, height=1.4 + 0.25 * min(40, len(best)), sharey=True)
    names = [point_label(row.settings, found.swept) for row in best]
    _intervals(left, names, [(row.value, row.low, row.high) for row in best], [GOOD] * len(best))
    rows = [paired.get(repr(row.settings)) for row in best]
    limits = [(row.value, row.low, row.high) if row else (0 if paired else np.nan, np.nan, np.nan) for row in rows]
    _intervals(right, names, limits, [GOOD if row else GREY for row in rows])
    right.axvline(0, color=GREY, linewidth=0.8)
    left.set_xlabel(short(name))
    right.set_xlabel("difference from the baseline")
    return Plot(
        f"sweep{suffix}", f"{name} at each point, and the paired differences with simultaneous intervals.", figure
    )


def plots(data: Dataset, found: Analysis) -> Iterator[Plot]:
    """All but the sweep's plot are of the first point."""
    lanes, settings = data.lanes(0), data.points[0].settings
    if not lanes.counts.any():
        return
    for number, g in enumerate(data.estimands[:_MOST], 1):
        suffix, title = f"-{number}" * (number > 1), label(g.name, settings, found.swept)
        rows = [row for row in found.estimates if row.estimand == g.name and row.settings == settings]
        if found.swept:
            yield _sweep(found, g.name, suffix)
        yield _estimates(title, rows, suffix)
        yield _convergence(title, data, lanes, g, rows[0].level, suffix)
    yield _records(data, lanes)
    if data.survey:
        yield _workers(data.survey.workers())


def occupancy(found: Analysis) -> Plot:
    rows = [row for row in found.estimates if row.recommended]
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
