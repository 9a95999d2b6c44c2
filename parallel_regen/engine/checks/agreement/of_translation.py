"""Whether a translated model gives the outputs of its own Python, judged by running some addresses both ways."""

from __future__ import annotations

import dis
import time
from collections.abc import Sequence

import numpy as np

from ....errors import NotCompiled
from ....notices import Notice
from ....provenance.module_state import Snapshot
from ....provenance.users_code import codes
from ....simulator import identity
from ....simulator.definition import Model
from ....store.plan import Plan
from ....streams.draw_sites import functions_reached
from ...lane_loop.program import Program
from ...messages import Aside
from ...planning.discovery import FOR_TRANSLATED
from ...replaying.alone import Ran
from ...replaying.throwaway import unnoticed
from .chosen_scenarios import chosen_scenarios, settings_text
from .paths import Paths, Stretch
from .with_python import compiled_failure, not_checked

# These are shared among the scenarios.
_REPLICATIONS = 2000
_SECONDS = 1.0  # of plain Python
_FOR_COMPILED = 20.0  # seconds for what Python has done at one scenario
_ROUNDING = 1e-9  # of a column's usual size, since a sum that should be 0 may be 1e-17 on either path
_COMPARE = "Look for a last digit that chaos or a test of equality magnifies, or for a loop over a set"


def _first_use(model: Model, labels: Sequence[str]) -> tuple[str, int] | None:
    """The first line that names one of these globals or attributes."""
    names = {label.rpartition(".")[2] for label in labels}
    for code in (code for function in functions_reached(model.function) for code in codes(function.__code__)):
        for step in dis.get_instructions(code):
            if step.opcode in dis.hasname and step.argval in names and step.positions and step.positions.lineno:
                return code.co_filename, step.positions.lineno
    return None


def _carries(model: Model, labels: Sequence[str]) -> NotCompiled:
    kept = ", ".join(label.removeprefix("the function.") for label in labels[:4]) or "something"
    what = f"it carries {kept} from one replication to the next, into its results"
    return NotCompiled(what, "Make that anew inside the model", _first_use(model, labels))


class _Check:
    def __init__(self, paths: Paths, scenarios: list[int]) -> None:
        self._paths = paths
        self._scenarios = scenarios
        self._at_first = Snapshot(paths.model.function)
        self._agreed = 0  # replications
        self._failure: str | None = None  # that both paths met

    def _address(self, stretch: Stretch, number: int) -> str:
        label = self._paths.plan.label(stretch.scenario)
        address = f"seed {self._paths.plan.seed}, lane 0, replication {stretch.first + number}"
        return f"{address} at {label}" if label else address

    def _first_difference(self, python: np.ndarray, compiled: np.ndarray) -> tuple[int, str] | None:
        both = min(len(python), len(compiled))
        if not both:
            return None
        python, compiled = python[:both], compiled[:both]
        usual = np.median(np.abs(np.nan_to_num(python, posinf=0, neginf=0)), axis=0)
        compiled = np.where(np.abs(python - compiled) <= _ROUNDING * usual, python, compiled)
        for number, (ours, theirs) in enumerate(zip(python, compiled, strict=True)):
            if differ := list(self._paths.differing(ours, theirs).items()):
                shown = (f"{name} is {ours[at]} in Python, and {theirs[at]} compiled" for name, at in differ[:5])
                return number, "; ".join(shown)
        return None

    def _carried(self, stretch: Stretch, number: int, python: Ran) -> NotCompiled | None:
        """Compiled code starts each replication afresh. If Python then gives another result, that is the cause."""
        model = self._paths.model
        after = identity.values_of(identity.reach_of(model))
        self._at_first.restore()
        reach = identity.reach_of(model)
        before = identity.values_of(reach)
        alone = self._paths.python(Stretch(stretch.scenario, stretch.first + number, 1), FOR_TRANSLATED, 0.0)
        in_turn = python.rows[number : number + 1]
        if len(alone.rows) == len(in_turn) and not self._first_difference(in_turn, alone.rows):
            return None
        changed = [label for label in before | after if before.get(label) != after.get(label)] or reach.written
        return _carries(model, list(changed))

    def _disagreement(self, stretch: Stretch, number: int, python: Ran, finding: str) -> NotCompiled:
        what = f"compiled, it disagrees with its own Python in {self._address(stretch, number)}: {finding}"
        return self._carried(stretch, number, python) or NotCompiled(what, _COMPARE)

    def _compare(self, stretch: Stretch, for_first: float) -> int:
        """Returns how many replications Python ended, by a result or an error."""
        python = self._paths.python(stretch, _SECONDS / len(self._scenarios), for_first)
        ended = len(python.rows) + bool(python.failure)
        if not ended:
            self._at_first.restore()  # the replication was cut off, and may have left things in disorder
            return 0
        compiled = self._paths.compiled(stretch._replace(length=ended), _FOR_COMPILED)
        both = min(len(python.rows), len(compiled.rows))
        if difference := self._first_difference(python.rows, compiled.rows):
            raise self._disagreement(stretch, difference[0], python, difference[1])
        if python.failure and len(compiled.rows) > both:
            raise self._disagreement(stretch, both, python, f"in Python alone, {python.failure.what}")
        if len(python.rows) > both and compiled.failure:
            raise self._carried(stretch, both, python) or compiled_failure(compiled.failure.what)
        if len(python.rows) > both:
            raise self._disagreement(stretch, both, python, "compiled code does not end")
        self._agreed += both
        self._failure = self._failure or (python.failure.what if python.failure else None)
        self._at_first.restore()
        return ended

    def run(self) -> bool:
        """Whether any replication could be compared."""
        deadline = time.monotonic() + FOR_TRANSLATED
        first = 0  # each scenario gets replications that the others have not had
        for scenario in self._scenarios:
            stretch = Stretch(scenario, first, _REPLICATIONS // len(self._scenarios))
            first += self._compare(stretch, deadline - time.monotonic())
        if self._failure and not self._agreed:
            raise NotCompiled(f"its first replication fails, as plain Python too: {self._failure}", "Mend that")
        return bool(self._agreed)


def _outcome(program: Program, plan: Plan, scenarios: list[int], control: np.ndarray) -> NotCompiled | bool:
    with unnoticed():
        try:
            return _Check(Paths(program, plan, control, deep=True), scenarios).run()
        except NotCompiled as obstacle:
            return obstacle


def check_translation(program: Program, plan: Plan, aside: Aside) -> list[Notice]:
    """Raises NotCompiled if the two disagree. Returns a warning if that could not be told."""
    code = program.machine_code
    assert code
    passed = f"passed {settings_text(program.model, plan)}"
    if code.recall(passed) is not None:
        return []
    outcome = aside(lambda control: _outcome(program, plan, chosen_scenarios(plan.scenarios), control))
    if outcome is None:
        raise NotCompiled("it crashed in the check against its own Python", "Look for a recursion that goes too deep")
    if isinstance(outcome, NotCompiled):
        raise outcome
    if not outcome:
        return [not_checked(program.model, f"no replication ended within {FOR_TRANSLATED:g} s as plain Python")]
    code.remember(passed)
    return []
