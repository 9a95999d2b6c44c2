"""Which estimands a run's records can answer, where results are infinite, or are lacking from some replications."""

from __future__ import annotations

import numpy as np

from ...errors import InputError
from ...estimators.distributions.reduction import missing_count
from ...notices import Notice
from ...simulator.estimands.expression import Estimand, quote
from ...store.lanes import lanes_of
from ...store.records import Records
from ...store.survey import Survey

_NAMED = 10  # results in one message


def _refuse_infinite_means(survey: Survey, estimands: list[Estimand]) -> None:
    layout = survey.plan.model.layout
    records = Records(survey, 0, len(survey.plan.scenarios))
    averaged = {layout.variables[use]: g for g in estimands for use, term in g.leaves if term.needs_finite}
    for name in (name for name in layout.unbounded if name in averaged):
        if not all(np.isfinite(records.read(*span)[:, layout.places["sum", name]]).all() for span in records.spans()):
            raise InputError(
                f"{averaged[name].name} has no finite value, since {name} is infinite in some replications. Ask for a "
                f"quantile or a probability, like median({quote(name)}) or P({quote(name)} == inf)"
            )


def answerable(survey: Survey, estimands: list[Estimand], skip: bool) -> tuple[list[Estimand], list[Notice]]:
    """The estimands that can be answered, and a warning of the others.

    A result that only some of a scenario's replications return may be 0 in the others, or may have no value there.
    Only the user knows, so unless `skip` or the run says the second, its estimands are withheld.
    """
    layout = survey.plan.model.layout
    if layout.unbounded:
        _refuse_infinite_means(survey, estimands)
    optional = {use for g in estimands for use in g.uses if layout.variables[use] in layout.optional}
    if skip or layout.skips or not optional:
        return estimands, []
    scenarios = (lanes_of(survey, scenario) for scenario in range(len(survey.plan.scenarios)))
    lacking = sorted({use for lanes in scenarios for use in optional if missing_count(lanes, use)})
    if not lacking:
        return estimands, []
    names = ", ".join(layout.variables[use] for use in lacking[:_NAMED]) + (", ..." if len(lacking) > _NAMED else "")
    message = (
        f"only some replications returned {names}, or all of its points, so there is no estimate of it. If what is "
        "lacking means 0, return 0 for it, or a Counter: for a Series such as value_counts(), return "
        "Counter(series.to_dict()) or series.reindex(labels, fill_value=0). In R, return a table. If it means that "
        "there is no value, analyze the run with --missing skip"
    )
    answered = [g for g in estimands if set(g.uses).isdisjoint(lacking)]
    if not answered:
        raise InputError(message)
    return answered, [Notice("lacking-results", message)]
