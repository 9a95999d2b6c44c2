"""Release 1.1.0 changed the settings of these. Only the last was written for that, and has the right numbers."""

from dataclasses import dataclass

import parallel_regen as pr


@pr.model(outputs="x", compile=False)
def repeated(rng, week=[1, 2]):
    return rng.random() + len(week * 4)


@dataclass
class Service:
    mean: float = 2.0
    rate: float | None = None

    def __post_init__(self):
        self.rate = self.rate or 1 / self.mean


@pr.model(outputs="x", compile=False)
def derived(rng, service=Service()):
    return rng.exponential(1 / service.rate)


@pr.model(outputs="x", tallies="each", compile=False)
def summed(rng, each, rates=[1.0, 2.0]):
    each.add(rng.random())
    return (2 * rates).sum()
