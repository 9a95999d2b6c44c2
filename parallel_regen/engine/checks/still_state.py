"""Whether a checkpointed series advances its state, judged by following its first steps as plain Python.

An array that stays as it was proves nothing: it may be a table, a dummy, or a state that seldom changes. The fault
shows when the step gives the array's name a new value, and the observations would differ had that value been kept.
"""

from __future__ import annotations

import dataclasses
import dis
import functools
import inspect
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FrameType
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...notices import Notice
from ...provenance.users_code import is_users_file
from ...simulator.definition import Model, parameters
from ...streams.addressed import PILOT_LANE
from ..lane_loop.program import Program
from ..lane_loop.states import State, arrays_of
from ..messages import Aside
from ..replaying.alone import Ran, run_records
from ..replaying.replay import wandering
from ..replaying.throwaway import unnoticed, without_extras
from .reproducibility import held_generators
from .reproducibility.trial import Setup, prepared

_STEPS = 200
_GROUP = 4
_SECONDS, _FOR_FIRST = 0.03, 1.0  # for one pass over the steps, and for its first group
_IN_ALL = 5.0  # seconds
_ROUNDING = 1e-5  # of single precision
_WRITING = ("STORE_SUBSCR", "STORE_SLICE", "STORE_ATTR", "CALL")

Step = Callable[[], Any]
Around = Callable[[State, Step], Any]  # takes one step of a state, and returns the observation


class _Rebinding(NamedTuple):
    name: str
    value: np.ndarray
    code: CodeType


class _Finding(NamedTuple):
    what: str
    is_certain: bool


class _Advanced(Exception):
    """Ends a pass that has nothing more to learn."""


class _Changes:
    """Which of the state's arrays no step has changed."""

    def __init__(self) -> None:
        self.size = 0
        self.still: dict[int, bytes] = {}

    def around(self, state: State, step: Step) -> Any:
        arrays = arrays_of(state)
        if not self.size:
            self.size = len(arrays)
            self.still = {place: array.tobytes() for place, array in enumerate(arrays)}
        observation = step()
        self.still = {place: first for place, first in self.still.items() if arrays[place].tobytes() == first}
        if not self.still:
            raise _Advanced
        return observation


class _Tracer:
    """Follows the names of the arrays at `places` through the user's code. With `keeps`, it stores their new values."""

    def __init__(self, home: dict[str, Any], places: list[int], *, keeps: bool) -> None:
        self.rebound: dict[int, _Rebinding] = {}
        self._home = home
        self._places = places
        self._keeps = keeps
        self._executed: dict[CodeType, set[int]] = {}
        self._is_users = functools.cache(is_users_file)

    def around(self, state: State, step: Step) -> Any:
        rebound: dict[int, _Rebinding] = {}
        before = sys.gettrace()
        sys._getframe().f_trace_opcodes = True  # Python 3.12 reports none unless some frame has asked beforehand
        sys.settrace(lambda frame, event, _: self._follower(frame, state, rebound))
        try:
            observation = step()
        finally:
            sys.settrace(before)
        self.rebound |= rebound
        for place, rebinding in rebound.items() if self._keeps else ():
            arrays_of(state)[place].flat[:] = rebinding.value.ravel()
        return observation

    def _follower(self, frame: FrameType, state: State, rebound: dict[int, _Rebinding]) -> Any:
        if frame.f_globals is not self._home and not self._is_users(frame.f_code.co_filename):
            return None
        executed = self._executed.setdefault(frame.f_code, set())
        places = {id(array): [place] for place, array in enumerate(arrays_of(state))}
        places[id(state)] = list(range(len(arrays_of(state))))
        names: dict[str, list[int]] = {}  # each with the places of the arrays that it has held

        def follow(frame: FrameType, event: str, _: Any) -> Any:
            if event == "opcode":
                executed.add(frame.f_lasti)
            elif event == "line":
                names.update({name: places[id(value)] for name, value in frame.f_locals.items() if id(value) in places})
            elif event == "return":
                rebound.update(self._rebindings(frame, names, arrays_of(state)))
            return follow

        frame.f_trace = follow  # before the next line, for Python 3.13
        frame.f_trace_opcodes = True
        return follow

    def _rebindings(
        self, frame: FrameType, names: dict[str, list[int]], arrays: tuple[np.ndarray, ...]
    ) -> Iterator[tuple[int, _Rebinding]]:
        for name, places in names.items():
            value = frame.f_locals.get(name)
            parts = value if len(places) > 1 and isinstance(value, tuple | list) else [value]
            for place, part in zip(places, parts, strict=False):
                if len(parts) == len(places) and place in self._places and _could_replace(part, place, arrays):
                    yield place, _Rebinding(name, np.array(part), frame.f_code)

    def may_write_elsewhere(self) -> bool:
        """Whether code that no step has reached could change an array."""
        for code, executed in self._executed.items():
            operations = list(dis.get_instructions(code))
            raising = {_line(operation) for operation in operations if operation.opname == "RAISE_VARARGS"}
            for operation in operations:
                if _could_write(operation) and operation.offset not in executed and _line(operation) not in raising:
                    return True
        return False


def _could_write(operation: dis.Instruction) -> bool:
    is_in_place = operation.opname == "BINARY_OP" and operation.argrepr.endswith("=")
    return is_in_place or operation.opname.startswith(_WRITING)


def _line(operation: dis.Instruction) -> int | None:
    return operation.positions and operation.positions.lineno


def _could_replace(value: Any, place: int, arrays: tuple[np.ndarray, ...]) -> bool:
    """Whether it is as many numbers as the array at `place`, and no part of the state."""
    if not isinstance(value, np.ndarray | np.generic | float | int | list | tuple):
        return False
    try:
        new = np.asarray(value)
    except ValueError:
        return False
    is_new = not any(np.may_share_memory(new, array) for array in arrays)
    return is_new and new.dtype.kind in "biufc" and new.size == arrays[place].size


def _shifted(state: State, step: Step) -> Any:
    """A step from other values, to learn whether the state is read at all."""
    for array in arrays_of(state):
        if array.dtype.kind in "biufc":
            array[...] = array == 0
    return step()


def _read_only(places: list[int], state: State, step: Step) -> Any:
    for place in places:
        arrays_of(state)[place].flags.writeable = False
    return step()


class _Inquiry:
    def __init__(self, model: Model, setup: Setup, control: np.ndarray) -> None:
        self.model = model
        self.control = control
        self.name = parameters(model.function)[0].name  # of the state
        self.plan = without_extras(setup.plan)

    def _run_steps(self, around: Around) -> Ran:
        """The first steps of one lane, always from the same stream."""
        function = self.model.function

        @functools.wraps(function)
        def stepped(rng: np.random.Generator, *values: Any, **given: Any) -> Any:
            state = values[0] if values else given[self.name]
            return around(state, functools.partial(function, rng, *values, **given))

        program = Program(dataclasses.replace(self.model, function=stepped), self.plan, uncompiled=True)
        work = (0, PILOT_LANE, 0, _STEPS)
        return run_records(
            program, self.plan, *work, self.control, group=_GROUP, patience=_SECONDS, for_first=_FOR_FIRST
        )

    def _matters(self, around: Around, first: Ran, again: Ran) -> bool:
        """Whether it alters, beyond rounding, an output that is otherwise the same in each pass."""
        rows = self._run_steps(around).rows[: len(first.rows)]
        gaps = np.abs(rows - first.rows[: len(rows)])
        altered = np.any(gaps > _ROUNDING * np.abs(first.rows).max(axis=0), axis=0)
        return bool(np.any(altered & ~wandering(first.rows, again.rows)))

    def _may_write(self, tracer: _Tracer, places: list[int]) -> bool:
        """A write that leaves the values as they were, like adding 0, shows as a failure when it is forbidden."""
        return tracer.may_write_elsewhere() or bool(self._run_steps(functools.partial(_read_only, places)).failure)

    def finding(self) -> _Finding | None:
        changes = _Changes()
        first = self._run_steps(changes.around)
        if not changes.still or not len(first.rows):
            return None
        function = inspect.unwrap(self.model.function)
        still = list(changes.still)
        is_whole = len(still) == changes.size
        tracer = _Tracer(function.__globals__, still, keeps=False)
        again = self._run_steps(tracer.around)
        if not len(again.rows):
            return None
        if not tracer.rebound:
            if is_whole and not self._may_write(tracer, still) and self._matters(_shifted, first, again):
                return _Finding(f"it reads `{self.name}` and never writes to it", is_certain=False)
            return None
        if not self._matters(_Tracer(function.__globals__, still, keeps=True).around, first, again):
            return None
        names = list(dict.fromkeys(rebinding.name for rebinding in tracer.rebound.values()))
        own_names = {rebinding.name for rebinding in tracer.rebound.values() if rebinding.code is function.__code__}
        # Beside arrays that advance, `rates = rates * load` may be a table put to use, and a helper may mean a copy.
        is_meant_as_state = bool(own_names) if is_whole else self.name in own_names
        what = f"it gives a new value to the name `{'`, `'.join(names)}`, which leaves the array as it was"
        return _Finding(what, is_meant_as_state and not self._may_write(tracer, list(tracer.rebound)))


def _find(setup: Setup, control: np.ndarray) -> _Finding | None:
    model = prepared(setup, _IN_ALL).model
    generators = [find() for find in held_generators.finders(setup.reach).values()]
    with unnoticed(generators, interpreted=model.compiled):
        return _Inquiry(model, setup, control).finding()


def check_advances(setup: Setup, aside: Aside) -> list[Notice]:
    """Refuse a series whose state never advances. Returns a warning if it may be meant so."""
    model = setup.program.model
    finding = aside(functools.partial(_find, setup)) if model.state else None
    if finding is None:
        return []
    name = parameters(model.function)[0].name
    remedy = f"change each array in place, like {name}[:] = ... in place of {name} = ..."
    if finding.is_certain:
        raise InputError(
            f"the state of {model.name} never advances: {finding.what}. Every step would start from the first state: "
            f"{remedy}"
        )
    doubt = f"the state of {model.name}, or a part of it, did not advance in its first steps: {finding.what}"
    return [Notice("state-unchanged", f"{doubt}. Unless that is meant, the estimates are wrong: {remedy}")]
