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
from ..tables.table import Table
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
    given = time.split(",") if isinstance(time, str) else list(time) if isinstance(time, Iterable) else [time]
    limits.check("the number of times", len(given), limits.CURVE_TIMES, "ask for fewer")
    return sorted({positive("time", value, "in the units of the service times") for value in given})


def _warnings(best: list[Estimate], shortfalls: np.ndarray, service: np.ndarray) -> Iterator[Notice]:
    def at(rows: list[Estimate]) -> str:
        times = [f"{row.settings['t']:g}" for row in rows]
        return "at t = " + ", ".join(times if len(times) <= 5 else [*times[:5], "..."])

    if rows := [row for row in best if math.isnan(row.low)]:
        cause = (
            "one row gives no spread"
            if len(service) < 2
            else "the data show no spread there, or too few gaps are above zero"
        )
        yield Notice("no-interval", f"M(t) has no interval {at(rows)}: {cause}. It is not known to be exact")
    doubtful = (shortfalls > 1) & np.array([row.se > 0 for row in best])
    if doubtful.any():
        rows, times = [best[index] for index in np.flatnonzero(doubtful)], intervals.advised(shortfalls[doubtful].max())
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
    level, seed = options.level or LEVEL, options.seed or 0
    resamples = bootstrap.checked_resamples(options.resamples, level)
    methods = occupancy.ESTIMATED_RATE if rate is None else occupancy.KNOWN_RATE
    if interval not in (None, *methods):
        raise unknown(f"interval for {'an estimated' if rate is None else 'a known'} rate", interval, methods)
    chosen, gaps_at = interval or methods[0], None if gaps is None else table.position(gaps)
    services = _column(table, _service_column(table, service, gaps_at))
    arrivals = positive("rate", rate, "like 1.5") if gaps_at is None else _column(table, gaps_at)
    if not np.any(arrivals):
        raise InputError(f"every interarrival time in {table.where} is zero, so the rate has no estimate: check --gaps")
    times, estimates, shortfalls = _times(time, services), [], []
    # Along a curve, or on many rows, the bootstrap runs only if it is the chosen interval.
    draws = resamples if chosen in ("percentile", "bc") or (len(times) == 1 and table.rows <= 10**6) else 0
    for t in times:
        held = np.minimum(services, t)
        if isinstance(arrivals, float):
            found, z = occupancy.known_rate(services, arrivals, t, level, draws, seed), held - held.mean()
        else:
            found = occupancy.estimated_rate(services, arrivals, t, level, draws, seed)
            z = held - held.mean() / arrivals.mean() * arrivals
        skew, effective = intervals.shape(z)
        shortfalls.append(intervals.shortfall(len(z) - 1, skew, effective))
        for name in sorted(found, key=lambda name: name != chosen):
            value, se, low, high = found[name]
            se, low, high = (se, low, high) if se > 1e-14 * value and low < high else (math.nan,) * 3
            count = float(effective) if se > 0 else math.nan
            estimates.append(
                Estimate("occupancy", {"t": t}, name, name == chosen, value, se, low, high, level, name, count)
            )
    warnings = [Notice("skipped-lines", note) for note in table.notes]
    warnings += _warnings([one for one in estimates if one.recommended], np.array(shortfalls), services)
    return Analysis(table.where, True, 1, table.rows, 1, warnings, estimates, records=table.rows, swept=["t"])
