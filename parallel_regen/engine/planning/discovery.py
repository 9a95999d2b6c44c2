"""Learning the forms of a model's results before a run, by trying it.

What the trial misses, the workers learn as they go. It spares them that, and lets a misspelt name be refused at once.
"""

from __future__ import annotations

import contextlib
import inspect
import itertools
import sys
import threading
import time
from collections.abc import Collection

import numpy as np

from ...errors import Error
from ...options.running import RunOptions
from ...simulator import function_source
from ...simulator.definition import COMPILED, PYTHON, TRANSLATED, Model, R
from ...simulator.results.arranging import variables_of
from ...simulator.results.buffers import waste
from ...simulator.results.forms import UNNAMED, UNSEEN, Form, Forms, joined
from ...simulator.results.matching import Expected, forms_in, matched
from ...simulator.settings import array_settings
from ...store.scenarios import Scenario, Scenarios
from ...streams import addressed
from ..lane_loop import python_calls, states
from ..lane_loop.simulation import Halt, interrupt
from ..messages import Aside
from ..replaying.throwaway import unnoticed
from . import record_contents

_PATIENCE = 0.3  # seconds, where the run can do without the trial
_SILENCE = 2.0  # the same for a model that may name its results; one that is needed then says that it is running
FOR_TRANSLATED = 10.0  # the same where the results are to be compared with those of a translation
_SEARCH = 2.0  # seconds for a name that is asked for, after the first replication
_ATTEMPTS, _MOST_ATTEMPTS = 8, 10_000


def _called(model: Model, scenario: Scenario, replication: int, arrays: Collection[str] | None) -> object:
    rng = addressed.generator(0, addressed.PILOT_LANE, replication)
    given = model.keywords(scenario.given, arrays, **dict.fromkeys(model.tallies, waste().tally))
    if model.state:
        rng, given[next(iter(given))] = states.first(model, scenario.given, rng)
    returned = python_calls.seeded(python_calls.binder_of(model, list(given)))(rng, *given.values())
    return next(returned) if inspect.isgenerator(returned) else returned


def _once(model: Model, scenario: Scenario, replication: int) -> object:
    """It is not yet known whether the model needs its lists as arrays."""
    try:
        return _called(model, scenario, replication, None)
    except Exception:
        if not (names := array_settings.convertible(scenario.given, model.defaults)):
            raise
        return _called(model, scenario, replication, () if model.compiled else names)


class _Trial:
    def __init__(self, model: Model, scenarios: Scenarios, options: RunOptions) -> None:
        self._model = model
        self._scenarios = scenarios
        self._options = options
        self.forms = record_contents.declared_forms(model)
        self._expected = Expected(
            tuple(self.forms),
            tuple(self.forms.values()),
            moments=(len(model.moments), 0),
            open=record_contents.is_open(model),
            series=model.series,
        )
        self._learnt = 0  # replications whose forms were learnt
        self._name_parts(function_source.returned_parts(model.function))  # a replication may be too slow to show them

    def has_all_names(self) -> bool:
        return record_contents.has_all_names(self._model, self.forms, self._options, self._scenarios.numeric)

    def _name_parts(self, count: int) -> None:
        """Those of a tuple, if nothing else names them."""
        if count < 2 or self._learnt or self._model.series or not (self._expected.open and self._expected.unnamed):
            return
        names = tuple(f"{self._model.outputs[0]}_{number}" for number in range(1, count + 1))
        self.forms = dict.fromkeys(names, Form(UNSEEN))
        self._expected = self._expected._replace(names=names, forms=tuple(self.forms.values()))

    def _learn(self, scenario: int, replication: int) -> None:
        """A replication that fails says nothing. The run will meet and report its own."""
        with contextlib.suppress(Exception):
            result = _once(self._model, self._scenarios[scenario], replication)
            if type(result) is tuple:
                self._name_parts(len(result))
            returned = matched(result, self._expected)
            if returned.width == self._expected.width and returned.results:
                forms = record_contents.with_axes(self._model, forms_in(returned, self._expected))
                self.forms = joined(self.forms, forms) if self._learnt else forms
                self._learnt += 1

    def _is_enough(self) -> bool:
        """An array's length may depend on the scenario, so the last is tried as well as the first."""
        may_vary = len(self._scenarios) > 1 and any(form.axes and not form.fixed for form in self.forms.values())
        return self._learnt >= (2 if may_vary else 1) and bool(variables_of(self.forms))

    def run(self) -> None:
        last = len(self._scenarios) - 1
        deadline = np.inf
        spread = np.linspace(0, last, min(last + 1, _MOST_ATTEMPTS)).astype(int).tolist()
        in_turn = itertools.cycle(dict.fromkeys([0, last, *spread]))
        with contextlib.suppress(Halt):
            for attempt, scenario in enumerate(itertools.islice(in_turn, _MOST_ATTEMPTS)):
                self._learn(scenario, attempt)
                deadline = min(deadline, time.monotonic() + _SEARCH)
                is_done = self._is_enough() or attempt + 1 >= _ATTEMPTS
                if is_done and (not self._may_gain_names() or self.has_all_names() or time.monotonic() > deadline):
                    return

    def _may_gain_names(self) -> bool:
        is_unnamed = any(form.kind == UNNAMED for form in self.forms.values())
        has_names = self._expected.open and not is_unnamed and self._model.outputs != tuple(self.forms)
        return has_names or any(form.labels or form.zeros for form in self.forms.values())


def _patience(model: Model) -> float:
    """Seconds to wait for a replication that the run can do without."""
    if model.declared or model.kind == COMPILED:
        return _PATIENCE
    return FOR_TRANSLATED if model.kind == TRANSLATED else _SILENCE


def _tried(model: Model, scenarios: Scenarios, options: RunOptions) -> Forms:
    """A model that is to be translated is tried as the plain Python that it is."""
    patience = _patience(model)
    model = model if model.kind == COMPILED else model.on_path(PYTHON)
    trial = _Trial(model, scenarios, options)
    is_needed = not trial.has_all_names()
    thread = threading.Thread(target=trial.run, daemon=True)
    if model.start:
        with contextlib.suppress(Error):  # the run will meet and report its own failure
            model.start()
    terminal = sys.stderr
    with unnoticed(interpreted=model.kind == COMPILED and not is_needed):
        thread.start()
        thread.join(_SILENCE if is_needed else patience)
        if thread.is_alive() and is_needed:
            said = "running a replication to learn the names of its results; outputs=(...) skips this"
            print(f"{model.name}: {said}", file=terminal, flush=True)
            thread.join()
        forms = trial.forms
        interrupt(thread)
        thread.join(_PATIENCE)
    return forms


def discover(model: Model, scenarios: Scenarios, options: RunOptions, aside: Aside) -> Forms:
    forms = None
    if model.kind == R or ((model.kind == PYTHON or model.is_users_python) and not model.prepare):
        forms = aside(lambda control: _tried(model, scenarios, options))
    if model.kind == COMPILED and not variables_of(forms or {}):  # the compiler will say more, and name the line
        forms = None
    return record_contents.with_asked_texts(model, forms or record_contents.declared_forms(model), options)
