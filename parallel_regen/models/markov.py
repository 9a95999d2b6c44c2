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
from .building import build, numbers


class MarkovChain:
    """An irreducible chain that earns `rewards[i]` per unit time in state i, and regenerates on entering `start`.

    `rates[i, j]` is the rate from i to j, as a dense or SciPy sparse matrix. Its diagonal is ignored.
    """

    def __init__(self, rates: Any, rewards: ArrayLike, start: int = 0) -> None:
        from scipy import sparse
        from scipy.sparse.csgraph import connected_components

        self._rewards = numbers(rewards, "rewards")
        size = len(self._rewards)
        matrix = sparse.coo_array(rates if sparse.issparse(rates) else numbers(rates, "rates", (size, size)))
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
        """The stationary distribution π."""
        weights = np.ones(len(self._rewards))
        weights[self._others] = self._solve(self._rates[[self._start]].toarray()[0, self._others], "T")
        return weights / weights.sum()

    @property
    def mean(self) -> float:
        """α, the steady-state mean reward."""
        return float(self.stationary @ self._rewards)

    @property
    def mean_cycle(self) -> float:
        """Eτ, the mean time between entries to the start."""
        return float(1 / (self.stationary[self._start] * self._leaving[self._start]))

    @cached_property
    def _potential(self) -> np.ndarray:
        """h with -Q h = rewards - α and h(start) = 0: Poisson's equation."""
        potential = np.zeros(len(self._rewards))
        potential[self._others] = self._solve((self._rewards - self.mean)[self._others])
        return potential

    @property
    def variance(self) -> float:
        """σ², the limit of t times the variance of the time average."""
        return float(2 * self.stationary @ ((self._rewards - self.mean) * self._potential))

    def expected_time_average(self, t: float) -> float:
        """E α1(t) from the start: α + (h(start) - E h(X_t)) / t, by Dynkin's formula."""
        if not 0 < t < math.inf:
            raise InputError(f"t = {t!r} must be finite and above zero")
        # Go in steps, and stop once E h(X_s) no longer depends on the state: a long t then costs no more.
        expected, remaining, step = self._potential, float(t), 200 / self._leaving.max()
        while remaining > 0 and np.ptp(expected) > 1e-11 * np.ptp(self._potential):
            expected = self._after(min(step, remaining), expected)
            remaining -= step
        return float(self.mean - expected[self._start] / t)

    def _after(self, time: float, values: np.ndarray) -> np.ndarray:
        """exp(Q·time)·values, by uniformisation. SciPy's expm_multiply draws random numbers, so its last bits vary."""
        rate = self._leaving.max()
        tick, mean = self._generator / rate, rate * time
        total, weight = np.zeros(len(values)), math.exp(-mean)
        for ticks in range(1, int(mean + 10 * math.sqrt(mean)) + 20):  # the Poisson tail beyond is under 10^-16
            total += weight * values
            values, weight = values + tick @ values, weight * mean / ticks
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
    """The model of a chain, with the outputs `area` and `time` and the estimand `mean`.

    As a decorator on a function that returns a MarkovChain, it makes that function's parameters the settings.
    """
    built, system = build(chain, source, MarkovChain, name)
    return dataclasses.replace(built, chain=system)
