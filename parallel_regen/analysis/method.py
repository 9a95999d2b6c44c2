"""How to analyse: the user's options, with the defaults that suit the data."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import InputError
from ..estimators.core.intervals import DEFAULT
from ..estimators.fitting import Method
from ..options.analysing import BOOTSTRAP, AnalysisOptions
from ..options.declaring import flag, given
from ..options.values import LEVEL
from .dataset import Dataset


@dataclass(frozen=True, kw_only=True)
class AnalysisMethod(Method):
    """The estimators' method, with what the bootstrap, the differences and a series need too."""

    resamples: int
    seed: int
    baseline: dict[str, object]
    batches: int | None
    ratio: float
    warmup: int | None


def method_of(data: Dataset, options: AnalysisOptions) -> AnalysisMethod:
    inapplicable = {"interval", "resamples"} if data.series else {"batches", "ratio", "warmup"}
    for name in inapplicable.intersection(given(options)):
        kind = "independent records" if data.series else "a series (an @pr.series model, or --series COLUMN)"
        raise InputError(f"{flag(name)} applies only to {kind}: leave it out")
    level = options.level or (data.survey.plan.level if data.survey else LEVEL)
    resamples = 0
    if options.interval in BOOTSTRAP or options.resamples:
        from ..estimators.core import bootstrap

        resamples = bootstrap.checked_resamples(options.resamples, level)
    return AnalysisMethod(
        level=level,
        interval=options.interval or DEFAULT,
        overrun=data.overrun,
        fraction=data.fraction,
        resamples=resamples,
        seed=(data.facts.seed or 0) if options.seed is None else options.seed,
        baseline=options.baseline or {},
        batches=options.batches,
        ratio=options.ratio or 0.5,
        warmup=options.warmup,
    )
