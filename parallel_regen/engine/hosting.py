"""What a worker does for the user's model around the lane loop, on any backend."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ..compiler.patching import replaced
from ..errors import Error
from ..simulator import array_settings, data_files, loading
from ..simulator.model import Model
from ..store import notes
from ..store.plan import Plan
from . import held, python_calls, seeding, twisters
from .messages import Link, Stopped
from .program import Program
from .stored_model import keep_files


class LastWords:
    """A link that calls a function before it answers Stopped, after which the worker may be killed at once."""

    def __init__(self, link: Link, last: Callable[[], None]) -> None:
        self._link, self._last = link, last

    def send(self, message: Any) -> None:
        if isinstance(message, Stopped):
            with contextlib.suppress(Error, OSError):
                self._last()
        self._link.send(message)

    def receive(self, timeout: float) -> Any:
        return self._link.receive(timeout)


def afresh(program: Program, plan: Plan, unforkable: Sequence[str]) -> Program:
    """For a forked process: the model loaded again, if its file opens a pool or a connection, which no fork can use."""
    if not unforkable or "file_hash" not in program.model.origin:
        return program
    return Program(loading.reload(program.model.origin, Path()), plan)


def reseeding(model: Model, plan: Plan) -> contextlib.AbstractContextManager[None]:
    return seeding.holding(held.named(model, plan.model.parts.get("reseeded", ())))


@contextlib.contextmanager
def hosted(link: Link, model: Model, plan: Plan, folder: Path) -> Iterator[Link]:
    """Seeds the generators that the model holds, and records the data files that only some replications read."""
    if not plan.model.parts or model.compiled:
        yield link
        return
    warn_once = functools.cache(lambda *names: notes.warn(folder, array_settings.notice(model.name, names)))
    seeding.supply_entropy()  # now, since it touches the generators that may be watched
    watching = twisters.watch.watching if plan.model.parts.get("ignores_globals") else contextlib.nullcontext
    with (
        reseeding(model, plan),
        watching(),
        replaced(python_calls, "array_listeners", [lambda names: warn_once(*names)]),
        data_files.watched() as opened,
    ):
        yield LastWords(link, lambda: keep_files(folder, plan, model, opened))
