"""The options of `run`, `study` and `resume`. They are also a job file's keys."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from .. import limits
from . import values
from .declaring import option
from .values import Amount, HalfWidth, Task

OVERRUNS = ("finish", "first", "never", "preselected")
_RUN, _STUDY, _STARTING = ("run",), ("study",), ("run", "study")
_stopping = partial(option, heading="When to stop", commands=("run", "resume"))
_budgeting = partial(option, heading="Under a budget", commands=_STARTING)
_simulating = partial(option, heading="What to simulate", commands=_STARTING)
_estimating = partial(option, heading="What to estimate", commands=_STARTING)
_gridded = partial(option, heading="The grid", commands=_STUDY)
_working = partial(option, heading="Where to work")
_count = values.counting(limits.REPLICATIONS, 2)


@dataclass(frozen=True)
class RunOptions:
    budget: Amount | None = _stopping(
        values.amount, "T", "Time for each lane: 90s, 1h30m, 01:30:00, or a number in the clock's units."
    )
    replications: int | None = _stopping(
        values.counting(limits.REPLICATIONS), "N", "Run replications 0..N-1; for a series, each lane's length."
    )
    precision: HalfWidth | None = _stopping(
        values.half_width, "1%", "Run until each interval's half-width is this: relative, or absolute without the %."
    )
    within: float | None = _stopping(
        values.positive, "DELTA", "Run until one scenario is within DELTA of the best, by --minimize or --maximize."
    )
    min_replications: int | None = _stopping(
        _count, "N", "The least count, with --precision or --within.", commands=_RUN
    )
    max_replications: int | None = _stopping(_count, "N", "The cap on the count, with --precision or --within.")
    max_time: float | None = _stopping(values.seconds, "T", "The cap on the time, with --precision or --within.")

    budgets: tuple[Amount, ...] | None = _gridded(values.several(values.amount), "T,T,...", "The grid's budgets.")
    repetitions: int | None = _gridded(values.counting(limits.LANES, 2), "R", "Of each cell.")
    truth: dict[str, float] | float | None = _gridded(
        values.true_values,
        "VALUE",
        "The true value [default: exact if the model has it, else from an independent run].",
    )

    lanes: tuple[int, ...] | None = _budgeting(
        values.several(values.counting(limits.LANES)),
        "P",
        "Sequences of replications, each under the budget [default: the workers]. A study takes P,P,...",
    )
    clock: str | None = _budgeting(values.text, "wall|cpu|OUTPUT", "What cost is measured in [default: wall].")
    overrun: str | None = _budgeting(
        values.choice(*OVERRUNS),
        "RULE",
        "Which lanes finish the record in progress at t: finish (default), first, never or preselected.",
        commands=_RUN,
    )
    fraction: float | None = _budgeting(values.share, "0.1", "The share of lanes that `preselected` lets overrun.")

    set: dict[str, object] | None = _simulating(
        values.settings, "NAME=VALUE", "A setting of the model; may be repeated.", form="pairs"
    )
    sweep: dict[str, object] | None = _simulating(
        values.settings,
        "NAME=A,B,C",
        "Run at each value, with common random numbers; repeat for a grid.",
        form="pairs",
        commands=_RUN,
    )
    scenarios: object = _simulating(
        values.as_given,
        "FILE",
        "A table with a row for each scenario, a column for each setting, and perhaps a column `name`.",
        form="path",
        commands=_RUN,
    )
    seed: int | None = _simulating(values.seed, "S", "[default: drawn, printed and stored]")

    estimand: dict[str, str] | None = _estimating(
        values.estimands,
        "NAME=EXPR",
        "Estimate this in place of the model's estimands; may be repeated.",
        form="repeated",
    )
    minimize: str | None = _estimating(values.text, "NAME", values.BEST.format("least"), commands=_RUN)
    maximize: str | None = _estimating(values.text, "NAME", values.BEST.format("greatest"), commands=_RUN)
    missing: str | None = _estimating(values.missing, "skip", "Let NaN or None mean that a replication has no value.")
    controls: bool | None = _estimating(
        values.truth, "", "Cut the variance by control variates from the model's own draws.", form="switch"
    )
    level: float | None = _estimating(values.level, str(values.LEVEL), "The confidence level.")
    group: int | None = _estimating(
        values.or_auto(values.counting(limits.GROUP)), "auto|M", "Replications summed in each record [default: auto]."
    )

    out: Path | None = _working(
        values.path, "DIR", "The run's folder [default: a new one under runs/].", form="path", commands=_STARTING
    )
    workers: int | None = _working(values.counting(limits.WORKERS), "W", "Local processes [default: the usable cores].")
    task: Task | None = _working(
        values.task, "I/N", "Do the share of task I of N, from 0, in your own job array.", commands=_STARTING
    )
    checkpoint: float | None = _working(values.seconds, "60s", "The most time between a worker's saves.")

    quiet: bool | None = option(values.truth, "", "Show no progress.", heading="Output", form="switch")
    json: bool | None = option(values.truth, "", "Print one JSON object.", heading="Output", form="switch")
