"""Whether a model still gives the records that a run has stored, judged by running some of them again.

The model's source may be the same while its numbers are not: a release may have corrected how it is compiled or called.
"""

from __future__ import annotations

import contextlib
import io
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...._version import __version__
from ....errors import Error, InputError
from ....notices import Notice
from ....simulator import identity
from ....simulator.definition import Model
from ....simulator.results.unpacking import Misread
from ....simulator.settings.overrides import SINGLE
from ....store.plan import Plan
from ....store.survey import Survey
from ...lane_loop.program import Program
from ...messages import Aside
from ...replaying.alone import Ran, run_records
from ...replaying.replay import differences, differing_rows, stored_records, wandering

_SECONDS = 0.25
_AFTER_AN_UPGRADE = 5.0  # seconds
_FOR_MISREADINGS = 2.0  # seconds
_GLANCES = 16  # stretches of which one record is run, before any is run whole
_VALUES = 1 << 18  # in a stretch


class _Stretch(NamedTuple):
    piece: np.void
    skipped: int  # of the piece's records
    length: int


class _Outcome(NamedTuple):
    replayed: int  # replications
    mismatch: str | None = None
    wanders: bool = False  # some output is not fixed by its address, and was not compared


def _stretches(survey: Survey) -> Iterator[_Stretch]:
    """All the records, in an order that soon reaches many lanes and scenarios."""
    pieces = np.random.default_rng(0).permutation(survey.pieces[survey.pieces["count"] > 0])
    if survey.plan.model.series:  # a later piece costs the steps before it too
        pieces = pieces[np.argsort(pieces["first"], kind="stable")]
    yield from (_Stretch(piece, 0, 1) for piece in pieces[:_GLANCES])
    step = max(1, _VALUES // survey.plan.model.layout.width)
    for number, piece in enumerate(pieces):
        for skipped in range(number < _GLANCES, piece["count"], step):
            yield _Stretch(piece, skipped, min(step, int(piece["count"]) - skipped))


def _run(program: Program, survey: Survey, stretch: _Stretch, control: np.ndarray, seconds: float) -> tuple[Ran, int]:
    """Its records, and how many replications they hold."""
    piece, group = stretch.piece, survey.plan.group
    first = (int(piece["first"]) + stretch.skipped) * group
    count = min(stretch.length * group, int(piece["replications"]) - stretch.skipped * group)
    point, lane = int(piece["point"]), int(piece["lane"])
    ran = run_records(program, survey.plan, point, lane, first, count, control, group=group, patience=seconds)
    return ran, min(count, len(ran.rows) * group)


def _mismatch(survey: Survey, stretch: _Stretch, ran: Ran, ignored: np.ndarray) -> str | None:
    plan, point, lane = survey.plan, int(stretch.piece["point"]), int(stretch.piece["lane"])
    first = int(stretch.piece["first"]) + stretch.skipped
    found = stored_records(survey, point, lane, first, stretch.length)
    assert found
    stored = np.where(ignored, ran.rows, found[0][: len(ran.rows)])
    differ = differing_rows(ran.rows, stored)
    if differ.any():
        number = int(differ.argmax())
        what = differences(plan, ran.rows[number], stored[number])
    elif ran.failure:
        number, what = len(ran.rows), f"now {ran.failure.what}"
    else:
        return None
    label = plan.label(point)
    return f"In lane {lane}, record {first + number}{f' at {label}' if label else ''}, {what}"


def _replay(program: Program, survey: Survey, seconds: float, control: np.ndarray) -> _Outcome:
    deadline, replayed = time.monotonic() + seconds, 0
    wanders = np.zeros(survey.plan.model.layout.width, bool)
    with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(Error):  # the run will meet its own errors
        for stretch in _stretches(survey):
            if (left := deadline - time.monotonic()) <= 0:
                break
            ran, count = _run(program, survey, stretch, control, left)
            if _mismatch(survey, stretch, ran, wanders):
                wanders |= wandering(ran.rows, _run(program, survey, stretch, control, 2 * seconds)[0].rows)
                if mismatch := _mismatch(survey, stretch, ran, wanders):
                    return _Outcome(replayed, mismatch)
            replayed += count
    return _Outcome(replayed, wanders=bool(wanders.any()))


def _doubt(survey: Survey, outcome: _Outcome) -> str | None:
    """Why a change in the model's numbers could have gone unseen."""
    if outcome.wanders:
        return "Some of its outputs are not fixed by their addresses, and could not be compared with the stored ones"
    if outcome.replayed < survey.replications:
        return (
            f"Only {outcome.replayed:,} of the {survey.replications:,} stored replications could be run again, and "
            "none differed"
        )
    return None


def _misreading(program: Program, survey: Survey, control: np.ndarray) -> str | None:
    deadline = time.monotonic() + _FOR_MISREADINGS
    with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(Error):
        for stretch in _stretches(survey):
            if (left := deadline - time.monotonic()) <= 0:
                break
            if isinstance(error := _run(program, survey, stretch, control, left)[0].error, Misread):
                return str(error)
    return None


def check_reading(program: Program, survey: Survey, aside: Aside) -> None:
    """Refuse an older run whose records hold misread results. One that shows only later ends the run when it does."""
    if survey.replications and (misreading := aside(lambda control: _misreading(program, survey, control))):
        raise InputError(f"{survey.folder.path} cannot grow: {misreading}")


def has_converted_settings(model: Model, plan: Plan) -> bool:
    """Whether an earlier release may have given a plain Python model other settings than it gets now."""
    columns = plan.scenarios.settings.items()
    return any(
        type(model.defaults.get(name)) not in SINGLE and any(one is not None for one in values)
        for name, values in columns
    )


def check_against_records(program: Program, survey: Survey, aside: Aside) -> list[Notice]:
    """Refuse a user's model whose numbers have changed. Returns a warning if that may have gone unseen."""
    model, plan = program.model, survey.plan
    if not survey.replications:
        return []
    release = plan.release
    seconds = _SECONDS if release == __version__ else _AFTER_AN_UPGRADE
    outcome = aside(lambda control: _replay(program, survey, seconds, control)) or _Outcome(0)
    if outcome.mismatch and model.compiled and identity.reach_of(model).draws_globally:  # two runs can agree by chance
        outcome = _Outcome(outcome.replayed, wanders=True)
    fault = "its compiled code could differ from the model's Python" if model.compiled else "could change a setting"
    if outcome.mismatch:
        cause = (
            "Its numbers depend on something that has changed, such as a library or the type of processor: restore that"
            if release == __version__
            else f"Release {release} began the run, and {fault}. The stored records are then wrong, though "
            "they can still be read"
        )
        raise InputError(
            f"the model {model.name} no longer gives the records that {survey.folder.path} holds. {outcome.mismatch}\n"
            f"{cause}. Old and new records would not be one sample, so none is added: start a new run"
        )
    opening = f"release {release} began this run, and {fault}."
    is_known = any(opening in one.message for one in survey.notes.warnings)
    if release == __version__ or is_known or not (doubt := _doubt(survey, outcome)):
        return []
    return [Notice("not-checked", f"{opening} {doubt}. To rule out a fault, start a new run")]
