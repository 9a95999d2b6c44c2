"""The coordinates of scrambled Sobol' points, in NumPy. compiler/random/points/filling.py makes the same.

Owen's (1995) nested scrambling flips each digit by a random function of the digits before it. With the bits in reverse,
adding and multiplying do just that (Laine and Karras 2011; Burley 2020). The steps and factors are those of Vegdahl's
"Building a Better LK Hash" (2021). One step adds a random word, so every coordinate is exactly uniform.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..addressed import GOLDEN, mix, state_words
from .sets import MEMORY_WORDS, POINT_BITS, STRANDS, WIDTH, Points, place_of, scrambling_of

FACTORS = (0x3D20ADEA, 0x05526C56, 0x53A22864)


def _reversed(words: np.ndarray) -> np.ndarray:
    words = words.byteswap()
    for shift, mask in ((4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555)):
        words = words >> shift & mask | (words & mask) << shift
    return words


@functools.cache
def directions() -> np.ndarray:
    """What each bit of a point's Gray code adds to each coordinate, with the bits in reverse: (bits, coordinates)."""
    numbers = np.ones((POINT_BITS, WIDTH), np.int64)
    polynomials = np.zeros(WIDTH, np.int64)
    lines = Path(__file__).with_name("directions.txt").read_text().splitlines()
    for coordinate, line in enumerate((line for line in lines if not line.startswith("#")), 1):
        polynomials[coordinate], *first = map(int, line.split())
        numbers[: len(first), coordinate] = first
    degrees = np.frexp(polynomials)[1] - 1
    for bit in range(1, POINT_BITS):
        following = np.zeros(WIDTH, np.int64)
        for back in range(1, min(bit, degrees.max()) + 1):
            coefficient = (polynomials << back >> np.maximum(degrees, 0) & 1) * (back <= degrees)
            following ^= coefficient * numbers[bit - back] << back ^ (back == degrees) * numbers[bit - back]
        numbers[bit] = np.where((bit >= degrees) & (polynomials > 0), following, numbers[bit])
    return _reversed((numbers << np.arange(POINT_BITS)[::-1, None]).astype(np.uint32))


def new_points(first_size: int, grow: bool, mirrors: Sequence[Sequence[float]] = ()) -> Points:
    """`first_size` is a power of two. The `mirrors` need not have the length 1."""
    units = [np.divide(mirror, math.sqrt(math.fsum(part * part for part in mirror))) for mirror in mirrors]
    reflecting = np.pad(units, ((0, 0), (0, -len(units[0]) % STRANDS))) if units else np.empty((0, 0))
    return Points(first_size.bit_length() - 1, grow, reflecting, directions(), np.zeros(MEMORY_WORDS, np.int64))


def tails(points: Points, key: tuple[int, int], replications: range, width: int) -> np.ndarray:
    """The first coordinates of these replications of a lane, before any reflection: (replications, width)."""
    places = [place_of(replication, points.first_bits, points.grow) for replication in replications]
    sets, within = np.array(places).T
    return np.ascontiguousarray(tails_at(points, key, sets, within, np.arange(width)).T)


def _unscrambled(by_bit: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(coordinates, places). Each byte of a place's Gray code picks its share from a table."""
    gray = places & (1 << POINT_BITS) - 1
    gray ^= gray >> 1
    words = np.zeros((by_bit.shape[1], len(places)), np.uint32)
    for first in range(0, int(gray.max()).bit_length(), 8):
        table = np.zeros((len(words), 256), np.uint32)
        for bit, direction in enumerate(by_bit[first : first + 8]):
            table[:, 1 << bit : 2 << bit] = table[:, : 1 << bit] ^ direction[:, None]
        words ^= table.take(gray >> first & 255, axis=1)
    return words


def tails_at(
    points: Points, key: tuple[int, int], sets: np.ndarray, places: np.ndarray, coordinates: np.ndarray
) -> np.ndarray:
    """These coordinates of the points at these places in these sets: (coordinates, places)."""
    addresses = scrambling_of(sets, places)
    starts = np.flatnonzero(np.diff(addresses, prepend=-1))  # of the runs of points that share a scrambling
    lengths = np.diff(starts, append=len(addresses))
    keys = state_words(key, addresses[starts].astype(np.uint64))[0]
    steps = (2 * coordinates[:, None] + np.array([[[1]], [[2]]])).astype(np.uint64)
    seeds, for_fractions = mix(keys + steps * np.uint64(GOLDEN))
    words = _unscrambled(points.directions[:, coordinates], places)
    words ^= words * np.uint32(FACTORS[0])
    words += seeds.astype(np.uint32).repeat(lengths, axis=1)
    words *= ((seeds >> 32).astype(np.uint32) | 1).repeat(lengths, axis=1)
    words ^= words * np.uint32(FACTORS[1])
    words ^= words * np.uint32(FACTORS[2])
    # Below the 32 scrambled digits, a set's points share 52 random ones.
    fractions = ((for_fractions >> 12) + 0.5) * 2.0**-52
    return np.asarray((_reversed(words).view(np.int32) + fractions.repeat(lengths, axis=1)) * 2.0**-32)
