"""The tables of Glynn and Heidelberger (1989) and of Hsieh, Iglehart and Glynn (2004), run through the engine."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ..analysis.study import EXACT, STATIONARY, cell_outcomes, percent_errors
from ..estimators.budget import combining
from ..estimators.budget.per_lane import classical_se
from ..estimators.core.intervals import Number, quantile
from ..simulator.estimands.expression import parse_all
from ..simulator.loading import load
from ..store.lanes import lanes_of
from .comparison import Cell, Effort, FigureRow, Reproduction, percentage, published

ALPHAS = {
    "alpha1": "time-average",
    "alpha2": "averaged/finish",
    "alpha3": "time-average+taylor",
    "alpha4": "time-average+jackknife",
    "alpha5": "time-average+renewal",
    "alpha6": EXACT,
    "alpha7": STATIONARY,
}
_PAPER_RUNS = 5000
_LEVEL = 0.9
_UNDEFINED = "the paper does not define this estimator; α5 of the 2004 paper matches it only from t = 2,500"
_ALPHA5 = {500: 7.52, 1000: 8.33}  # its mean in mm1 at these budgets, from an independent implementation


def jackknifing(model: str, effort: Effort) -> Reproduction:
    """The 1989 paper's means of each estimator in one lane, at each budget."""
    rows = [row for row in published("glynn-heidelberger-1989") if row["model"] == model]
    cells = []
    for t, runs in sorted({(int(row["budget"]), int(row["runs"])) for row in rows}):
        clock = "customers" if model == "mm1" else "time"
        repetitions = effort.runs(runs)
        with effort.study(model, clock=clock, lanes=1, budgets=t, repetitions=repetitions, seed=effort.seed) as survey:
            estimands = parse_all(survey.plan.model.estimands, survey.plan.model.outputs)
            (outcomes,) = combining.estimate(lanes_of(survey, 0), estimands)
        for row in rows:
            if int(row["budget"]) == t:
                name = row["estimator"]
                ours = outcomes[row["estimator"]]
                se = math.hypot(ours.se[0], float(row["standard_error"]))
                cell = Cell(f"t={t} {name}", ours.value[0], float(row["mean"]), se, limit=4)
                if name == "time-average+renewal" and t in _ALPHA5:
                    cell = dataclasses.replace(cell, known=_UNDEFINED, expected=_ALPHA5[t])
                cells.append(cell)
    return Reproduction(cells)


def _coverage_cell(row: dict[str, str], values: np.ndarray, se: Number, truth: float) -> Cell:
    half = quantile(_LEVEL) * np.nan_to_num(se)  # with under two cycles the paper's variance is 0
    below = 100 * np.mean(values + half < truth)
    above = 100 * np.mean(values - half > truth)
    tails = f"below {below:.1f}/{float(row['below_percent']):.1f}, above {above:.1f}/{float(row['above_percent']):.1f}"
    label = f"t={row['budget_in_mean_cycles']}Eτ {row['estimator']} {row['variance']} ({tails})"
    return percentage(label, 100 - below - above, len(values), float(row["covers_percent"]), _PAPER_RUNS)


def coverage(model: str, effort: Effort) -> Reproduction:
    """Each cell is the percentage of 90% intervals that hold α. The label also shows the shares below and above."""
    rows = [row for row in published("hsieh-iglehart-glynn-2004") if row["model"] == model]
    built_in = load(model)
    assert built_in.chain
    chain = built_in.chain()
    runs = effort.runs(_PAPER_RUNS)
    cells = []
    figure: list[FigureRow] = []
    multiples = sorted({int(row["budget_in_mean_cycles"]) for row in rows})
    budgets = [multiple * chain.mean_cycle for multiple in multiples]
    with effort.study(model, clock="time", lanes=1, budgets=budgets, repetitions=runs, seed=effort.seed) as survey:
        estimands = parse_all(survey.plan.model.estimands, survey.plan.model.outputs)
        by_budget = [cell_outcomes(survey, scenario, estimands, 1, "jackknife")[0] for scenario in range(len(budgets))]
    for multiple, t, outcomes in zip(multiples, budgets, by_budget, strict=True):
        completed = outcomes["pooled/completed"].summary
        assert completed
        for alpha, name in ALPHAS.items():
            place: FigureRow = {"multiple": multiple, "alpha": alpha, "estimator": name}
            figure.append({**place, **percent_errors(outcomes[name].value, chain.mean)})
        for row in rows:
            if int(row["budget_in_mean_cycles"]) == multiple:
                values = outcomes[ALPHAS[row["estimator"]]].value
                errors = {
                    "exact": math.sqrt(chain.variance / t),
                    "sample": values.std(ddof=1),
                    "jackknife": completed.jackknife_se,
                }
                se = errors[row["variance"]] if row["variance"] in errors else classical_se(completed, values, t)
                cells.append(_coverage_cell(row, values, se, chain.mean))
    return Reproduction(cells, figure)
