"""A finite continuous-time Markov chain as a regenerative model, with its exact constants."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ..errors import InputError
from ..simulator.decorators import model
from ..simulator.definition import Model
from .building import build, checked_array


class MarkovChain:
    """A finite Markov chain in continuous time that earns rewards, with its exact steady-state answers.

    `markov_model` makes a model of it.

    Args:
        rates: `rates[i, j]` is the rate from state i to state j, in a dense or SciPy sparse matrix. The diagonal is
            ignored.
        rewards: What each state earns per unit of time.
        start: The state in which each cycle begins. The cycle ends when the chain next enters it.

    Raises:
        InputError: The shapes differ, a rate is negative, or some state cannot be reached from another.

    Examples:
        A machine fails at the rate 1 and is repaired at the rate 3, so it is up for three quarters of the time.

        >>> machine = pr.MarkovChain([[0, 1], [3, 0]], rewards=[1, 0])
        >>> round(machine.mean, 6)
        0.75
    """

    def __init__(self, rates: Any, rewards: ArrayLike, start: int = 0) -> None:
        from scipy import sparse
        from scipy.sparse.csgraph import connected_components

        self._rewards = checked_array(rewards, "rewards")
        size = len(self._rewards)
        matrix = sparse.coo_array(rates if sparse.issparse(rates) else checked_array(rates, "rates", (size, size)))
        if matrix.shape != (size, size) or size < 2:
            raise InputError(
                f"rates has the shape {matrix.shape}: it must be square, a row a reward, with 2 or more states"
            )
        moves = (matrix.row != matrix.col) & (matrix.data != 0)
        if not np.all((matrix.data[moves] > 0) & np.isfinite(matrix.data[moves])):
            raise InputError("rates must be finite and not negative off the diagonal")
        if not isinstance(start, int | np.integer) or not 0 <= start < size:
            raise InputError(f"start {start!r} is not a state: the states are 0 to {size - 1}")
        self._start = int(start)
        entries = (matrix.data[moves].astype(np.float64), (matrix.row[moves], matrix.col[moves]))
        self._rates = sparse.csr_array(entries, shape=matrix.shape)
        count, labels = connected_components(self._rates, connection="strong")
        if count > 1:
            apart = int(np.flatnonzero(labels != labels[start])[0])
            raise InputError(f"the chain is not irreducible: states {start} and {apart} do not both reach each other")
        self._leaving = np.asarray(self._rates.sum(axis=1)).ravel()
        self._generator = (self._rates - sparse.diags_array(self._leaving)).tocsc()

    @cached_property
    def _others(self) -> np.ndarray:
        return np.delete(np.arange(len(self._rewards)), self._start)

    @cached_property
    def _solve(self) -> Any:
        """Solves with minus the generator, less the start's row and column: the chain until it regenerates."""
        from scipy.sparse.linalg import splu

        return splu(-self._generator[self._others][:, self._others].tocsc()).solve

    @cached_property
    def stationary(self) -> np.ndarray:
        """π, the share of the time that is spent in each state in the long run.

        Examples:
            >>> machine = pr.MarkovChain([[0, 1], [3, 0]], rewards=[1, 0])
            >>> machine.stationary.round(6).tolist()
            [0.75, 0.25]
        """
        weights = np.ones(len(self._rewards))
        weights[self._others] = self._solve(self._rates[[self._start]].toarray()[0, self._others], "T")
        return weights / weights.sum()

    @property
    def mean(self) -> float:
        """α, the steady-state mean reward.

        Examples:
            >>> machine = pr.MarkovChain([[0, 1], [3, 0]], rewards=[1, 0])
            >>> round(machine.mean, 6)
            0.75
        """
        return float(self.stationary @ self._rewards)

    @property
    def mean_cycle(self) -> float:
        """Eτ, the mean time between entries to the start.

        Examples:
            >>> machine = pr.MarkovChain([[0, 1], [3, 0]], rewards=[1, 0])
            >>> round(machine.mean_cycle, 3)
            1.333
        """
        return float(1 / (self.stationary[self._start] * self._leaving[self._start]))

    @cached_property
    def _potential(self) -> np.ndarray:
        """h with -Q h = rewards - α and h(start) = 0: Poisson's equation."""
        potential = np.zeros(len(self._rewards))
        potential[self._others] = self._solve((self._rewards - self.mean)[self._others])
        return potential

    @property
    def variance(self) -> float:
        """σ², the limit of t times the variance of the average reward up to the time t.

        Examples:
            >>> machine = pr.MarkovChain([[0, 1], [3, 0]], rewards=[1, 0])
            >>> round(machine.variance, 6)
            0.09375
        """
        return float(2 * self.stationary @ ((self._rewards - self.mean) * self._potential))

    def expected_time_average(self, t: float) -> float:
        """Compute the expected average reward up to a time, for a chain that begins in `start`.

        Args:
            t: The time, which must be finite and above zero.

        Returns:
            E α1(t), which differs from `mean` by the bias that is due to the start.

        Raises:
            InputError: `t` is not such a time.

        Examples:
            >>> machine = pr.MarkovChain([[0, 1], [3, 0]], rewards=[1, 0])
            >>> round(machine.expected_time_average(10), 6)
            0.75625
        """
        if not 0 < t < math.inf:
            raise InputError(f"t = {t!r} must be finite and above zero")
        # By Dynkin's formula it is α + (h(start) - E h(X_t)) / t. Go in steps, and stop once E h(X_s) no longer
        # depends on the state: a long t then costs no more.
        expected = self._potential
        remaining = float(t)
        step = 200 / self._leaving.max()
        while remaining > 0 and np.ptp(expected) > 1e-11 * np.ptp(self._potential):
            expected = self._after(min(step, remaining), expected)
            remaining -= step
        return float(self.mean - expected[self._start] / t)

    def _after(self, time: float, values: np.ndarray) -> np.ndarray:
        """exp(Q·time)·values, by uniformisation. SciPy's expm_multiply draws random numbers, so its last bits vary."""
        rate = self._leaving.max()
        tick = self._generator / rate
        mean = rate * time
        total = np.zeros(len(values))
        weight = math.exp(-mean)
        for ticks in range(1, int(mean + 10 * math.sqrt(mean)) + 20):  # the Poisson tail beyond is under 10^-16
            total += weight * values
            values = values + tick @ values
            weight = weight * mean / ticks
        return total

    def _exact(self) -> dict[str, float]:
        return {"mean": self.mean}

    def _tables(self) -> dict[str, Any]:
        rates = self._rates
        below = np.empty(rates.nnz)  # within each row, the cumulative jump probabilities
        for state, (first, stop) in enumerate(zip(rates.indptr[:-1], rates.indptr[1:], strict=True)):
            below[first:stop] = np.cumsum(rates.data[first:stop]) / self._leaving[state]
        below[rates.indptr[1:] - 1] = 2.0  # so that rounding cannot carry a search into the next row
        return {
            "start": self._start,
            "holding": 1 / self._leaving,
            "rewards": self._rewards,
            "rows": rates.indptr.astype(np.uint32),
            "below": below,
            "targets": rates.indices.astype(np.uint32),
            "initial": np.ones(1),
            "span": 0.0,
        }

    def _stationary_start(self, span: float) -> dict[str, Any]:
        """Parameters that turn a replication into a path of length `span` that starts from π."""
        return {"initial": np.cumsum(self.stationary), "span": float(span)}


@model(outputs=("area", "time"), estimands={"mean": "area / time"}, horizon={"time": "until"}, moments="area")
def chain(
    rng: Generator,
    start: int,
    holding: np.ndarray,
    rewards: np.ndarray,
    rows: np.ndarray,
    below: np.ndarray,
    targets: np.ndarray,
    initial: np.ndarray,
    span: float,
    until: float = math.inf,
) -> tuple[float, float, float]:
    """One cycle of a Markov chain."""
    state = np.uint32(start)
    if span > 0:
        state = np.uint32(np.searchsorted(initial[:-1], rng.random(), side="right"))
        start, until = -1, min(until, span)
    area = time = moment = 0.0
    while True:
        hold = min(rng.standard_exponential() * holding[state], until - time)
        earned = rewards[state] * hold
        area += earned
        moment += earned * (time + hold / 2)
        if hold == until - time:
            return area, until, moment
        time += hold
        chance, move = rng.random(), np.uint64(rows[state])
        move += np.uint64(below[move] <= chance)  # the likeliest choice, made without a branch
        while below[move] <= chance:
            move += np.uint64(1)
        state = targets[move]
        if state == start:
            return area, time, moment


def markov_model(source: MarkovChain | Callable[..., MarkovChain], name: str | None = None) -> Model:
    """Make a model of a Markov chain. One replication is one cycle, from the chain's start to its return there.

    Args:
        source: The chain, or a function that returns one, whose parameters are then the model's settings. Such a
            function may have `@pr.markov_model` above it.
        name: The model's name. By default it is the function's, or "chain".

    Returns:
        A model with the outputs `area`, which is the reward of a cycle, and `time`, and the estimand `mean`.

    Raises:
        InputError: `source` is neither a chain nor a function.

    Examples:
        >>> @pr.markov_model
        ... def machine(repair=3.0):
        ...     return pr.MarkovChain([[0, 1], [repair, 0]], rewards=[1, 0])
        >>> machine.defaults, machine.estimands
        ({'repair': 3.0}, {'mean': 'area / time'})
    """
    built, system = build(chain, source, MarkovChain, name)
    return dataclasses.replace(built, chain=system)
