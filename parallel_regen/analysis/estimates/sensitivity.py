"""Each estimand's spread over the varied settings, and the share of each of those in it."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...estimators.distributions.reduction import is_curve
from ...estimators.sensitivity.indices import Blocks, Indices, indices
from ...simulator.estimands.expression import Estimand, all_at
from ...store.blocks import blocks_of
from ...streams.varied.inputs import Input
from ..dataset import Dataset
from ..method import AnalysisMethod
from ..results.result_types import Analysis, Sensitivity, Uncertainty
from ..warnings.doubts import Cause, Doubts

_NO_BLOCKS = Cause(
    "no-sensitivity", "there are no indices of {what}, which need a finished run of at least {calls:,} replications"
)
_NOT_PLANNED = Cause(
    "no-sensitivity",
    "there are no indices of {what}: one replication gives a biased estimate of it, and this run was planned for plain "
    "means. Give the run this --estimand",
)
_UNDEFINED = Cause(
    "no-sensitivity",
    "there are no indices of {what}, since it has no value in some record of {group:,} replications. Start a run with "
    "a larger --group",
)
_HIDDEN = Cause(
    "uncertain-sensitivity",
    "the indices of {what} may be anything, since noise hides whether the varied settings move it at all. Use more "
    "replications",
)
_STILL = Cause(
    "constant-data",
    "{inputs} changed nothing in {what}, and so gets the index 0. That is not exact: {blocks:,} blocks can miss a "
    "change that happens in {chance:.2g}% of them",
)
_BIASED = Cause(
    "remaining-bias",
    "the indices of {what} may be biased, since records of {group:,} replications are too small for it. "
    "Start a run with a --group at least four times as large",
)


def _check(doubts: Doubts, name: str, scenario: int, blocks: Blocks, found: Indices, inputs: Sequence[Input]) -> None:
    group = blocks.parts[0].group
    value, low, high = found.variance
    doubts.add(_UNDEFINED, name, scenario, where=np.isnan(value), group=group)
    doubts.add(_HIDDEN, name, scenario, where=low <= 0 < high)
    doubts.add(_BIASED, name, scenario, where=found.is_biased, group=group)
    still = [one.name for one, moves in zip(inputs, found.moves, strict=True) if not moves]
    named = still[0] if len(still) == 1 else f"each of {', '.join(still[:10])}"
    doubts.add(_STILL, name, scenario, where=bool(still), inputs=named, blocks=blocks.count, chance=300 / blocks.count)
    if low > 0:
        unit = "sets" if blocks.parts[0].shared_sets else "records"
        doubts.check(f"the indices of {name}", scenario, *found.spread, unit=unit)


def _found(data: Dataset, scenario: int, level: float, doubts: Doubts) -> Iterator[tuple[Estimand, Indices]]:
    assert data.survey
    plan, blocks = data.survey.plan, blocks_of(data.survey, scenario)
    for g in all_at(data.estimands, data.scenarios[scenario].settings):
        if is_curve(data.lanes(scenario), g):
            continue
        if not blocks:
            doubts.add(_NO_BLOCKS, g.name, scenario, calls=2 * plan.parts * plan.group)
        elif blocks.design.streams == 2 and not plan.model.layout.is_one_mean(g):
            doubts.add(_NOT_PLANNED, g.name, scenario)
        else:
            found = indices(blocks, g, level)
            _check(doubts, g.name, scenario, blocks, found, plan.inputs)
            yield g, found


def with_sensitivity(data: Dataset, analysis: Analysis, method: AnalysisMethod) -> Analysis:
    if not (data.survey and data.survey.plan.design):
        return analysis
    doubts = Doubts(data.scenarios, data.facts.swept)
    spreads, shares = [], []
    for number, scenario in enumerate(data.scenarios):
        for g, found in _found(data, number, method.level, doubts):
            sd, low, high = np.sqrt(np.maximum(0, found.variance)).tolist()
            spreads.append(Uncertainty(g.name, scenario.settings, sd, low, high, found.noise_share, scenario.name))
            for one, first, total in zip(data.survey.plan.inputs, found.first, found.total, strict=True):
                figures: list[Any] = [*first.tolist(), *total.tolist(), scenario.name]
                shares.append(Sensitivity(g.name, scenario.settings, one.name, *figures))
    warnings = [*analysis.warnings, *doubts.notices()]
    return dataclasses.replace(analysis, uncertainty=spreads, sensitivity=shares, warnings=warnings)
