"""Analysing a run, a user's file, or data in memory.

Every `run` command ends here, so what only a table, a study or a figure needs is imported where it is used.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Unpack

from .. import limits
from ..analysis.dataset import Dataset, of_run
from ..analysis.estimates import exact, independent, selection, sensitivity, series
from ..analysis.method import AnalysisMethod, method_of
from ..analysis.results.result_types import Analysis
from ..errors import InputError, unknown
from ..estimators.series import variances
from ..files import PathLike
from ..options import values as parse
from ..options.analysing import AnalysisOptions, Columns, Hints
from ..options.declaring import flag, given, options_of, parsed
from ..options.literals import EstimatedRateInterval, FigureFormat, Interval, KnownRateInterval, Missing, VarianceMethod
from ..report.results import Results
from ..rules import rule_of
from ..store.folder import RunFolder
from ..store.survey import Survey
from .keywords import Duration, Estimands, ReadingKeywords, Requirements

Source = Any  # a run, a path, or data in any of the forms that `analyze` lists
_TABLES = (AnalysisOptions, Columns, Hints)


def estimated(data: Dataset, method: AnalysisMethod, *, as_study: bool = True) -> Analysis:
    if as_study and data.survey and rule_of(data.survey.plan).command == "study":
        from ..analysis import study

        return study.analyze(data, method)
    analysis = series.analyze(data, method) if data.series else independent.analyze(data, method)
    return exact.with_exact(data, analysis, method)


def _parsed(values: Mapping[str, object]) -> tuple[AnalysisOptions, Columns, Hints]:
    valid = [name for table in _TABLES for name in options_of(table)]
    for name in values.keys() - valid:
        raise unknown("option", name, valid)
    options, columns, hints = ({name: values.get(name) for name in options_of(table)} for table in _TABLES)
    return parsed(AnalysisOptions, options), parsed(Columns, columns), parsed(Hints, hints)


def _folder_of(source: Source) -> RunFolder | None:
    """None if the source is a table."""
    # A Run is known by its folder, since importing that class would load all that simulates.
    if isinstance(folder := getattr(source, "_folder", None), RunFolder):
        return folder
    from ..tables.opening import is_run

    return RunFolder(source) if is_run(source) else None


def _dataset(source: Source, options: AnalysisOptions, columns: Columns, hints: Hints) -> Dataset:
    if (folder := _folder_of(source)) is None:
        from ..analysis.of_tables import from_table

        return from_table.load(source, options, columns, hints)
    for name in (*given(columns), *given(hints)):
        raise InputError(f"{flag(name)} applies only to a table; a run's plan already says how to read it")
    return of_run(Survey(folder), options)


def _analysed(source: Source, **values: object) -> tuple[Dataset, Analysis]:
    options, columns, hints = _parsed(values)
    data = dataclasses.replace(_dataset(source, options, columns, hints), options=options)
    objective = selection.objective_of(data, options)
    method = method_of(data, options)
    analysis = sensitivity.with_sensitivity(data, estimated(data, method), method)
    if objective:
        analysis = selection.with_selection(data, analysis, objective, method)
    return data, analysis


def analyze(
    source: Source,
    *,
    estimand: Estimands | None = None,
    level: float | None = None,
    interval: Interval | None = None,
    resamples: int | None = None,
    seed: int | None = None,
    baseline: Mapping[str, object] | None = None,
    minimize: str | None = None,
    maximize: str | None = None,
    require: Requirements | None = None,
    missing: Missing | None = None,
    by: str | int | Sequence[str] | None = None,
    tau: str | int | None = None,
    lane: str | int | None = None,
    budget: Duration | None = None,
    series: str | int | bool | None = None,
    batches: int | Literal["auto"] | None = None,
    ratio: float | None = None,
    warmup: int | Literal["auto"] | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    encoding: str | None = None,
    dataset: str | None = None,
) -> Results:
    """Estimate from a stored run, or from a table of your own, by every estimator that the data allow.

    A table's rows are taken for independent replications, unless `lane` or `series` says otherwise. A column is given
    by its name, or by its number from 1.

    Args:
        source: A `Run` or its path; the path of a table; a data frame; a mapping from names to columns; or an array of
            the shape (n,) or (n, d), whose columns are named `column1`, `column2` and so on.
        estimand: Estimate this, like "mean_wait = wait / customers", in place of the run's estimands or the columns'
            means. For several, give a list, or a mapping from names to expressions.
        level: The confidence level. The default is 0.95, or that of a run which has its own.
        interval: How to make the confidence intervals: "jackknife+skew", "jackknife", "delta" or "skew", of which the
            first is the default; or by the bootstrap, "percentile", "bc", "bca" or "studentized".
        resamples: How many resamples the bootstrap draws. The default is 2,000.
        seed: The bootstrap's seed. The default is a run's own, or else 0.
        baseline: The scenario that the others are compared with, by its settings or as scenario=NAME. It is the first
            that fits, and by default the first of all. For example `{"arrival": 0.8}`, or `{"scenario": "usual"}`.
        minimize: Find the scenario where this estimand or setting is least, and the others that may be the best.
        maximize: Find the scenario where this estimand or setting is greatest, and the others that may be the best.
        require: A limit that the best scenario must meet, and the miss that can be borne, like "late <= 0.1 within
            0.005". It goes with `minimize` or `maximize`. For several, give a list.
        missing: "skip" lets an empty cell, NaN, or a result that was not returned mean no value.
        by: Each value of this column is a scenario. For several columns, give a list.
        tau: The column of each row's cost, such as its running time.
        lane: The column of each row's lane: the core or the run that it came from.
        budget: The budget that each lane had, in the units of `tau`.
        series: Take this column as a series. True takes the first column.
        batches: How many batches each lane of a series is cut into. The default, "auto", chooses from the data.
        ratio: The size of the smaller batches, as a share of a whole one, in the jackknifed estimators of a series'
            variance. The default is 0.5.
        warmup: How many observations to discard at the start of each lane. The default, "auto", chooses from the data.
        delimiter: The character between cells, or "tab" or "space". By default it is detected.
        decimal: The decimal mark. By default it is detected.
        header: The number of the line that names the columns, or 0 for none. By default it is detected.
        encoding: The text's encoding. By default it is as the file is marked, else UTF-8 or Windows-1252.
        dataset: The sheet of a workbook, the array of an .npz file, or the dataset or group of an HDF5 file.

    Returns:
        The estimates with their confidence intervals and warnings.

    Raises:
        InputError: An option is wrong, or the source cannot be read.

    Examples:
        >>> days = {"wait": [31.0, 55.0, 12.0, 42.0], "patients": [10, 14, 7, 9]}
        >>> results = pr.analyze(days, estimand="mean_wait = wait / patients")
        >>> results.estimate("mean_wait").value
        3.5
    """
    data, analysis = _analysed(**locals())
    return Results(analysis, data)


def write_report(
    source: Source, path: PathLike, figures: PathLike | None, format: FigureFormat, **options: object
) -> None:
    from ..report import page

    data, analysis = _analysed(source, **options)
    page.write(data, analysis, Path(path), None if figures is None else Path(figures), format)


def variance_parameter(
    values: Source, method: VarianceMethod = "obm+jackknife", *, batches: int, ratio: float = 0.5
) -> float:
    """Estimate σ² = lim n·Var(mean) of a stationary series, by one of the nine methods of Dingeç et al.

    `analyze(values, series=True)` gives all nine, and chooses the batches and the warm-up.

    Args:
        values: The observations: an array of the shape (n,), or any table of one column that `analyze` takes.
        method: "nbm" for batch means, "obm" for overlapping batch means, or the area estimators "area-f0" and
            "area-f2". These are their jackknifed forms, which have less bias: "nbm+jackknife", "obm+jackknife",
            "area-f0+j1", "area-f0+j13" and "area-f2+j2".
        batches: How many batches the series is cut into. Values that fill no whole batch are dropped from its start.
        ratio: The size of a jackknife's smaller batches, as a share of a whole one.

    Returns:
        The estimate of σ². The standard error of the series' mean is about √(σ²/n).

    Raises:
        InputError: The method is unknown, or the batches are too few or too small for it.

    Examples:
        >>> pr.variance_parameter([1.0, 2.0, 3.0, 4.0, 5.0, 6.0], "nbm", batches=3)
        8.0
    """
    from ..tables.opening import open_table

    if method not in variances.METHODS:
        raise unknown("method", method, variances.METHODS)
    table = open_table(values, Hints())
    count = parse.whole("batches", batches, limits.REPLICATIONS)
    if len(table.names) != 1 or table.rows < count:
        raise InputError(f"the series must be one column of at least {count:,} values, one for each batch")
    size, dropped = divmod(table.rows, count)
    read = table.reader([0])
    estimates = variances.estimate(
        lambda start, stop: read(dropped + start, dropped + stop)[:, 0], count, size, parse.ratio("ratio", ratio)
    )
    if math.isnan(estimates[method]):
        raise InputError(
            f"{method} is undefined for {count:,} batches of {size:,} at the ratio {ratio}: it needs more, or larger, "
            "batches"
        )
    return estimates[method]


def occupancy(
    source: Source,
    *,
    time: float | Iterable[float] | str | None = None,
    service: str | int | None = None,
    rate: float | None = None,
    gaps: str | int | None = None,
    level: float | None = None,
    interval: KnownRateInterval | EstimatedRateInterval | None = None,
    resamples: int | None = None,
    seed: int | None = None,
    plot: PathLike | None = None,
    **reading: Unpack[ReadingKeywords],
) -> Results:
    """Estimate M(t), the mean number in service at a time t, from a table of service times.

    The queue is M/G/∞: it starts empty, arrivals are Poisson, and no one waits. Give either `rate` or `gaps`.

    Args:
        source: A table, in any form that `analyze` takes.
        time: The time t, or several. By default they are the points of a curve up to the longest service.
        service: The column of service times, if there are several columns.
        rate: The arrival rate, if it is known.
        gaps: The column of times between arrivals, if the rate is not known.
        level: The confidence level. The default is 0.95, or that of a run which has its own.
        interval: How to make the confidence intervals. With `rate`: "jackknife", "normal", "jackknife-reduced",
            "percentile" or "bc". With `gaps`: "paired", "separated", "percentile" or "bc". The first of each is the
            default.
        resamples: How many resamples the bootstrap draws. The default is 2,000.
        seed: The bootstrap's seed. The default is a run's own, or else 0.
        plot: A .png, .svg or .pdf file in which to draw the curve.
        **reading: The keywords of `analyze` that say how to read a file: `delimiter`, `decimal`, `header`, `encoding`
            and `dataset`.

    Returns:
        The estimates of the estimand "occupancy", with each time as the setting `t`.

    Raises:
        InputError: An option is wrong, the table cannot be read, or a time in it is negative.

    Examples:
        >>> results = pr.occupancy([0.5, 1.5, 3.0, 4.0], rate=2, time=[1, 2])
        >>> results.estimate(t=2).value
        3.0
    """
    from ..analysis import occupancy
    from ..tables.opening import open_table

    options = parsed(AnalysisOptions, {"level": level, "resamples": resamples, "seed": seed})
    table = open_table(source, parsed(Hints, reading))
    analysis = occupancy.analyze(table, time, service, rate, gaps, interval, options)
    if plot is not None:
        from ..report.plots import drawing, run_plots

        with drawing.style():
            drawing.save(run_plots.occupancy(analysis).figure, Path(plot))
    return Results(analysis)
