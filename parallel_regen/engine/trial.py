"""A few throwaway replications, watched: what they return, which generators they use, and what they leave changed."""

from __future__ import annotations

import contextlib
import os
import signal
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..errors import Error
from ..simulator import data_files, identity
from ..simulator.data_files import Opened
from ..simulator.reach import Reach
from ..simulator.streams import PILOT_LANE
from ..store.plan import Plan
from . import held, hosting, seeding, spies
from .program import Program
from .single import run_one

LEAST = 3  # replications that a trial runs if it has the time: one, another, and the first again
_CHEAP = 0.1  # seconds within which it runs the rest too
_STEPS = 20  # of a series, which stand for one replication
_GRACE = 2.0


@dataclass
class Replication:
    address: int
    row: np.ndarray | None  # None if it failed, or was cut off
    seeded: dict[bytes, str]  # the generators that it seeded and drew from
    states: dict[str, bytes]  # of the held generators, after it


@dataclass
class Trial:
    replications: list[Replication] = field(default_factory=list)
    first_states: dict[str, bytes] = field(default_factory=dict)
    changed: list[str] = field(default_factory=list)  # parts of the model
    opened: Opened = field(default_factory=Opened)
    system_entropy: bool = False
    cut_off: bool = False


@dataclass(frozen=True)
class Setup:
    program: Program
    plan: Plan
    reach: Reach
    values: identity.Json  # the model's parts before any trial
    coordinator: int = field(default_factory=os.getpid)


def _isolate(seconds: float) -> None:
    """For a process of its own: it prints nothing, and ends even if the model never lets go of the GIL."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for descriptor in (1, 2):
        os.dup2(nowhere, descriptor)
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_REAL, seconds + _GRACE)


def _row(program: Program, plan: Plan, address: int, control: np.ndarray, patience: float) -> np.ndarray | None:
    """An address is a lane beside the pilot's."""
    step = _STEPS if plan.model.series else 0
    try:
        return run_one(program, plan, 0, PILOT_LANE + 1 + address, step, control, patience=patience)
    except Error:
        return None  # the run will meet and report its own failure


def run_trial(
    setup: Setup, addresses: Sequence[int], seconds: float, reseeded: Sequence[str], steady: bool, control: np.ndarray
) -> Trial:
    """`reseeded` names the held generators that each address seeds. With `steady`, no clock measures anything."""
    program, reach = setup.program, setup.reach
    if os.getpid() != setup.coordinator:
        if (program := hosting.afresh(program, setup.plan, reach.unforkable)) is not setup.program:
            reach = identity.reach_of(program.model)
        _isolate(seconds)
    finders, seeds, clocks = held.finders(reach), spies.Seeds(), spies.SteadyClocks()
    namespaces = list(reach.namespaces.values())

    def states() -> dict[str, bytes]:
        return {name: spies.digest_of(seeding.state_of(find())) for name, find in finders.items()}

    trial, began = Trial(first_states=states()), time.monotonic()
    seeding.supply_entropy()
    with contextlib.ExitStack() as stack:
        stack.enter_context(seeding.preserved([find() for find in finders.values()]))
        stack.enter_context(seeding.holding([finders[name] for name in reseeded]))
        trial.opened = stack.enter_context(data_files.watched())
        stack.enter_context(seeds.listening(namespaces))
        if steady:
            stack.enter_context(clocks.running(namespaces))
        for number, address in enumerate(addresses):
            spent, row = time.monotonic() - began, None
            if trial.cut_off or (number >= LEAST and spent > _CHEAP):
                break
            clocks.restart()
            try:
                row = _row(program, setup.plan, address, control, max(0.0, seconds - spent))
            except TimeoutError:
                trial.cut_off = True
            trial.replications.append(Replication(address, row, seeds.drawn(), states()))
    trial.system_entropy = seeds.system_entropy
    with contextlib.suppress(RuntimeError):  # a replication that was cut off may still be changing a container
        after = identity.values_of(identity.reach_of(program.model))
        trial.changed = [label for label in setup.values | after if setup.values.get(label) != after.get(label)]
    return trial
