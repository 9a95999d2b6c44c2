"""Whether each scenario meets a requirement, from one look at the data: a count, a budget, a series or a table."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from ...errors import resume_command
from ...estimators.comparison import requirements
from ...estimators.comparison.looks import unseen_step
from ...estimators.comparison.requirements import Errors, Verdict
from ...estimators.core import intervals
from ...notices import Notice
from ...options.requirements import Requirement
from ...simulator.estimands.expression import Estimand
from ..dataset import Dataset
from ..method import AnalysisMethod
from ..results.result_types import Selection
from . import exact, independent, series


def _figures(data: Dataset, g: Estimand, method: AnalysisMethod, error: float, within: float) -> np.ndarray:
    """Each scenario's estimate, and its lower and upper limits, each of which is wrong with the probability `error`."""
    method = dataclasses.replace(method, level=1 - 2 * error, interval=intervals.DEFAULT)
    analysis = (series if data.series else independent).analyze(dataclasses.replace(data, estimands=[g]), method)
    rows = [row for row in analysis.estimates if row.recommended]
    figures = np.array([(row.value, row.low, row.high) for row in rows])
    # Few records say little of what they have not met. As a stop rule does, allow for one more kind of event.
    for number, row in enumerate(() if data.series else rows):
        is_few = not row.effective_records >= intervals.AMPLE_EFFECTIVE
        if is_few and row.interval != "inverted" and math.isfinite(row.value):
            step = (
                row.se / math.sqrt(row.effective_records)
                if row.se > 0
                else unseen_step(within, data.lanes(number).rows)
            )
            margin = -math.log(error) * step
            figures[number, 1:] = np.fmin(row.low, row.value - margin), np.fmax(row.high, row.value + margin)
    return np.asarray(figures.T)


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
