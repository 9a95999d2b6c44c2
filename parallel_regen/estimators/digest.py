"""Thinning the values of one record to a weighted sample of bounded size, without bias.

Values fall into bins of their floating-point bits. In general the bins start as narrow as a double, and are doubled in
width only while there are too many, which suits whole numbers, atoms and narrow laws alike. Each bin keeps its total
weight and one of its values, drawn in proportion to weight. The sample's distribution function is therefore unbiased at
every x, and its error is independent from record to record, so the spread between records already includes it.

A row holds its weights and then its values: one weight for all the points of a curve, or one for each.
"""

from __future__ import annotations

import math

import numpy as np
from numba.extending import register_jitable

from ..compiler.cache import kernel

EXACT = 1024  # a record with no more values than this keeps them all
MOST = 8192
_CURVE_VALUES = 1 << 17
_EMPTY, _MAGNITUDE, _INFINITY = -(2**63), 2**63 - 1, 0x7FF << 52
_COARSEST = 45  # the shift that leaves 128 bins from a value to its double
_MIX = 0x2545F4914F6CDD1D
_inlined = register_jitable(forceinline=True, error_model="numpy")


@_inlined
def sample_size(values: float, points: int) -> int:
    """The most rows in the sample of so many values. With 40·√n bins, the error is a small part of the record's own."""
    limit = min(MOST, max(EXACT, int(40 * math.sqrt(values))))
    return int(min(values, limit, max(16, _CURVE_VALUES // points)))


@_inlined
def _place(table: np.ndarray, bits: int, cell: int) -> int:
    """Neighbouring bins get neighbouring places, which is kind to the cache; a collision then jumps far."""
    mask = (1 << bits) - 1
    place = (cell + (((cell >> bits) * _MIX) >> 40)) & mask
    while table[np.uint64(3 * place)] != cell and table[np.uint64(3 * place)] != _EMPTY:
        place = (place + (((cell * _MIX) >> 44) | 1)) & mask
    return place


@_inlined
def _add(table: np.ndarray, reals: np.ndarray, bits: int, cell: int, weight: float, value: int, draw: int) -> bool:
    """Whether the bin is new. An entry of the table is the bin, its weight and the bits of its value."""
    at = np.uint64(3 * _place(table, bits, cell))
    new = table[at] == _EMPTY
    total = reals[at + np.uint64(1)] + weight
    chosen = (np.int64(np.uint64(draw) >> np.uint64(11)) * 2.0**-53) * total < weight
    table[at], reals[at + np.uint64(1)] = cell, total
    table[at + np.uint64(2)] = value if chosen else table[at + np.uint64(2)]
    return bool(new)


@register_jitable
def _drain(table: np.ndarray, bits: int, entries: np.ndarray) -> int:
    """Move the table's entries out, and leave it empty."""
    count = 0
    for at in range(0, 3 << bits, 3):
        entries[count, 0], entries[count, 1], entries[count, 2] = table[at], table[at + 1], table[at + 2]
        count += table[at] != _EMPTY
        table[at], table[at + 1] = _EMPTY, 0
    return count


@register_jitable
def _first_step(entries: np.ndarray, count: int) -> int:
    """From bins as narrow as a double, the doublings after which a typical bin holds about one of these entries."""
    cells = np.empty(17)
    for number in range(len(cells)):  # an insertion sort, since numba's own is slow to compile
        value, at = float(entries[number * count // len(cells), 0]), number
        while at and cells[at - 1] > value:
            cells[at], at = cells[at - 1], at - 1
        cells[at] = value
    narrowest = math.inf
    for first in range(len(cells) - 8):
        narrowest = min(narrowest, cells[first + 8] - cells[first])
    return max(1, int(math.log2(max(1.0, narrowest / count))))


@register_jitable(error_model="numpy")
def _thin(rows: np.ndarray, weight: int, value: int, most: int, table: np.ndarray, entries: np.ndarray) -> int:
    """Thin one column of values into `entries`, and return their number."""
    bits, shift, count = int(math.ceil(math.log2(most))) + 2, 0, 0  # noqa: RUF046 - numba's ceil gives a float
    reals, words, weights = table.view(np.float64), rows.view(np.int64), entries.view(np.float64)
    draw = words[0, value] * _MIX + len(rows)  # from the record alone, so that any worker makes the same sample
    for row in range(len(rows)):
        word = words[row, value]
        if rows[row, weight] > 0 and rows[row, value] == rows[row, value]:
            draw = draw * 6364136223846793005 + 1442695040888963407
            ordered = word ^ ((word >> 63) & (2**63 - 1))
            count += _add(table, reals, bits, ordered >> shift, rows[row, weight], word, draw)
        while count > most:
            held, count = _drain(table, bits, entries), 0
            step = 1 if shift else _first_step(entries, held)
            shift += step
            for entry in range(held):
                draw = draw * 6364136223846793005 + 1442695040888963407
                count += _add(table, reals, bits, entries[entry, 0] >> step, weights[entry, 1], entries[entry, 2], draw)
    return _drain(table, bits, entries)


@register_jitable(error_model="numpy")
def _thin_evenly(rows: np.ndarray, most: int, bins: np.ndarray, reals: np.ndarray) -> int:
    """Several times as fast as `_thin`: the bins' width comes from the range of the magnitudes, so it needs no hashing.

    Zero has a bin of its own, between the negative and the positive ones. The result is 0 if the values span so many
    decades, or bunch in so few bins, that `_thin` does better.
    """
    words, least, greatest, any_bits, every_bits = rows.view(np.int64), _MAGNITUDE, 0, 0, -1
    for row in range(len(rows)):
        size = words[row, 1] & _MAGNITUDE
        least, greatest = min(least, (size - 1) & _MAGNITUDE), max(greatest, size)  # zero wraps round to the top
        any_bits, every_bits = any_bits | words[row, 1], every_bits & words[row, 1]
    if greatest >= _INFINITY or not any_bits & 0xFFFFFFFF:  # NaN, or whole numbers, which are few
        return 0
    side, shift = (most - 1) // (2 if any_bits < 0 <= every_bits else 1), 0
    while (greatest - least) >> shift >= side:
        shift += 1
    if shift > _COARSEST:
        return 0
    bins[: 4 * side + 2] = 0
    held, draw = bins.view(np.int64), words[0, 1] * _MIX + len(rows)
    for row in range(len(rows)):
        word, weight = words[row, 1], rows[row, 0]
        step, sign = max(0, (((word & _MAGNITUDE) - least - 1) >> shift) + 1), word >> 63
        at = np.uint64(2 * (side + ((step ^ sign) - sign)))
        draw = draw * 6364136223846793005 + 1442695040888963407
        bins[at] = total = bins[at] + weight
        chosen = -np.int64((np.int64(np.uint64(draw) >> np.uint64(11)) * 2.0**-53) * total < weight)
        held[at + np.uint64(1)] ^= (held[at + np.uint64(1)] ^ word) & chosen  # without a branch to mispredict
    count, weights, squares = 0, 0.0, 0.0
    for place in range(0, 4 * side + 2, 2):
        reals[count, 1], reals[count, 2] = bins[place], bins[place + 1]
        count += bins[place] > 0
        if place != 2 * side:
            weights, squares = weights + bins[place], squares + bins[place] ** 2
    return count if weights**2 > squares * most / 12 else 0


@kernel
def _samples(
    rows: np.ndarray, points: int, spans: np.ndarray, most: np.ndarray, fresh: bool, out: np.ndarray
) -> np.ndarray:
    sizes, at, first_value = np.zeros(len(spans), np.int64), 0, rows.shape[1] - points
    room = 1
    for record in range(len(spans)):
        room = max(room, most[record] if spans[record, 1] - spans[record, 0] > most[record] else 1)
    table, entries = np.zeros(24 * room, np.int64), np.empty((room + 2, 3), np.int64)
    for place in range(0, len(table), 3):
        table[place] = _EMPTY
    reals, bins = entries.view(np.float64), np.empty(4 * room)
    for record in range(len(spans)):
        own = rows[spans[record, 0] : spans[record, 1]]
        for point in range(points):
            weight, count = min(point, first_value - 1), len(own)
            if count <= most[record]:
                for row in range(count):
                    value = own[row, first_value + point]
                    if value == value:
                        out[at + row, point], out[at + row, points + point] = own[row, weight], value
            else:
                count = _thin_evenly(own, most[record], bins, reals) if fresh else 0
                count = count or _thin(own, weight, first_value + point, most[record], table, entries)
                for row in range(count):
                    out[at + row, point], out[at + row, points + point] = reals[row, 1], reals[row, 2]
            sizes[record] = max(sizes[record], count)
        at += sizes[record]
    return sizes


def samples(rows: np.ndarray, points: int, spans: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sizes and rows of the samples of the records that lie at `spans`, and stand for `counts` values.

    A curve's points may need different numbers of rows. Those left over have the weight 0.
    """
    distinct, inverse = np.unique(counts, return_inverse=True)
    most = np.array([sample_size(count, points) for count in distinct.tolist()], np.int64)[inverse]
    out = np.zeros((int(most.sum()), 2 * points))
    # Samples that are being merged stand for far more values, and need the finest bins that they can have.
    fresh = points == 1 and bool((counts == spans[:, 1] - spans[:, 0]).all())
    sizes = _samples(rows, points, np.ascontiguousarray(spans), most, fresh, out)
    return sizes, out[: sizes.sum()]


@kernel
def sums(rows: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """(records, 2, points): Σ weight·value and Σ weight, over the values that are not NaN."""
    points = rows.shape[1] - 1
    found = np.zeros((len(spans), 2, points))
    for record in range(len(spans)):
        if points == 1:
            total = weights = 0.0
            own = rows[spans[record, 0] : spans[record, 1]]
            for row in range(len(own)):
                if own[row, 1] == own[row, 1]:
                    total += own[row, 0] * own[row, 1]
                    weights += own[row, 0]
            found[record, 0, 0], found[record, 1, 0] = total, weights
            continue
        for row in range(spans[record, 0], spans[record, 1]):
            for point in range(points):
                value = rows[row, 1 + point]
                found[record, 0, point] += value if value == value else 0.0
                found[record, 1, point] += value == value
    return found
