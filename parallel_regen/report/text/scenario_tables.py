"""Scenarios side by side."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

from ...analysis.results.result_types import Difference, Estimate
from ...estimators.fitting import NAIVE
from ..scenarios import ByScenario
from .estimate_tables import FINISHED, gain, is_uncontrolled, numbers, times
from .tabular import Block, Prose, Tabular, gap, level_text, limits, number_text

# Of up to so many scenarios all are shown, and of more only the leaders: as rows, and as columns.
_ALL_ROWS, _LEADING_ROWS = 30, 10
_ALL_COLUMNS, _LEADING_COLUMNS = 12, 6
_FEW_ESTIMANDS = 3  # up to so many get a table each


def _companions(recommended: Estimate, others: Sequence[Estimate]) -> dict[str, str]:
    """What stands beside a recommended estimate, by its heading."""
    cells = {}
    for row in others:
        value = number_text(row.value, row.se)
        if is_uncontrolled(row, recommended):
            cells["without controls"] = f"{value}, gain {times(gain(row, recommended))}"
        elif row.estimator == NAIVE:
            cells[FINISHED] = ", ".join(filter(None, [value, gap(row.value, recommended.value)]))
    return cells


def _companion_cells(estimates: Iterable[tuple[Estimate, list[Estimate]]]) -> dict[str, list[str]]:
    """For each heading, a cell for each of these recommended estimates, which come with the others."""
    companions = [_companions(recommended, others) for recommended, others in estimates]
    headings = dict.fromkeys(heading for cells in companions for heading in cells)
    return {heading: [cells.get(heading, "") for cells in companions] for heading in headings}


def _which(scenarios: ByScenario, shown: Sequence[int]) -> str:
    return "" if len(shown) == len(scenarios) else f" at {scenarios.which(len(shown), len(scenarios))}"


def _recommended(rows: Sequence[Estimate]) -> str:
    return f"by {' and '.join(dict.fromkeys(row.estimator for row in rows))} (recommended)"


def _as_rows(scenarios: ByScenario, name: str, shown: Sequence[int]) -> Tabular:
    estimates = scenarios.estimates[name]
    others = scenarios.others(shown)
    companions = _companion_cells((estimates[number], others[name, number]) for number in shown)
    selection = scenarios.analysis.selection
    # What is required is held against its limit, and not against another scenario.
    is_compared = not (selection and any(one.estimand == name for one in selection.requirements))
    rows = []
    for number, *beside in zip(shown, *companions.values(), strict=True):
        paired = ["", "baseline" if number == scenarios.baseline and not scenarios.from_best else ""]
        if row := scenarios.differences[name][number]:
            paired = [number_text(row.value, row.se), limits(row.low, row.high, row.se)]
        cells = [*numbers(estimates[number]), *(paired if is_compared else ()), *beside]
        rows.append([scenarios.label(number), *cells, scenarios.standing(number)])
    title = f"{name}{_which(scenarios, shown)}, {_recommended([estimates[number] for number in shown])}"
    if scenarios.baseline is not None and is_compared:
        title += f". {scenarios.differences_title()}"
        if not scenarios.from_best:
            title += ", with intervals that hold together"
    interval = f"{level_text(estimates[0].level)} interval"
    of_differences = ["difference", interval] if is_compared else []
    return Tabular(title, ["scenario", "value", "se", interval, *of_differences, *companions, ""], rows)


def _cell(row: Estimate | Difference | None) -> str:
    if row is None or math.isnan(row.value):
        return "-"
    interval = limits(row.low, row.high, row.se)
    mark = "* " if isinstance(row, Difference) and (row.low > 0 or row.high < 0) else ""
    return f"{mark}{number_text(row.value, row.se)}\n{'no interval' if interval == 'none' else interval}"


def _grid(scenarios: ByScenario, title: str, shown: Sequence[int], rows: list[list[str]]) -> Tabular:
    """A column for each scenario, headed by its name or by a line for each setting."""
    first = next(iter(scenarios.estimates.values()))
    headers = ["\n".join(scenarios.label_parts(first[number].settings, first[number].scenario)) for number in shown]
    standing = [["", *map(scenarios.standing, shown)]] if any(map(scenarios.standing, shown)) else []
    return Tabular(title, ["estimand", *headers], standing + rows, grid=True)


def _as_columns(scenarios: ByScenario, shown: Sequence[int]) -> Iterator[Tabular]:
    others = scenarios.others(shown)
    rows = []
    for name, of_estimand in scenarios.estimates.items():
        companions = _companion_cells((of_estimand[number], others[name, number]) for number in shown)
        rows.append([name, *(_cell(of_estimand[number]) for number in shown)])
        rows += [[f"  {heading}", *cells] for heading, cells in companions.items()]
    estimates = [of_estimand[number] for of_estimand in scenarios.estimates.values() for number in shown]
    level = level_text(estimates[0].level)
    title = f"Estimates{_which(scenarios, shown)} {_recommended(estimates)}, with {level} intervals"
    yield _grid(scenarios, title, shown, rows)
    if scenarios.baseline is not None:
        paired = [number for number in shown if number != scenarios.baseline]
        rows = [[name, *(_cell(column[number]) for number in paired)] for name, column in scenarios.differences.items()]
        together = "" if scenarios.from_best else f"; an estimand's {level} intervals hold together"
        yield _grid(scenarios, f"{scenarios.differences_title()}{together}; * excludes 0", paired, rows)


def tables(scenarios: ByScenario) -> Iterator[Block]:
    names = list(scenarios.estimates)
    size = len(scenarios)
    if len(names) > 1 and size <= _ALL_COLUMNS:
        yield from _as_columns(scenarios, range(size))
        return
    shown = scenarios.leaders(size if size <= _ALL_ROWS else _LEADING_ROWS)
    if len(names) <= _FEW_ESTIMANDS:
        has_limits = scenarios.meeting or scenarios.missing  # then the order shows where they begin to be met
        yield from (_as_rows(scenarios, name, sorted(shown) if has_limits else shown) for name in names)
    else:
        if (selection := scenarios.analysis.selection) and selection.estimand in names:
            yield _as_rows(scenarios, selection.estimand, shown)
        shown = shown[:_LEADING_COLUMNS]
        yield from _as_columns(scenarios, shown)
    if len(shown) < size:
        yield Prose(
            f'All {size:,} scenarios are in `analyze --rows scenarios --csv FILE`, and in to_frame("scenarios").'
        )


def longer(scenarios: ByScenario, most: int) -> Iterator[Block]:
    """For a page: up to so many scenarios, where `tables` leaves some out."""
    few = len(scenarios.estimates) <= _FEW_ESTIMANDS
    if scenarios.compared and len(scenarios) > (_ALL_ROWS if few else _ALL_COLUMNS):
        shown = scenarios.leaders(most if few else most // 10)
        yield from (_as_rows(scenarios, name, shown) for name in scenarios.estimates)
