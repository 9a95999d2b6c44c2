"""Scenarios side by side, and what can be said of the best."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

from ...analysis.results.result_types import Difference, Estimate, Selection
from ...estimators.fitting import NAIVE
from ..scenarios import ByScenario
from .estimate_tables import FINISHED, gain, is_uncontrolled, numbers, times
from .tabular import Block, Prose, Tabular, count, gap, limits, number_text

# Of up to so many scenarios all are shown, and of more only the leaders: as rows, and as columns.
_ALL_ROWS, _LEADING_ROWS, _ALL_COLUMNS, _LEADING_COLUMNS = 30, 10, 12, 6
_FEW_ESTIMANDS, _NAMED_CONTENDERS = 3, 5
_OPTIMISTIC = "The winner's own estimate is optimistic: for a fair one, run it alone with another seed."


def _contenders(scenarios: ByScenario, selection: Selection) -> str:
    others, level = len(selection.scenarios) - 1, f"{100 * selection.level:g}%"
    if not others:
        return f"Every other scenario is worse, at the {level} level."
    names = "; ".join(map(scenarios.label, scenarios.leaders(1 + min(others, _NAMED_CONTENDERS))[1:]))
    sentence = f"{count(others, 'other scenario')} cannot be told from it at the {level} level"
    return f"{sentence}: {names}." if others <= _NAMED_CONTENDERS else f"{sentence}."


def verdict(scenarios: ByScenario, selection: Selection) -> Iterator[Block]:
    if not selection.scenarios:
        return
    best, side = selection.scenarios[0], "highest" if selection.maximize else "lowest"
    row, name = scenarios.estimates[selection.estimand][best], selection.estimand
    estimate = f"{number_text(row.value, row.se)} ({limits(row.low, row.high, row.se)})"
    among = f"of {count(len(scenarios), 'scenario')}"
    if selection.within is None:
        sentences = [
            f"The apparent best {among} is {scenarios.described(best)}, with the {side} {name}: {estimate}.",
            _contenders(scenarios, selection),
        ]
    else:
        sentences = [
            f"The selected one {among} is {scenarios.described(best)}, with {name} {estimate}.",
            f"With probability at least {100 * selection.level:g}%, its true {name} is within {selection.within:g} of "
            f"the {side}, if the replications are independent and their means are close to normal.",
            "A scenario that was dropped early has few replications, so its estimate may look better by chance.",
        ]
        if others := len(selection.scenarios) - 1:
            sentences.insert(2, f"{count(others, 'contender')} may still be better, but not by more than that.")
    if selection.within is not None or len(selection.scenarios) > 1:
        sentences.append(_OPTIMISTIC)
    yield Prose(" ".join(sentences))


def _companions(best: Estimate, others: Sequence[Estimate]) -> dict[str, str]:
    """What stands beside a recommended estimate, by its heading."""
    found = {}
    for row in others:
        if is_uncontrolled(row, best):
            found["without controls"] = f"{number_text(row.value, row.se)}, gain {times(gain(row, best))}"
        elif row.estimator == NAIVE:
            found[FINISHED] = ", ".join(filter(None, [number_text(row.value, row.se), gap(row.value, best.value)]))
    return found


def _which(scenarios: ByScenario, shown: Sequence[int]) -> str:
    if len(shown) == len(scenarios):
        return ""
    return (
        f" at the {'leading' if scenarios.analysis.selection else 'first'} {len(shown)} of {len(scenarios):,} scenarios"
    )


def _recommended(rows: Sequence[Estimate]) -> str:
    return f"by {' and '.join(dict.fromkeys(row.estimator for row in rows))} (recommended)"


def _as_rows(scenarios: ByScenario, name: str, shown: Sequence[int]) -> Tabular:
    estimates, others, baseline = scenarios.estimates[name], scenarios.others(shown), scenarios.baseline
    companions = [_companions(estimates[number], others[name, number]) for number in shown]
    headings, level = list(dict.fromkeys(key for one in companions for key in one)), f"{100 * estimates[0].level:g}%"
    rows = []
    for number, beside in zip(shown, companions, strict=True):
        paired = ["", "baseline" if number == baseline and not scenarios.from_best else ""]
        if row := scenarios.differences[name][number]:
            paired = [number_text(row.value, row.se), limits(row.low, row.high, row.se)]
        cells = [scenarios.label(number), *numbers(estimates[number]), *paired]
        rows.append([*cells, *(beside.get(key, "") for key in headings), scenarios.standing(number)])
    title = f"{name}{_which(scenarios, shown)}, {_recommended([estimates[number] for number in shown])}"
    if baseline is not None:
        title += f". {scenarios.differences_title()}"
        if not scenarios.from_best:
            title += ", with intervals that hold together"
    headers = ["scenario", "value", "se", f"{level} interval", "difference", f"{level} interval", *headings, ""]
    return Tabular(title, headers, rows)


def _cell(row: Estimate | Difference | None) -> str:
    if row is None or math.isnan(row.value):
        return "-"
    interval = limits(row.low, row.high, row.se)
    mark = "* " if isinstance(row, Difference) and (row.low > 0 or row.high < 0) else ""
    return f"{mark}{number_text(row.value, row.se)}\n{'no interval' if interval == 'none' else interval}"


def _grid(scenarios: ByScenario, title: str, shown: Sequence[int], rows: Callable[[str], list[list[str]]]) -> Tabular:
    """A column for each scenario, headed by its name or by a line for each setting."""
    first = next(iter(scenarios.estimates.values()))
    headers = ["\n".join(scenarios.label_parts(first[number].settings, first[number].scenario)) for number in shown]
    standing = [["", *map(scenarios.standing, shown)]] if scenarios.contenders.intersection(shown) else []
    body = [row for name in scenarios.estimates for row in rows(name)]
    return Tabular(title, ["estimand", *headers], standing + body, grid=True)


def _as_columns(scenarios: ByScenario, shown: Sequence[int]) -> Iterator[Tabular]:
    others, baseline = scenarios.others(shown), scenarios.baseline
    paired = [number for number in shown if number != baseline]

    def estimates(name: str) -> list[list[str]]:
        own = scenarios.estimates[name]
        companions = [_companions(own[number], others[name, number]) for number in shown]
        headings = dict.fromkeys(key for one in companions for key in one)
        beside = [[f"  {key}", *(one.get(key, "") for one in companions)] for key in headings]
        return [[name, *(_cell(own[number]) for number in shown)], *beside]

    def differences(name: str) -> list[list[str]]:
        return [[name, *(_cell(scenarios.differences[name][number]) for number in paired)]]

    rows = [own[number] for own in scenarios.estimates.values() for number in shown]
    level = f"{100 * rows[0].level:g}%"
    title = f"Estimates{_which(scenarios, shown)} {_recommended(rows)}, with {level} intervals"
    yield _grid(scenarios, title, shown, estimates)
    if baseline is not None:
        together = "" if scenarios.from_best else f"; an estimand's {level} intervals hold together"
        title = f"{scenarios.differences_title()}{together}; * excludes 0"
        yield _grid(scenarios, title, paired, differences)


def tables(scenarios: ByScenario) -> Iterator[Block]:
    names, size, selection = list(scenarios.estimates), len(scenarios), scenarios.analysis.selection
    if len(names) > 1 and size <= _ALL_COLUMNS:
        yield from _as_columns(scenarios, range(size))
        return
    shown = scenarios.leaders(size if size <= _ALL_ROWS else _LEADING_ROWS)
    if len(names) <= _FEW_ESTIMANDS:
        yield from (_as_rows(scenarios, name, shown) for name in names)
    else:
        if selection:
            yield _as_rows(scenarios, selection.estimand, shown)
        shown = shown[:_LEADING_COLUMNS]
        yield from _as_columns(scenarios, shown)
    if len(shown) < size:
        yield Prose(
            f'All {size:,} scenarios are in `analyze --rows scenarios --csv FILE`, and in to_frame("scenarios").'
        )


def longer(scenarios: ByScenario, most: int) -> Iterator[Block]:
    """For a page: up to so many scenarios, where `tables` leaves some out."""
    size, few = len(scenarios), len(scenarios.estimates) <= _FEW_ESTIMANDS
    if scenarios.compared and size > (_ALL_ROWS if few else _ALL_COLUMNS):
        shown = scenarios.leaders(most if few else most // 10)
        yield from (_as_rows(scenarios, name, shown) for name in scenarios.estimates)
