"""Reading the plans and amendments of format 1 as today's. The files themselves are never rewritten."""

from __future__ import annotations

from typing import cast

import numpy as np

from ..options.values import LEVEL
from ..simulator.results.layout import Layout
from ..store.plan import Amendment, Json, ModelInfo, Plan
from ..store.scenarios import Scenario, Scenarios


def _without_level(terms: Json) -> Json:
    return {key: value for key, value in terms.items() if key != "level"}


def _rule(count: int | None, precision: Json | None, study: Json | None) -> str:
    if study:
        return "study"
    if precision:
        return "precision"
    return "count" if count else "budget"


def plan(content: Json) -> Plan:
    model = content.pop("model")
    scenarios = Scenarios.of([Scenario(**fields) for fields in content.pop("points")])
    layout = Layout(model.pop("outputs"), moments=model.pop("moments"), cuts=model.pop("cuts"))
    count = content.pop("replications")
    precision = content.pop("precision")
    study = content.pop("study")
    terms = precision or study or {}
    return Plan(
        model=ModelInfo(layout=layout, **model),
        scenarios=scenarios,
        level=terms.get("level", LEVEL),
        labels=["budget", "role"] if study else [],
        rule=_rule(count, precision, study),
        terms=_without_level(terms),
        sequential=bool(precision),
        history=(np.array([count]),) if count else (),
        legacy=True,
        **content,
    )


def amendment(changes: Json) -> Amendment:
    if "precision" in changes:
        precision = changes.pop("precision")
        changes["rule"] = "precision" if precision else "count"
        changes["sequential"] = bool(precision)
        changes["terms"] = _without_level(precision or {})
    return cast(Amendment, changes)
