"""An analysis as sentences and tables, for the terminal, a notebook and the page alike."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator

from ... import durations
from ...analysis.results.result_types import Analysis, Forecast, SeriesDetail, Status
from ...analysis.results.study_results import StudyResults
from ...backends.slurm.queueing import index_list
from ...estimators.fitting import NAIVE
from ...papers.comparison import Comparison
from ...store.plan import REAL_CLOCKS
from ...store.scenarios import scenario_label
from ..scenarios import ByScenario
from . import estimate_tables, scenario_tables
from .tabular import Block, Tabular, count, figure, percent, with_error

STUDY_HEADLINES = ("pooled/finish", NAIVE, "averaged/completed", "averaged/at-least-one", "averaged/finish")
VARIANCES = "Variance parameter σ²"
_FEW_SERIES, _MOST_SERIES = 3, 30


def cost(amount: float, clock: str | None) -> str:
    return durations.show(amount) if clock in REAL_CLOCKS else f"{amount:,.0f}" if amount >= 1000 else f"{amount:.4g}"


def headline(found: Analysis) -> str:
    parts = [count(found.lanes, "lane")] if found.lanes > 1 or found.budget else []
    if found.study:
        parts = [f"{found.study.repetitions:,} repetitions of each cell on the clock {found.clock}"]
    elif found.budget:
        parts.append(f"budget {cost(found.budget, found.clock)} on the clock {found.clock}")
    unit = "observation" if found.series else "replication" if found.run or found.group > 1 else "row"
    size = count(found.replications, unit)
    parts.append(f"{size} in records of {found.group:,}" if found.group > 1 else size)
    if found.seed is not None:
        parts.append(f"seed {found.seed}")
    line = f"{found.model}: {', '.join(parts)}"
    return line if found.complete else f"{line} (PARTIAL)"


def _which(found: Analysis, row: Forecast | SeriesDetail) -> str:
    return " ".join(filter(None, [row.estimand, scenario_label(row.settings, found.swept)]))


def forecast(found: Analysis) -> Tabular:
    rows = []
    for row in found.forecast:
        sizes = [float(f"{size + 0:.3g}") for size in (row.coefficient, row.bias)]
        lanes = [row.lanes_to_lose_5_points, row.lanes_to_half_coverage]
        cells = [*map(figure, sizes), *(f"{value:,.0f}" if value < 1e12 else "-" for value in lanes)]
        rows.append([_which(found, row), row.estimator, *cells])
    headers = ["estimand", "estimator", "b", "bias b/t", "lanes to lose 5 points", "lanes to halve coverage"]
    return Tabular(
        "Bias forecast, to first order in 1/t; with few records a lane, higher orders matter too", headers, rows
    )


def many_series(found: Analysis, everything: bool) -> Iterator[Block]:
    shown = found.series if everything else found.series[:_MOST_SERIES]
    rows = [
        [
            _which(found, one),
            *(
                f"{size:,.0f}"
                for size in (one.warmup, one.batches, one.batch_size, one.dropped, one.degrees_of_freedom)
            ),
        ]
        for one in shown
    ]
    title = "" if len(shown) == len(found.series) else f"The first {len(shown)} of {len(found.series):,} series"
    yield Tabular(title, ["series", "warm-up", "batches a lane", "of size", "left over", "degrees of freedom"], rows)
    if everything:
        methods = list(dict.fromkeys(row.method for row in found.variances))
        values = [figure(row.value) for row in found.variances]  # each series has every method, in one order
        rows = [
            [_which(found, one), *values[at * len(methods) : (at + 1) * len(methods)]] for at, one in enumerate(shown)
        ]
        yield Tabular(VARIANCES, ["series", *methods], rows, grid=True)


def _series(found: Analysis) -> Iterator[Block]:
    for detail in found.series:
        yield (
            f"{_which(found, detail)}: warm-up {detail.warmup:,}; {detail.batches:,} batches of "
            f"{detail.batch_size:,} a lane, with {detail.dropped:,} observations left over; "
            f"{detail.degrees_of_freedom:,.0f} degrees of freedom"
        )
    methods = list(dict.fromkeys(row.method for row in found.variances))
    rows = [[method, *(figure(row.value) for row in found.variances if row.method == method)] for method in methods]
    yield Tabular(VARIANCES, ["method", *(_which(found, detail) for detail in found.series)], rows)


def study_tables(found: Analysis, study: StudyResults, everything: bool) -> Iterator[Block]:
    def share(value: float) -> str:
        return f"{100 * value:.1f}" if math.isfinite(value) else "-"

    for truth in study.truth:
        source = {"estimated": "estimated from an independent run"}.get(truth.source, truth.source)
        rows = [
            [
                f"{cell.lanes:,}",
                cost(cell.budget, found.clock),
                cell.estimator,
                with_error(cell.bias, cell.bias_se),
                figure(cell.mean_percent_error, cell.mean_percent_error_se),
                figure(cell.median_percent_error, cell.median_percent_error_se),
                figure(cell.rmse, cell.rmse_se),
                share(cell.below),
                f"{share(cell.inside)} ± {share(cell.inside_se)}",
                share(cell.above),
                figure(cell.completion_time, cell.completion_time_se),
            ]
            for cell in study.cells
            if cell.estimand == truth.estimand and (everything or "+" not in cell.estimator or "time" in cell.estimator)
        ]
        headers = [
            "lanes",
            "budget",
            "estimator",
            "bias",
            "mean %",
            "median %",
            "rmse",
            "below",
            "inside",
            "above",
            "ends at",
        ]
        title = f"{truth.estimand}: truth {with_error(truth.value, truth.se)} ({source})"
        yield Tabular(
            f"{title}; percentage errors, and percent of {100 * study.level:g}% intervals that lie below, "
            "round and above it",
            headers,
            rows,
        )


def _status(status: Status) -> str:
    lines = [
        f"Lanes: {status.done:,} done, {status.running:,} running, {status.missing:,} missing; "
        f"{status.stored_fraction:.0%} of the work is stored"
    ]
    if status.missing_tasks:
        lines.append(f"Array tasks with work left: {index_list(status.missing_tasks)}")
    return "\n".join([*lines, f"Next: {status.next}"])


def _notes(found: Analysis) -> Iterator[str]:
    if found.overrun and found.budget and math.isfinite(found.overrun.mean) and not found.study:
        mean, longest = (cost(past, found.clock) for past in (found.overrun.mean, found.overrun.max))
        yield (
            f"Time used past t: {mean} a lane ({percent(found.overrun.mean / found.budget)} of the budget), "
            f"{longest} at most"
        )
    naive = next((row for row in found.forecast if row.estimator == NAIVE), None)
    if naive and (lanes := naive.lanes_to_half_coverage) and lanes < 1e9:
        about, which = count(int(float(f"{lanes:.2g}")), "lane"), _which(found, naive)
        yield f'Forecast: from about {about} on, "average what finished" misses {which} more often than not'
    if found.precision and found.precision.verdict == "reached":
        yield "The precision asked for is reached"


def _answers(found: Analysis, everything: bool) -> Iterator[Block]:
    scenarios = ByScenario(found)
    if found.selection:
        yield from scenario_tables.verdict(scenarios, found.selection)
    if scenarios.compared and not everything:
        yield from scenario_tables.tables(scenarios)
    elif found.estimates:
        yield estimate_tables.estimates(scenarios, everything)
        if found.differences:
            yield estimate_tables.differences(scenarios)
    if found.curves:
        yield estimate_tables.curves(scenarios, everything)


def blocks(found: Analysis, everything: bool = False) -> Iterator[Block]:
    yield headline(found)
    yield from _answers(found, everything)
    if len(found.series) > _FEW_SERIES:
        yield from many_series(found, everything)
    elif found.series:
        yield from _series(found)
    if found.study:
        yield from study_tables(found, found.study, everything)
    if everything and found.forecast and found.clock:
        yield forecast(found)
    if notes := "\n".join(_notes(found)):
        yield notes
    if found.status:
        yield _status(found.status)


def comparison(table: Comparison) -> Iterator[Block]:
    rows = [
        [
            cell.label,
            figure(cell.ours, cell.se) if cell.se > 0 else f"{cell.ours:.6g}",
            f"{cell.paper:.6g}",
            f"{cell.z:+.1f}" if math.isfinite(cell.z) else "-",
            cell.verdict,
        ]
        for cell in table.cells
    ]
    yield Tabular(f"{table.name}  {table.title}", ["cell", "ours", "paper", "z", ""], rows)
    reasons = dict.fromkeys(
        f"Known difference: {cell.known}" for cell in table.cells if cell.verdict == "known difference"
    )
    tally = ", ".join(
        f"{verdict}: {number}" for verdict, number in Counter(cell.verdict for cell in table.cells).items()
    )
    yield "\n".join([*reasons, f"{table.name}: {count(len(table.cells), 'cell')}; {tally}"])
