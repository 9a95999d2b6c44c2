"""Whether each scenario meets a requirement, from one look at the data: a count, a budget, a series or a table."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from ...errors import resume_command
from ...estimators.comparison import requirements
from ...estimators.comparison.looks import unseen_size
from ...estimators.comparison.requirements import Errors, Verdict
from ...estimators.core import intervals
from ...notices import Notice
from ...options.requirements import Requirement
from ...simulator.estimands.expression import Estimand
from ..dataset import Dataset
from ..method import AnalysisMethod
from ..results.result_types import Estimate, Selection
from . import exact, independent, series


def _figures(data: Dataset, g: Estimand, method: AnalysisMethod, error: float, within: float) -> np.ndarray:
    """Each scenario's estimate, and its lower and upper limits, each of which is wrong with the probability `error`."""
    method = dataclasses.replace(method, level=1 - 2 * error, interval=intervals.DEFAULT)
    analysis = (series if data.series else independent).analyze(dataclasses.replace(data, estimands=[g]), method)
    rows = [row for row in analysis.estimates if row.recommended]
    figures = np.array([(row.value, row.low, row.high) for row in rows])
    return np.asarray((figures if data.series else _with_unseen(data, g, rows, figures, error, within)).T)


def _with_unseen(
    data: Dataset, g: Estimand, rows: list[Estimate], figures: np.ndarray, error: float, within: float
) -> np.ndarray:
    """Few records say little of what they have not met. As the stop rule does, allow for further events."""
    value, se, effective = np.array([(row.value, row.se, row.effective_records) for row in rows]).T
    is_few = ~(effective >= intervals.AMPLE_EFFECTIVE) & np.isfinite(value) & (rows[0].interval != "inverted")
    if not is_few.any():
        return figures
    records = np.array([data.lanes(number).rows for number in range(len(rows))])
    sizes = se / np.sqrt(effective) * records
    least = sizes[se > 0].min() if (se > 0).any() else 0.0
    for number in np.flatnonzero(is_few & ~(se > 0)).tolist():
        sizes[number] = max(least, unseen_size(g.at(rows[number].settings), within))
    margins = np.where(is_few, -math.log(error) * sizes / np.maximum(1, records), np.nan)
    return np.column_stack([value, np.fmin(figures[:, 1], value - margins), np.fmax(figures[:, 2], value + margins)])


def verdict(data: Dataset, requirement: Requirement, errors: Errors, method: AnalysisMethod) -> Verdict:
    g = next(g for g in (*data.estimands, *data.exact) if g.name == requirement.estimand)
    if g.is_exact:
        return requirements.exact_verdict(requirement, exact.values_of(data, g))
    of_high, of_low = requirements.errors_of_sides(requirement, errors)
    value, low, _ = _figures(data, g, method, of_low, requirement.within)
    return requirements.verdict_of(requirement, value, low, _figures(data, g, method, of_high, requirement.within)[2])


def notices(data: Dataset, selection: Selection) -> Iterator[Notice]:
    """A stop rule that has reached its guarantee leaves no doubt that matters."""
    if selection.undecided and selection.within is None:
        remedy = "Use more data, or allow a miss with `within`"
        if data.survey and not (data.series or data.facts.budget or data.survey.plan.sequential):
            remedy = f"Decide them with: {resume_command(data.survey.folder.path)} --within DELTA"
        count = len(selection.undecided)
        yield Notice(
            "undecided", f"{count:,} of the scenarios could be the best, and may or may not meet the limits. {remedy}"
        )
