"""The plots of a study, and the figures of the 2004 paper."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ...analysis.results.result_types import Analysis
from ...analysis.results.study_results import StudyResults
from ...papers.comparison import Comparison
from ..text.summary import STUDY_HEADLINES, cost
from .drawing import COLOURS, GREY, MARKERS, Gallery, Plot, legend_below, logarithmic, numbered, panels, short, style


def _select(cells: Sequence[Mapping[str, object]], keys: Sequence[str], **wanted: object) -> np.ndarray:
    rows = [[cell[key] for key in keys] for cell in cells if all(cell[key] == value for key, value in wanted.items())]
    return np.array(rows, float).reshape(-1, len(keys)).T


def _bias(analysis: Analysis, study: StudyResults, estimand: str, index: int) -> Plot:
    figure, (axes,) = panels(height=4.2)
    widest, budgets = study.lanes[-1], study.budgets
    smooth = np.geomspace(budgets[0] / 1.1, budgets[-1] * 1.1, 100)
    theory = {row.estimator: row.coefficient for row in study.theory if row.estimand == estimand}
    for name, colour, marker in zip(STUDY_HEADLINES, COLOURS, MARKERS, strict=False):
        t, bias, se = _select(
            list(map(vars, study.cells)), ("budget", "bias", "bias_se"), estimand=estimand, estimator=name, lanes=widest
        )
        axes.errorbar(
            t, bias, 2 * se, fmt=marker, color=colour, label=name, markerfacecolor="none" if "least" in name else colour
        )
    axes.margins(y=0.25)
    axes.set_ylim(axes.get_ylim())  # at small t the first-order curve may lie far beyond the data
    for name, colour in zip(STUDY_HEADLINES, COLOURS, strict=False):
        axes.plot(smooth, theory.get(name, 0) / smooth, ":" if "least" in name else "--", color=colour, linewidth=1.1)
    logarithmic(axes, "x", budgets)
    axes.set(xlabel=f"budget t ({short(str(analysis.clock))})", ylabel=f"bias of {short(estimand)}")
    legend_below(figure, axes)
    caption = (
        f"Bias against the budget at {widest:,} lanes, ± 2 standard errors. The broken curves are the theory's b/t."
    )
    return Plot(numbered("bias", index), caption, figure)


def _coverage(analysis: Analysis, study: StudyResults, estimand: str, index: int) -> Plot:
    figure, every = panels(len(study.budgets), height=3.6, sharey=True)
    for axes, budget in zip(every, study.budgets, strict=True):
        axes.axhline(100 * study.level, color=GREY, linewidth=0.8, linestyle=":")
        for name, colour, marker in zip(STUDY_HEADLINES, COLOURS, MARKERS, strict=False):
            lanes, inside, se = _select(
                list(map(vars, study.cells)),
                ("lanes", "inside", "inside_se"),
                estimand=estimand,
                estimator=name,
                budget=budget,
            )
            axes.errorbar(
                lanes,
                100 * inside,
                200 * se,
                marker=marker,
                color=colour,
                label=name,
                zorder=3 - STUDY_HEADLINES.index(name) / 10,
            )
        logarithmic(axes, "x", study.lanes)
        axes.set(xlabel="lanes P", title=f"t = {cost(budget, analysis.clock)}", ylim=(-4, 104))
    every[0].set_ylabel(f"% of {100 * study.level:g}% intervals that hold the truth")
    legend_below(figure, every[0])
    return Plot(
        numbered("coverage", index), f"Coverage of {estimand} against the number of lanes, ± 2 standard errors.", figure
    )


def gallery(analysis: Analysis, study: StudyResults) -> Gallery:
    plots = []
    with style():
        for index, truth in enumerate(study.truth):
            plots += [draw(analysis, study, truth.estimand, index) for draw in (_bias, _coverage)]
    return Gallery("Figures", "", plots)


def percent_errors(table: Comparison) -> Plot:
    figure, pair = panels(2, height=4.4)
    names = dict.fromkeys((row["alpha"], row["estimator"]) for row in table.figure)
    for axes, kind in zip(pair, ("mean", "median"), strict=True):
        keys = ("multiple", f"{kind}_percent_error", f"{kind}_percent_error_se")
        for place, ((alpha, name), colour) in enumerate(zip(names, COLOURS, strict=True)):
            multiples, errors, se = _select(table.figure, keys, alpha=alpha)
            places = np.arange(len(multiples))
            middles = places + (place - 3) * 0.12
            axes.bar(middles, errors, 0.11, color=colour, label=f"α{str(alpha)[-1]} {name}")
            axes.errorbar(middles, errors, [np.minimum(se, errors), se], fmt="none", ecolor=GREY, linewidth=0.8)
        axes.set_xticks(places, [f"{multiple:g} Eτ" for multiple in multiples])
        axes.set(xlabel="budget t", ylabel=f"percentage error of the {kind}, ± 1 se")
    figure.suptitle(f"After {table.title}", fontsize=10)
    legend_below(figure, pair[0], 4)
    return Plot(table.name, table.title, figure)
