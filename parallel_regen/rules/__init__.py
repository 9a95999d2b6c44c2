"""Stop rules. A rule says what work is wanted, and when it is enough. Nothing outside this folder knows one by name.

What failures do to a run is decided in engine/coordinator/.
"""

from __future__ import annotations

from collections.abc import Collection

from ..errors import InputError
from ..options.declaring import flag, given
from ..options.running import RunOptions
from ..store.plan import Amendment, Plan
from ..store.survey import Survey
from .budget import Budget
from .count import Count
from .indices import IndexPrecision
from .precision import Precision
from .rule import Rule
from .selection import Choice, Selection
from .study import Study

RULES: tuple[type[Rule], ...] = (Budget, Count, Precision, Selection, Study)
_OWNED = {name for rule in RULES for name in (rule.option, *rule.further)}  # the options that belong to rules


def _for(rule: type[Rule], plan: Plan) -> Rule:
    return IndexPrecision(plan) if rule is Precision and plan.design else rule(plan)


def rule_of(plan: Plan) -> Rule:
    if plan.rule == Precision.name and (plan.legacy or plan.release == "1.1.0"):
        from ..older.precision import PrecisionOf10, PrecisionOf11

        return PrecisionOf10(plan) if plan.legacy else PrecisionOf11(plan)
    for rule in RULES:
        if rule.name == plan.rule:
            return _for(rule, plan)
    raise InputError(f"this run has the stop rule {plan.rule!r}, which this release lacks: upgrade parallel_regen")


def choice_of(survey: Survey, level: float) -> Choice | None:
    """The scenarios that a run's rule has chosen, if it is one that chooses and all that it asked for is stored."""
    rule = rule_of(survey.plan)
    return rule.choice(survey, level) if isinstance(rule, Selection) and survey.all_done else None


def command_for(names: Collection[str]) -> str:
    """The command that options of these names belong to."""
    return "study" if any(name in Study.own_options() for name in names) else "run"


def _only_rule(offered: list[type[Rule]], names: Collection[str]) -> type[Rule]:
    chosen = [rule for rule in offered if rule.option in names or len(offered) == 1]
    if len(chosen) == 1:
        return chosen[0]
    options = " and ".join(rule.option for rule in chosen)
    problem = f"{options} exclude each other" if chosen else "no stop rule was given"
    examples = ", ".join(f"{flag(rule.option)} {rule.example}" for rule in offered)
    raise InputError(f"{problem}: choose one of {examples}")


def asked_for(options: RunOptions, command: str) -> type[Rule]:
    """The one rule that a command's options choose. Options that belong to another rule are refused.

    With requirements and no other rule, it is the selection.
    """
    names = given(options)
    if command == "run" and command_for(names) != command:
        raise InputError("this job has a study's keys (budgets, repetitions): run it with `parallel-regen study`")
    offered = [rule for rule in RULES if rule.command == command]
    is_implied = options.require and not any(rule.option in names for rule in offered)
    chosen = Selection if is_implied and command == "run" else _only_rule(offered, names)
    foreign = _OWNED - {chosen.option, *chosen.further}
    if options.overrun == "finish":  # which is what every rule does
        foreign.discard("overrun")
    for name in names:
        if name in foreign:
            owners = " or ".join(flag(rule.option) for rule in offered if name in rule.further)
            problem = f"{flag(name)} applies only with {owners}" if owners else f"a {command} takes no `{name}`"
            raise InputError(f"{problem}: leave it out")
    return chosen


def replaced_keys(job: Collection[str], flags: Collection[str]) -> list[str]:
    """A stop rule among the flags replaces a job file's, with the keys that only that one takes."""
    new = [rule for rule in RULES if rule.option in flags and rule.command == "run"]
    old = [rule for rule in RULES if rule.option in job and rule.command == "run" and new and rule not in new]
    kept = {name for rule in new for name in rule.further}
    return [name for rule in old for name in (rule.option, *rule.further, *rule.implied) if name not in kept]


def extension(plan: Plan, options: RunOptions) -> Amendment:
    """The amendment that these options ask of a stored run; empty if the plan already says so.

    Streams are addressed, so all that is stored is the start of the larger run.
    """
    present = rule_of(plan)
    names = [name for name in given(options) if name in _OWNED]
    if not names:
        return {}
    possible = [rule for rule in RULES if rule.name in present.successors]
    # Options that several rules share go to the run's own rule.
    for rule in sorted(possible, key=lambda rule: rule.name != plan.rule):
        if set(names) <= {rule.option, *rule.further}:
            if rule.name != plan.rule and rule.option not in names:
                raise InputError(f"{flag(names[0])} applies only with {flag(rule.option)}: give that too")
            return _for(rule, plan).extended(options)
    remedy = "extend it with " + " or ".join(flag(rule.option) for rule in possible) if possible else "start a new one"
    raise InputError(f"this run cannot take {' with '.join(map(flag, names))}: {remedy}")
