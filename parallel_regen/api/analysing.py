"""Analysing a run, a user's file, or data in memory."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .. import limits
from ..analysis import study
from ..analysis.dataset import Dataset, of_run
from ..analysis.estimates import independent, selection, series
from ..analysis.method import Choices, choices_of
from ..analysis.of_tables import from_table
from ..analysis.results.result_types import Analysis
from ..errors import InputError, unknown
from ..estimators.series import variances
from ..options import values as parse
from ..options.analysing import AnalysisOptions, Columns, Hints
from ..options.declaring import flag, given, options_of, parsed
from ..report.results import Results
from ..rules import rule_of
from ..store.folder import RunFolder
from ..store.survey import Survey
from ..tables.opening import is_run, open_table

PathLike = str | os.PathLike[str]
Source = Any  # a run, a path, or data in any of the forms that `analyze` lists
_TABLES = (AnalysisOptions, Columns, Hints)


def estimated(data: Dataset, choices: Choices, *, as_study: bool = True) -> Analysis:
    if as_study and data.survey and rule_of(data.survey.plan).command == "study":
        return study.analyze(data, choices)
    return (series if data.series else independent).analyze(data, choices)


def _parsed(values: Mapping[str, object]) -> tuple[AnalysisOptions, Columns, Hints]:
    valid = [name for table in _TABLES for name in options_of(table)]
    for name in values.keys() - valid:
        raise unknown("option", name, valid)
    options, columns, hints = ({name: values.get(name) for name in options_of(table)} for table in _TABLES)
    return parsed(AnalysisOptions, options), parsed(Columns, columns), parsed(Hints, hints)


def _analysed(source: Source, **values: object) -> tuple[Dataset, Analysis]:
    options, columns, hints = _parsed(values)
    folder = RunFolder(source) if is_run(source) else getattr(source, "_folder", None)
    if isinstance(folder, RunFolder):
        for name in (*given(columns), *given(hints)):
            raise InputError(f"{flag(name)} applies only to a table; a run's plan already says how to read it")
        data = of_run(Survey(folder), options.estimand, skip=options.missing == "skip")
    else:
        data = from_table.load(source, options, columns, hints)
    objective, choices = selection.objective_of(data, options), choices_of(data, options)
    found = estimated(data, choices)
    return data, selection.with_selection(data, found, objective, choices) if objective else found


def analyze(
    source: Source,
    *,
    estimand: Mapping[str, str] | Sequence[str] | str | None = None,
    level: float | None = None,
    interval: str | None = None,
    resamples: int | None = None,
    seed: int | None = None,
    baseline: Mapping[str, object] | None = None,
    minimize: str | None = None,
    maximize: str | None = None,
    missing: str | None = None,
    by: str | int | Sequence[str] | None = None,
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
    data, found = _analysed(**locals())
    return Results(found, data)


def write_report(
    source: Source, path: PathLike, *, figures: PathLike | None = None, format: str = "png", **options: object
) -> None:
    from ..report import page

    page.write(*_analysed(source, **options), Path(path), None if figures is None else Path(figures), format)


def variance_parameter(values: Source, method: str = "obm+jackknife", *, batches: int, ratio: float = 0.5) -> float:
    """σ² = lim n·Var(mean) of a stationary series of the shape (n,), by one of the nine methods of Dingeç et al.

    Values that fill no whole batch are dropped from the start. `analyze(values, series=True)` gives all nine, and
    chooses the batches and the warm-up.
    """
    if method not in variances.METHODS:
        raise unknown("method", method, variances.METHODS)
    table, b = open_table(values, Hints()), parse.whole("batches", batches, limits.REPLICATIONS)
    if len(table.names) != 1 or table.rows < b:
        raise InputError(f"the series must be one column of at least {b:,} values, one for each batch")
    read, (m, spare) = table.reader([0]), divmod(table.rows, b)
    found = variances.estimate(
        lambda start, stop: read(spare + start, spare + stop)[:, 0], b, m, parse.ratio("ratio", ratio)
    )
    if math.isnan(found[method]):
        raise InputError(
            f"{method} is undefined for {b:,} batches of {m:,} at the ratio {ratio}: it needs more, or larger, batches"
        )
    return found[method]


def occupancy(
    source: Source,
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
    **reading: object,
) -> Results:
    """M(t), the mean number in service in an M/G/∞ queue, from service times; without `time`, as a curve.

    Give a known arrival `rate`, or `gaps`, the column of interarrival times. The rest is as in `analyze`.
    """
    from ..analysis import occupancy

    options = parsed(AnalysisOptions, {"level": level, "resamples": resamples, "seed": seed})
    found = occupancy.analyze(open_table(source, parsed(Hints, reading)), time, service, rate, gaps, interval, options)
    if plot is not None:
        from ..report.plots import drawing, run_plots

        with drawing.style():
            drawing.save(run_plots.occupancy(found).figure, Path(plot))
    return Results(found)
