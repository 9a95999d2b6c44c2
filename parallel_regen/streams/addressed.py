"""Addressed random streams: the SFC64 state of replication k of lane i is a function of (seed, i, k) alone.

Each step of the hash can be undone, so two addresses never share a state. Changing anything here changes every
stored run's numbers, and needs a new SCHEME.
"""

from __future__ import annotations

from typing import Any

import numpy as np

SCHEME = "sfc64-splitmix-1"
GOLDEN = 0x9E3779B97F4A7C15
MIX_1, MIX_2 = 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
_MASK = 2**64 - 1
WORDS = 6  # of a stream in mid-course: a, b, c, the counter, whether half a word is kept, and that half

# Lanes of a run count up from 0. These ranges belong to other uses, so that they share no numbers with it.
REFERENCE_LANES = 2**40
PILOT_LANE = 2**41
BOOTSTRAP_LANE = 2**42
INPUT_LANES = 2**43  # added to a lane, for its varied settings
STREAM_LANES = 2**44  # added once for each further stream of --sensitivity


def mix(z: Any) -> Any:
    """SplitMix64's finaliser (Steele, Lea and Flood 2014), a bijection of 64-bit words."""
    z = z & _MASK
    z = (z ^ z >> 30) * MIX_1 & _MASK
    z = (z ^ z >> 27) * MIX_2 & _MASK
    return z ^ z >> 31


def lane_key(seed: int, lane: int) -> tuple[int, int]:
    of_seed = mix(seed + GOLDEN)
    return of_seed, mix(of_seed + (lane + 1) * GOLDEN)


def state_words(key: tuple[int, int], replication: Any) -> tuple[Any, Any, Any]:
    """SFC64's (a, b, c), from which the seed, lane and replication can be recovered. It also takes an array."""
    of_seed, of_lane = key
    a = mix(of_lane + (replication + 1) * GOLDEN)
    return a, mix(a ^ of_lane), mix(a + of_seed)


def new_generator() -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(0))


def set_state(rng: np.random.Generator, start: tuple[int, int, int], counter: int = 1) -> None:
    words = np.array((*start, counter), dtype=np.uint64)
    state: Any = {"bit_generator": "SFC64", "state": {"state": words}, "has_uint32": 0, "uinteger": 0}
    rng.bit_generator.state = state


def save_words(rng: np.random.Generator, words: np.ndarray, at: int) -> None:
    state: Any = rng.bit_generator.state
    words.view(np.uint64)[at : at + WORDS] = [*state["state"]["state"].tolist(), state["has_uint32"], state["uinteger"]]


def load_words(rng: np.random.Generator, words: np.ndarray, at: int) -> None:
    saved = words.view(np.uint64)[at : at + WORDS]
    state: Any = {"bit_generator": "SFC64", "state": {"state": saved[:4]}}
    rng.bit_generator.state = state | {"has_uint32": int(saved[4]), "uinteger": int(saved[5]) & 0xFFFFFFFF}


def point_at(rng: np.random.Generator, key: tuple[int, int], replication: int) -> None:
    """Move a Generator to the start of one replication's stream."""
    set_state(rng, state_words(key, replication))


def generator(seed: int, lane: int, replication: int) -> np.random.Generator:
    """The stream at an address, as a NumPy Generator. Compiled code draws the same numbers."""
    rng = new_generator()
    point_at(rng, lane_key(seed, lane), replication)
    return rng
