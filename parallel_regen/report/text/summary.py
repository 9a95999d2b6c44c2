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
from . import estimate_tables, scenario_tables, sensitivity, verdict
from .estimate_tables import FINISHED
from .tabular import Block, Tabular, count, level_text, number_text, percent, with_error

STUDY_HEADLINES = ("pooled/finish", NAIVE, "averaged/completed", "averaged/at-least-one", "averaged/finish")
VARIANCES = "Variance parameter σ²"
_FEW_SERIES = 3  # up to so many get a sentence each
_MOST_SERIES = 30
_POINT = "Sobol' point"
_GREAT_GAIN = 10


def cost(amount: float, clock: str | None) -> str:
    if clock in REAL_CLOCKS:
        return durations.show(amount)
    return f"{amount:,.0f}" if amount >= 1000 else f"{amount:.4g}"


def _headline(analysis: Analysis) -> str:
    parts = [count(analysis.lanes, "lane")] if analysis.lanes > 1 or analysis.budget else []
    if analysis.study:
        parts = [f"{analysis.study.repetitions:,} repetitions of each cell on the clock {analysis.clock}"]
    elif analysis.budget:
        parts.append(f"budget {cost(analysis.budget, analysis.clock)} on the clock {analysis.clock}")
    unit = "replication" if analysis.run or analysis.group > 1 else "row"
    size = count(analysis.replications, "observation" if analysis.series else unit)
    parts.append(f"{size} in records of {analysis.group:,}" if analysis.group > 1 else size)
    if analysis.seed is not None:
        parts.append(f"seed {analysis.seed}")
    line = f"{analysis.model}: {', '.join(parts)}"
    return line if analysis.complete else f"{line} (PARTIAL)"


def _which(analysis: Analysis, row: Forecast | SeriesDetail) -> str:
    return " ".join(filter(None, [row.estimand, scenario_label(row.settings, analysis.swept)]))


def forecast(analysis: Analysis) -> Tabular:
    rows = []
    for row in analysis.forecast:
        sizes = [float(f"{size:z.3g}") for size in (row.coefficient, row.bias)]
        lanes = [row.lanes_to_lose_5_points, row.lanes_to_half_coverage]
        cells = [*map(number_text, sizes), *(f"{value:,.0f}" if value < 1e12 else "-" for value in lanes)]
        rows.append([_which(analysis, row), row.estimator, *cells])
    headers = ["estimand", "estimator", "b", "bias b/t", "lanes to lose 5 points", "lanes to halve coverage"]
    title = "Bias forecast, to first order in 1/t; with few records a lane, higher orders matter too"
    return Tabular(title, headers, rows)


def _variances(analysis: Analysis) -> dict[str, list[str]]:
    """For each method, its value in each series."""
    values: dict[str, list[str]] = {}
    for row in analysis.variances:
        values.setdefault(row.method, []).append(number_text(row.value))
    return values


def many_series(analysis: Analysis, everything: bool) -> Iterator[Block]:
    shown = analysis.series if everything else analysis.series[:_MOST_SERIES]
    rows = []
    for detail in shown:
        sizes = (detail.warmup, detail.batches, detail.batch_size, detail.dropped, detail.degrees_of_freedom)
        rows.append([_which(analysis, detail), *(f"{size:,.0f}" for size in sizes)])
    title = "" if len(shown) == len(analysis.series) else f"The first {len(shown)} of {len(analysis.series):,} series"
    yield Tabular(title, ["series", "warm-up", "batches a lane", "of size", "left over", "degrees of freedom"], rows)
    if everything:
        variances = _variances(analysis)
        rows = [[_which(analysis, detail), *values] for detail, *values in zip(shown, *variances.values(), strict=True)]
        yield Tabular(VARIANCES, ["series", *variances], rows, grid=True)


def _series(analysis: Analysis) -> Iterator[Block]:
    for detail in analysis.series:
        yield (
            f"{_which(analysis, detail)}: warm-up {detail.warmup:,}; {detail.batches:,} batches of "
            f"{detail.batch_size:,} a lane, with {detail.dropped:,} observations left over; "
            f"{detail.degrees_of_freedom:,.0f} degrees of freedom"
        )
    rows = [[method, *values] for method, values in _variances(analysis).items()]
    yield Tabular(VARIANCES, ["method", *(_which(analysis, detail) for detail in analysis.series)], rows)


def study_tables(analysis: Analysis, study: StudyResults, everything: bool) -> Iterator[Block]:
    def share(value: float) -> str:
        return f"{100 * value:.1f}" if math.isfinite(value) else "-"

    for truth in study.truth:
        source = "estimated from an independent run" if truth.source == "estimated" else truth.source
        rows = [
            [
                f"{cell.lanes:,}",
                cost(cell.budget, analysis.clock),
                cell.estimator,
                with_error(cell.bias, cell.bias_se),
                number_text(cell.mean_percent_error, cell.mean_percent_error_se),
                number_text(cell.median_percent_error, cell.median_percent_error_se),
                number_text(cell.rmse, cell.rmse_se),
                share(cell.below),
                f"{share(cell.inside)} ± {share(cell.inside_se)}",
                share(cell.above),
                number_text(cell.completion_time, cell.completion_time_se),
            ]
            for cell in study.cells
            if cell.estimand == truth.estimand and (everything or "+" not in cell.estimator or "time" in cell.estimator)
        ]
        title = (
            f"{truth.estimand}: truth {with_error(truth.value, truth.se)} ({source}); percentage errors, and percent "
            f"of {level_text(study.level)} intervals that lie below, round and above it"
        )
        errors = ["bias", "mean %", "median %", "rmse"]
        yield Tabular(title, ["lanes", "budget", "estimator", *errors, "below", "inside", "above", "ends at"], rows)


def _status(status: Status) -> str:
    lines = [
        f"Lanes: {status.done:,} done, {status.running:,} running, {status.missing:,} missing; "
        f"{status.stored_fraction:.0%} of the work is stored"
    ]
    if status.missing_tasks:
        lines.append(f"Array tasks with work left: {index_list(status.missing_tasks)}")
    return "\n".join([*lines, f"Next: {status.next}"])


def _of_sampling(analysis: Analysis) -> Iterator[str]:
    used = analysis.sampling
    if analysis.sampling_reason:
        yield f"--sampling auto chose {used.method}: {analysis.sampling_reason}"
    if used.sets is None or used.points is None:
        return
    sentence = f"The error is from {count(used.sets, 'set')} of {count(used.points, _POINT)}"
    if gains := sorted(row.gain for row in analysis.sampling_gains):
        least, most = (f"{float(f'{gain:.2g}'):,.15g}" for gain in (gains[0], gains[-1]))
        factor = least if least == most else f"{least} to {most}"
        sentence += f". Random sampling would have {factor} times the variance"
    yield sentence


def _notes(analysis: Analysis) -> Iterator[str]:
    if analysis.overrun and analysis.budget and math.isfinite(analysis.overrun.mean) and not analysis.study:
        mean, longest = (cost(past, analysis.clock) for past in (analysis.overrun.mean, analysis.overrun.max))
        yield (
            f"Time used past t: {mean} a lane ({percent(analysis.overrun.mean / analysis.budget)} of the budget), "
            f"{longest} at most"
        )
    naive = next((row for row in analysis.forecast if row.estimator == NAIVE), None)
    if naive and 0 < naive.lanes_to_half_coverage < 1e9:
        lanes = count(int(float(f"{naive.lanes_to_half_coverage:.2g}")), "lane")
        yield f"Forecast: from about {lanes} on, {FINISHED} misses {_which(analysis, naive)} more often than not"
    yield from _of_sampling(analysis)
    gains = [row.gain for row in analysis.sampling_gains] + [row.gain for row in analysis.controls]
    if max(gains, default=0) > _GREAT_GAIN:
        yield "The interval does not allow for an event that is too rare for the run to have met"
    if analysis.precision and analysis.precision.verdict == "reached":
        yield "The precision asked for is reached"


def _answers(scenarios: ByScenario, everything: bool) -> Iterator[Block]:
    analysis = scenarios.analysis
    if analysis.selection:
        yield from verdict.verdict(scenarios, analysis.selection)
    if scenarios.compared and not everything:
        yield from scenario_tables.tables(scenarios)
    elif analysis.estimates:
        yield estimate_tables.estimates(scenarios, everything)
        if analysis.differences:
            yield estimate_tables.differences(scenarios)
    if analysis.curves:
        yield estimate_tables.curves(scenarios, everything)
    yield from sensitivity.varied(analysis)
    yield from sensitivity.indices(scenarios)


def blocks(analysis: Analysis, everything: bool = False) -> Iterator[Block]:
    return blocks_of(ByScenario(analysis), everything)


def blocks_of(scenarios: ByScenario, everything: bool = False) -> Iterator[Block]:
    analysis = scenarios.analysis
    yield _headline(analysis)
    yield from _answers(scenarios, everything)
    if len(analysis.series) > _FEW_SERIES:
        yield from many_series(analysis, everything)
    elif analysis.series:
        yield from _series(analysis)
    if analysis.study:
        yield from study_tables(analysis, analysis.study, everything)
    if everything and analysis.forecast and analysis.clock:
        yield forecast(analysis)
    if notes := "\n".join(_notes(analysis)):
        yield notes
    if analysis.status:
        yield _status(analysis.status)


def comparison(table: Comparison) -> Iterator[Block]:
    rows = [
        [
            cell.label,
            number_text(cell.ours, cell.se) if cell.se > 0 else f"{cell.ours:.6g}",
            f"{cell.paper:.6g}",
            f"{cell.z:+.1f}" if math.isfinite(cell.z) else "-",
            cell.verdict,
        ]
        for cell in table.cells
    ]
    yield Tabular(f"{table.name}  {table.title}", ["cell", "ours", "paper", "z", ""], rows)
    reasons = dict.fromkeys(cell.known for cell in table.cells if cell.verdict == "known difference")
    verdicts = Counter(cell.verdict for cell in table.cells)
    tally = ", ".join(f"{verdict}: {number}" for verdict, number in verdicts.items())
    lines = [f"Known difference: {reason}" for reason in reasons]
    yield "\n".join([*lines, f"{table.name}: {count(len(table.cells), 'cell')}; {tally}"])
