"""Whether a replication depends on its address alone, judged by running some addresses twice before a run begins."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from .... import cores
from ....errors import NotCompiled
from ....notices import Notice
from ....provenance.data_files import Opened
from ....provenance.parts import STATE
from ....provenance.reach import Reach
from ....rules import rule_of
from ....simulator import identity
from ....simulator.definition import (
    COMMAND,
    COMPILED,
    IN_OTHER_PROCESS,
    LIBRARY,
    PERSISTENT,
    PYTHON,
    TRANSLATED,
    Model,
    R,
)
from ....store.plan import Json, Plan
from ....store.scenarios import Scenarios
from ...lane_loop.program import Program
from ...messages import Aside
from ...replaying.replay import differing, differing_rows
from ..still_state import check_advances
from .trial import LEAST, Conditions, Replication, Setup, Trial, run_trial

_ADDRESSES = (0, 1, 0, 2, 3, 4, 5, 6, 7)
_SHORTEST, _LONGEST = 0.5, 10.0  # seconds for all the trials of a model
_TICK = 2.0**-6  # seconds; its multiples add up without rounding, also as microseconds
_SLOWER = 8  # times, for the second pace of the steady clocks
_TIMED = 30  # screened replications that are run again on those clocks
_INTERPRETED = 0.3  # seconds for compiled code that runs as Python
_QUICK = 0.02  # seconds for a watched replication, beside which seeding the global generators may count
_GLOBAL = ("random.seed(", "numpy.random.seed(", "set.seed(")
# Why a model that is out of sight may not repeat itself, and the remedy.
_OUTSIDE_PYTHON = {
    COMMAND: ("the program does not take all its random numbers from {seed}", "seed each of its generators with it"),
    PERSISTENT: (
        "the program keeps something from one request to the next, or does not seed its generators from each",
        "seed all of them from the request's seed, and keep nothing",
    ),
    R: (
        "it keeps something between calls, as with <<- or an environment, or draws from a generator other than R's",
        "make that anew inside the function, and seed any other generator there from sample.int(2^31 - 1, 1)",
    ),
    LIBRARY: ("the function calls rand(), or keeps a static variable", "draw from rng, and keep nothing"),
}
_SEED_OF = {COMMAND: "{seed}", PERSISTENT: "each request's seed", LIBRARY: "rng"}
_WITHOUT_SET_SEED = "remove the call, since each replication is given its own seed"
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
    if plan.real_clock and plan.scenarios[0].budget:
        limit = min(limit, float(np.nanmax(plan.scenarios.budgets)))
    counted = plan.replications * plan.lanes * len(plan.scenarios) / (workers or cores.usable())
    per_worker = counted if counted and not plan.sequential else 30
    return min(max(_SHORTEST, limit / 20), 1 + per_worker / 10, _LONGEST)


def _ended(trials: Sequence[Trial]) -> list[Replication]:
    """The watched replications that gave a row."""
    return [replication for replication in _watched(trials) if replication.row is not None]


def _watched(trials: Sequence[Trial]) -> list[Replication]:
    return [replication for trial in trials for replication in trial.replications]


def _pairs(trials: Sequence[Trial]) -> Iterator[tuple[Replication, Replication]]:
    """Two runs of one address, both of which ended well."""
    first: dict[int, Replication] = {}
    for replication in _ended(trials):
        if replication.address in first:
            yield first[replication.address], replication
        else:
            first[replication.address] = replication


def _pairs_differ(trials: Sequence[Trial], plan: Plan) -> bool:
    """Of the watched replications alone. How many are screened depends on the machine, so they decide no repair."""
    return any(differing(plan, np.asarray(one.row), np.asarray(other.row)) for one, other in _pairs(trials))


def _repeated(trials: Sequence[Trial]) -> tuple[np.ndarray, np.ndarray]:
    """The first row of an address beside each later one, screened or watched."""
    first: dict[int, np.ndarray] = {}
    pairs = []
    for lane, row in itertools.chain.from_iterable(trial.rows() for trial in trials):
        if lane in first:
            pairs.append((first[lane], row))
        else:
            first[lane] = row
    earlier, later = np.swapaxes(pairs, 0, 1) if pairs else np.empty((2, 0, 1))
    return earlier, later


def _differing(trials: Sequence[Trial], plan: Plan) -> list[str]:
    """The columns that one address gave twice differently."""
    earlier, later = _repeated(trials)
    unequal = np.flatnonzero(differing_rows(earlier, later))
    return list({name: None for at in unequal for name in differing(plan, earlier[at], later[at])})


def _columns(plan: Plan) -> dict[str, slice]:
    return dict(zip(plan.model.layout.columns, plan.model.layout.places.values(), strict=True))


def _follows_the_pace(usual: np.ndarray, slow: np.ndarray) -> bool:
    """Whether slower clocks at least double each value that they alter, as for a time, or halve it, as for a speed."""
    altered = ~np.isclose(usual, slow, atol=0, equal_nan=True)
    usual, slow = usual[altered], slow[altered]
    is_scaled = np.all(slow >= 2 * usual) or np.all(slow <= usual / 2)
    return bool(altered.any() and np.all(usual > 0) and np.all(slow > 0) and is_scaled)


def _running_on(trials: Sequence[Trial]) -> list[str]:
    """The held generators whose draws run on from one replication to the next."""
    names = trials[0].first_states
    return [name for name in names if any(one.states[name] != other.states[name] for one, other in _pairs(trials))]


def _all_alike(trials: Sequence[Trial]) -> np.ndarray | None:
    """The one row that every address gave, if there were several."""
    rows = {one.address: one.row[1:] for one in _watched(trials) if one.row is not None}
    return next(iter(rows.values())) if len(rows) > 1 and len({row.tobytes() for row in rows.values()}) == 1 else None


def _fixed_seeds(trials: Sequence[Trial]) -> list[str]:
    """Calls that put a generator in the same state at every address. One that is made once, for a cache, is not."""
    replications = _watched(trials)
    ended = _ended(trials)
    if len({one.address for one in ended}) > 1:
        replications = ended
    elif len({one.address for one in replications}) < 2:
        return []
    first_seeds = replications[0].seeded
    return sorted({call for state, call in first_seeds.items() if all(state in one.seeded for one in replications)})


def _seeds_of_r(trials: Sequence[Trial]) -> list[str]:
    """Calls of set.seed, whatever their seeds, unless a process makes them only once."""
    for trial in trials:
        calls = [next(iter(one.seeded.values())) for one in trial.replications if one.seeded] + trial.screened_seeds
        if len(calls) > 1:
            return list(dict.fromkeys(calls))
    return []


def _least_like_the_first(scenarios: Scenarios) -> int:
    """The last of those that differ from it in the most settings, or 0 if none does."""
    differences = np.zeros(len(scenarios), int)
    for column in scenarios.settings.values():
        differences += np.array([value != column[0] for value in column], bool)
    return int(np.flatnonzero(differences == differences.max())[-1]) if differences.any() else 0


class _Examination:
    def __init__(self, setup: Setup, aside: Aside, seconds: float) -> None:
        self.setup = setup
        self.aside = aside
        self.seconds = seconds
        self.model = setup.program.model
        self.plan = setup.plan
        self.findings = Findings()

    def _trial(self, addresses: Sequence[int], seconds: float, conditions: Conditions) -> Trial:
        began = time.monotonic()
        trial = self.aside(functools.partial(run_trial, self.setup, addresses, seconds, conditions))
        if trial is None and conditions.screens and time.monotonic() - began < seconds:  # a rare replication may crash
            return self._trial(addresses, seconds, dataclasses.replace(conditions, screens=False))
        trial = trial or Trial()
        self.findings.state += trial.changed
        self.findings.opened.add(trial.opened)
        return trial

    def trials(self, conditions: Conditions, limit: float = math.inf) -> list[Trial]:
        """Some addresses, and then the same in another order in another process, in which none of them has yet run."""
        seconds = min(self.seconds, limit)
        first = self._trial(_ADDRESSES, seconds, conditions)
        left = seconds - first.seconds
        done = [one.address for one in first.replications]
        if done == [0] and first.replications[0].seeded:  # too slow to end, but another's start shows the same seed
            return [first, self._trial([1], seconds, dataclasses.replace(conditions, screens=False))]
        if first.cut_off or not done or left <= 0:
            return [first]
        shuffled = np.random.default_rng(0).permutation(list(first.screened)).tolist()
        conditions = dataclasses.replace(conditions, lanes=shuffled, follows_the_first=conditions.scenario > 0)
        return [first, self._trial(sorted(set(done), reverse=True), left, conditions)]

    def warn(self, cause: str, remedy: str, consequence: str = _CONSEQUENCE, code: str = "not-reproducible") -> None:
        self.findings.notices.append(Notice(code, f"{self.model.name} {cause}. {consequence}: {remedy}"))

    def repair(self, trials: list[Trial]) -> list[Trial]:
        """Have each address seed the held generators, unless that would change numbers that were reproducible."""
        start = trials[0].first_states
        replications = _watched(trials)
        running = _running_on(trials)
        idle = [name for name in start if all(one.states[name] == start[name] for one in replications)]
        rare = [name for name in idle if ":" not in name]  # the model names it, so some replication may draw from it
        if not any(_pairs(trials)):
            if drawn := [name for name in start if name not in idle and name not in trials[0].self_seeded]:
                cause = f"draws from {', '.join(drawn)}, a generator that outlives a replication"
                self.warn(cause, "draw from rng, unless each replication seeds that generator from rng")
        elif (running or rare) and not self.model.state:  # whose checkpoints hold no such generator
            again = self.trials(Conditions(reseeded=running + rare))
            if running or _pairs_differ(trials, self.plan) or not _pairs_differ([*trials, *again], self.plan):
                self.findings.reseeded = running + rare
                return again if any(_pairs(again)) else []
            cause = f"starts every replication from the same state of {', '.join(rare)}"
            self.warn(cause, "draw from rng", "Those numbers never vary, so the estimates may be wrong")
        return trials

    def _cause(self, trials: Sequence[Trial]) -> tuple[str, str]:
        if self.model.kind in _OUTSIDE_PYTHON:
            return _OUTSIDE_PYTHON[self.model.kind]
        if running := ", ".join(_running_on(trials)):
            if self.model.state:
                return f"it draws from {running}, which no checkpoint holds", "draw from rng"
            return f"it draws from {running}, which no address can seed", "make that inside the model, seeded from rng"
        if changed := list(dict.fromkeys(label for trial in trials for label in trial.changed)):
            return _carrying(changed)
        if _may_draw_in_numba(self.model, self.setup.reach):
            return "compiled code draws from np.random or random, which no address seeds", "pass rng to it instead"
        if any(trial.system_entropy for trial in trials):
            return "it takes random numbers from the operating system", "draw from rng, or seed from it"
        if self.setup.reach.written:  # and each trial happened to leave it as it was
            return _carrying(self.setup.reach.written)
        cause = "a library keeps a generator or other state, or it reads a clock or a file that moves on"
        return cause, "seed the library in each replication, with int(rng.integers(2**32)), and keep nothing"

    def _times_by_steady_clocks(self, trials: list[Trial]) -> list[str]:
        """The columns that repeat when each reading of a clock takes the same time, and that follow that time."""
        first, last = trials[0].screened, trials[-1].screened
        unequal = (lane for lane, row in last.items() if not np.array_equal(row, first[lane]))
        conditions = Conditions(self.findings.reseeded, tick=_TICK, lanes=list(itertools.islice(unequal, _TIMED)))
        steady = self.trials(conditions)
        repeating = set(_differing(trials, self.plan)) - set(_differing(steady, self.plan))
        if not repeating:
            return []
        slow = self._trial(_ADDRESSES, self.seconds, dataclasses.replace(conditions, tick=_SLOWER * _TICK))
        usual_rows, slow_rows = _repeated([steady[0], slow])
        blocks = _columns(self.plan)
        return [
            name for name in repeating if _follows_the_pace(usual_rows[:, blocks[name]], slow_rows[:, blocks[name]])
        ]

    def _times_by_stalling(self, trials: list[Trial]) -> list[str]:
        """The columns that lie well above all their usual values whenever the executable is held up."""
        durations = [replication.seconds for replication in _watched(trials)]
        stall = (min(durations) / 5, 2 * max(durations))
        stalled = self._trial(_ADDRESSES[:LEAST], self.seconds, Conditions(stall=stall)).rows()
        if len(stalled) < LEAST:
            return []
        usual = np.array([row for trial in trials for _, row in trial.rows()])
        grown = (usual.min(axis=0) >= 0) & (np.min([row for _, row in stalled], axis=0) > 1.5 * usual.max(axis=0))
        return [name for name, block in _columns(self.plan).items() if grown[block].all()]

    def _measured_times(self, trials: list[Trial]) -> list[str]:
        if self.model.kind == LIBRARY:  # its clocks are out of reach, and it cannot be held up alone
            return []
        if self.model.kind in IN_OTHER_PROCESS:
            return self._times_by_stalling(trials)
        return self._times_by_steady_clocks(trials)

    def judge_repetition(self, trials: list[Trial]) -> None:
        names = _differing(trials, self.plan)
        times = self._measured_times(trials) if names else []
        if unexplained := ", ".join([name for name in names if name not in times][:4]):
            cause, remedy = self._cause(trials)
            if self.model.kind == TRANSLATED:  # compiled code would start each replication afresh
                raise NotCompiled(
                    f"a replication that is run twice gives two results, probably because {cause}", remedy
                )
            self.warn(
                f"gave different results for {unexplained} when a replication was run twice, probably because {cause}",
                f"{remedy}. If only a measured run time differs, the other results are sound",
            )

    def unused_globals(self, trials: list[Trial]) -> list[str]:
        """Of a quick model: the global generators that it neither draws from nor reads the state of."""
        durations = [replication.seconds for replication in _ended(trials)]
        is_quick = bool(durations) and min(durations) < _QUICK
        if not (is_quick and self.setup.program.can_repeat) or self.findings.opened.written:
            return []
        conditions = Conditions(self.findings.reseeded, screens=False, spares=True)
        unseeded = self._trial(_ADDRESSES, self.seconds, conditions)
        agrees = any(_pairs([unseeded])) and not _pairs_differ([*trials, unseeded], self.plan)
        return list(unseeded.spared) if agrees else []

    def _seeds_in_compiled_code(self) -> list[str]:
        """No stand-in can listen there, so code that may seed is run as Python."""
        reach = self.setup.reach
        if not (_may_draw_in_numba(self.model, reach) and "seed" in reach.names):
            return []
        conditions = Conditions(self.findings.reseeded, interpreted=True, screens=False)
        return _fixed_seeds(self.trials(conditions, _INTERPRETED))

    def judge_seeds(self, trials: list[Trial]) -> None:
        calls = sorted({*_fixed_seeds(trials), *self._seeds_in_compiled_code()})
        alike = _all_alike(trials)
        same = "Every replication then draws the same numbers from it, so the estimates may be wrong"
        if calls:
            cause = f"seeds a generator itself, with {', '.join(calls[:4])} in each replication"
            remedy = "remove the seed, or take it from rng, like int(rng.integers(2**32))"
            if self.model.kind == R:
                remedy = _WITHOUT_SET_SEED
            if alike is not None or any(call.startswith(_GLOBAL) for call in calls):
                self.warn(cause, remedy, same)
            else:
                self.warn(cause, f"unless they are meant to be fixed, like a layout, {remedy}", same, "fixed-seed")
        elif self.model.kind == R and (calls := _seeds_of_r(trials)):
            cause = f"seeds R's generator itself, as with {', '.join(calls[:3])}"
            shared = "Replications that give the same seed draw the same numbers, so the estimates may be wrong"
            self.warn(cause, _WITHOUT_SET_SEED, shared)
        elif alike is not None and self.model.kind in _SEED_OF and any(map(_looks_random, alike)):
            cause = "gave the same results for different seeds, so it seems to ignore its seed"
            self.warn(cause, f"seed its generator from {_SEED_OF[self.model.kind]}", same)

    def judge_other_scenario(self, trials: list[Trial]) -> None:
        """What a model keeps from its first call looks sound as long as every process begins with one scenario."""
        is_out_of_sight = self.model.kind in (LIBRARY, PERSISTENT, R)
        may_keep = is_out_of_sight or (self.model.kind == PYTHON and any(trial.changed for trial in trials))
        if self.findings.notices or not may_keep or not (other := _least_like_the_first(self.plan.scenarios)):
            return
        pair = self.trials(Conditions(self.findings.reseeded, scenario=other))
        times = _differing(trials, self.plan)
        if names := [name for name in _differing(pair, self.plan) if name not in times]:
            cause, remedy = self._cause(pair)
            self.warn(
                f"gave another {', '.join(names[:4])} when it began with {self.plan.label(other)} than when it began "
                f"with {self.plan.label(0)}. Most likely {cause}",
                remedy,
                "One scenario may then get another's results",
            )


def _carrying(labels: list[str]) -> tuple[str, str]:
    kept = ", ".join(label.removeprefix("the function.") for label in labels[:4])
    return f"it carries {kept} from one replication to the next", "make that anew inside the model"


def _looks_random(value: float) -> bool:
    """Unlike the 0 or the round number that a sound model may return in most replications."""
    return math.isfinite(value) and float(f"{value:.3g}") != value


def _may_draw_in_numba(model: Model, reach: Reach) -> bool:
    """From numba's own global generators."""
    runs_in_numba = model.kind == COMPILED or ("numba" in reach.libraries and model.kind != TRANSLATED)
    return reach.draws_globally and runs_in_numba


def can_misbehave(model: Model, reach: Reach) -> bool:
    """Compiled code keeps nothing between calls, so it has only these ways to numbers other than rng's."""
    leaves_numba = "objmode" in reach.names or not reach.libraries.isdisjoint({"ctypes", "cffi", "_cffi_backend"})
    return model.kind != COMPILED or reach.draws_globally or leaves_numba


def examine(program: Program, plan: Plan, aside: Aside, workers: int | None) -> tuple[Json, list[Notice]]:
    """The model's parts, for the plan, and the warnings about it. A series that cannot advance is refused.

    A translated model is examined as Python, and is refused if that does not repeat itself.
    """
    model = program.model
    if "built_in" in model.origin:
        return {}, []
    identity.declared_inputs(model)
    if model.kind == TRANSLATED:
        program = Program(model, plan, uncompiled=True)
    reach = identity.reach_of(model)
    values = identity.values_of(reach)
    setup = Setup(program, dataclasses.replace(plan, group=1), reach, values)
    examination = _Examination(setup, aside, allowance(plan, workers))
    examination.findings.notices += check_advances(setup, aside)
    unused_globals: list[str] = []
    if can_misbehave(model, reach):
        trials = examination.repair(examination.trials(Conditions()))
        examination.judge_repetition(trials)
        examination.judge_seeds(trials)
        examination.judge_other_scenario(trials)
        unused_globals = examination.unused_globals(trials)
    findings = examination.findings
    values |= {label: values.get(label, identity.ABSENT) | {"kind": STATE} for label in findings.state}
    parts = identity.parts_of(model, reach, values, plan.scenarios.settings, findings.opened)
    for_workers = {"reseeded": findings.reseeded, "unforkable": reach.unforkable, "unused_globals": unused_globals}
    return parts | for_workers, findings.notices
