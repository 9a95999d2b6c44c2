"""Laws of an output. Each is a sampler's draw, bent in a few ways, so that one model can draw from any of them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numba
import numpy as np
from scipy import stats

NORMAL, UNIFORM, GAMMA, LOGNORMAL, PARETO, POISSON, COIN = range(7)
_SAMPLERS: dict[int, Callable[[float], Any]] = {
    NORMAL: lambda shape: stats.norm(shape),
    UNIFORM: lambda shape: stats.uniform(shape),
    GAMMA: stats.gamma,
    LOGNORMAL: stats.lognorm,
    PARETO: stats.pareto,
    POISSON: stats.poisson,
    COIN: stats.bernoulli,
}
_SCORES = np.linspace(-7, 12, 190_001)  # normal scores, at which a continuous law is held


class Terms(NamedTuple):
    """What `draw` takes. x is scale × (the draw to the power, less the floor, within 0 and the cap, and a jump)."""

    sampler: int
    shape: float
    power: float = 1.0
    floor: float = 0.0
    cap: float = 1e300
    chance: float = 0.0  # of the jump
    jump: float = 0.0
    scale: float = 1.0


@numba.njit
def draw(rng: np.random.Generator, law: Terms) -> float:
    if law.sampler == NORMAL:
        x = rng.normal(law.shape)
    elif law.sampler == UNIFORM:
        x = law.shape + rng.random()
    elif law.sampler == GAMMA:
        x = rng.gamma(law.shape)
    elif law.sampler == LOGNORMAL:
        x = rng.lognormal(0.0, law.shape)
    elif law.sampler == PARETO:
        x = 1 + rng.pareto(law.shape)
    elif law.sampler == POISSON:
        x = 1.0 * rng.poisson(law.shape)
    else:
        x = 1.0 * (rng.random() < law.shape)
    x = min(max(x**law.power - law.floor, 0.0), law.cap)
    if law.chance and rng.random() < law.chance:
        x += law.jump
    return law.scale * x


@dataclass(frozen=True)
class Law:
    """Its figures are sums over a fine grid, and are good to about five digits. At an atom they are exact."""

    family: str
    terms: Terms

    def __str__(self) -> str:
        given = [(name, one) for name, one in self.terms._asdict().items() if one != Terms._field_defaults.get(name)]
        return f"{self.family} ({', '.join(f'{name} {value:.3g}' for name, value in given[1:])})"

    def changed(self, **terms: float) -> Law:
        return Law(self.family, self.terms._replace(**terms))  # type: ignore[arg-type]

    @cached_property
    def _grid(self) -> tuple[np.ndarray, np.ndarray]:
        """Rising values, and their probabilities."""
        law, base = self.terms, _SAMPLERS[self.terms.sampler](self.terms.shape)
        if hasattr(base, "pmf"):
            values = np.arange(base.ppf(1 - 1e-15) + 1)
            weights = base.pmf(values)
        else:
            values, weights = base.isf(stats.norm.sf(_SCORES)), stats.norm.pdf(_SCORES)
        values = np.clip(np.abs(values) ** law.power - law.floor, 0, law.cap)
        values = law.scale * np.append(values, values + law.jump)
        weights = np.outer([1 - law.chance, law.chance], weights / weights.sum()).ravel()
        values, places = np.unique(values[weights > 0], return_inverse=True)
        return values, np.bincount(places, weights[weights > 0])

    @cached_property
    def _reached(self) -> np.ndarray:
        return np.cumsum(self._grid[1])

    def expect(self, function: Callable[[np.ndarray], np.ndarray]) -> float:
        values, weights = self._grid
        return float((function(values) * weights).sum())

    @cached_property
    def mean(self) -> float:
        return self.expect(lambda x: x)

    @cached_property
    def sd(self) -> float:
        return math.sqrt(self.expect(lambda x: (x - self.mean) ** 2))

    def quantile(self, p: Any) -> Any:
        return self._grid[0][np.minimum(np.searchsorted(self._reached, p), len(self._reached) - 1)]

    def above(self, threshold: float) -> float:
        return self.expect(lambda x: x > threshold)

    def cvar(self, p: float) -> float:
        return self.quantile(p) + self.expect(lambda x: np.maximum(0, x - self.quantile(p))) / (1 - p)

    @property
    def has_fourth_moment(self) -> bool:
        return self.terms.sampler != PARETO or self.terms.shape > 4

    @property
    def rarest_jump(self) -> float:
        """Of a law that is mostly one value, or has a jump: how seldom it is otherwise."""
        unusual = 1 - float(self._grid[1].max())
        return self.terms.chance or (unusual if self.terms.sampler in (POISSON, COIN) else 1.0)

    def rarest_event(self, n: float) -> float:
        """The probability of the rarest event on which a plain estimate from n values rests."""
        unusual, law = 1 - float(self._grid[1].max()), self.terms
        matters = abs(law.scale * law.chance * law.jump) > self.sd / math.sqrt(n) / 2
        return min(unusual, law.chance) if matters else unusual


def families(rng: np.random.Generator) -> list[Law]:
    """One law of each family, with random terms."""

    def between(low: float, high: float) -> float:
        return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.2g}")

    terms = {
        "normal": Terms(NORMAL, between(8, 50)),
        "uniform": Terms(UNIFORM, between(0.1, 10)),
        "gamma": Terms(GAMMA, between(0.3, 3)),
        "lognormal": Terms(LOGNORMAL, between(0.5, 1.6)),
        "Pareto": Terms(PARETO, between(2.5, 6)),
        "Poisson": Terms(POISSON, between(1, 60)),
        "coin": Terms(COIN, between(0.03, 0.45)),
        "gamma with an atom at 0": Terms(GAMMA, 1.0, floor=between(0.2, 2.5)),
        "capped gamma": Terms(GAMMA, 1.0, cap=between(2, 6)),
        "normal with a rare jump": Terms(NORMAL, 10.0, chance=between(0.005, 0.05), jump=between(2, 30)),
        "gamma with a rare drop": Terms(GAMMA, 4.0, chance=between(0.003, 0.03), jump=-between(2, 8)),
        "bent normal": Terms(NORMAL, between(8, 30), power=between(0.5, 2)),
        "root of a lognormal": Terms(LOGNORMAL, between(1, 2), power=between(0.3, 0.7)),
    }
    return [Law(*pair) for pair in terms.items()]
