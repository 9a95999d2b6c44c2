"""A run's options, from flags, a job file or Python, checked and turned into a plan."""

from __future__ import annotations

import dataclasses
import datetime
import itertools
import math
import numbers
import platform
import secrets
import socket
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from .. import limits
from .._version import __version__
from ..durations import bare_number, seconds
from ..errors import InputError, unknown
from ..estimators.intervals import checked_level
from ..simulator import loading, settings, streams
from ..simulator.expression import find_name
from ..simulator.model import Model
from ..store.plan import OVERRUNS, REAL_CLOCKS, ModelInfo, Plan, Point, Precision
from .precision import counts

LEAST_REPLICATIONS = 100
MAX_REPLICATIONS = {"compiled": 10**9, "library": 10**9, "python": 10**6, "command": 10**5}


@dataclass(frozen=True)
class Options:
    """As given: None stands for the default. docs/commands.md describes each."""

    budget: Any = None
    replications: Any = None
    precision: Any = None
    clock: Any = None
    lanes: Any = None
    seed: Any = None
    set: Any = None
    sweep: Any = None
    group: Any = None
    overrun: Any = None
    fraction: Any = None
    checkpoint: Any = None
    level: Any = None
    min_replications: Any = None
    max_replications: Any = None
    max_time: Any = None


def whole(what: str, value: Any, most: int, least: int = 1) -> int:
    """A whole number, which may be written like 1e6."""
    number = bare_number(value)
    if number is None or not number.is_integer() or number < least:
        raise InputError(f"{what} {value!r} must be a whole number, {least} or more")
    exact = int(value) if isinstance(value, numbers.Integral) or str(value).strip().isdecimal() else int(number)
    limits.check(what, exact, most, "choose a smaller one")
    return exact


def positive(what: str, value: Any, hint: str) -> float:
    number = bare_number(value)
    if number is None or not 0 < number < math.inf:
        raise InputError(f"{what} {value!r} must be a finite number above zero, {hint}")
    return number


def budget_of(value: Any, clock: str | None) -> float:
    if clock in REAL_CLOCKS:
        return seconds(value, "budget")
    return positive("budget", value, f"in units of the clock {clock}; a duration needs --clock wall or cpu")


def precision_of(options: Options, kind: str, earlier: Precision | None = None) -> Precision:
    """What the options leave out is taken from `earlier`, or else is the default."""
    base = earlier or Precision(0, False, 0.95, LEAST_REPLICATIONS, MAX_REPLICATIONS[kind], None)
    changes: dict[str, Any] = {}
    if options.precision is not None:
        text = str(options.precision).strip()
        changes["relative"] = text.endswith("%")
        target = positive("precision", text.removesuffix("%"), "relative like 1% or absolute like 0.05")
        changes["target"] = target / 100 if changes["relative"] else target
    if options.level is not None:
        changes["level"] = checked_level(options.level)
    if options.min_replications is not None:
        changes["least"] = whole("min-replications", options.min_replications, limits.REPLICATIONS, 2)
    if options.max_replications is not None:
        changes["max_replications"] = whole("max-replications", options.max_replications, limits.REPLICATIONS, 2)
    if options.max_time is not None:
        changes["max_seconds"] = seconds(options.max_time, "max-time")
    result = dataclasses.replace(base, **changes)
    if "least" in changes and result.least > result.max_replications:
        raise InputError(
            f"min-replications {result.least:,} is above the cap of {result.max_replications:,}: raise "
            "--max-replications"
        )
    return dataclasses.replace(result, least=min(result.least, result.max_replications))


def _table(what: str, value: Any) -> dict[str, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise InputError(f"{what} must map settings' names to values, like {{arrival = 0.8}}, not {value!r}")
    return dict(value or {})


def _points(model: Model, options: Options, budget: float | None) -> tuple[list[Point], list[str]]:
    fixed, swept = _table("set", options.set), _table("sweep", options.sweep)
    for name, values in swept.items():
        if name in fixed:
            raise InputError(f"setting {name} is both set and swept: keep one")
        values = settings.split_values(values) if isinstance(values, str) else values
        swept[name] = list(values) if isinstance(values, Iterable) and not isinstance(values, Mapping) else [values]
        if not swept[name]:
            raise InputError(f"the sweep of {name} has no values: write it like {name}=0.8,0.9")
    limits.check("the number of sweep points", math.prod(map(len, swept.values())), limits.POINTS, "sweep fewer values")
    grid = (fixed | dict(zip(swept, values, strict=True)) for values in itertools.product(*swept.values()))
    points = [Point(settings.plain(settings.resolve(model.defaults, given)), budget) for given in grid]
    if len({repr(point.settings) for point in points}) < len(points):
        raise InputError("the sweep lists a value twice: give each once")
    return points, list(swept)


def _provenance() -> dict[str, Any]:
    versions = {name: import_module(name).__version__ for name in ("numpy", "numba", "llvmlite", "h5py", "scipy")}
    return {
        "created": datetime.datetime.now(datetime.UTC).isoformat(),
        "host": socket.gethostname(),
        "platform": f"{platform.system()} {platform.machine()}",
        "versions": {"parallel_regen": __version__, "python": platform.python_version(), **versions},
    }


def _clock(model: Model, options: Options) -> str | None:
    # With a fixed count nothing needs a clock, and leaving it out makes the whole export reproducible.
    if options.clock is None:
        return None if options.budget is None else "wall"
    clocks = [*REAL_CLOCKS, *model.outputs]
    clock = clocks[find_name(str(options.clock), clocks, "clock")]
    if clock in REAL_CLOCKS and clock in model.outputs:
        raise InputError(f"{clock!r} is both a real clock and an output of {model.name}: rename the output")
    return clock


def check_time_cap(options: Options, tasks: int) -> None:
    if options.max_time is not None and tasks > 1:
        raise InputError("the tasks of an array share no clock for --max-time: cap the count with --max-replications")


def _check_rule(model: Model, options: Options, tasks: int) -> None:
    rules = [name for name in ("budget", "replications", "precision") if getattr(options, name) is not None]
    if len(rules) != 1:
        given = f"{' and '.join(rules)} exclude each other" if rules else "no stop rule was given"
        raise InputError(f"{given}: choose one of --budget 10s, --replications 1000 and --precision 1%")
    only_with = {"overrun": "budget", "fraction": "budget"}
    only_with |= dict.fromkeys(("min_replications", "max_replications", "max_time"), "precision")
    for name, rule in only_with.items():
        if getattr(options, name) is not None and rules != [rule] and (name, options.overrun) != ("overrun", "finish"):
            raise InputError(f"--{name.replace('_', '-')} applies only with --{rule}: leave it out")
    if options.overrun not in (None, *OVERRUNS):
        raise unknown("overrun rule", options.overrun, OVERRUNS)
    if rules == ["precision"] and model.series:
        raise InputError(
            "--precision needs independent replications: give a series --budget, or its length as --replications"
        )
    check_time_cap(options, tasks)
    if rules != ["budget"] and not model.series and options.lanes not in (None, 1, "1"):
        raise InputError(f"--{rules[0]} uses one lane, dealt out to the workers: leave out --lanes, or use --budget")


def make_plan(model: Model, options: Options, workers: int, tasks: int, folder: Path) -> Plan:
    """A group of 0 stands for `auto`, until `with_group` settles it."""
    _check_rule(model, options, tasks)
    checked_level(0.95 if options.level is None else options.level)
    clock = _clock(model, options)
    budget = None if options.budget is None else budget_of(options.budget, clock)
    points, swept = _points(model, options, budget)
    usual_lanes = workers * tasks if budget else 1
    lanes = usual_lanes if options.lanes is None else whole("lanes", options.lanes, limits.LANES)
    count = None if options.replications is None else whole("replications", options.replications, limits.REPLICATIONS)
    limits.check("lanes times sweep points", lanes * len(points), limits.LANES, "use fewer lanes with a larger budget")
    fraction = 0.1 if options.fraction is None else positive("fraction", options.fraction, "like 0.1")
    if fraction > 1:
        raise InputError(f"fraction {options.fraction!r} must be 1 or less, like 0.1")
    cuts = budget is not None and model.horizon is not None and model.horizon[0] == clock and clock not in REAL_CLOCKS
    info = ModelInfo(
        name=model.name,
        kind=model.kind,
        series=model.series,
        outputs=list(model.outputs),
        estimands=model.estimands,
        source_hash=loading.source_hash(model),
        origin=loading.origin_of(model, folder),
        cuts=cuts,
        moments=list(model.moments) * cuts,
    )
    return Plan(
        model=info,
        seed=secrets.randbits(48) if options.seed is None else whole("seed", options.seed, 2**63 - 1, 0),
        streams=streams.SCHEME,
        points=points,
        swept=swept,
        lanes=lanes,
        clock=clock,
        overrun=options.overrun or "finish",
        fraction=fraction,
        group=0 if options.group in (None, "auto") else whole("group", options.group, limits.GROUP),
        tasks=tasks,
        checkpoint=60.0 if options.checkpoint is None else seconds(options.checkpoint, "checkpoint"),
        replications=count,
        precision=None if options.precision is None else precision_of(options, model.kind),
        provenance=_provenance(),
    )


def with_group(plan: Plan, group: int) -> Plan:
    first = next(counts(plan.precision, group)) if plan.precision else plan.replications
    return dataclasses.replace(plan, group=group, replications=first)
