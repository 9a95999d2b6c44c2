"""Raising a stored run's target. Streams are addressed, so all that is stored is the start of the larger run."""

from __future__ import annotations

from typing import Any

from .. import limits
from ..errors import InputError
from ..store.plan import Plan
from .options import Options, budget_of, precision_of, whole


def changes_for(plan: Plan, options: Options) -> dict[str, Any]:
    """The amendment that these options ask for; empty if the plan already says so."""
    caps = (options.precision, options.min_replications, options.max_replications, options.max_time)
    asked = {"budget": options.budget is not None, "replications": options.replications is not None}
    asked["precision"] = any(value is not None for value in caps)
    rules = [rule for rule, given in asked.items() if given]
    if not rules:
        return {}
    valid = ["budget"] if plan.budgeted else ["replications"] + ["precision"] * (not plan.model.series)
    if plan.study or len(rules) > 1 or rules[0] not in valid:
        remedy = "start a new study" if plan.study else f"extend it with --{' or --'.join(valid)}"
        raise InputError(f"this run cannot take --{' with --'.join(rules)}: {remedy}")
    if rules == ["precision"]:
        if options.precision is None and plan.precision is None:
            raise InputError("a least count or a cap applies only with --precision: give that too")
        precision = precision_of(options, plan.model.kind, plan.precision)
        unchanged = precision == plan.precision and plan.verdict != "time-cap"
        return {} if unchanged else {"precision": precision, "verdict": None}
    if plan.budgeted:
        old, new = plan.points[0].budget or 0, budget_of(options.budget, plan.clock)
    else:
        old, new = plan.replications or 0, whole("replications", options.replications, limits.REPLICATIONS)
    if new < old:
        raise InputError(f"--{rules[0]} {new:g} is below the run's {old:g}: a run can only grow")
    if plan.precision:
        return {"replications": new, "precision": None, "verdict": None}
    return {} if new == old else {rules[0]: new}
