"""One model's replications on either path, compiled or as plain Python, and where the two part."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from ....compiler.interpreting import helpers_as_python, helpers_by_numba
from ....compiler.recording import Recording
from ....store.plan import Plan
from ...lane_loop.program import Program
from ...replaying.alone import Ran, run_records
from ...replaying.replay import differing
from ...replaying.throwaway import without_extras
from .following import Follower
from .instrumenting import Instruments

_RECORDING_SECONDS = 60.0  # the buffer fills far sooner, unless the time goes to calls that note nothing


class Stretch(NamedTuple):
    """Replications of a scenario's first lane."""

    scenario: int
    first: int
    length: int


class Traced(NamedTuple):
    follower: Follower
    """One stretch, recorded as compiled code and then followed as Python."""

    compiled: Ran
    python: Ran
    uses_fastmath: bool  # which may round otherwise when each value is recorded


class Paths:
    """With `deep`, the helpers run as Python too. Otherwise numba compiles them, as when the user calls the model."""

    def __init__(self, program: Program, plan: Plan, control: np.ndarray, *, deep: bool) -> None:
        self.model = program.model
        self.plan = without_extras(plan)
        self.deep = deep
        self._program = program
        self._whole_plan = plan
        self._control = control
        self._python = Program(self.model, self.plan, uncompiled=True)

    def _run(self, program: Program, plan: Plan, stretch: Stretch, seconds: float, at_least: float = 0) -> Ran:
        work = (stretch.scenario, 0, stretch.first, stretch.length)
        return run_records(program, plan, *work, self._control, patience=seconds, for_first=at_least)

    def _helpers(self, instruments: Instruments | None = None) -> contextlib.AbstractContextManager[None]:
        if not self.deep:
            return helpers_by_numba()
        return helpers_as_python(instruments) if instruments else helpers_as_python()

    def python(self, stretch: Stretch, seconds: float, for_first: float) -> Ran:
        with self._helpers():
            return self._run(self._python, self.plan, stretch, seconds, for_first)

    def compiled(self, stretch: Stretch, seconds: float) -> Ran:
        ran = self._run(self._program, self._whole_plan, stretch, seconds)
        places = self._whole_plan.model.layout.places
        columns = [ran.rows[:, places[key]] for key in self.plan.model.layout.places]
        return ran._replace(rows=np.hstack(columns))

    def differing(self, row: np.ndarray, other: np.ndarray) -> dict[str, int]:
        return differing(self.plan, row, other)

    @functools.cached_property
    def _instrumented(self) -> tuple[Instruments, Program, Program] | None:
        instruments = Instruments(self.model.function, deep=self.deep)
        if not instruments.places:
            return None
        noting = dataclasses.replace(self.model, function=instruments(self.model.function))
        compiled = Program(self.model, self.plan, translate=instruments)
        return instruments, compiled, Program(noting, self.plan, uncompiled=True)

    def traced(self, stretch: Stretch, seconds: float) -> Traced | None:
        """None if the model's source cannot be read. It costs a second compilation."""
        if self._instrumented is None:
            return None
        instruments, compiled, python = self._instrumented
        recording = Recording()
        with recording.made():
            recorded = self._run(compiled, self.plan, stretch, _RECORDING_SECONDS)
        follower = Follower(
            recording.words, instruments.places, is_whole=len(recorded.rows) == stretch.length, seconds=seconds
        )
        instruments.note.listener = follower
        with self._helpers(instruments):
            followed = self._run(python, self.plan, stretch, seconds + _RECORDING_SECONDS)
        return Traced(follower, recorded, followed, bool(compiled.machine_code and compiled.machine_code.uses_fastmath))
