"""What the coordinator and the workers say to each other. Records never travel this way."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ..store.checkpoints import Places

Result = TypeVar("Result")


class Address(NamedTuple):
    """Which replication of a run is meant."""

    scenario: int
    lane: int
    replication: int


class Chunk(NamedTuple):
    work: bytes  # rows of targets.WORK
    states: Places | None = None  # of the lanes of a checkpointed series
    save: bool = False  # whether to save as soon as it is done, because workers keep dying


class Save(NamedTuple):
    """Write all that you hold, and answer Ready."""


class Stop(NamedTuple):
    """Write all that you hold, answer Stopped, and end."""


class Ready(NamedTuple):
    saved: tuple[str, ...] = ()  # the segments written since the last message, which a listing may not show yet


class Stopped(NamedTuple):
    saved: tuple[str, ...] = ()


class Saving(NamedTuple):
    """A save is slow, but the worker is alive and at it."""


class Report(NamedTuple):
    """Progress since the last report. With `seconds`, the chunk is done and the worker wants another."""

    amount: float  # in the target's unit
    replications: int  # at the first scenario
    totals: list[float]  # of their outputs
    seconds: float | None
    saved: tuple[str, ...] = ()
    memory: int = 0  # the most bytes that the worker has held


class Failure(NamedTuple):
    what: str
    address: Address | None  # None if it is no replication's fault


class Signalled(NamedTuple):
    number: int


class Died(NamedTuple):
    """From a backend that has replaced a dead worker. The new one will say Ready."""

    how: str
    address: Address


class Link(Protocol):
    """A worker's line to the coordinator."""

    def send(self, message: object) -> None: ...

    def receive(self, timeout: float) -> object:
        """A message, or None. Stop stands for a coordinator that is gone."""


class Pool(Protocol):
    """The coordinator's lines to the workers, which count from 0."""

    size: int
    replaces: bool  # whether a worker's death gives Died rather than ending the job

    def send(self, worker: int, message: object) -> None: ...

    def receive(self, timeout: float) -> tuple[int, object] | None: ...


class Aside(Protocol):
    """Calls a function that runs the model, where a crash or an endless replication does least harm.

    The function is given a `control` array for the lane loop. The result is None if it crashed.
    """

    def __call__(self, function: Callable[[np.ndarray], Result]) -> Result | None: ...
