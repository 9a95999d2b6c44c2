"""Between a tail and a normal score.

The inverse is a table of Taylor polynomials, 32 to each halving of the tail. It is good to 15 digits, and takes no
logarithm and no branch.
"""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import Any

import numpy as np

PIECE_SHIFT = 47  # a double's bits above these are its exponent and its first five digits
_LEAST_TAIL = 2.0**-85  # that a coordinate can be
_DEGREE = 7
_ROOT_HALF = math.sqrt(0.5)


def piece_of(chance: float) -> int:
    """The bits of a double above PIECE_SHIFT. Compiled code and `scores_of` read them directly."""
    fraction, exponent = math.frexp(chance)
    return (exponent + 1021) * 32 + int(fraction * 64)


FIRST_PIECE = piece_of(_LEAST_TAIL)


def _pieces() -> np.ndarray:
    """Each row has a piece's middle, and the coefficients of the score about that, from the power 0 up."""
    middles = (2 * np.arange(FIRST_PIECE, piece_of(0.5) + 1) + 1 << PIECE_SHIFT - 1).view(np.float64)
    scores = np.array(list(map(NormalDist().inv_cdf, middles.tolist())))
    slopes = math.sqrt(math.tau) * np.array(list(map(math.exp, (scores * scores / 2).tolist())))
    # The n-th derivative is slope^n times a polynomial P_n of the score z, where P_1 = 1 and P_(n+1) = P_n' + n·z·P_n.
    columns, factor, polynomial = [middles, scores], 1.0, np.ones(1)
    for n in range(1, _DEGREE + 1):
        factor = factor * slopes / n
        columns.append(factor * np.polyval(polynomial, scores))
        polynomial = np.polyadd(np.polyder(polynomial), n * np.append(polynomial, 0))
    return np.column_stack(columns)


PIECES = _pieces()


def lower_score(piece: Any, chance: Any) -> Any:
    """It also takes arrays. The terms are paired, so that fewer steps wait for each other."""
    x = chance - piece[0]
    square = x * x
    upper = (piece[8] * x + piece[7]) * square + (piece[6] * x + piece[5])
    return upper * (square * square) + ((piece[4] * x + piece[3]) * square + (piece[2] * x + piece[1]))


def row_of(piece: int) -> Any:
    return PIECES[piece].data


def score_of(tail: float) -> float:
    chance = max(abs(tail), _LEAST_TAIL)
    return math.copysign(lower_score(row_of(piece_of(chance) - FIRST_PIECE), chance), -tail)


def scores_of(tails: np.ndarray) -> np.ndarray:
    chances = np.abs(tails)
    pieces = PIECES.T[:, (chances.view(np.int64) >> PIECE_SHIFT) - FIRST_PIECE]
    return np.asarray(np.copysign(lower_score(pieces, chances), -tails))


def tail_of(score: float) -> float:
    return math.copysign(0.5 * math.erfc(abs(score) * _ROOT_HALF), -score)
