"""Some throwaway replications, watched: what they return, which generators they use, and what they leave changed."""

from __future__ import annotations

import contextlib
import io
import math
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ....errors import Error
from ....patching import replaced
from ....provenance import data_files
from ....provenance.data_files import Opened
from ....provenance.reach import Reach
from ....simulator import identity
from ....simulator.definition import COMMAND, TRANSLATED
from ....simulator.external import server
from ....simulator.external.r import session as r_session
from ....store.plan import Plan
from ....streams import seeding, twisters
from ....streams.addressed import PILOT_LANE
from ...lane_loop.program import Program
from ...replaying.alone import run_one
from ...replaying.throwaway import interpreting, isolate
from ...worker import hosting
from . import clocks, held_generators, spies
from .screen import screen

LEAST = 3  # replications that a trial runs if it has the time: one, another, and the first again
_CHEAP = 0.1  # seconds within which it runs the rest too
_STEPS = 20  # of a series, which stand for one replication
_STAMP = 0.02  # seconds by which a file's time may lag
_FIRST_LANE = PILOT_LANE + 1  # an address is a lane beside the pilot's
_SCREENED = range(_FIRST_LANE + 100, _FIRST_LANE + 10_100)
_BRIEF = 0.02  # seconds of screening for any model
_LONGER = 0.1  # the same for a model that keeps something
_ENOUGH = 100  # replications of such a model, for which the screening is stretched
_LONGEST = 0.4  # seconds to which it may be stretched


@dataclass
class Replication:
    address: int
    row: np.ndarray | None  # None if it failed, or was cut off
    seeded: dict[bytes, str]  # the generators that it seeded and drew from
    states: dict[str, bytes]  # of the held generators, after it
    seconds: float


@dataclass
class Trial:
    replications: list[Replication] = field(default_factory=list)
    screened: dict[int, np.ndarray] = field(default_factory=dict)  # the rows of further replications, by lane
    first_states: dict[str, bytes] = field(default_factory=dict)
    self_seeded: list[str] = field(default_factory=list)  # held generators that the model was seen to seed
    changed: list[str] = field(default_factory=list)  # parts of the model
    opened: Opened = field(default_factory=Opened)
    system_entropy: bool = False
    cut_off: bool = False
    seconds: float = math.inf  # that it took, once the model was ready
    spared: tuple[str, ...] = ()  # the global generators that were never seeded
    screened_seeds: list[str] = field(default_factory=list)  # R's calls of set.seed in the screened replications

    def rows(self) -> list[tuple[int, np.ndarray]]:
        """Of all the replications that ended well, each with its lane."""
        watched = [(_FIRST_LANE + one.address, one.row) for one in self.replications if one.row is not None]
        return [*watched, *self.screened.items()]


@dataclass(frozen=True)
class Setup:
    program: Program
    plan: Plan
    reach: Reach
    values: identity.Json  # the model's parts before any trial
    coordinator: int = field(default_factory=os.getpid)


@dataclass(frozen=True)
class Conditions:
    reseeded: Sequence[str] = ()  # held generators that each address seeds
    tick: float = 0.0  # seconds between two readings of any clock, or 0 for the real ones
    stall: tuple[float, float] | None = None  # seconds for which an executable runs, and is stopped, by turns
    interpreted: bool = False  # whether the user's compiled code runs as Python, where its seeds can be heard
    spares: bool = False  # whether the global generators are watched, and seeded only once they are used
    scenario: int = 0  # of the watched replications
    follows_the_first: bool = False  # whether a replication of the first scenario comes before them
    screens: bool = True
    lanes: Sequence[int] | None = None  # to screen; by default, as many as the model gives cause for


def prepared(setup: Setup, seconds: float) -> Program:
    """The program for throwaway replications in this process, which they are to leave within `seconds`."""
    if start := setup.program.model.start:  # which may take longer than all the replications
        server.close_all()  # under MPI, that of the last trial is still running
        with contextlib.suppress(Error):  # the run will meet and report its own failure
            start()
    if os.getpid() == setup.coordinator:
        return setup.program
    program = hosting.reloaded_if_unforkable(setup.program, setup.plan, setup.reach.unforkable)
    isolate(setup.coordinator, seconds)
    return program


class _Runner:
    def __init__(self, setup: Setup, seconds: float, conditions: Conditions, control: np.ndarray) -> None:
        self.setup = setup
        self.conditions = conditions
        self.control = control
        self.program = prepared(setup, seconds)
        self.reach = setup.reach if self.program is setup.program else identity.reach_of(self.program.model)
        if conditions.interpreted:
            self.program = Program(self.program.model, setup.plan, uncompiled=True)
        self.finders = held_generators.finders(self.reach)
        self.namespaces = list(self.reach.namespaces.values())
        self.clocks = clocks.SteadyClocks(conditions.tick)
        self.step = _STEPS if setup.plan.model.series else 0
        self.trial = Trial(first_states=self._states())
        self.began = time.monotonic()
        self.deadline = self.began + seconds

    def _states(self) -> dict[str, bytes]:
        return {name: spies.digest_of(seeding.state_of(find())) for name, find in self.finders.items()}

    def _left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def _row(self, scenario: int, address: int) -> np.ndarray | None:
        lane = _FIRST_LANE + address
        plan = self.setup.plan
        try:
            return run_one(self.program, plan, scenario, lane, self.step, self.control, patience=self._left())
        except TimeoutError:
            self.trial.cut_off = True
        except Error:
            pass  # the run will meet and report its own failure
        return None

    def _watch(self, addresses: Sequence[int]) -> None:
        trial = self.trial
        seeds = spies.Seeds()
        with data_files.watched() as trial.opened, seeds.listening(self.namespaces):
            for number, address in enumerate(addresses):
                if trial.cut_off or (number >= LEAST and sum(one.seconds for one in trial.replications) > _CHEAP):
                    break
                self.clocks.pause()
                began = time.monotonic()
                row = self._row(self.conditions.scenario, address)
                seconds = time.monotonic() - began
                trial.replications.append(Replication(address, row, seeds.drawn(), self._states(), seconds))
        trial.self_seeded = [name for name, find in self.finders.items() if seeds.has_seeded(find())]
        trial.system_entropy = seeds.system_entropy

    def _leaves_traces(self) -> bool:
        """Whether each replication may add a file, a row of a database, or a line to a log that is not diverted."""
        has_database = "sqlite3" in self.reach.libraries | self.reach.imports
        opened = self.trial.opened
        written = filter(os.path.exists, opened.written)
        changed = (data_files.changed_since(path, opened.began - _STAMP) for path in written)
        writes = len(opened.written) > 1 or any(changed)
        return writes or has_database or bool(self.reach.unforkable) or self.program.model.kind == COMMAND

    def _screen(self, lanes: Sequence[int], seconds: float) -> None:
        seconds = min(seconds, self._left() / 2)
        if self._quickest() < seconds:
            with replaced(r_session, "on_seed", self.trial.screened_seeds.append):
                self.trial.screened |= screen(self.program, self.setup.plan, lanes, self.step, seconds, self.control)

    def _quickest(self) -> float:
        return min(one.seconds for one in self.trial.replications)

    def _changed(self) -> list[str]:
        before = self.setup.values
        try:
            after = identity.values_of(identity.reach_of(self.program.model))
        except RuntimeError:  # a replication that was cut off may still be changing a container
            return []
        return [label for label in before | after if before.get(label) != after.get(label)]

    def _explore(self) -> bool:
        """Screen any model briefly, and for longer if it may keep something. Returns whether it may."""
        plan = self.setup.plan
        if not (self.reach.written or self.program.model.start):  # what a running program keeps is out of sight
            self._screen(_SCREENED[: plan.replications * plan.lanes or None], _BRIEF)
            if not self._changed():
                return False
        seconds = min(max(_LONGER, _ENOUGH * self._quickest()), _LONGEST)
        self._screen(_SCREENED[len(self.trial.screened) :], seconds)
        return True

    def run(self, addresses: Sequence[int]) -> Trial:
        conditions = self.conditions
        with contextlib.ExitStack() as stack:
            stack.enter_context(seeding.preserved([find() for find in self.finders.values()]))
            seeding.supply_entropy()
            stack.enter_context(seeding.holding([self.finders[name] for name in conditions.reseeded]))
            if conditions.tick:
                stack.enter_context(self.clocks.running(self.namespaces))
            if conditions.stall:
                stack.enter_context(clocks.stalling(self.control, *conditions.stall))
            stack.enter_context(interpreting(conditions.interpreted or self.program.model.kind == TRANSLATED))
            if conditions.spares:
                stack.enter_context(twisters.watch.watching())
                stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
            if conditions.follows_the_first:
                self._row(0, 0)
            self._watch(addresses)
            self.trial.spared = tuple(twisters.watch.checks)
            if conditions.screens and not self.trial.cut_off and not self._leaves_traces():
                if conditions.lanes is not None:
                    self._screen(conditions.lanes, 2 * _LONGEST)
                elif not self._explore():
                    return self.trial
        self.trial.changed = self._changed()  # now that no stand-in is among its parts
        return self.trial


def run_trial(
    setup: Setup, addresses: Sequence[int], seconds: float, conditions: Conditions, control: np.ndarray
) -> Trial:
    runner = _Runner(setup, seconds, conditions, control)
    trial = runner.run(addresses)
    trial.seconds = time.monotonic() - runner.began
    return trial
