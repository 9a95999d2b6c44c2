"""The options of `analyze` and `report`, and those that say how to read a user's table."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import get_args

from .. import limits
from . import requirements, values
from .declaring import alternatives, option
from .literals import AnalyticInterval, BootstrapInterval, Interval
from .requirements import Requirement
from .values import Amount

ANALYTIC: tuple[str, ...] = get_args(AnalyticInterval)
BOOTSTRAP: tuple[str, ...] = get_args(BootstrapInterval)

# Help that the options of a run share.
BEST = "Find the scenario where this estimand or setting is {}, and the others that may be the best."
REQUIRE = partial(
    option,
    requirements.parsed,
    "LIMIT",
    'A limit that the best scenario must meet, and the miss that can be borne, like "late <= 0.1 within 0.005". It '
    "goes with `minimize` or `maximize`.",
    python="For several, give a list.",
    form="repeated",
    heading="What to estimate",
)
SEVERAL_ESTIMANDS = "For several, give a list, or a mapping from names to expressions."

_estimating = partial(option, heading="What to estimate")
_of_series = partial(option, heading="Of a series")
_meaning = partial(option, heading="What a table's columns mean")
_reading = partial(option, heading="How to read a table")


@dataclass(frozen=True)
class AnalysisOptions:
    estimand: dict[str, str] | None = _estimating(
        values.estimands,
        "NAME=EXPR",
        "Estimate this, like \"mean_wait = wait / customers\", in place of the run's estimands or the columns' means.",
        python=SEVERAL_ESTIMANDS,
        form="repeated",
    )
    level: float | None = _estimating(
        values.level, "L", f"The confidence level. The default is {values.LEVEL}, or that of a run which has its own."
    )
    interval: str | None = _estimating(
        values.choice(Interval),
        "METHOD",
        f"How to make the confidence intervals: {alternatives(AnalyticInterval)}, of which the first is the default; "
        f"or by the bootstrap, {alternatives(BootstrapInterval)}.",
    )
    resamples: int | None = _estimating(
        values.counting(limits.RESAMPLES), "N", "How many resamples the bootstrap draws. The default is 2,000."
    )
    seed: int | None = _estimating(values.seed, "S", "The bootstrap's seed. The default is a run's own, or else 0.")
    baseline: dict[str, object] | None = _estimating(
        values.settings,
        "NAME=VALUE",
        "The scenario that the others are compared with, by its settings or as scenario=NAME. It is the first that "
        "fits, and by default the first of all.",
        python='For example `{"arrival": 0.8}`, or `{"scenario": "usual"}`.',
        form="pairs",
    )
    minimize: str | None = _estimating(values.text, "NAME", BEST.format("least"))
    maximize: str | None = _estimating(values.text, "NAME", BEST.format("greatest"))
    require: tuple[Requirement, ...] | None = REQUIRE()
    missing: str | None = _estimating(
        values.missing, "skip", '"skip" lets an empty cell, NaN, or a result that was not returned mean no value.'
    )

    batches: int | None = _of_series(
        values.or_auto(values.counting(limits.REPLICATIONS)),
        "auto|B",
        'How many batches each lane of a series is cut into. The default, "auto", chooses from the data.',
    )
    ratio: float | None = _of_series(
        values.ratio,
        "R",
        "The size of the smaller batches, as a share of a whole one, in the jackknifed estimators of a series' "
        "variance. The default is 0.5.",
    )
    warmup: int | None = _of_series(
        values.or_auto(values.counting(limits.REPLICATIONS, 0)),
        "auto|N",
        'How many observations to discard at the start of each lane. The default, "auto", chooses from the data.',
    )


@dataclass(frozen=True)
class Columns:
    """What the columns of a user's table mean."""

    by: tuple[str, ...] | None = _meaning(
        values.lines,
        "COLUMN",
        "Each value of this column is a scenario.",
        python="For several columns, give a list.",
        form="repeated",
    )
    tau: str | None = _meaning(values.column, "COLUMN", "The column of each row's cost, such as its running time.")
    lane: str | None = _meaning(
        values.column, "COLUMN", "The column of each row's lane: the core or the run that it came from."
    )
    budget: Amount | None = _meaning(values.amount, "T", "The budget that each lane had, in the units of `tau`.")
    series: str | None = _meaning(
        values.column, "COLUMN", "Take this column as a series.", python="True takes the first column."
    )


@dataclass(frozen=True)
class Hints:
    """What the user said of a file, to settle what the file leaves open."""

    delimiter: str | None = _reading(
        values.text, "CHAR", 'The character between cells, or "tab" or "space". By default it is detected.'
    )
    decimal: str | None = _reading(values.text, ".|,", "The decimal mark. By default it is detected.")
    header: int | None = _reading(
        values.counting(limits.REPLICATIONS, 0),
        "LINE",
        "The number of the line that names the columns, or 0 for none. By default it is detected.",
    )
    encoding: str | None = _reading(
        values.text, "NAME", "The text's encoding. By default it is as the file is marked, else UTF-8 or Windows-1252."
    )
    dataset: str | None = _reading(
        values.text,
        "NAME",
        "The sheet of a workbook, the array of an .npz file, or the dataset or group of an HDF5 file.",
    )
