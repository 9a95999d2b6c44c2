"""An estimand against one varied setting, from the first blocks of a design."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...estimators.core import intervals
from ...simulator.estimands.expression import Estimand
from ...store.blocks import blocks_of
from ...store.survey import Survey
from ...streams.varied.design import A
from ...streams.varied.inputs import settings_of

_MOST_REPLICATIONS, _MOST_BLOCKS = 1 << 21, 1 << 15
_BINS, _LEAST_IN_A_BIN = 12, 16


class Response(NamedTuple):
    setting: str  # of a table or an array, the column that tells most
    rows: np.ndarray  # for each bin: the setting's mean, and the estimand's with its limits
    labels: list[str] | None  # of the bins, if the setting is no number


def _binned(x: np.ndarray, y: np.ndarray, level: float, *, is_text: bool) -> np.ndarray:
    """Each value is a bin if there are few. Otherwise the bins are equally full."""
    count = int(np.clip(len(x) // _LEAST_IN_A_BIN, 1, _BINS))
    values = np.unique(x)
    edges = values[1:] if is_text or len(values) <= _BINS else np.quantile(x, np.arange(1, count) / count)
    bins = np.searchsorted(edges, x, "right")
    rows = []
    for inside in (bins == number for number in np.unique(bins)):
        size, mean = inside.sum(), y[inside].mean()
        se = y[inside].std(ddof=1) / np.sqrt(size) if size > 1 else np.nan
        rows.append([x[inside].mean(), mean, *intervals.symmetric(mean, se, size - 1, level)])
    return np.array(rows)


def responses(survey: Survey, scenario: int, g: Estimand, names: list[str], level: float) -> list[Response]:
    """For the inputs with these names."""
    plan, blocks = survey.plan, blocks_of(survey, scenario)
    assert blocks
    count = min(blocks.count, _MOST_BLOCKS, max(2, _MOST_REPLICATIONS // blocks.size))
    y = blocks.estimates(g, A, 0, count)[0].mean(axis=0)
    source = plan.input_source(scenario)
    lanes, sizes = np.unique(blocks.addresses(0, count)[0], return_counts=True)
    numbers = np.hstack(
        [part for lane, size in zip(lanes, sizes, strict=True) for part in source.between(int(lane), 0, int(size))]
    )
    owners = {setting.name: one.name for one in plan.inputs for setting in one.settings}
    found: dict[str, list[Response]] = {name: [] for name in names}
    for setting, columns in settings_of(plan.inputs):
        for name, x in (
            zip(setting.column_names(), numbers[columns], strict=True) if owners[setting.name] in found else ()
        ):
            rows = _binned(x, y, level, is_text=setting.choices is not None)
            labels = setting.choices and [str(setting.choices[round(place)]) for place in rows[:, 0]]
            found[owners[setting.name]].append(Response(name, rows, labels))
    return [max(found[name], key=lambda response: response.rows[:, 1].std()) for name in names]
