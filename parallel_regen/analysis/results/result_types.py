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
    """One estimator's answer for one estimand in one scenario, as `Results.estimate` gives it.

    NaN stands where there is no number. The interval need not be symmetric, so quote both of its limits.

    Attributes:
        estimand: The name of what is estimated.
        settings: The scenario's settings by name.
        estimator: How it was estimated, such as "pooled/finish".
        recommended: Whether this is the estimator to use. Each estimand has one such in each scenario.
        value: The estimate.
        se: Its standard error.
        low: The lower limit of its confidence interval.
        high: The upper limit.
        level: The interval's confidence level, such as 0.95.
        interval: How the interval was made, such as "jackknife+skew".
        effective_records: Roughly how many records carry the variance. With few, the interval may be too narrow.
        scenario: The scenario's name, if it has one.

    Examples:
        >>> estimate = pr.analyze({"wait": [2.0, 3.5, 7.0, 4.5, 3.0]}).estimate()
        >>> estimate.estimand, estimate.value, round(estimate.se, 2)
        ('wait', 4.0, 0.85)
        >>> estimate.low < estimate.value < estimate.high
        True
    """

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
    """The estimate of an output that is an array, in one scenario, as `Results.curves` lists them.

    Attributes:
        estimand: The name of what is estimated.
        settings: The scenario's settings by name.
        x: The points of the curve. Each of the arrays below has an entry for each.
        value: The estimates.
        se: Their standard errors.
        low: The lower limits of confidence intervals that hold for each point alone.
        high: Their upper limits.
        band_low: The lower edge of a band that holds the whole curve at once.
        band_high: Its upper edge.
        level: The confidence level of the intervals and of the band.
        estimator: How the curve was estimated, such as "pooled/all".
        completed: Under a budget, the biased average of what finished in time, for comparison. Otherwise None.
        scenario: The scenario's name, if it has one.
        axes: For an output of several dimensions, the labels along each. `x` then numbers its cells, row after row.

    Examples:
        >>> @pr.model(outputs="arrived", axes={"arrived": [1, 2, 3]}, compile=False)
        ... def arrivals(rng):
        ...     return rng.poisson(1.0, 3).cumsum()
        >>> (curve,) = pr.run(arrivals, replications=500, seed=1).analyze().curves
        >>> curve.x.tolist(), curve.value.round().tolist()
        ([1.0, 2.0, 3.0], [1.0, 2.0, 3.0])
    """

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
    completed: np.ndarray | None
    scenario: str | None
    axes: list[list[float | str]] | None = None


@dataclass(frozen=True, eq=False)
class ControlGain(Result):
    estimand: str
    settings: Settings
    controls: int  # how many are used
    gain: float  # the plain estimate's variance over that with them


@dataclass(frozen=True, eq=False)
class SamplingUsed(Result):
    method: str = "random"
    points: int | None = None  # in a set, on average, in the scenario that has most
    sets: int | None = None


@dataclass(frozen=True, eq=False)
class SamplingGain(Result):
    estimand: str
    settings: Settings
    gain: float  # the variance with random sampling over that with points, both without controls


@dataclass(frozen=True, eq=False)
class Uncertainty(Result):
    estimand: str
    settings: Settings
    sd: float  # of the estimand over the varied settings, without the noise
    low: float
    high: float
    noise_share: float  # of a single replication's variance
    scenario: str | None = None


@dataclass(frozen=True, eq=False)
class Sensitivity(Result):
    estimand: str
    settings: Settings
    setting: str  # or those of one table
    first: float
    first_low: float
    first_high: float
    total: float
    total_low: float
    total_high: float
    scenario: str | None = None


@dataclass(frozen=True, eq=False)
class Required(Result):
    estimand: str
    comparison: str
    limit: float
    within: float
    meets: list[int]  # the scenarios' numbers
    misses: list[int]

    def __str__(self) -> str:
        return f"{self.estimand} {self.comparison} {self.limit:.15g}"


@dataclass(frozen=True, eq=False)
class Selection(Result):
    """Which scenarios may be the best, as `Results.selection` gives it with `minimize` or `maximize`.

    Attributes:
        estimand: The name of the estimand or setting that the scenarios are ranked by.
        best: The settings of the scenario that appears best. With `require`, it is the best of those that are known to
            meet the limits, or None if none is.
        contenders: The settings of each scenario that may be the best. The apparent best is the first.
        within: If a run with `within` reached its guarantee, the most by which `best` falls short of the true best.
            Otherwise None.
        maximize: Whether the greatest value is the best.
        level: The confidence level of these statements.
        scenarios: The contenders' numbers, from 0.
        requirements: For each limit of `require`: its `estimand`, `comparison`, `limit` and `within`, and under
            `meets` and `misses` the numbers of the scenarios that are known to do so.
        undecided: The settings of each scenario that could be the best, but may or may not meet the limits.

    Examples:
        >>> costs = {"design": ["a"] * 3 + ["b"] * 3, "cost": [7.1, 7.5, 6.8, 3.2, 2.9, 3.3]}
        >>> selection = pr.analyze(costs, by="design", minimize="cost").selection
        >>> selection.best, selection.scenarios
        ({'design': 'b'}, [1])
    """

    estimand: str
    best: Settings | None
    contenders: list[Settings]
    within: float | None
    maximize: bool
    level: float
    scenarios: list[int]
    requirements: list[Required] = field(default_factory=list)
    undecided: list[Settings] = field(default_factory=list)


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
    compiled: bool | None = None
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
    sampling: SamplingUsed = field(default_factory=SamplingUsed)
    sampling_reason: str | None = None
    sampling_gains: list[SamplingGain] = field(default_factory=list)
    varied: dict[str, str] = field(default_factory=dict)  # each input's law
    uncertainty: list[Uncertainty] = field(default_factory=list)
    sensitivity: list[Sensitivity] = field(default_factory=list)
    selection: Selection | None = None
    study: StudyResults | None = None
    status: Status | None = None


def label(estimand: str, settings: Settings, swept: list[str]) -> str:
    """An estimand in one scenario, for messages."""
    return f"{estimand} at {scenario_label(settings, swept)}" if swept else estimand
