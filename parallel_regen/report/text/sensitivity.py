"""What `--vary` and `--sensitivity` add to a summary."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ...analysis.results.result_types import Analysis, Estimate, Sensitivity, Uncertainty
from ..scenarios import ByScenario, same_scenario
from .tabular import Block, Prose, Tabular, level_text, limits, number_text, percent

_MOST_TABLES, _MOST_ROWS, _MOST_LAWS = 6, 12, 6
_SMALL_ERROR = 0.25  # of the spread over the inputs


def varied(analysis: Analysis) -> Iterator[Block]:
    if analysis.varied:
        laws = [f"{name} from {law}" for name, law in analysis.varied.items()]
        more = f"; and {len(laws) - _MOST_LAWS:,} more" if len(laws) > _MOST_LAWS else ""
        yield Prose(f"The estimates are over the varied settings too: {'; '.join(laws[:_MOST_LAWS])}{more}")


def rows_of(analysis: Analysis, spread: Uncertainty) -> list[Sensitivity]:
    """The greatest total index first."""
    rows = (row for row in analysis.sensitivity if row.estimand == spread.estimand and same_scenario(row, spread))
    return sorted(rows, key=lambda row: -row.total)


def _advice(name: str, spread: Uncertainty, estimate: Estimate, rows: list[Sensitivity]) -> str:
    if not spread.high > 0:
        return f"The varied settings were never seen to move {name}, so only more replications could help."
    if not spread.low > 0:
        return f"Noise hides whether the varied settings move {name} at all, so more replications would help first."
    top, *others = rows
    rivals = [row.setting for row in others if row.total_high >= top.total_low]
    if rivals:
        leaders = f"{top.setting} or {rivals[0]}" if len(rivals) == 1 else f"{top.setting} or {len(rivals)} others"
        return f"Either {leaders} may matter most to {name}: more replications would tell where better data would help."
    help_ = "not more replications" if estimate.se < _SMALL_ERROR * spread.sd else "and so would more replications"
    return (
        f"{top.setting} matters most to {name}, with a part in {percent(top.total)} of its variance: better data on it "
        f"would help, {help_}."
    )


def _share(value: float, low: float, high: float) -> tuple[str, str]:
    return f"{value:.3f}", f"{low:.3f} to {high:.3f}"


def _table(name: str, spread: Uncertainty, rows: list[Sensitivity], level: float) -> Tabular:
    error = (spread.high - spread.low) / 4
    title = (
        f"Over the varied settings, {name} has the sd {number_text(spread.sd, error)} "
        f"({limits(spread.low, spread.high, error)}), without the noise"
    )
    if spread.noise_share > 0:
        share = "over 99%" if spread.noise_share > 0.99 else percent(spread.noise_share)
        title += f", which is {share} of one replication's variance"
    if len(rows) > _MOST_ROWS:
        title += f". These are the leading {_MOST_ROWS} of {len(rows):,}"
    cells = [
        [
            row.setting,
            *_share(row.first, row.first_low, row.first_high),
            *_share(row.total, row.total_low, row.total_high),
        ]
        for row in rows[:_MOST_ROWS]
    ]
    interval = f"{level_text(level)} interval"
    return Tabular(title, ["setting", "first-order", interval, "total", interval], cells)


def indices(scenarios: ByScenario) -> Iterator[Block]:
    analysis = scenarios.analysis
    known = [spread for spread in analysis.uncertainty if not math.isnan(spread.sd)]
    for spread in known[:_MOST_TABLES]:
        estimate = next(row for row in scenarios.estimates[spread.estimand] if same_scenario(row, spread))
        name = " at ".join(filter(None, [spread.estimand, scenarios.label_of(estimate)]))
        rows = rows_of(analysis, spread)
        yield _table(name, spread, rows, estimate.level)
        yield Prose(_advice(name, spread, estimate, rows))
    if len(known) > _MOST_TABLES:
        yield Prose('The other indices are in `analyze --rows sensitivity --csv FILE`, and in to_frame("sensitivity").')
