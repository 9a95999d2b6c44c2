"""The options of `run`, `study` and `resume`. They are also a job file's keys."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from .. import limits
from . import analysing, values
from .declaring import option
from .literals import OverrunRule, Sampling
from .requirements import Requirement
from .values import Amount, HalfWidth, Task

_RUN = ("run",)
_STARTING = ("run", "study")
_stopping = partial(option, heading="When to stop", commands=("run", "resume"))
_budgeting = partial(option, heading="Under a budget", commands=_STARTING)
_simulating = partial(option, heading="What to simulate", commands=_STARTING)
_estimating = partial(option, heading="What to estimate", commands=_STARTING)
_gridded = partial(option, heading="The grid", commands=("study",))
_working = partial(option, heading="Where to work")
_count = values.counting(limits.REPLICATIONS, 2)


@dataclass(frozen=True)
class RunOptions:
    budget: Amount | None = _stopping(
        values.amount,
        "T",
        'Run until each lane has spent this: a time like "90s", "1h30m" or "01:30:00", or a number in the units of '
        "the clock.",
    )
    replications: int | None = _stopping(
        values.counting(limits.REPLICATIONS),
        "N",
        "Run this many replications of each scenario. For a series it is each lane's length.",
    )
    precision: HalfWidth | None = _stopping(
        values.half_width,
        "1%",
        'Run until the half-width of every confidence interval is this: relative like "1%", or absolute like 0.05.',
    )
    within: float | None = _stopping(
        values.not_negative,
        "DELTA",
        "Run until one scenario is known to be within this much of the best, as `minimize` or `maximize` ranks them, "
        "and to meet what `require` asks. It may be 0 if the settings alone rank them.",
    )
    min_replications: int | None = _stopping(
        _count, "N", "The fewest replications, with `precision` or `within`.", commands=_RUN
    )
    max_replications: int | None = _stopping(_count, "N", "The most replications, with `precision` or `within`.")
    max_time: float | None = _stopping(values.seconds, "T", 'The most time, like "20m", with `precision` or `within`.')

    budgets: tuple[Amount, ...] | None = _gridded(
        values.several(values.amount), "T,T,...", 'The budgets to try: times like "2s", or numbers on the clock.'
    )
    repetitions: int | None = _gridded(
        values.counting(limits.LANES, 2), "R", "How often to repeat the experiment for each budget and number of lanes."
    )
    truth: dict[str, float] | float | None = _gridded(
        values.true_values,
        "VALUE",
        "The true value of the estimand. By default it is exact if the model knows it, and else from a further run.",
        python='For several estimands, map their names to values, like `{"mean_wait": 9}`.',
    )

    lanes: tuple[int, ...] | None = _budgeting(
        values.several(values.counting(limits.LANES)),
        "P[,P...]",
        "The number of lanes, or for a study several numbers to try. By default a run under a budget has a lane for "
        "each worker.",
    )
    clock: str | None = _budgeting(
        values.text,
        "wall|cpu|OUTPUT",
        'What measures the cost of a replication: "wall" time, which is the default under a budget, "cpu" time, or the '
        "name of one of the model's outputs.",
    )
    overrun: str | None = _budgeting(
        values.choice(OverrunRule),
        "RULE",
        'Which lanes complete the record in progress when the budget ends: all ("finish", the default), those with no '
        'record yet ("first"), only a `fraction` of those ("preselected"), or none ("never").',
        commands=_RUN,
    )
    fraction: float | None = _budgeting(
        values.share, "F", 'The share of lanes that "preselected" lets go past the budget. The default is 0.1.'
    )

    set: dict[str, object] | None = _simulating(
        values.settings,
        "NAME=VALUE",
        "Give a setting of the model another value than its default.",
        python='For example `{"arrival": 0.8}`.',
        form="pairs",
    )
    sweep: dict[str, object] | None = _simulating(
        values.settings,
        "NAME=A,B,C",
        "Run a scenario at each value of a setting, all with the same random numbers. Several settings make a grid. "
        'A range has both ends and perhaps a step, like "10..200" or "0..1/0.05".',
        python='For example `{"arrival": [0.8, 0.9]}`.',
        form="pairs",
        commands=_RUN,
    )
    scenarios: object = _simulating(
        values.as_given,
        "FILE",
        'A table with a row for each scenario, a column for each setting, and perhaps a column "name".',
        python="Give a path, a data frame, a list of dicts, a dict of columns, or a dict from names to dicts.",
        form="path",
        commands=_RUN,
    )
    vary: tuple[object, ...] | None = _simulating(
        values.items,
        "NAME=LAW|FILE",
        'Draw an uncertain setting anew for each replication, from a law of NumPy like "arrival=normal(0.8, 0.02)". '
        "Or draw several together, as a row of a table that has a column for each.",
        python='Give a dict like `{"arrival": "normal(0.8, 0.02)"}`, which may also hold frozen laws of SciPy; a path '
        "or a data frame; or a list of those.",
        form="repeated",
        commands=_RUN,
    )
    compile: str | None = _simulating(
        values.compiling,
        "auto|yes|no",
        'Whether to compile a Python function, whatever its decorator says. "auto", the default, compiles it if it '
        'can be, and otherwise runs it as plain Python with a warning. "yes" insists.',
        python='True and False stand for "yes" and "no".',
    )
    seed: int | None = _simulating(
        values.seed, "S", "The seed of all random numbers. By default one is drawn, printed and stored."
    )

    estimand: dict[str, str] | None = _estimating(
        values.estimands,
        "NAME=EXPR",
        'Estimate this in place of the model\'s estimands, like "mean_wait = wait / customers".',
        python=analysing.SEVERAL_ESTIMANDS,
        form="repeated",
    )
    minimize: str | None = _estimating(values.text, "NAME", analysing.BEST.format("least"), commands=_RUN)
    maximize: str | None = _estimating(values.text, "NAME", analysing.BEST.format("greatest"), commands=_RUN)
    require: tuple[Requirement, ...] | None = analysing.REQUIRE(commands=_RUN)
    sensitivity: bool | None = _estimating(
        values.boolean,
        "",
        "Find how much of each estimand's uncertainty comes from each setting of `vary`. `precision` then aims at "
        "those shares.",
        form="switch",
        commands=_RUN,
    )
    missing: str | None = _estimating(
        values.missing,
        "skip",
        '"skip" lets NaN or None mean that a replication has no value. By default it is an error.',
    )
    controls: bool | None = _estimating(
        values.boolean, "", "Cut the variance by control variates from the model's own random draws.", form="switch"
    )
    sampling: str | None = _estimating(
        values.choice(Sampling),
        "random|sobol|auto",
        '"sobol" spreads the draws evenly, by quasi-Monte Carlo, which can cut the variance many times. "auto" does so '
        'if a short pilot shows a gain. The default is "random".',
        commands=_RUN,
    )
    level: float | None = _estimating(values.level, "L", f"The confidence level. The default is {values.LEVEL}.")
    group: int | None = _estimating(
        values.or_auto(values.counting(limits.GROUP)),
        "auto|M",
        'How many replications are summed in each record. The default, "auto", is 1 except in a very large run.',
    )

    out: Path | None = _working(
        values.path,
        "DIR",
        "The run's folder. By default it is a new one under runs/. If it holds this very run, that is carried on.",
        form="path",
        commands=_STARTING,
    )
    workers: int | None = _working(
        values.counting(limits.WORKERS), "W", "The number of local workers. By default each usable core has one."
    )
    task: Task | None = _working(
        values.task,
        "I/N",
        'Do only one task\'s share, in a job array of your own: "3/16" is task 3 of 16, counted from 0, and "3/1-16" '
        "is task 3 of those from 1 to 16.",
        commands=_STARTING,
    )
    checkpoint: float | None = _working(
        values.seconds, "T", "The most time between a worker's saves. A new run's default is \"60s\"."
    )

    quiet: bool | None = option(values.boolean, "", "Show no progress.", heading="Output", form="switch")
    json: bool | None = option(values.boolean, "", "Print one JSON object.", heading="Output", form="switch")
