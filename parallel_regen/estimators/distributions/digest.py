"""Thinning the values of one record to a weighted sample of bounded size, without bias.

Values fall into bins of their floating-point bits. In general the bins start as narrow as a double, and are doubled in
width only while there are too many, which suits whole numbers, atoms and narrow laws alike. Each bin keeps its total
weight and one of its values, drawn in proportion to weight. The sample's distribution function is therefore unbiased at
every x, and its error is independent from record to record, so the spread between records already includes it.

A row holds its weights and then its values: one weight for all the points of a curve, or one for each.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from . import thinning
from .thinning import SIZE, START, STOP

Way = Callable[[np.ndarray, np.ndarray, np.ndarray], None]
EXACT = 1024  # a record with no more values than this keeps them all
MOST = 8192
_CURVE_VALUES = 1 << 17
_WHOLE, _EVENLY, _HASHED = range(3)  # the ways to a sample
_GUIDES = 17  # values from which the first width of the bins is judged


def sample_size(values: float, points: int) -> int:
    """The most rows in the sample of so many values. With 40·√n bins, the error is a small part of the record's own."""
    limit = min(MOST, max(EXACT, int(40 * math.sqrt(values))))
    return int(min(values, limit, max(16, _CURVE_VALUES // points)))


def _whole(rows: np.ndarray, points: int, spans: np.ndarray) -> np.ndarray:
    """The samples of records that need no thinning. A value that is NaN gets the weight 0."""
    starts, stops = spans.T
    if len(spans) and (starts[1:] == stops[:-1]).all():
        kept = rows[starts[0] : stops[-1]]
    else:
        lengths = stops - starts
        kept = rows.take(np.repeat(stops - np.cumsum(lengths), lengths) + np.arange(lengths.sum()), axis=0)
    out = np.empty((len(kept), 2 * points))
    out[:, :points] = kept[:, :-points]
    out[:, points:] = kept[:, -points:]
    if np.isnan(kept).any():
        out[np.tile(np.isnan(kept[:, -points:]), 2)] = 0
    return out


def _evenly(rows: np.ndarray, records: np.ndarray, out: np.ndarray) -> None:
    """Thin in bins of one width, which is quick. A record that does not suit them gets the size 0."""
    bins = np.zeros(4 * records[:, SIZE].max(initial=0))
    thinning.thin_evenly(rows, rows.view(np.int64), records, out, bins, bins.view(np.int64))


def _hashed(rows: np.ndarray, records: np.ndarray, out: np.ndarray) -> None:
    """Thin in a hash table of bins, which suits any values."""
    room = records[:, SIZE].max(initial=0)
    table = np.zeros(24 * room, np.int64)
    table[::3] = thinning.EMPTY
    entries = np.empty(3 * (room + 2), np.int64)
    scratch = (table, table.view(np.float64), entries, entries.view(np.float64), np.empty(_GUIDES))
    thinning.thin(rows, rows.view(np.int64), records, out, *scratch)


def _sampled(way: Way, rows: np.ndarray, points: int, records: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sizes and rows of the samples that this way makes."""
    out = np.zeros((records[:, SIZE].sum() + 1, 2 * points))
    way(rows, records, out)
    return records[:, SIZE].copy(), out[: records[:, SIZE].sum()]


def _in_order(ways: np.ndarray, sizes: np.ndarray, parts: list[np.ndarray]) -> np.ndarray:
    """The samples in the order of their records, from those that each way made."""
    edges = [0, *(np.flatnonzero(np.diff(ways)) + 1), len(ways)]
    pieces = []
    for first, stop in itertools.pairwise(edges):
        piece, parts[ways[first]] = np.split(parts[ways[first]], [sizes[first:stop].sum()])
        pieces.append(piece)
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def samples(rows: np.ndarray, points: int, spans: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sizes and rows of the samples of the records that lie at `spans`, and stand for `counts` values.

    A curve's points may need different numbers of rows. Those left over have the weight 0.
    """
    lengths = spans[:, STOP] - spans[:, START]
    records = np.column_stack([spans, lengths])
    many = np.flatnonzero(lengths > sample_size(EXACT, points))
    most = np.array([sample_size(count, points) for count in counts[many].tolist()], np.int64)
    records[many, SIZE] = np.minimum(lengths[many], most)
    long = records[:, SIZE] < lengths
    if not long.any():
        return lengths, _whole(rows, points, spans)
    ways = np.where(long, _EVENLY, _WHOLE)
    sizes = np.where(long, 0, lengths)
    whole = _whole(rows, points, spans[~long])
    even = whole[:0]
    # Samples that are being merged stand for far more values, and need the finest bins that they can have.
    if points == 1 and (counts == lengths).all():
        sizes[long], even = _sampled(_evenly, rows, points, records[long])
    ways[long & (sizes == 0)] = _HASHED
    sizes[ways == _HASHED], hashed = _sampled(_hashed, rows, points, records[ways == _HASHED])
    return sizes, _in_order(ways, sizes, [whole, even, hashed])


def sums(rows: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """(records, 2, points): Σ weight·value and Σ weight, over the values that are not NaN."""
    points = rows.shape[1] - 1
    totals = np.zeros((len(spans), 2, points))
    (thinning.add_weighted if points == 1 else thinning.add_curves)(rows, spans, totals)
    return totals


def compile_samples(points: int) -> None:
    """Have ready all the code that `samples` may come to need."""
    for way in (_evenly, _hashed) if points == 1 else (_hashed,):
        _sampled(way, np.empty((0, 1 + points)), points, np.empty((0, 3), np.int64))


def compile_sums(points: int) -> None:
    sums(np.empty((0, 1 + points)), np.empty((0, 2), np.int64))
