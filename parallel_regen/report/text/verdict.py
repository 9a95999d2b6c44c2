"""What can be said of the best scenario, in sentences."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...analysis.estimates.exact import EXACT
from ...analysis.results.result_types import Selection
from ..scenarios import ByScenario
from .tabular import Block, Prose, count, level_text, limits, number_text

_NAMED = 5  # scenarios in a sentence
_OPTIMISTIC = "The winner's own estimate is optimistic: for a fair one, run it alone with another seed."
_ASSUMED = "if the replications are independent and their means are close to normal"


def _figure(scenarios: ByScenario, name: str, number: int) -> str:
    row = scenarios.estimates[name][number]
    value, interval = number_text(row.value, row.se), limits(row.low, row.high, row.se)
    return value if row.estimator == EXACT else f"{value} ({'no interval' if interval == 'none' else interval})"


def _measure(scenarios: ByScenario, name: str) -> str:
    return name if name in scenarios.estimates else f"value of {name}"


def _merit(scenarios: ByScenario, selection: Selection) -> str:
    """Like "the lowest cost: 7.2 (7.1 to 7.3)". A setting's value is in the scenario's label already."""
    name = selection.estimand
    words = f"the {'highest' if selection.maximize else 'lowest'} {_measure(scenarios, name)}"
    return f"{words}: {_figure(scenarios, name, selection.scenarios[0])}" if name in scenarios.estimates else words


def _is_exact(scenarios: ByScenario, name: str) -> bool:
    return name not in scenarios.estimates or scenarios.estimates[name][0].estimator == EXACT


def _listed(scenarios: ByScenario, sentence: str, numbers: Sequence[int]) -> str:
    return f"{sentence}." if len(numbers) > _NAMED else f"{sentence}: {'; '.join(map(scenarios.label, numbers))}."


def _compared(scenarios: ByScenario) -> str:
    if not scenarios.unranked:
        return count(len(scenarios), "scenario")
    return f"the {count(len(scenarios) - scenarios.unranked, 'scenario')} with an estimate"


def _contenders(scenarios: ByScenario, selection: Selection) -> str:
    others = len(selection.scenarios) - 1
    level = level_text(selection.level)
    if not others:
        return f"Every other {'with an estimate' if scenarios.unranked else 'scenario'} is worse, at the {level} level."
    sentence = f"{count(others, 'other scenario')} may be the best, at the {level} level"
    return _listed(scenarios, sentence, scenarios.leaders(1 + min(others, _NAMED + 1))[1:])


def _of_best(scenarios: ByScenario, selection: Selection) -> Iterator[str]:
    best, *others = selection.scenarios
    name = selection.estimand
    side = "highest" if selection.maximize else "lowest"
    among = f"of {_compared(scenarios)} is {scenarios.described(best)}"
    if _is_exact(scenarios, name):
        yield f"The best {among}, with {_merit(scenarios, selection)}."
        return
    if selection.within is None:
        yield f"The apparent best {among}, with {_merit(scenarios, selection)}."
        yield _contenders(scenarios, selection)
    else:
        yield f"The selected one {among}, with {name} {_figure(scenarios, name, best)}."
        yield (
            f"With probability at least {level_text(selection.level)}, its true {name} is within "
            f"{selection.within:g} of the {side}, {_ASSUMED}."
        )
        if others:
            yield f"{count(len(others), 'contender')} may still be better, but not by more than that."
        yield "A scenario that was dropped early has few replications, so its estimate may look better by chance."
    if selection.within is not None or others:
        yield _OPTIMISTIC


def _required_figures(scenarios: ByScenario, selection: Selection, number: int) -> str:
    names = dict.fromkeys(requirement.estimand for requirement in selection.requirements)
    return " and ".join(f"{name} {_figure(scenarios, name, number)}" for name in names)


def _undecided(scenarios: ByScenario, sentence: str) -> str:
    return _listed(scenarios, f"{count(len(scenarios.undecided), 'scenario')} {sentence}", sorted(scenarios.undecided))


def _of_none(scenarios: ByScenario, selection: Selection) -> Iterator[str]:
    required = " and ".join(map(str, selection.requirements))
    none = f"None of {_compared(scenarios)}"
    if scenarios.undecided:
        yield f"{none} is known to meet {required}."
        yield _undecided(scenarios, "cannot be decided")
    else:
        yield f"{none} meets {required}, at the {level_text(selection.level)} level."
    (nearest,) = scenarios.leaders(1)
    figures = _required_figures(scenarios, selection, nearest)
    yield f"The nearest seems to be {scenarios.described(nearest)}, with {figures}."


def _guarantee(scenarios: ByScenario, selection: Selection) -> str:
    is_exact = _is_exact(scenarios, selection.estimand)
    tolerances = [requirement.within for requirement in selection.requirements]
    sentence = f"With probability at least {level_text(selection.level)}, it "
    if len(tolerances) == 1:
        sentence += f"misses the limit by at most {tolerances[0]:g}" if tolerances[0] else "meets the limit"
    else:
        sentence += "misses no limit by more than its tolerance" if any(tolerances) else "meets the limits"
    rival = f"no scenario that meets {'the limit' if len(tolerances) == 1 else 'them all'} has a "
    rival += f"{'higher' if selection.maximize else 'lower'} {_measure(scenarios, selection.estimand)}"
    if selection.undecided or (len(selection.scenarios) > 1 and not is_exact):
        rival += f" by more than {selection.within:g}" if selection.within else ""
        rival = f"but for those that follow, {rival}" if selection.within is None else rival
    return f"{sentence}, and {rival}, {_ASSUMED}."


def _of_best_that_meets(scenarios: ByScenario, selection: Selection) -> Iterator[str]:
    best, name = selection.scenarios[0], selection.estimand
    is_exact = _is_exact(scenarios, name)
    yield (
        f"Of the scenarios that are known to meet {' and '.join(map(str, selection.requirements))}, "
        f"{scenarios.described(best)} {'has' if is_exact else 'seems to have'} {_merit(scenarios, selection)}. "
        f"It has {_required_figures(scenarios, selection, best)}."
    )
    yield _guarantee(scenarios, selection)
    if scenarios.undecided:
        yield _undecided(scenarios, "could be as good or better, but cannot be decided")
    if not is_exact and (others := [number for number in selection.scenarios[1:] if number in scenarios.meeting]):
        yield _listed(scenarios, f"{count(len(others), 'contender')} may meet the limits and be better", others)
        yield _OPTIMISTIC


def verdict(scenarios: ByScenario, selection: Selection) -> Iterator[Block]:
    if selection.requirements:
        yield Prose(" ".join((_of_best_that_meets if selection.scenarios else _of_none)(scenarios, selection)))
    elif selection.scenarios:
        yield Prose(" ".join(_of_best(scenarios, selection)))
