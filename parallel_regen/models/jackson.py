"""An open Jackson network of single-server FCFS stations as a regenerative model."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ..errors import InputError
from ..simulator.decorators import model
from ..simulator.definition import Model
from .building import alias_table, build, checked_array


class JacksonNetwork:
    """An open network of stations that each serve one job at a time, in order, with exponential times.

    `jackson_model` makes a model of it.

    Args:
        arrivals: The rate at which jobs arrive at each station from outside.
        services: The rate at which each station serves.
        routing: `routing[i, j]` is the probability that a job goes on from station i to station j. With what remains
            of the row, it leaves.

    Attributes:
        utilisation: The share of the time for which each station is busy.

    Raises:
        InputError: The shapes differ, some jobs never leave, or a station cannot keep up.

    Examples:
        >>> line = pr.JacksonNetwork(arrivals=[1, 0], services=[2, 4], routing=[[0, 1], [0, 0]])
        >>> line.utilisation.tolist()
        [0.5, 0.25]
    """

    def __init__(self, arrivals: ArrayLike, services: ArrayLike, routing: ArrayLike) -> None:
        self._arrivals = checked_array(arrivals, "arrivals")
        size = len(self._arrivals)
        self._services = checked_array(services, "services", (size,))
        self._routing = checked_array(routing, "routing", (size, size))
        if self._arrivals.min() < 0 or not self._arrivals.any() or self._services.min() <= 0:
            raise InputError("services must be above 0, and arrivals 0 or more with at least one above 0")
        if self._routing.min() < 0 or self._routing.sum(axis=1).max() > 1 + 1e-12:
            raise InputError("each row of routing must hold probabilities that sum to 1 or less")
        if np.abs(np.linalg.eigvals(self._routing)).max() > 1 - 1e-12:
            raise InputError("routing lets some jobs circle for ever: give them a way out of the network")
        self.utilisation = np.linalg.solve(np.eye(size) - self._routing.T, self._arrivals) / self._services
        if self.utilisation.max() >= 1:
            station = int(self.utilisation.argmax())
            raise InputError(
                f"station {station} has the load {self.utilisation[station]:.4g}: every load must be below 1"
            )

    @property
    def mean_response(self) -> float:
        """The mean time in the network, from the product form and Little's law.

        Examples:
            >>> pr.JacksonNetwork(arrivals=[1], services=[2], routing=[[0]]).mean_response
            1.0
        """
        return float((self.utilisation / (1 - self.utilisation)).sum() / self._arrivals.sum())

    def _exact(self) -> dict[str, float]:
        return {"mean_response": self.mean_response}

    def _tables(self) -> dict[str, Any]:
        """Every possible move, with the outside as station n. Uniformisation draws one at each tick."""
        size = len(self._arrivals)
        rates = np.zeros((size + 1, size + 1))
        rates[:size, :size] = self._services[:, None] * self._routing
        rates[:size, size] = self._services * np.maximum(0, 1 - self._routing.sum(axis=1))
        rates[size, :size] = self._arrivals
        sources, targets = np.nonzero(rates)
        keep, other = alias_table(rates[sources, targets])
        moves = np.column_stack([sources, targets])
        return {
            "stations": size,
            "rate": float(rates.sum()),
            "arrival": float(self._arrivals.sum()),
            "entry": np.cumsum(self._arrivals) / self._arrivals.sum(),
            "keep": keep + np.arange(len(keep)),
            "moves": np.stack([moves, moves[other]], axis=1).reshape(-1, 2).astype(np.uint32),
        }


@model(outputs=("response", "jobs", "time"), estimands={"mean_response": "response / jobs"}, horizon={"time": "until"})
def network(
    rng: Generator,
    stations: int,
    rate: float,
    arrival: float,
    entry: np.ndarray,
    keep: np.ndarray,
    moves: np.ndarray,
    until: float = math.inf,
) -> tuple[float, float, float]:
    """One cycle of a Jackson network, from an arrival that finds it empty to the next."""
    outside, tick, slots = np.uint32(stations), 1 / rate, float(len(keep))
    first = 0
    while first < stations - 1 and rng.random() >= entry[first]:
        first += 1
    waiting = np.zeros(stations + 1, np.int64)
    waiting[first], waiting[outside] = 1, 1 << 62
    # Over a whole cycle the responses sum to the area under the number in the network. Only a cycle cut at a horizon
    # needs to know which jobs have left, so only then is each station's queue of entry times kept.
    cut = until < math.inf
    entered = [[0.0] * int(station == first) for station in range(stations)] if cut else None
    time = area = response = 0.0
    inside, departed = 1, 0
    while inside:
        step = rng.standard_exponential() * tick
        if cut and time + step > until:
            return response, float(departed), until
        time += step
        area += inside * step
        chance = rng.random() * slots
        slot = np.uint64(np.int64(chance))
        move = slot + slot + np.uint64(chance >= keep[slot])
        source, target = moves[move, 0], moves[move, 1]
        real = int(waiting[source] > 0)  # an idle station's tick moves nothing
        waiting[source] -= real
        waiting[target] += real
        leaves = real & int(target == outside)
        inside += int(source == outside) - leaves
        departed += leaves
        if cut and real and entered is not None:
            since = time if source == outside else entered[source].pop(0)
            if leaves:
                response += time - since
            else:
                entered[target].append(since)
    return area, float(departed), min(until, time + rng.exponential(1 / arrival))


def jackson_model(source: JacksonNetwork | Callable[..., JacksonNetwork], name: str | None = None) -> Model:
    """Make a model of a Jackson network. One replication runs from an arrival that finds it empty to the next.

    Args:
        source: The network, or a function that returns one, whose parameters are then the model's settings. Such a
            function may have `@pr.jackson_model` above it.
        name: The model's name. By default it is the function's, or "network".

    Returns:
        A model with the outputs `response`, `jobs` and `time`, and the estimand `mean_response`.

    Raises:
        InputError: `source` is neither a network nor a function.

    Examples:
        >>> @pr.jackson_model
        ... def rework(faulty=0.2):
        ...     return pr.JacksonNetwork(arrivals=[1], services=[2], routing=[[faulty]])
        >>> rework.defaults, rework.estimands
        ({'faulty': 0.2}, {'mean_response': 'response / jobs'})
    """
    return build(network, source, JacksonNetwork, name)[0]
