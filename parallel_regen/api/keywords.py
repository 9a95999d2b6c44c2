"""The types of the keywords that a function passes on by `**`, so that an editor offers them and a checker checks them.

A test holds each of these to the signature that it repeats.
"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Literal, TypedDict

from ..files import PathLike
from ..options.literals import Compile, Interval, Missing, OverrunRule, Sampling

Duration = float | str | timedelta  # like 90, "90s" or "01:30:00"
Count = int | float  # a whole number, which may be written like 1e6
Estimands = Mapping[str, str] | Sequence[str] | str
Requirements = Sequence[str] | str


class ReadingKeywords(TypedDict, total=False):
    """Those of `analyze` that say how to read a table."""

    delimiter: str | None
    decimal: str | None
    header: int | None
    encoding: str | None
    dataset: str | None


class AnalysisKeywords(ReadingKeywords, total=False):
    """Those of `analyze`."""

    estimand: Estimands | None
    level: float | None
    interval: Interval | None
    resamples: int | None
    seed: int | None
    baseline: Mapping[str, object] | None
    minimize: str | None
    maximize: str | None
    require: Requirements | None
    missing: Missing | None
    by: str | int | Sequence[str] | None
    tau: str | int | None
    lane: str | int | None
    budget: Duration | None
    series: str | int | bool | None
    batches: int | Literal["auto"] | None
    ratio: float | None
    warmup: int | Literal["auto"] | None


class ExtensionKeywords(TypedDict, total=False):
    """Those of `Run.resume` that extend a run."""

    budget: Duration | None
    replications: Count | None
    precision: float | str | None
    within: float | None
    max_replications: Count | None
    max_time: Duration | None


class JobKeywords(ExtensionKeywords, total=False):
    """Those of `run` and of `study`, but for `task`."""

    budgets: Iterable[Duration] | Duration | None
    repetitions: int | None
    truth: Mapping[str, float] | float | None
    clock: str | None
    lanes: Iterable[int] | int | None
    workers: int | None
    seed: int | None
    set: Mapping[str, object] | None
    sweep: Mapping[str, Iterable[object]] | None
    scenarios: object
    vary: object
    sensitivity: bool | None
    compile: Compile | bool | None
    minimize: str | None
    maximize: str | None
    require: Requirements | None
    estimand: Estimands | None
    missing: Missing | None
    controls: bool | None
    sampling: Sampling | None
    group: int | Literal["auto"] | None
    overrun: OverrunRule | None
    fraction: float | None
    checkpoint: Duration | None
    level: float | None
    min_replications: Count | None
    out: PathLike | None
    quiet: bool | None
