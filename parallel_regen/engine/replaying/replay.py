"""One replication again, alone, from its address, and whether it is the one that the run stored."""

from __future__ import annotations

import contextlib
from typing import Any, NamedTuple

import numpy as np

from ...errors import Error
from ...simulator.definition import COMPILED, PYTHON, TRANSLATED, Model
from ...simulator.external import server
from ...simulator.identity import reach_of
from ...store.plan import Plan
from ...store.records import Records
from ...store.survey import Survey
from ...streams import seeding
from ..checks.reproducibility import held_generators
from ..lane_loop.program import Program
from ..messages import Address
from ..worker import hosting
from .alone import outputs_of, run_one

_GROUP_SECONDS = 3.0  # for the other replications of a record
_ROUNDING = 1e-9


class Replayed(NamedTuple):
    outputs: dict[str, Any]
    matches: bool | None  # None if it could not be compared
    said: str


def differing(plan: Plan, row: np.ndarray, other: np.ndarray) -> dict[str, int]:
    """The columns, but for τ, in which two rows differ, each with its first such place.

    A sum's last bits may depend on a library's threads, so those are not compared.
    """
    differ = ~np.isclose(row, other, _ROUNDING, 0, equal_nan=True)
    layout = plan.model.layout
    blocks = list(zip(layout.columns, layout.places.values(), strict=True))[1:]
    return {name: block.start + int(differ[block].argmax()) for name, block in blocks if differ[block].any()}


def differing_rows(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each pair of rows, whether `differing` finds anything."""
    return np.asarray(~np.isclose(rows[:, 1:], others[:, 1:], _ROUNDING, 0, equal_nan=True).all(axis=1))


def wandering(rows: np.ndarray, again: np.ndarray) -> np.ndarray:
    """Which columns differ between two runs of the same addresses, as a measured time does."""
    both = min(len(rows), len(again))
    return np.asarray(~np.isclose(rows[:both], again[:both], 0, 0, equal_nan=True).all(axis=0))


def differences(plan: Plan, row: np.ndarray, stored: np.ndarray) -> str:
    differ = list(differing(plan, row, stored).items())
    return "; ".join(f"{name} is {row[at].item()!r}, and was {stored[at].item()!r}" for name, at in differ[:3])


def stored_records(
    survey: Survey, scenario: int, lane: int, first: int, count: int = 1
) -> tuple[np.ndarray, int] | None:
    """The rows of some records of one piece, and how many replications the first holds."""
    records = Records(survey, scenario)
    pieces = records.pieces
    within = first - records.pieces["first"]
    for piece in np.flatnonzero((pieces["lane"] == lane) & (within >= 0) & (within < pieces["count"])):
        row = int(pieces["count"][:piece].sum() + within[piece])
        return records.read(row, row + count), int(records.addresses(row, row + 1)[2][0])
    return None


def _compared(program: Program, survey: Survey, address: Address, row: np.ndarray) -> tuple[bool | None, str]:
    scenario, lane, replication = address
    plan = survey.plan
    first = replication - replication % plan.group
    (stored,), count = stored_records(survey, scenario, lane, replication // plan.group) or (row[None], 0)
    if replication >= first + count:
        return None, "the run has not stored this replication"
    what = "the stored record"
    if count > 1:
        what += f" of replications {first} to {first + count - 1}"
        if program.model.compiled and not program.compiled:
            return None, f"leave out --python to compare it with {what}"
        try:
            row = run_one(program, plan, scenario, lane, first, count=count, patience=_GROUP_SECONDS)
        except TimeoutError:
            return None, f"it was not compared with {what}, which take too long to run again"
    if not (shown := differences(plan, row, stored)):
        return True, f"it matches {what}"
    causes = "has changed, keeps something between replications, or has random numbers that its address does not seed"
    if program.model.compiled and not program.compiled:
        causes += ", or compilation changed its numbers, if only in a last digit that it then amplifies"
    warning = f"warning [not-reproducible]: it differs from {what}: {shown}"
    return False, f"{warning}. Unless that is a measured time, the model {causes}"


def _helpers(program: Program) -> contextlib.AbstractContextManager[None]:
    """How numba's helpers run, where a compiled model is replayed as Python. Only Python's draws can be redirected."""
    if program.compiled or not program.model.compiled:
        return contextlib.nullcontext()
    from ...compiler.interpreting import helpers_as_python, helpers_by_numba

    return helpers_as_python() if program.model.kind == TRANSLATED else helpers_by_numba()


def _replay(model: Model, survey: Survey, address: Address, uncompiled: bool) -> Replayed:
    plan = survey.plan
    program = Program(model, survey.plan, uncompiled=uncompiled)
    with _helpers(program), seeding.preserved(program.arguments.generators_at(address.scenario)):
        row = run_one(program, plan, *address)
        varied = plan.varied_at(*address) if plan.inputs else {}
        return Replayed(varied | outputs_of(plan, row), *_compared(program, survey, address, row))


def replay(model: Model, survey: Survey, scenario: int, lane: int, replication: int, uncompiled: bool) -> Replayed:
    generators = [find() for find in held_generators.finders(reach_of(model)).values()] if model.kind == PYTHON else []
    address = Address(scenario, lane, replication)
    with seeding.preserved(generators), hosting.reseeding(model, survey.plan), server.closing():
        try:
            return _replay(model, survey, address, uncompiled)
        except Error as error:
            if model.kind in (COMPILED, TRANSLATED) and not uncompiled and "it raised" in str(error):
                # Compiled code keeps no traceback. The same numbers take plain Python to the same line.
                try:
                    _replay(model, survey, address, uncompiled=True)
                except Error as in_python:
                    raise in_python from None
            raise
