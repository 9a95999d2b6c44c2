"""The options of `analyze` and `report`, and those that say how to read a user's table."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from .. import limits
from . import values
from .declaring import option
from .values import Amount

ANALYTIC = ("jackknife+skew", "jackknife", "delta", "skew")
BOOTSTRAP = ("percentile", "bc", "bca", "studentized")
_estimating = partial(option, heading="What to estimate")
_of_series = partial(option, heading="Of a series")
_meaning = partial(option, heading="What a table's columns mean")
_reading = partial(option, heading="How to read a table")


@dataclass(frozen=True)
class AnalysisOptions:
    estimand: dict[str, str] | None = _estimating(
        values.estimands,
        "NAME=EXPR",
        "Estimate this in place of the stored estimands; may be repeated.",
        form="repeated",
    )
    level: float | None = _estimating(
        values.level, "L", f"The confidence level [default: the run's, or {values.LEVEL}]."
    )
    interval: str | None = _estimating(
        values.choice(*ANALYTIC, *BOOTSTRAP), "METHOD", f"{', '.join(ANALYTIC + BOOTSTRAP)} [default: {ANALYTIC[0]}]."
    )
    resamples: int | None = _estimating(values.counting(limits.RESAMPLES), "2000", "Of the bootstrap.")
    seed: int | None = _estimating(values.seed, "S", "Of the bootstrap [default: the run's, or 0].")
    baseline: dict[str, object] | None = _estimating(
        values.settings, "NAME=VALUE", "The scenario that differences are from [default: the first].", form="pairs"
    )
    minimize: str | None = _estimating(values.text, "NAME", values.BEST.format("least"))
    maximize: str | None = _estimating(values.text, "NAME", values.BEST.format("greatest"))
    missing: str | None = _estimating(
        values.missing, "skip", "Let an empty or NaN cell, or a lacking result, mean no value."
    )

    batches: int | None = _of_series(
        values.or_auto(values.counting(limits.REPLICATIONS)), "B", "Batches in each lane [default: from the data]."
    )
    ratio: float | None = _of_series(values.ratio, "R", "Of the jackknifed variance estimators [default: 0.5].")
    warmup: int | None = _of_series(
        values.or_auto(values.counting(limits.REPLICATIONS, 0)),
        "auto|N",
        "Observations to discard in each lane [default: auto].",
    )


@dataclass(frozen=True)
class Columns:
    """What the columns of a user's table mean."""

    by: tuple[str, ...] | None = _meaning(
        values.lines, "COLUMN", "Each value of this column is a scenario; may be repeated.", form="repeated"
    )
    tau: str | None = _meaning(values.column, "COLUMN", "Each row's cost.")
    lane: str | None = _meaning(values.column, "COLUMN", "Each row's lane: the core or the run that it came from.")
    budget: Amount | None = _meaning(values.amount, "T", "The budget of each lane.")
    series: str | None = _meaning(values.column, "COLUMN", "Take this column as one long run.")


@dataclass(frozen=True)
class Hints:
    """What the user said of a file, to settle what the file leaves open."""

    delimiter: str | None = _reading(values.text, "CHAR", "The delimiter, or `tab` or `space` [default: detected].")
    decimal: str | None = _reading(values.text, ".|,", "The decimal mark [default: detected].")
    header: int | None = _reading(
        values.counting(limits.REPLICATIONS, 0), "LINE", "The header's line; 0 for none [default: detected]."
    )
    encoding: str | None = _reading(values.text, "NAME", "[default: as marked, else UTF-8 or Windows-1252]")
    dataset: str | None = _reading(
        values.text,
        "NAME",
        "The sheet of a workbook, the array of an .npz file, or the dataset or group of an HDF5 file.",
    )
