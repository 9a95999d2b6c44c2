"""The random numbers of a replication that runs as plain Python."""

from __future__ import annotations

import random
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

MakeGenerator = Callable[[np.random.BitGenerator], np.random.Generator]


def by_keyword(
    function: Callable[..., Any], names: Sequence[str], *, seeded: bool, generator: MakeGenerator = np.random.Generator
) -> Callable[..., Any]:
    """The model as the loop calls it.

    Existing scripts, and Ciw, draw from the global generators of `random` and `numpy.random`, which forked workers
    would share. With `seeded`, each replication's address seeds those too, and what `rng.spawn` derives from.
    """

    def call(rng: np.random.Generator, *values: Any) -> Any:
        if seeded:
            state = rng.bit_generator.state
            words = state["state"]["state"]
            random.seed(int.from_bytes(words.tobytes()) + 1)  # or the two Mersenne Twisters would be one
            np.random.seed(words.view(np.uint32))
            rng = generator(np.random.SFC64(words.view(np.uint32)))  # setting a state keeps the seed sequence
            rng.bit_generator.state = state
        return function(rng, **dict(zip(names, values, strict=True)))

    return call
