"""What an analysis finds. docs/output.md describes the JSON that these become."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...notices import Notice
from ...rules.rule import PrecisionReport
from ...store.scenarios import Settings, scenario_label
from .equality import Result
from .study_results import StudyResults


def strict(value: Any) -> Any:
    """Plain data that strict JSON can hold: null stands where there is no number."""
    if value is None or type(value) in (str, int, bool):
        return value
    if names := getattr(value, "__dataclass_fields__", None):
        return {name: strict(getattr(value, name)) for name in names}
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, np.ndarray):
        return strict(value.tolist())
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True, eq=False)
class Estimate(Result):
    """NaN stands where there is no number."""

    estimand: str
    settings: Settings
    estimator: str
    recommended: bool
    value: float
    se: float
    low: float
    high: float
    level: float
    interval: str
    effective_records: float = math.nan
    scenario: str | None = None


def no_estimate(estimand: str, settings: Settings, estimator: str, level: float, interval: str) -> Estimate:
    """The recommended row of a run that has stored nothing yet."""
    return Estimate(estimand, settings, estimator, True, math.nan, math.nan, math.nan, math.nan, level, interval)


@dataclass(frozen=True, slots=True, eq=False)
class Difference(Result):
    estimand: str
    settings: Settings
    baseline: Settings
    value: float
    se: float
    low: float
    high: float
    level: float
    independent_se: float
    scenario: str | None = None


@dataclass(frozen=True, eq=False)
class Curve(Result):
    """`low` and `high` hold point by point, and the band for the whole curve at once."""

    estimand: str
    settings: Settings
    x: np.ndarray
    value: np.ndarray
    se: np.ndarray
    low: np.ndarray
    high: np.ndarray
    band_low: np.ndarray
    band_high: np.ndarray
    level: float
    estimator: str
    completed: np.ndarray | None  # under a budget, "average what finished"
    scenario: str | None
    axes: list[list[float | str]] | None = None  # of an array: each dimension's labels. Its cells lie row after row.


@dataclass(frozen=True, eq=False)
class ControlGain(Result):
    estimand: str
    settings: Settings
    controls: int  # how many are used
    gain: float  # the plain estimate's variance over that with them


@dataclass(frozen=True, eq=False)
class Selection(Result):
    estimand: str
    best: Settings
    contenders: list[Settings]  # all that cannot be told from the best, which is the first
    within: float | None
    maximize: bool
    level: float
    scenarios: list[int]  # the contenders' numbers, from 0


@dataclass(frozen=True, slots=True, eq=False)
class Forecast(Result):
    estimand: str
    settings: Settings
    estimator: str
    coefficient: float
    bias: float
    lanes_to_lose_5_points: float
    lanes_to_half_coverage: float


@dataclass(frozen=True, eq=False)
class VarianceEstimate(Result):
    method: str
    value: float
    batches: int
    batch_size: int
    estimand: str
    settings: Settings


@dataclass(frozen=True, eq=False)
class SeriesDetail(Result):
    estimand: str
    settings: Settings
    batches: int
    batch_size: int
    ratio: float
    warmup: int
    dropped: int
    degrees_of_freedom: float
    correlation_time: float


@dataclass(frozen=True, eq=False)
class Overrun(Result):
    rule: str
    mean: float
    max: float
    total: float


@dataclass(frozen=True, eq=False)
class Status(Result):
    state: str
    done: int
    running: int
    missing: int
    stored_fraction: float
    workers: int
    missing_tasks: list[int]
    seconds_since_checkpoint: float | None
    next: str


@dataclass(frozen=True, eq=False)
class Analysis(Result):
    model: str
    complete: bool
    lanes: int
    replications: int
    group: int
    warnings: list[Notice] = field(default_factory=list)
    estimates: list[Estimate] = field(default_factory=list)
    records: int = 0
    run: str | None = None
    seed: int | None = None
    clock: str | None = None
    budget: float | None = None
    swept: list[str] = field(default_factory=list)
    overrun: Overrun | None = None
    precision: PrecisionReport | None = None
    forecast: list[Forecast] = field(default_factory=list)
    differences: list[Difference] = field(default_factory=list)
    variances: list[VarianceEstimate] = field(default_factory=list)
    series: list[SeriesDetail] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    controls: list[ControlGain] = field(default_factory=list)
    selection: Selection | None = None
    study: StudyResults | None = None
    status: Status | None = None


def label(estimand: str, settings: Settings, swept: list[str]) -> str:
    """An estimand at a sweep point, for messages."""
    return f"{estimand} at {scenario_label(settings, swept)}" if swept else estimand
