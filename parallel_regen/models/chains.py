"""The four Markov chains of Hsieh, Iglehart and Glynn (2004)."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

from .markov import MarkovChain, markov_model


def _chain(
    states: Sequence[Hashable],
    moves: Callable[[Any], Iterable[tuple[Hashable, float]]],
    reward: Callable[[Any], float],
) -> MarkovChain:
    """A chain that starts in the first state. A move to anything that is not a state is dropped."""
    from scipy import sparse

    index = {state: position for position, state in enumerate(states)}
    entries = [(rate, index[state], index[to]) for state in states for to, rate in moves(state) if to in index]
    rates, rows, columns = zip(*entries, strict=True)
    return MarkovChain(sparse.coo_array((rates, (rows, columns)), shape=(len(states),) * 2), list(map(reward, states)))


@markov_model
def mm1k(arrival: float = 0.95, service: float = 1.0, capacity: int = 199) -> MarkovChain:
    """The number in an M/M/1 queue that holds at most `capacity` (Model 1)."""
    return _chain(range(capacity + 1), lambda n: [(n + 1, arrival), (n - 1, service)], float)


@markov_model
def me2k(arrival: float = 0.95, service: float = 1.0, capacity: int = 199) -> MarkovChain:
    """The number in a finite queue whose service has two exponential phases (Model 2)."""
    # The state is the number of phases of service in the system.
    return _chain(range(2 * capacity + 1), lambda n: [(n + 2, arrival), (n - 1, 2 * service)], lambda n: (n + 1) // 2)


@markov_model
def tandem(
    arrival: float = 1.0, service1: float = 2.3, service2: float = 2.15, feedback: float = 0.5, capacity: int = 19
) -> MarkovChain:
    """The number in two finite queues in tandem with feedback; a job that finds a queue full is lost (Model 3)."""

    def moves(state: tuple[int, int]) -> list[tuple[Hashable, float]]:
        a, b = state
        return [
            ((a + 1, b), arrival),
            ((a - 1, min(b + 1, capacity)), service1),
            ((min(a + 1, capacity), b - 1), service2 * feedback),
            ((a, b - 1), service2 * (1 - feedback)),
        ]

    return _chain([(a, b) for a in range(capacity + 1) for b in range(capacity + 1)], moves, sum)


@markov_model
def inventory(
    demand: float = 1.0,
    delivery: float = 0.75,
    low: int = 2,
    high: int = 15,
    holding: float = 50.0,
    shortage: float = 300.0,
) -> MarkovChain:
    """The cost rate of an (s, S) inventory with lost sales, from full stock (Model 4)."""

    def moves(stock: int) -> list[tuple[Hashable, float]]:
        return [(stock - 1, demand), (stock + high - low, delivery if stock <= low else 0.0)]

    return _chain(range(high, -1, -1), moves, lambda stock: holding * stock if stock else shortage)
