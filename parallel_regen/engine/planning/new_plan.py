"""From a model and its options to a plan."""

from __future__ import annotations

import dataclasses
import datetime
import platform
import secrets
import socket
from importlib import import_module
from pathlib import Path

from ... import limits, numba_support, rules
from ..._version import __version__
from ...errors import InputError
from ...options.running import RunOptions
from ...options.values import LEVEL
from ...simulator import loading
from ...simulator.definition import COMPILED, PYTHON, Model
from ...simulator.external import children
from ...simulator.results.forms import Forms
from ...simulator.settings import objects
from ...store.plan import REAL_CLOCKS, Json, ModelInfo, Plan
from ...streams import addressed
from ..lane_loop.program import runs_compiled
from ..messages import Aside
from . import record_contents, sampling, sensitivity
from .discovery import discover
from .scenarios import Warn, scenarios_of

_CHECKPOINT = 60.0


def _provenance() -> Json:
    compiler = () if numba_support.import_failure() else ("numba", "llvmlite")
    versions = {name: import_module(name).__version__ for name in ("numpy", *compiler, "h5py", "scipy")}
    return {
        "created": datetime.datetime.now(datetime.UTC).isoformat(),
        "host": socket.gethostname(),
        "platform": f"{platform.system()} {platform.machine()}",
        "versions": {"parallel_regen": __version__, "python": platform.python_version(), **versions},
    }


def check_time_cap(options: RunOptions, tasks: int) -> None:
    if options.max_time is not None and tasks > 1:
        raise InputError("the tasks of an array share no clock for --max-time: cap the count with --max-replications")


class Drafts:
    """The plans that a run could have, which differ in the path that its model takes."""

    def __init__(
        self,
        model: Model,
        options: RunOptions,
        command: str,
        workers: int,
        tasks: int,
        folder: Path,
        warn: Warn | None = None,
    ) -> None:
        self._rule = rules.asked_for(options, command)
        check_time_cap(options, tasks)
        if command == "study" and options.vary:
            raise InputError("a study takes no `vary`: it has one set of settings")
        self.options = options
        self.model, self._scenarios, self._swept, self._inputs = scenarios_of(model, options, warn)
        self.sampling = sampling.asked_for(self.model, options, has_budget=bool(self._rule.default_clock))
        self.origin = loading.origin_of(model, folder)
        self._seed = secrets.randbits(48) if options.seed is None else options.seed
        self._workers = workers
        self._tasks = tasks
        self._forms: dict[bool, Forms] = {}  # by whether numba compiles the model as it is written

    def _discovered(self, model: Model, aside: Aside) -> Forms:
        is_direct = model.kind == COMPILED
        if is_direct not in self._forms:
            self._forms[is_direct] = discover(model, self._scenarios, self.options, aside)
        return self._forms[is_direct]

    def plan(self, model: Model, aside: Aside) -> Plan:
        """For the model on one path. A group of 0 stands for `auto`, until the rule's `started` is given one."""
        rule = self._rule
        options = self.options
        scenarios = self._scenarios
        forms = self._discovered(model, aside)
        numbers = record_contents.numbers_in(forms)
        clock = rule.default_clock if options.clock is None else record_contents.clock_of(numbers, options.clock)
        if clock == "cpu" and model.start and not children.can_be_watched():
            raise InputError("this system does not tell the CPU time of a running program: use --clock wall")
        estimands = record_contents.estimands_of(model, forms, options)
        # Only a rule with a budget has a clock of its own, and a t at which to cut.
        cuts = bool(rule.default_clock and model.horizon and model.horizon[0] == clock and clock not in REAL_CLOCKS)
        # Points come in an order, which a part of a record would depend on, and a cut is run with fixed settings.
        cuts &= self.sampling.method == "random" and not self._inputs
        info = ModelInfo(
            name=model.name,
            kind=PYTHON if model.compiled and not runs_compiled(model, self._inputs) else model.kind,
            series=model.series,
            checkpointed=model.state is not None,
            estimands=estimands,
            layout=record_contents.layout_of(model, forms, estimands, cuts, options, scenarios.numeric),
            source_hash="",  # filled in when the run is created
            origin=self.origin,
            takes_rng=model.takes_rng,
            redirects=model.redirects,
        )
        design = sensitivity.design_for(self._inputs, info, scenarios, options) if options.sensitivity else None
        draft = Plan(
            model=info,
            seed=self._seed,
            streams=addressed.SCHEME,
            scenarios=scenarios.in_parts(design.parts) if design else scenarios,
            inputs=self._inputs,
            design=design,
            swept=self._swept,
            clock=clock,
            group=options.group or 0,
            tasks=self._tasks,
            first_task=options.task.first if options.task else 0,
            sampling=self.sampling,
            checkpoint=options.checkpoint or _CHECKPOINT,
            level=options.level or LEVEL,
            objective=record_contents.objective_of(estimands, options, scenarios.numeric),
            requirements=options.require or (),
            labels=["scenario"] * scenarios.named + ["part"] * bool(design),
            rule=rule.name,
            provenance=_provenance(),
        )
        plan = rules.rule_of(draft).planned(options, model, self._workers)
        limits.check("lanes times scenarios", plan.lanes * len(plan.scenarios), limits.LANES, "use fewer lanes")
        return plan


def request_of(plan: Plan) -> Json:
    """What the user asked for, without what depends on when and where it was asked."""
    model = {key: getattr(plan.model, key) for key in ("name", "kind", "series", "estimands")}
    # Exact answers follow from the model, and their last bits may differ from one node to the next.
    scenarios = (dataclasses.replace(scenario, time_average_bias=None) for scenario in plan.scenarios)
    keys = ("seed", "streams", "swept", "lanes", "clock", "overrun", "fraction", "group", "tasks", "rule", "objective")
    asked: Json = {"model": model | plan.model.layout.requested(), "budget or settings": list(scenarios)}
    asked |= {"requirements": plan.requirements, "vary": plan.inputs, "sensitivity": plan.design}
    asked["sampling"] = plan.sampling.asked
    asked["settings"] = {name: list(map(objects.identity, kept)) for name, kept in plan.scenarios.objects.items()}
    return asked | {key: getattr(plan, key) for key in keys} | rules.rule_of(plan).request()
