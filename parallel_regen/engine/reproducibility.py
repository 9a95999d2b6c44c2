"""Whether a replication depends on its address alone, judged by running some addresses twice before a run begins."""

from __future__ import annotations

import dataclasses
import functools
import math
import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from .. import cores
from ..notices import Notice
from ..rules import rule_of
from ..simulator import identity
from ..simulator.code_facts import facts_of
from ..simulator.data_files import Opened
from ..simulator.model import COMMAND, COMPILED, LIBRARY, Model
from ..simulator.part import STATE
from ..simulator.reach import Reach
from ..store.plan import Json, Plan
from .messages import Aside
from .program import Program
from .replay import differing
from .trial import Replication, Setup, Trial, run_trial

_ADDRESSES = (0, 1, 0, 2, 3, 4, 5, 6, 7)
_SHORTEST, _LONGEST = 0.5, 10.0  # seconds for all the trials of a model
_TIMING = re.compile(r"elapsed|run_?time|wall|cpu|second|millis|\b(secs?|ms)\b|_(secs?|ms)\b", re.IGNORECASE)
_GLOBAL = ("random.seed(", "numpy.random.seed(")
_CONSEQUENCE = "The replications may not be independent, so the intervals may be wrong, and the run cannot be repeated"


@dataclass
class Findings:
    notices: list[Notice] = field(default_factory=list)
    reseeded: list[str] = field(default_factory=list)  # held generators that each address is to seed
    state: list[str] = field(default_factory=list)  # parts that replications change
    opened: Opened = field(default_factory=Opened)


def allowance(plan: Plan, workers: int | None) -> float:
    """Seconds. Only a run that gives each worker many replications can spare the time of a few."""
    limit = rule_of(plan).time_limit if plan.sequential else math.inf
    if plan.real_clock and plan.points[0].budget:
        limit = min(limit, float(np.nanmax(plan.points.budgets)))
    counted = plan.replications * plan.lanes * len(plan.points) / (workers or cores.usable())
    each = counted if counted and not plan.sequential else 30
    return min(max(_SHORTEST, limit / 20), 1 + each / 10, _LONGEST)


def _pairs(trials: Sequence[Trial]) -> Iterator[tuple[Replication, Replication]]:
    """Two runs of one address, both of which ended well."""
    first: dict[int, Replication] = {}
    for replication in (one for trial in trials for one in trial.replications if one.row is not None):
        if first.setdefault(replication.address, replication) is not replication:
            yield first[replication.address], replication


def _differing(trials: Sequence[Trial], plan: Plan) -> list[str]:
    """The columns that one address gave twice differently."""
    found = (differing(plan, np.asarray(one.row), np.asarray(other.row)) for one, other in _pairs(trials))
    return list({name: None for columns in found for name in columns})


def _running(trials: Sequence[Trial]) -> list[str]:
    """The held generators whose draws run on from one replication to the next."""
    names = trials[0].first_states
    return [name for name in names if any(one.states[name] != other.states[name] for one, other in _pairs(trials))]


def _all_alike(trials: Sequence[Trial]) -> np.ndarray | None:
    """The one row that every address gave, if there were several."""
    rows = {one.address: one.row[1:] for trial in trials for one in trial.replications if one.row is not None}
    return next(iter(rows.values())) if len(rows) > 1 and len({row.tobytes() for row in rows.values()}) == 1 else None


def _fixed_seeds(trials: Sequence[Trial]) -> list[str]:
    """Calls that put a generator in the same state at every address. One that is made once, for a cache, is not."""
    replications = [one for trial in trials for one in trial.replications]
    ended = [one for one in replications if one.row is not None]
    if len({one.address for one in ended}) > 1:
        replications = ended
    elif len({one.address for one in replications}) < 2:
        return []
    return sorted(
        {call for state, call in replications[0].seeded.items() if all(state in one.seeded for one in replications)}
    )


class _Examination:
    def __init__(self, setup: Setup, aside: Aside, seconds: float) -> None:
        self.setup, self.aside, self.seconds = setup, aside, seconds
        self.model, self.plan, self.found = setup.program.model, setup.plan, Findings()

    def _trial(self, addresses: Sequence[int], seconds: float, reseeded: Sequence[str], steady: bool) -> Trial:
        trial = self.aside(functools.partial(run_trial, self.setup, addresses, seconds, reseeded, steady)) or Trial()
        self.found.state += trial.changed
        self.found.opened.add(trial.opened)
        return trial

    def trials(self, reseeded: Sequence[str] = (), *, steady: bool = False) -> list[Trial]:
        """Some addresses, and then the same backwards in another process, in which none of them has yet run."""
        began = time.monotonic()
        first = self._trial(_ADDRESSES, self.seconds, reseeded, steady)
        left, done = self.seconds - (time.monotonic() - began), [one.address for one in first.replications]
        if done == [0] and first.replications[0].seeded:  # too slow to end, but another's start shows the same seed
            return [first, self._trial([1], self.seconds, reseeded, steady)]
        if first.cut_off or not done or left <= 0:
            return [first]
        return [first, self._trial(sorted(set(done), reverse=True), left, reseeded, steady)]

    def warn(self, cause: str, remedy: str, consequence: str = _CONSEQUENCE, code: str = "not-reproducible") -> None:
        self.found.notices.append(Notice(code, f"{self.model.name} {cause}. {consequence}: {remedy}"))

    def repair(self, trials: list[Trial]) -> list[Trial]:
        """Have each address seed the held generators, unless that would change numbers that were reproducible."""
        start, replications = trials[0].first_states, [one for trial in trials for one in trial.replications]
        running = _running(trials)
        idle = [name for name in start if all(one.states[name] == start[name] for one in replications)]
        rare = [name for name in idle if ":" not in name]  # the model names it, so some replication may draw from it
        if not any(_pairs(trials)):
            drawn = [name for name in start if name not in idle]
            if drawn and {"seed", "state", "set_state", "setstate"}.isdisjoint(self.setup.reach.names):
                self.warn(f"draws from {', '.join(drawn)}, a generator that outlives a replication", "draw from rng")
        elif (running or rare) and not self.model.state:  # whose checkpoints hold no such generator
            again = self.trials(running + rare)
            if running or _differing(trials, self.plan) or not _differing([*trials, *again], self.plan):
                self.found.reseeded = running + rare
                return again if any(_pairs(again)) else []
            cause = f"starts every replication from the same state of {', '.join(rare)}"
            self.warn(cause, "draw from rng", "Those numbers never vary, so the estimates may be wrong")
        return trials

    def _cause(self, trials: Sequence[Trial]) -> tuple[str, str]:
        if self.model.kind == COMMAND:
            return "the program does not take all its random numbers from {seed}", "seed each of its generators with it"
        if self.model.kind == LIBRARY:
            return "the function calls rand(), or keeps a static variable", "draw from rng, and keep nothing"
        if running := ", ".join(_running(trials)):
            if self.model.state:
                return f"it draws from {running}, which no checkpoint holds", "draw from rng"
            return f"it draws from {running}, which no address can seed", "make that inside the model, seeded from rng"
        if changed := list(dict.fromkeys(label for trial in trials for label in trial.changed)):
            kept = ", ".join(label.removeprefix("the function.") for label in changed[:4])
            return f"it carries {kept} from one replication to the next", "make that anew inside the model"
        if self.setup.reach.draws_globally and (self.model.compiled or "numba" in self.setup.reach.libraries):
            return "compiled code draws from np.random or random, which no address seeds", "pass rng to it instead"
        if any(trial.system_entropy for trial in trials):
            return "it takes random numbers from the operating system", "draw from rng, or seed from it"
        cause = "a library keeps a generator or other state, or it reads a clock or a file that moves on"
        return cause, "seed the library in each replication, with int(rng.integers(2**32)), and keep nothing"

    def judge_repetition(self, trials: list[Trial]) -> None:
        if not (names := _differing(trials, self.plan)):
            return
        named_as_times = len(names) < len(self.plan.columns) - 1 and all(map(_TIMING.search, names))
        is_measured = named_as_times and not any(trial.changed for trial in trials)
        if not is_measured and self.model.kind not in (COMMAND, LIBRARY):
            steady = self.trials(self.found.reseeded, steady=True)
            is_measured = any(_pairs(steady)) and not _differing(steady, self.plan)
        if not is_measured:
            cause, remedy = self._cause(trials)
            self.warn(f"gave different results when a replication was run twice, probably because {cause}", remedy)

    def judge_seeds(self, trials: list[Trial]) -> None:
        calls, alike = _fixed_seeds(trials), _all_alike(trials)
        calls += [f"a constant in {label}" for label in _literal_seeds(self.model, self.setup.reach)]
        same = "Every replication then draws the same numbers from it, so the estimates may be wrong"
        if calls:
            cause = f"seeds a generator itself, with {', '.join(calls[:4])} in each replication"
            remedy = "remove the seed, or take it from rng, like int(rng.integers(2**32))"
            if alike is not None or any(call.startswith((*_GLOBAL, "a constant")) for call in calls):
                self.warn(cause, remedy, same)
            else:
                self.warn(cause, f"unless they are meant to be fixed, like a layout, {remedy}", same, "fixed-seed")
        elif alike is not None and self.model.kind in (COMMAND, LIBRARY) and any(map(_looks_random, alike)):
            cause = "gave the same results for different seeds, so it seems to ignore its seed"
            self.warn(cause, "seed its generator from " + ("{seed}" if self.model.kind == COMMAND else "rng"), same)


def _looks_random(value: float) -> bool:
    """Unlike the 0 or the round number that a sound model may return in most replications."""
    return math.isfinite(value) and float(f"{value:.3g}") != value


def _literal_seeds(model: Model, reach: Reach) -> list[str]:
    """No stand-in can listen inside compiled code."""
    in_model = model.kind == COMPILED and facts_of(model.function).literal_seed
    return [*reach.literal_seeds, model.name] if in_model else reach.literal_seeds


def can_misbehave(model: Model, reach: Reach) -> bool:
    """Compiled code keeps nothing between calls, so it has only these ways to numbers other than rng's."""
    leaves_numba = "objmode" in reach.names or not reach.libraries.isdisjoint({"ctypes", "cffi", "_cffi_backend"})
    return model.kind != COMPILED or reach.draws_globally or leaves_numba


def examine(program: Program, plan: Plan, aside: Aside, workers: int | None) -> tuple[Json, list[Notice]]:
    """The model's parts, for the plan, and the warnings about it."""
    model = program.model
    if "built_in" in model.origin:
        return {}, []
    identity.declared_inputs(model)
    reach = identity.reach_of(model)
    values = identity.values_of(reach)
    examination = _Examination(
        Setup(program, dataclasses.replace(plan, group=1), reach, values), aside, allowance(plan, workers)
    )
    if can_misbehave(model, reach):
        trials = examination.repair(examination.trials())
        examination.judge_repetition(trials)
        examination.judge_seeds(trials)
    found = examination.found
    values |= {label: values.get(label, identity.ABSENT) | {"kind": STATE} for label in found.state}
    parts = identity.parts_of(model, reach, values, plan.points.settings, found.opened)
    return parts | {"reseeded": found.reseeded, "unforkable": reach.unforkable}, found.notices
