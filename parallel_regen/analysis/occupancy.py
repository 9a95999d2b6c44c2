"""M(t) of an M/G/∞ queue from a user's service times."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from .. import limits
from ..errors import InputError, unknown
from ..estimators import occupancy
from ..estimators.core import bootstrap, intervals
from ..notices import Notice
from ..options.analysing import AnalysisOptions
from ..options.values import LEVEL, positive
from ..tables.user_table import Table
from .results.result_types import Analysis, Estimate

CURVE_POINTS = 40


def _column(table: Table, position: int) -> np.ndarray:
    values = table.reader([position])(0, table.rows)[:, 0]
    if values.min() < 0:
        raise InputError(
            f"{table.where}, data row {np.argmax(values < 0) + 1}: {table.names[position]!r} is a negative time"
        )
    return values


def _service_column(table: Table, service: str | int | None, gaps: int | None) -> int:
    if service is not None:
        return table.position(service)
    candidates = sorted(set(range(len(table.names))) - table.text - table.unnamed - {gaps})
    if len(candidates) != 1:
        raise InputError(
            f"name the column of service times with --service: the columns are {', '.join(table.names[:50])}"
        )
    return candidates[0]


def _times(time: object, service: np.ndarray) -> list[float]:
    if time is None:  # the curve is flat beyond the longest service
        return [float(f"{t:.3g}") for t in np.linspace(0, service.max() or 1, CURVE_POINTS + 1)[1:]]
    if isinstance(time, str):
        time = time.split(",")
    given = list(time) if isinstance(time, Iterable) else [time]
    limits.check("the number of times", len(given), limits.CURVE_TIMES, "ask for fewer")
    return sorted({positive("time", value, "in the units of the service times") for value in given})


def _influences(service: np.ndarray, arrivals: float | np.ndarray, t: float) -> np.ndarray:
    """Each row's influence on M(t), up to a factor. `arrivals` is the known rate, or the interarrival times."""
    truncated = np.minimum(service, t)
    if isinstance(arrivals, float):
        return truncated - truncated.mean()
    return truncated - truncated.mean() / arrivals.mean() * arrivals


def _rows(
    by_method: dict[str, occupancy.Interval], t: float, chosen: str, level: float, effective: float
) -> Iterator[Estimate]:
    """The chosen method comes first. A spread that is only rounding gives no interval."""
    for name in sorted(by_method, key=lambda name: name != chosen):
        value, se, low, high = by_method[name]
        if not (se > 1e-14 * value and low < high):
            se = low = high = math.nan
        count = effective if se > 0 else math.nan
        yield Estimate("occupancy", {"t": t}, name, name == chosen, value, se, low, high, level, name, count)


def _warnings(best: list[Estimate], shortfalls: np.ndarray, service: np.ndarray) -> Iterator[Notice]:
    def at(rows: list[Estimate]) -> str:
        times = [f"{row.settings['t']:g}" for row in rows]
        return "at t = " + ", ".join(times if len(times) <= 5 else [*times[:5], "..."])

    if rows := [row for row in best if math.isnan(row.low)]:
        cause = "the data show no spread there, or too few gaps are above zero"
        if len(service) < 2:
            cause = "one row gives no spread"
        yield Notice("no-interval", f"M(t) has no interval {at(rows)}: {cause}. It is not known to be exact")
    doubtful = (shortfalls > 1) & np.array([row.se > 0 for row in best])
    if doubtful.any():
        rows = [best[index] for index in np.flatnonzero(doubtful)]
        times = intervals.advised(shortfalls[doubtful].max())
        message = f"{at(rows)} the variance rests on a few rows, so the interval may be too narrow"
        yield Notice("few-effective-records", f"{message}: collect at least {times:,.0f} times as many")


def analyze(
    table: Table,
    time: object,
    service: str | int | None,
    rate: object,
    gaps: str | int | None,
    interval: str | None,
    options: AnalysisOptions,
) -> Analysis:
    if (rate is None) == (gaps is None):
        raise InputError(
            "give the arrival rate with --rate, or the column of interarrival times with --gaps, but not both"
        )
    level = options.level or LEVEL
    seed = options.seed or 0
    resamples = bootstrap.checked_resamples(options.resamples, level)
    methods = occupancy.ESTIMATED_RATE if rate is None else occupancy.KNOWN_RATE
    if interval not in (None, *methods):
        raise unknown(f"interval for {'an estimated' if rate is None else 'a known'} rate", interval, methods)
    chosen = interval or methods[0]
    gaps_at = None if gaps is None else table.position(gaps)
    services = _column(table, _service_column(table, service, gaps_at))
    arrivals = positive("rate", rate, "like 1.5") if gaps_at is None else _column(table, gaps_at)
    if not np.any(arrivals):
        raise InputError(f"every interarrival time in {table.where} is zero, so the rate has no estimate: check --gaps")
    times = _times(time, services)
    estimates: list[Estimate] = []
    shortfalls = []
    # Along a curve, or on many rows, the bootstrap runs only if it is the chosen interval.
    draws = resamples if chosen in ("percentile", "bc") or (len(times) == 1 and table.rows <= 10**6) else 0
    for t in times:
        if isinstance(arrivals, float):
            by_method = occupancy.known_rate(services, arrivals, t, level, draws, seed)
        else:
            by_method = occupancy.estimated_rate(services, arrivals, t, level, draws, seed)
        skew, effective = intervals.shape(_influences(services, arrivals, t))
        shortfalls.append(intervals.shortfall(len(services) - 1, skew, effective))
        estimates += _rows(by_method, t, chosen, level, float(effective))
    warnings = [Notice("skipped-lines", note) for note in table.notes]
    warnings += _warnings([row for row in estimates if row.recommended], np.array(shortfalls), services)
    return Analysis(table.where, True, 1, table.rows, 1, warnings, estimates, records=table.rows, swept=["t"])
