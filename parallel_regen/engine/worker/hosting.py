"""What a worker does for the user's model around the lane loop, on any backend."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ...errors import Error
from ...patching import replaced
from ...provenance import data_files
from ...simulator import loading
from ...simulator.definition import Model
from ...simulator.external import server
from ...simulator.settings import array_settings
from ...store import notes
from ...store.plan import Plan
from ...streams import seeding, twisters
from ..checks.reproducibility import held_generators
from ..checks.stored_model import record_files
from ..lane_loop import python_calls
from ..lane_loop.program import Program
from ..messages import Link, Stopped


class LastWords:
    """A link that calls a function before it answers Stopped, after which the worker may be killed at once."""

    def __init__(self, link: Link, last: Callable[[], None]) -> None:
        self._link = link
        self._last = last

    def send(self, message: Any) -> None:
        if isinstance(message, Stopped):
            with contextlib.suppress(Error, OSError):
                self._last()
        self._link.send(message)

    def receive(self, timeout: float) -> Any:
        return self._link.receive(timeout)


def reloaded_if_unforkable(program: Program, plan: Plan, unforkable: Sequence[str]) -> Program:
    """For a forked process: the model loaded again, if its file opens a pool or a connection, which no fork can use."""
    if not unforkable or "file_hash" not in program.model.origin:
        return program
    return Program(
        plan.model.applied_to(loading.reload(program.model.origin, Path())), plan, uncompiled=not program.compiled
    )


def reseeding(model: Model, plan: Plan) -> contextlib.AbstractContextManager[None]:
    return seeding.holding(held_generators.named(model, plan.model.parts.get("reseeded", ())))


@contextlib.contextmanager
def hosted(link: Link, model: Model, plan: Plan, folder: Path) -> Iterator[Link]:
    """Seeds the generators that the model holds, records the files that it reads, and ends any program of its."""
    if not plan.model.parts or model.compiled:
        yield link
        return
    warn_once = functools.cache(lambda *names: notes.warn(folder, array_settings.notice(model.name, names)))
    seeding.supply_entropy()  # now, since it touches the generators that may be watched

    def at_stop() -> None:
        server.close_all()
        record_files(folder, plan, model, opened)

    with (
        server.closing(),
        reseeding(model, plan),
        twisters.watch.watching(plan.model.parts.get("unused_globals", ())),
        replaced(python_calls, "array_listeners", [lambda names: warn_once(*names)]),
        data_files.watched() as opened,
    ):
        yield LastWords(link, at_stop)
