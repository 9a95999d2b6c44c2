"""Whether a model still gives the records that a run has stored, judged by running some of them again.

The model's source may be the same while its numbers are not: a release may have corrected how it is compiled or called.
"""

from __future__ import annotations

import contextlib
import io
import time
from collections.abc import Callable, Iterator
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
    fault: str | None = None
    wanders: bool = False  # some output is not fixed by its address, and was not compared


def _stretches(survey: Survey) -> Iterator[_Stretch]:
    """All the records, in an order that soon reaches many lanes and scenarios."""
    pieces = np.random.default_rng(0).permutation(survey.pieces[survey.pieces["count"] > 0])
    if survey.plan.model.series:  # a later piece costs the steps before it too
        pieces = pieces[np.argsort(pieces["first"], kind="stable")]
    yield from (_Stretch(piece, 0, 1) for piece in pieces[:_GLANCES])
    step = max(1, _VALUES // survey.plan.model.layout.width)
    for number, piece in enumerate(pieces):
        first = 1 if number < _GLANCES else 0
        for skipped in range(first, piece["count"], step):
            yield _Stretch(piece, skipped, min(step, int(piece["count"]) - skipped))


def _run(program: Program, survey: Survey, stretch: _Stretch, control: np.ndarray, seconds: float) -> tuple[Ran, int]:
    """Its records, and how many replications they hold."""
    piece = stretch.piece
    group = survey.plan.group
    first = (int(piece["first"]) + stretch.skipped) * group
    count = min(stretch.length * group, int(piece["replications"]) - stretch.skipped * group)
    scenario, lane = int(piece["point"]), int(piece["lane"])
    ran = run_records(program, survey.plan, scenario, lane, first, count, control, group=group, patience=seconds)
    return ran, min(count, len(ran.rows) * group)


def _mismatch(survey: Survey, stretch: _Stretch, ran: Ran, ignored: np.ndarray) -> str | None:
    plan = survey.plan
    scenario = int(stretch.piece["point"])
    lane = int(stretch.piece["lane"])
    first = int(stretch.piece["first"]) + stretch.skipped
    records = stored_records(survey, scenario, lane, first, stretch.length)
    assert records
    stored = np.where(ignored, ran.rows, records[0][: len(ran.rows)])
    differ = differing_rows(ran.rows, stored)
    if differ.any():
        number = int(differ.argmax())
        what = differences(plan, ran.rows[number], stored[number])
    elif ran.failure:
        number = len(ran.rows)
        what = f"now {ran.failure.what}"
    else:
        return None
    label = plan.label(scenario)
    return f"In lane {lane}, record {first + number}{f' at {label}' if label else ''}, {what}"


def _first_fault(
    program: Program, survey: Survey, seconds: float, control: np.ndarray, judge: Callable[[_Stretch, Ran], str | None]
) -> _Outcome:
    """Run the stored records again, for so many seconds, until `judge` finds fault with a stretch."""
    deadline = time.monotonic() + seconds
    replayed = 0
    with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(Error):  # the run will meet its own errors
        for stretch in _stretches(survey):
            if (left := deadline - time.monotonic()) <= 0:
                break
            ran, count = _run(program, survey, stretch, control, left)
            if fault := judge(stretch, ran):
                return _Outcome(replayed, fault)
            replayed += count
    return _Outcome(replayed)


def _compared(program: Program, survey: Survey, seconds: float, control: np.ndarray) -> _Outcome:
    wanders = np.zeros(survey.plan.model.layout.width, bool)

    def judge(stretch: _Stretch, ran: Ran) -> str | None:
        """A column that differs again in a second run is not fixed by its address, and is ignored from then on."""
        if not _mismatch(survey, stretch, ran, wanders):
            return None
        again, _ = _run(program, survey, stretch, control, 2 * seconds)
        wanders[wandering(ran.rows, again.rows)] = True
        return _mismatch(survey, stretch, ran, wanders)

    outcome = _first_fault(program, survey, seconds, control, judge)
    return outcome._replace(wanders=bool(wanders.any()))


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


def _misreading(stretch: _Stretch, ran: Ran) -> str | None:
    return str(ran.error) if isinstance(ran.error, Misread) else None


def check_reading(program: Program, survey: Survey, aside: Aside) -> None:
    """Refuse an older run whose records hold misread results. One that shows only later ends the run when it does."""
    if not survey.replications:
        return
    outcome = aside(lambda control: _first_fault(program, survey, _FOR_MISREADINGS, control, _misreading))
    if outcome and outcome.fault:
        raise InputError(f"{survey.folder.path} cannot grow: {outcome.fault}")


def check_running_program(program: Program, survey: Survey, aside: Aside) -> list[Notice]:
    """A warning if R or a persistent executable gives other numbers now, since not all that they read can be seen.

    It is no refusal: an output that is a coarse measured time may differ too, and must not lock a run.
    """
    if not survey.replications or any(warning.code == "not-reproducible" for warning in survey.notes.warnings):
        return []

    def compare(control: np.ndarray) -> _Outcome:
        with contextlib.suppress(Error):  # the run will meet its own errors
            assert program.model.start
            program.model.start()
        return _compared(program, survey, _SECONDS, control)

    if not ((outcome := aside(compare)) and outcome.fault):
        return []
    message = (
        f"{program.model.name} no longer gave the stored records when this run went on. {outcome.fault}\nUnless that "
        "is a measured time, the run mixes two models: start a new one, and list what was changed under `inputs`"
    )
    return [Notice("not-reproducible", message)]


def has_converted_settings(model: Model, plan: Plan) -> bool:
    """Whether an earlier release may have given a plain Python model other settings than it gets now."""
    columns = plan.scenarios.settings.items()
    return any(
        type(model.defaults.get(name)) not in SINGLE and any(value is not None for value in values)
        for name, values in columns
    )


def check_against_records(program: Program, survey: Survey, aside: Aside) -> list[Notice]:
    """Refuse a user's model whose numbers have changed. Returns a warning if that may have gone unseen."""
    model = program.model
    plan = survey.plan
    if not survey.replications:
        return []
    release = plan.release
    seconds = _SECONDS if release == __version__ else _AFTER_AN_UPGRADE
    outcome = aside(lambda control: _compared(program, survey, seconds, control)) or _Outcome(0)
    if (
        outcome.fault and model.is_users_compiled and identity.reach_of(model).draws_globally
    ):  # two runs can agree by chance
        outcome = _Outcome(outcome.replayed, wanders=True)
    flaw = "its compiled code could differ from the model's Python" if model.compiled else "could change a setting"
    if outcome.fault:
        cause = (
            "Its numbers depend on something that has changed, such as a library or the type of processor: restore that"
            if release == __version__
            else f"Release {release} began the run, and {flaw}. The stored records are then wrong, though "
            "they can still be read"
        )
        raise InputError(
            f"the model {model.name} no longer gives the records that {survey.folder.path} holds. {outcome.fault}\n"
            f"{cause}. Old and new records would not be one sample, so none is added: start a new run"
        )
    opening = f"release {release} began this run, and {flaw}."
    is_known = any(opening in warning.message for warning in survey.notes.warnings)
    if release == __version__ or is_known or not (doubt := _doubt(survey, outcome)):
        return []
    return [Notice("not-checked", f"{opening} {doubt}. To rule out a fault, start a new run")]
