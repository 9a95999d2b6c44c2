"""What the coordinator and the workers say to each other. Records never travel this way."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

Result = TypeVar("Result")


class Chunk(NamedTuple):
    """Rows of survey.WORK, all of one point."""

    point: int
    work: bytes


class Save(NamedTuple):
    """Write all that you hold, and answer Ready."""


class Stop(NamedTuple):
    """Write all that you hold, answer Stopped, and end."""


class Ready(NamedTuple):
    pass


class Stopped(NamedTuple):
    pass


class Report(NamedTuple):
    """Progress since the last report. With `seconds`, the chunk is done and the worker wants another."""

    amount: float  # lanes' worth of budget, or replications with a fixed count
    replications: int  # at the first point
    totals: list[float]  # of their outputs
    seconds: float | None
    saves: int  # how often the worker has saved so far


class Failure(NamedTuple):
    what: str
    address: tuple[int, ...] | None  # point, lane, replication


class Signalled(NamedTuple):
    number: int


class Died(NamedTuple):
    """From a backend that has replaced a dead worker. The new one will say Ready."""

    how: str
    address: tuple[int, ...]


class Link(Protocol):
    """A worker's line to the coordinator."""

    def send(self, message: Any) -> None: ...

    def receive(self, timeout: float) -> Any:
        """A message, or None. Stop stands for a coordinator that is gone."""


class Pool(Protocol):
    """The coordinator's lines to the workers, which count from 0."""

    size: int
    replaces: bool  # whether a worker's death gives Died rather than ending the job

    def send(self, worker: int, message: Any) -> None: ...

    def receive(self, timeout: float) -> tuple[int, Any] | None: ...


class Aside(Protocol):
    """Calls a function that runs the model, where a crash or an endless replication does least harm.

    The function is given a `control` array for the lane loop. The result is None if it crashed.
    """

    def __call__(self, function: Callable[[np.ndarray], Result]) -> Result | None: ...
