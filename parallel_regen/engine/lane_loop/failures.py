"""What to tell the user when a replication fails."""

from __future__ import annotations

import math
from pathlib import Path

from ...errors import Error, resume_command
from ...simulator import function_source
from ...simulator.definition import Model
from ...simulator.loading import users_traceback
from ...store.notes import FailedScenario, failure_text
from ...store.plan import Plan
from ..messages import Failure
from . import loop

_INFINITE = "An infinite value leaves no finite mean: estimate only its quantiles and probabilities, like median(x)"


def _not_finite(plan: Plan, values: list[float]) -> str:
    shown = ", ".join(f"{name} = {value:g}" for name, value in zip(plan.model.outputs, values, strict=False))
    if any(map(math.isnan, values[: len(plan.model.outputs)])) and not plan.model.layout.skips:
        shown += ". If NaN or None means that the replication has no such value, give --missing skip"
    elif any(map(math.isinf, values[: len(plan.model.outputs)])):
        shown += f". {_INFINITE}"
    return f"its outputs are not finite, or too large to add up: {shown}"


def _bad_curve(plan: Plan, number: int, length: int) -> str:
    name, axis = list(plan.model.layout.curves.items())[number]
    if length != len(axis):
        return f"the curve {name} has {length:,} values, where its axis has {len(axis):,}: give each point a value"
    return f"the curve {name} is not finite. If NaN means that a point has no value, give --missing skip. {_INFINITE}"


def rejected(model: Model, plan: Plan, result: int, last_row: list[float]) -> str:
    """Why the lane loop ended with this result."""
    count = int(last_row[0]) if math.isfinite(last_row[0]) else 0
    values = last_row[1:]
    if result == loop.WRONG_COUNT:
        names = [
            *(plan.model.layout.forms or plan.model.layout.returned),
            *(f"the moment of {name}" for name in model.moments),
        ]
        declared = f"it returned {abs(count)} values, where it declares {len(names)} ({', '.join(names)})"
        return declared if count else f"{declared}. If None means that it has no values, give --missing skip"
    if result == loop.NEGATIVE_COST:
        cost = values[plan.model.outputs.index(str(plan.clock))]
        return f"the clock {plan.clock} is {cost:g}, and a cost cannot be negative or missing"
    if result == loop.STALLED:
        return f"the clock {plan.clock} does not advance, so the budget would never be spent: choose another --clock"
    if result == loop.BAD_CURVE:
        return _bad_curve(plan, count, int(values[0]))
    return _not_finite(plan, values)


def _stream_hint(model: Model, error: BaseException) -> str:
    """For a function like `simulate(n)`, whose first parameter was given the stream."""
    first = function_source.first_parameter(model.function)
    if not (first and model.takes_rng and first.name != "rng" and "Generator" in str(error)):
        return ""
    return (
        f"\nIts first parameter, {first.name}, was given the stream of random numbers. If it is a setting, give it a "
        f"number as its default, or a value with --set {first.name}=VALUE"
    )


def raised(model: Model, error: BaseException, compiled: bool) -> str:
    if isinstance(error, Error):
        return str(error)
    if isinstance(error, StopIteration) and model.series:
        return "the series ended before the run did: let it yield for ever, with `while True`"
    if compiled:
        lines = [" ".join(map(str, error.args)), *getattr(error, "__notes__", ())]
        return f"it raised {type(error).__name__}: " + "\n  ".join(lines)
    return f"it raised an exception\n{users_traceback(error)}{_stream_hint(model, error)}"


def failure_error(failure: Failure, plan: Plan, folder: Path, *, crash: bool = False) -> Error:
    if failure.address is None:
        return Error(f"{failure.what}\nWhat was stored is safe. Carry on with: {resume_command(folder)}")
    return Error(failure_text(FailedScenario(*failure.address, failure.what, crash), plan, folder))
