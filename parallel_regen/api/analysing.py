"""Analysing a run, a user's file, or data in memory."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .. import limits
from ..analysis import independent, series, study
from ..analysis.dataset import Choices, Dataset, checked_ratio, choices_of, of_run
from ..analysis.from_table import of_table
from ..analysis.results import Analysis
from ..engine.options import whole
from ..errors import InputError, unknown
from ..estimators import variances
from ..report.results import Results
from ..store.folder import RunFolder
from ..store.survey import Survey
from ..tables.dialect import Hints
from ..tables.opening import is_run, open_table

PathLike = str | os.PathLike[str]
_HINTS = [item.name for item in dataclasses.fields(Hints)]
_OF_TABLES = ["tau", "lane", "budget", "series"]
_CHOICES = [item.name for item in dataclasses.fields(Choices)]


def estimated(data: Dataset, choices: Choices, *, as_study: bool = True) -> Analysis:
    if as_study and data.survey and data.survey.plan.study:
        return study.analyze(data, choices)
    return (series if data.series else independent).analyze(data, choices)


def _analysed(source: Any, estimand: Any = None, **options: Any) -> tuple[Dataset, Analysis]:
    for name in options:
        if name not in (*_CHOICES, *_OF_TABLES, *_HINTS):
            raise unknown("option", name, ["estimand", *_CHOICES, *_OF_TABLES, *_HINTS])
    folder = RunFolder(source) if is_run(source) else getattr(source, "_folder", None)
    if isinstance(folder, RunFolder):
        for name in (name for name in (*_OF_TABLES, *_HINTS) if options.get(name) is not None):
            raise InputError(f"--{name} applies only to a table; a run's plan already says how to read it")
        data = of_run(Survey(folder), estimand)
    else:
        table = open_table(source, Hints(*map(options.get, _HINTS)), options.get("lane"))
        data = of_table(table, estimand, *map(options.get, _OF_TABLES))
    return data, estimated(data, choices_of(data, **{name: options.get(name) for name in _CHOICES}))


def analyze(
    source: Any,
    *,
    estimand: Mapping[str, str] | Sequence[str] | str | None = None,
    level: float | None = None,
    interval: str | None = None,
    resamples: int | None = None,
    seed: int | None = None,
    baseline: Mapping[str, Any] | None = None,
    tau: str | int | None = None,
    lane: str | int | None = None,
    budget: float | str | None = None,
    series: str | int | bool | None = None,
    batches: int | str | None = None,
    ratio: float | None = None,
    warmup: int | str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    encoding: str | None = None,
    dataset: str | None = None,
) -> Results:
    """Every estimator that the data allow.

    `source` is a run or its path, a table's path, a data frame, a mapping from names to columns, or an array of the
    shape (n,) or (n, d), whose columns are `column1`, `column2` and so on. `series=True` takes the first column.
    """
    return Results(_analysed(**locals() | {"series": None if series is False else series})[1])


def write_report(
    source: Any, path: PathLike, *, figures: PathLike | None = None, format: str = "png", **options: Any
) -> None:
    from ..report import page

    page.write(*_analysed(source, **options), Path(path), None if figures is None else Path(figures), format)


def variance_parameter(values: Any, method: str = "obm+jackknife", *, batches: int, ratio: float = 0.5) -> float:
    """σ² = lim n·Var(mean) of a stationary series of the shape (n,), by one of the nine methods of Dingeç et al.

    Values that fill no whole batch are dropped from the start. `analyze(values, series=True)` gives all nine, and
    chooses the batches and the warm-up.
    """
    if method not in variances.METHODS:
        raise unknown("method", method, variances.METHODS)
    table, b = open_table(values, Hints()), whole("batches", batches, limits.REPLICATIONS)
    if len(table.names) != 1 or table.rows < b:
        raise InputError(f"the series must be one column of at least {b:,} values, one for each batch")
    read, (m, spare) = table.reader([0]), divmod(table.rows, b)
    found = variances.estimate(lambda start, stop: read(spare + start, spare + stop)[:, 0], b, m, checked_ratio(ratio))
    if math.isnan(found[method]):
        raise InputError(
            f"{method} is undefined for {b:,} batches of {m:,} at the ratio {ratio}: it needs more, or larger, batches"
        )
    return found[method]


def occupancy(
    source: Any,
    *,
    time: float | Sequence[float] | str | None = None,
    service: str | int | None = None,
    rate: float | None = None,
    gaps: str | int | None = None,
    level: float | None = None,
    interval: str | None = None,
    resamples: int | None = None,
    seed: int | None = None,
    plot: PathLike | None = None,
    **reading: Any,
) -> Results:
    """M(t), the mean number in service in an M/G/∞ queue, from service times; without `time`, as a curve.

    Give a known arrival `rate`, or `gaps`, the column of interarrival times. The rest is as in `analyze`.
    """
    from ..analysis import occupancy

    for name in reading.keys() - _HINTS:
        raise unknown("option", name, _HINTS)
    found = occupancy.analyze(
        open_table(source, Hints(**reading)), time, service, rate, gaps, level, interval, resamples, seed
    )
    if plot is not None:
        from ..report import drawing, run_plots

        with drawing.style():
            drawing.save(run_plots.occupancy(found).figure, Path(plot))
    return Results(found)
