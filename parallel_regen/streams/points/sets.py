"""Which point of which set a replication is. The sets are scrambled independently of each other.

A count of replications is shared among 32 sets. They are doubled one after another, so that whatever the count, all but
one hold a power of two, where Sobol' points are at their most even. Under a budget, each record is a set by itself.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

SETS = 32
WIDTH = 1024  # the coordinates of a point
LEFT = 48  # the bit of the counter at which the number of coordinates that are left begins
POINT_BITS = 32  # a set that outgrows these goes on with another scrambling
STRANDS = 4  # sums into which a product with a mirror is split, so that its additions do not wait for each other
_FIRST_KEY = 2**62  # a scrambling is seeded as a replication would be, at an address that none has

# What is counted at the start of `Points.memory`, for the pilot of `--sampling auto`.
USED = 0  # coordinates
MOST_USED = 1  # by one replication
ORDINARY = 2  # words of the ordinary stream
EFFORT = 3  # the sum of the `cost` of the laws
MEMORY_WORDS = 6 * WIDTH


class Points(NamedTuple):
    """What a lane loop needs to give its replications their points."""

    first_bits: int  # each set begins with 2**this points
    grow: bool  # whether the sets are doubled; if not, more of them are begun
    # Unit vectors, padded to a multiple of STRANDS, along which the first normal scores are reflected in turn.
    mirrors: np.ndarray
    directions: np.ndarray
    memory: np.ndarray  # the counts, and then room in which compiled code keeps its point


def bit_length(number: int) -> int:
    return number.bit_length()


def place_of(replication: int, first_bits: int, grow: bool) -> tuple[int, int]:
    """The set, and the point within it."""
    bits = bit_length(replication // SETS) - 1
    if grow and bits >= first_bits:
        return (replication >> bits) - SETS, (1 << bits) + (replication & (1 << bits) - 1)
    return replication >> first_bits, replication & (1 << first_bits) - 1


def scrambling_of(number: Any, point: Any) -> Any:
    """The address in its lane that seeds the scrambling of this point of the set with this number. Or of many."""
    return _FIRST_KEY + number + SETS * (point >> POINT_BITS)


def places_of_records(records: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where the sets grow: the set of each of these records, and its place among that set's records."""
    bits = np.frexp(records // SETS)[1].astype(np.int64) - 1
    shift = np.maximum(bits, 0)
    is_later = bits >= 0
    return (records >> shift) - SETS * is_later, (1 << shift) * is_later + (records & (1 << shift) - 1)
