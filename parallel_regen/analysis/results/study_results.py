"""What a study finds. docs/studies.md describes each field."""

from __future__ import annotations

from dataclasses import dataclass

from .equality import Result


@dataclass(frozen=True, eq=False)
class Truth(Result):
    estimand: str
    value: float
    se: float
    source: str


@dataclass(frozen=True, eq=False)
class BiasCoefficient(Result):
    estimand: str
    estimator: str
    coefficient: float


@dataclass(frozen=True, eq=False)
class StudyCell(Result):
    estimand: str
    lanes: int
    budget: float
    estimator: str
    repetitions: int
    truth: float
    truth_source: str
    mean: float
    bias: float
    bias_se: float
    mean_percent_error: float
    mean_percent_error_se: float
    median_percent_error: float
    median_percent_error_se: float
    rmse: float
    rmse_se: float
    below: float
    below_se: float
    inside: float
    inside_se: float
    above: float
    above_se: float
    completion_time: float
    completion_time_se: float
    first: int | None


@dataclass(frozen=True, eq=False)
class StudyResults(Result):
    lanes: list[int]
    budgets: list[float]
    repetitions: int
    level: float
    interval: str
    truth: list[Truth]
    theory: list[BiasCoefficient]
    cells: list[StudyCell]
