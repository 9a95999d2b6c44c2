"""Running replications whose results are thrown away, so that they leave nothing behind."""

from __future__ import annotations

import contextlib
import dataclasses
import io
import os
import signal
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from ...store.plan import Plan
from ...streams import seeding

_GRACE = 2.0  # seconds


def isolate(coordinator: int, seconds: float) -> None:
    """Unless this is the coordinator's process: it prints nothing, and ends even if the model never frees the GIL."""
    if os.getpid() == coordinator:
        return
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for descriptor in (1, 2):
        os.dup2(nowhere, descriptor)
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_REAL, seconds + _GRACE)


def interpreting(is_wanted: bool) -> contextlib.AbstractContextManager[None]:
    """The user's numba helpers run as Python, if that is wanted."""
    if not is_wanted:
        return contextlib.nullcontext()
    from ...compiler.interpreting import helpers_as_python  # so that plain Python needs no numba

    return helpers_as_python()


@contextlib.contextmanager
def unnoticed(generators: Sequence[Any] = (), *, interpreted: bool = False) -> Iterator[None]:
    """What the model prints or warns of is dropped, and the global and the given generators end as they began.

    With `interpreted`, a compiled model's helpers run as Python.
    """
    with (
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
        warnings.catch_warnings(action="ignore"),
        seeding.preserved(generators),
        interpreting(interpreted),
    ):
        yield


def without_extras(plan: Plan) -> Plan:
    """Its records hold the model's own results alone. The draws' sums and the samples are the engine's work."""
    return plan.with_model(layout=dataclasses.replace(plan.model.layout, sites=[], sampled=[]))
