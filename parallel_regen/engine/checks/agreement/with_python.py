"""Whether a compiled model gives the numbers of its own Python, judged by running some addresses both ways."""

from __future__ import annotations

import contextlib
import dataclasses
import linecache
import time
from dataclasses import dataclass, field

import numpy as np

from ....compiler.interpreting import needs_numba
from ....errors import Error, NotCompiled
from ....notices import Notice
from ....simulator import identity
from ....simulator.definition import Model
from ....simulator.loading import users_traceback
from ....store.plan import Plan
from ...lane_loop.program import Program
from ...messages import Aside
from ...replaying.alone import Ran
from ...replaying.replay import differing_rows, wandering
from ...replaying.throwaway import unnoticed
from ..reproducibility.examination import can_misbehave
from .chosen_scenarios import chosen_scenarios, settings_text
from .following import Parting
from .paths import Paths, Stretch, Traced

_STARTS = 3  # scenarios whose start is followed, among those that take too long
# These are shared among the scenarios.
_REPLICATIONS = 2000
_SECONDS = 0.3  # of plain Python
_FOR_FIRST = 2.0  # seconds, for replications that take longer than their scenario's share
_FOR_HELPERS = 60.0  # the same, where numba must first compile the helpers
_TO_FOLLOW = 15.0  # seconds for the replication whose outputs differ most
_TO_FOLLOW_MORE = 2.0  # seconds within which others that differ are followed too
# These are for each scenario.
_FOR_COMPILED = 10.0  # seconds for what Python has done
_TO_FOLLOW_START = 1.0


@dataclass
class Verdict:
    refusal: str | None = None
    doubts: list[str] = field(default_factory=list)
    met_failure: bool = False  # of a replication, after which its scenario was not compared
    failure: str | None = None  # of compiled code alone


class _Refused(Exception):
    pass


class _NeedsNumba(Exception):
    pass


def _line_of(parting: Parting) -> str:
    file, line = parting.place.function.co_filename, parting.place.node.lineno
    source = linecache.getline(file, line).strip()
    return f'The paths part here:\n  File "{file}", line {line}\n    {source}\n{parting.how}'


class _Check:
    def __init__(self, paths: Paths, scenarios: list[int]) -> None:
        self.paths = paths
        self.plan = paths.plan
        self.doubts: list[str] = []
        self.met_failure = False
        self.failure: str | None = None
        self._scenarios = scenarios
        self._share = 1 / len(scenarios)  # of the time, for each

    def _refuse(self, stretch: Stretch, *findings: str) -> _Refused:
        address = f"seed {self.plan.seed}, lane 0, replication {stretch.first + stretch.length - 1}"
        if label := self.plan.label(stretch.scenario):
            address += f" at {label}"
        heading = f"the compiled model {self.paths.model.name} disagrees with its own Python, in {address}"
        return _Refused("\n".join([heading, *findings]))

    def _outputs(self, python: np.ndarray, compiled: np.ndarray) -> str:
        differ = list(self.paths.differing(python, compiled).items())
        return "; ".join(f"{name} is {python[at]} in Python, and {compiled[at]} compiled" for name, at in differ[:5])

    def _up_to(self, stretch: Stretch, number: int) -> Stretch:
        """What must be run for one of a stretch's replications. A series has to be run from its start."""
        if self.plan.model.series:
            return stretch._replace(length=number + 1)
        return Stretch(stretch.scenario, stretch.first + number, 1)

    def _failure(self, python: Ran) -> str:
        assert python.failure
        if python.error is None or isinstance(python.error, Error):
            return f"In Python, {python.failure.what}"
        if needs_numba(python.error):
            raise _NeedsNumba(f"{type(python.error).__name__}: {python.error}")
        return f"Compiled code goes on where Python raises an error:\n{users_traceback(python.error)}"

    def _judge_trace(self, stretch: Stretch, traced: Traced, *findings: str) -> None:
        follower, compiled, python, _ = traced
        if follower.parting:
            raise self._refuse(stretch, *findings, _line_of(follower.parting))
        if follower.gave_out:
            return
        if python.failure and len(compiled.rows) > len(python.rows):
            raise self._refuse(stretch, self._failure(python))
        for python_row, compiled_row in zip(python.rows, compiled.rows, strict=False):
            if self.paths.differing(python_row, compiled_row):
                raise self._refuse(stretch, *findings or [self._outputs(python_row, compiled_row)])

    def _traced(self, stretch: Stretch, seconds: float) -> Traced | None:
        with contextlib.suppress(Error):  # the instrumented copy does not compile
            return self.paths.traced(stretch, seconds)
        return None

    def _explain(self, stretch: Stretch, finding: str, compiled: np.ndarray) -> float:
        """Refuse the model, unless its paths part only through last digits. Returns the seconds of following it."""
        traced = self._traced(stretch, _TO_FOLLOW * self._share)
        if traced is None:
            raise self._refuse(stretch, finding, "Its source could not be followed, to rule out mere rounding")
        self._judge_trace(stretch, traced, finding)
        is_faithful = not any(map(self.paths.differing, traced.compiled.rows[-1:], compiled))
        if not (traced.uses_fastmath or (traced.follower.rounded and is_faithful)):
            raise self._refuse(stretch, finding)
        if traced.follower.gave_out:
            self.doubts.append(
                "it differs from its Python after a last digit does, as a chaotic model may, and only the first "
                f"{traced.follower.followed:,} operations of a replication could be compared"
            )
        return traced.python.seconds

    def _worst_first(self, python: np.ndarray, compiled: np.ndarray) -> list[int]:
        """The replications whose outputs differ. Of a series only the last, since that is run from the start."""
        differ = np.flatnonzero(differing_rows(python, compiled))
        if self.plan.model.series or not len(differ):
            return list(differ[-1:])
        gaps = np.abs(python[differ] - compiled[differ])
        sizes = np.nan_to_num(gaps / (np.median(gaps, axis=0) + np.finfo(float).tiny), nan=np.inf)
        return list(differ[np.argsort(-sizes.max(axis=1), kind="stable")])

    def _repeatable(self, stretch: Stretch, python: np.ndarray, compiled: np.ndarray) -> np.ndarray:
        """Python's rows, with the compiled values in the columns that no address fixes, such as a measured time."""
        model = self.paths.model
        if not differing_rows(python, compiled).any() or not can_misbehave(model, identity.reach_of(model)):
            return python
        again = self.paths.compiled(stretch._replace(length=len(compiled)), _FOR_COMPILED).rows
        return np.where(wandering(compiled, again), compiled, python)

    def compare(self, stretch: Stretch, for_first: float) -> int:
        """Returns how many replications Python ended, by a result or an error."""
        python = self.paths.python(stretch, _SECONDS * self._share, for_first)
        ended = len(python.rows) + bool(python.failure)
        if not ended:
            return 0
        if isinstance(python.error, IndexError) and not self.paths.model.boundscheck:  # compiled, it could crash
            self.doubts.append(f"has boundscheck=False, while as plain Python a replication raises {python.error!r}")
            return ended
        compiled = self.paths.compiled(stretch._replace(length=ended), _FOR_COMPILED)
        self.met_failure |= bool(compiled.failure)
        both = min(len(python.rows), len(compiled.rows))
        if len(compiled.rows) > both:
            self._explain(self._up_to(stretch, both), self._failure(python), compiled.rows[both:])
        elif len(python.rows) > both and compiled.failure:
            self.failure = self.failure or compiled.failure.what
        elif len(python.rows) > both:
            self._explain(self._up_to(stretch, both), "Compiled code does not end", compiled.rows[both:])
        seconds = 0.0
        rows = self._repeatable(stretch, python.rows[:both], compiled.rows[:both])
        for number in self._worst_first(rows, compiled.rows[:both]):
            finding = self._outputs(rows[number], compiled.rows[number])
            seconds += self._explain(self._up_to(stretch, number), finding, compiled.rows[number:])
            if seconds > _TO_FOLLOW_MORE * self._share:
                break
        return ended

    def follow_start(self, scenario: int) -> None:
        stretch = Stretch(scenario, 0, 1)
        traced = self._traced(stretch, _TO_FOLLOW_START)
        if traced is None:
            self.doubts.append("a replication takes too long as plain Python, and its source could not be followed")
        else:
            self._judge_trace(stretch, traced)

    def run(self, *, thorough: bool) -> None:
        """Unless it is `thorough`, it skips scenarios that take long."""
        began = time.monotonic()
        patience = _FOR_FIRST if thorough else 0.0
        if not self.paths.deep:
            patience = _FOR_HELPERS
        first = 0  # each scenario gets replications that the others have not had
        too_long = []
        for scenario in self._scenarios:
            stretch = Stretch(scenario, 0 if self.plan.model.series else first, round(_REPLICATIONS * self._share))
            ended = self.compare(stretch, patience - (time.monotonic() - began))
            first += ended
            if not ended:
                too_long.append(scenario)
        if thorough:
            for scenario in too_long[:_STARTS]:
                self.follow_start(scenario)


def _verdict(program: Program, plan: Plan, scenarios: list[int], thorough: bool, control: np.ndarray) -> Verdict:
    with unnoticed():
        for deep in (True, False):
            check = _Check(Paths(program, plan, control, deep=deep), scenarios)
            try:
                check.run(thorough=thorough)
                return Verdict(doubts=check.doubts[:1], met_failure=check.met_failure, failure=check.failure)
            except _NeedsNumba as error:
                cause = f"it does not run as plain Python ({error!s:.300})"
            except _Refused as refusal:
                return Verdict(refusal=str(refusal))
    return Verdict(doubts=[cause])


def compiled_failure(what: str) -> NotCompiled:
    return NotCompiled(f"compiled code fails where Python goes on: {what}", "Rewrite that")


def not_checked(model: Model, doubt: str) -> Notice:
    consequence = "So a difference between the two could go unseen: compare a few replications with compile=False"
    return Notice("not-checked", f"{model.name} is compiled, and {doubt}. {consequence}")


def check_against_python(program: Program, plan: Plan, aside: Aside, *, may_fail: bool = True) -> list[Notice]:
    """Refuse a user's compiled model that disagrees with its Python. Returns a warning if that could not be told.

    With `may_fail`, a replication that fails only when compiled is the run's own to meet and report.
    """
    model = program.model
    code = program.machine_code
    assert code
    scenarios = chosen_scenarios(plan.scenarios)
    settings = settings_text(model, plan)
    if code.recall(f"passed {settings}") is not None:
        return []
    if (seed := code.recall(f"refused {settings}")) and seed.isdecimal():  # another seed could miss a rare fault
        plan = dataclasses.replace(plan, seed=int(seed))
    thorough = code.recall("passed") is None
    verdict = aside(lambda control: _verdict(program, plan, scenarios, thorough, control))
    verdict = verdict or Verdict(doubts=["its check against plain Python crashed"])
    if verdict.refusal and identity.reach_of(model).draws_globally:
        verdict = Verdict(doubts=["differs from its Python, perhaps only because it draws from np.random or random"])
    if verdict.refusal:
        code.remember(f"refused {settings}", str(plan.seed))
        raise NotCompiled(verdict.refusal, "Rewrite that", seed=plan.seed)
    if verdict.failure and not may_fail:
        raise compiled_failure(verdict.failure)
    if not (verdict.doubts or verdict.met_failure):
        code.remember("passed")
        code.remember(f"passed {settings}")
    return [not_checked(model, doubt) for doubt in verdict.doubts]
