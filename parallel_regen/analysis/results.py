"""What an analysis finds. docs/output.md describes the JSON that these become."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np


def strict(value: Any) -> Any:
    """Plain data that strict JSON can hold: null stands where there is no number."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {item.name: strict(getattr(value, item.name)) for item in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True)
class Notice:
    code: str
    message: str


@dataclass(frozen=True)
class Estimate:
    """NaN stands where there is no number."""

    estimand: str
    settings: dict[str, Any]
    estimator: str
    recommended: bool
    value: float
    se: float
    low: float
    high: float
    level: float
    interval: str
    effective_records: float = math.nan


def no_estimate(estimand: str, settings: dict[str, Any], estimator: str, level: float, interval: str) -> Estimate:
    """The recommended row of a run that has stored nothing yet."""
    return Estimate(estimand, settings, estimator, True, math.nan, math.nan, math.nan, math.nan, level, interval)


@dataclass(frozen=True)
class Analysis:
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
    overrun: dict[str, Any] | None = None
    precision: dict[str, Any] | None = None
    forecast: list[dict[str, Any]] = field(default_factory=list)
    differences: list[dict[str, Any]] = field(default_factory=list)
    variances: list[dict[str, Any]] = field(default_factory=list)
    series: list[dict[str, Any]] = field(default_factory=list)
    study: dict[str, Any] | None = None
    status: dict[str, Any] | None = None


def label(estimand: str, settings: dict[str, Any], swept: list[str]) -> str:
    """An estimand at a sweep point, for messages."""
    return estimand + " at " * bool(swept) + point_label(settings, swept)


def point_label(settings: dict[str, Any], swept: list[str]) -> str:
    return ", ".join(f"{name}={settings[name]}" for name in swept)
