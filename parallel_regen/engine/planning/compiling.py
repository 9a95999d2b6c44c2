"""Which path a new run takes: compiled as it is written, translated and then compiled, or as plain Python.

Each is tried in turn, up to the check against the model's own Python. The plan stores the first that passes.
"""

from __future__ import annotations

import contextlib
import dataclasses
import json
import os
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ... import numba_support
from ...errors import InputError, NotCompiled
from ...notices import Notice
from ...options.running import RunOptions
from ...provenance import module_state
from ...simulator import identity
from ...simulator.definition import COMPILED, PYTHON, TRANSLATED, Model
from ...store.plan import Plan
from ..checks.agreement.chosen_scenarios import settings_text
from ..lane_loop.channels import compile_drains
from ..lane_loop.program import Program
from ..messages import Aside, Result
from . import list_trial
from .new_plan import Drafts


class Prepared(NamedTuple):
    """A model that is compiled if it is to be, checked and examined."""

    program: Program
    plan: Plan
    notices: list[Notice]


def wish_of(model: Model, options: RunOptions) -> bool | None:
    """Whether the model is to be compiled. None leaves that open."""
    if options.compile is None:
        return model.compile
    wish = {"yes": True, "no": False}.get(options.compile)
    if not model.is_users_python and wish not in (None, model.compiled):
        raise InputError(f"--compile is for a Python function of your own, and {model.name} is none: leave it out")
    return wish


def _kinds(model: Model, wish: bool | None) -> list[str]:
    """In the order in which they are tried."""
    if not model.is_users_python:
        return [model.kind]
    if wish is False or (wish is None and numba_support.obstacle()):
        return [PYTHON]
    numba_support.require()
    from ...compiler.diagnosis import suits_numba

    translated = [] if model.series or model.horizon else [TRANSLATED]
    direct = [COMPILED] if model.takes_rng else []
    if direct and suits_numba(model.function):
        return [*direct, *translated] if wish else [*direct, *translated, PYTHON]
    return [*translated, *direct] if wish else [*translated, PYTHON]


def _not_tried(model: Model) -> NotCompiled:
    """Why no compiler was given the model."""
    if obstacle := numba_support.obstacle():
        return NotCompiled(obstacle, numba_support.REMEDY)
    what = "a series" if model.series else "a model with a horizon"
    return NotCompiled(
        f"{what} is compiled only if it is written for numba",
        "Draw only from a first parameter rng, and put @numba.njit on its helpers",
    )


def drawing_from_stream(model: Model) -> Model:
    """A model in plain Python, with any draws from the global generators redirected to `rng`."""
    if model.kind != PYTHON or not model.is_users_python:
        return model
    return model.on_path(PYTHON, redirects=not model.takes_rng or identity.reach_of(model).draws_globally)


def _on_path(drafts: Drafts, kind: str, wish: bool | None) -> Model:
    """Controls and points need the draws to come from the stream, even in plain Python."""
    model = drafts.model.on_path(kind, redirects=kind == TRANSLATED)
    needs_stream = (wish is None and drafts.options.controls) or (
        drafts.sampling.method == "sobol" and not drafts.options.sensitivity
    )
    return drawing_from_stream(model) if needs_stream else model


def for_stored(model: Model, options: RunOptions, stored: Plan) -> Model:
    """The model on the path of the run that its folder already holds, unless the user asks for another."""
    wish = wish_of(model, options)
    if wish in (None, stored.model.compiled) and stored.model.kind in (COMPILED, TRANSLATED, PYTHON):
        return model.on_path(stored.model.kind, redirects=stored.model.redirects)
    return model.on_path(COMPILED if wish else PYTHON)


def _leaving_no_state(model: Model, aside: Aside) -> Aside:
    """Under MPI, trials run in the coordinator's own process. It must still compile the constants that the ranks do."""
    coordinator = os.getpid()

    def preserving(function: Callable[[np.ndarray], Result]) -> Result | None:
        def call(control: np.ndarray) -> Result:
            with module_state.preserved(model.function) if os.getpid() == coordinator else contextlib.nullcontext():
                return function(control)

        return aside(call)

    return preserving


class _Attempts:
    def __init__(self, drafts: Drafts, aside: Aside, note: Callable[[str], None], wish: bool | None) -> None:
        self._drafts = drafts
        self._aside = aside
        self._note = note
        self._wish = wish
        self.obstacles: list[NotCompiled] = []

    def _doubts(self, program: Program, plan: Plan) -> list[Notice]:
        if not (program.compiled and program.model.is_users_python):
            return []
        from ..checks.agreement.of_translation import check_translation  # these need numba
        from ..checks.agreement.with_python import check_against_python

        if program.model.kind == COMPILED:
            return check_against_python(program, plan, self._aside, may_fail=bool(self._wish))
        # What numba got wrong in the model as it is written, it may get wrong in the translation.
        earlier = next((obstacle for obstacle in self.obstacles if obstacle.seed is not None), None)
        if earlier and earlier.seed is not None:
            plan = dataclasses.replace(plan, seed=earlier.seed)
        doubts = check_translation(program, plan, self._aside)
        if earlier and doubts:
            raise earlier
        return doubts

    def _checked(self, program: Program, plan: Plan) -> Prepared:
        from ..checks.reproducibility.examination import examine  # which a worker has no need to import

        program.compile(plan)
        compile_drains(plan.model.layout, group=1)  # for the trials and the pilot, which are forked
        doubts = self._doubts(program, plan)
        parts, notices = examine(program, plan, self._aside, self._drafts.options.workers)
        return Prepared(program, plan.with_model(parts=parts), notices + doubts)

    def prepared(self, model: Model, *, is_last: bool) -> Prepared:
        """A path that is known to fail is tried again only if it is the last."""
        notices: list[Notice] = []
        remarks: list[str] = []
        plan = list_trial.settled(
            model, self._drafts.plan(model, self._aside), self._aside, notices.append, remarks.append
        )
        program = Program(model, plan, deferred=True)
        code = program.machine_code if model.is_users_python else None
        fact = f"not compiled {self._wish} {settings_text(model, plan)}" if code else ""
        if code and not is_last and (remembered := code.recall(fact)):
            with contextlib.suppress(json.JSONDecodeError):  # another task may be writing it
                raise NotCompiled(*json.loads(remembered))
        try:
            prepared = self._checked(program, plan)
        except NotCompiled as obstacle:
            if code:
                code.remember(fact, json.dumps(obstacle.args))
            raise
        for remark in remarks:
            self._note(remark)
        return prepared._replace(notices=notices + prepared.notices)


def _most_telling(obstacles: list[NotCompiled]) -> NotCompiled:
    """The line at which compiled code parts from Python, or else what the translation could not take."""
    return next((obstacle for obstacle in obstacles if obstacle.seed is not None), obstacles[-1])


def _described(model: Model, obstacle: NotCompiled) -> str:
    code = model.function.__code__
    return obstacle.described((code.co_filename, code.co_firstlineno))


def _refusal(model: Model, obstacles: list[NotCompiled]) -> InputError:
    reasons = "\n".join(dict.fromkeys(_described(model, obstacle) for obstacle in obstacles))
    remedy = "Or run it as plain Python, with compile=False or --compile no"
    return InputError(f"cannot compile the model {model.name}: {reasons}\n{remedy}")


def _warning(model: Model, obstacle: NotCompiled) -> Notice:
    opening = f"{model.name} runs as plain Python, which may be ten to a hundred times slower"
    return Notice("not-compiled", f"{opening}: {_described(model, obstacle)}\nOr give --compile no to leave it so")


def prepare(drafts: Drafts, aside: Aside, note: Callable[[str], None]) -> Prepared:
    """The model on the first path that will do."""
    model = drafts.model
    wish = wish_of(model, drafts.options)
    kinds = _kinds(model, wish)
    attempts = _Attempts(drafts, _leaving_no_state(model, aside) if TRANSLATED in kinds else aside, note, wish)
    for kind in kinds:
        try:
            prepared = attempts.prepared(_on_path(drafts, kind, wish), is_last=kind == kinds[-1])
        except NotCompiled as obstacle:
            attempts.obstacles.append(obstacle)
            continue
        if kind == PYTHON and wish is None and model.is_users_python:
            prepared.notices.insert(0, _warning(model, _most_telling(attempts.obstacles or [_not_tried(model)])))
        if prepared.program.model.compiled and not prepared.program.compiled:
            said = "runs as plain Python, and so slowly, since its tables are built anew for each varied setting"
            prepared.notices.insert(0, Notice("not-compiled", f"{model.name} {said}"))
        return prepared
    raise _refusal(model, attempts.obstacles or [_not_tried(model)])
