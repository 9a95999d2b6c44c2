"""The compiled loops of digest.py, which states the method.

A first run with a tally waits for these to compile. So they are given every array and every view of one, and call few
functions: numba compiles `np.zeros`, `view`, `min` or the filling of a slice anew in each process.

A row of `records` holds a record's first row, its stop, and its sample's size: on entry the most that it may be, and on
return what it is. The samples are put end to end in `out`. `words` is `rows` seen as integers.
"""

from __future__ import annotations

import math

import numpy as np

from ..core.compiling import kernel, routine, subroutine

START, STOP, SIZE = range(3)
EMPTY = -(2**63)
_MAGNITUDE = 2**63 - 1
_INFINITY = 0x7FF << 52
_COARSEST = 45  # the shift that leaves 128 bins from a value to its double
_MIX = 0x2545F4914F6CDD1D
_MULTIPLIER = 6364136223846793005
_INCREMENT = 1442695040888963407
_ONE = np.uint64(1)  # an unsigned index needs no test for being negative
_TWO = np.uint64(2)
_SPARE_BITS = np.uint64(11)
_UNIT = 2.0**-53


@routine
def _add(table: np.ndarray, reals: np.ndarray, bits: int, cell: int, weight: float, value: int, draw: int) -> bool:
    """Whether the bin is new. An entry of the table is the bin, its weight and the bits of its value."""
    # Neighbouring bins get neighbouring places, which is kind to the cache; a collision then jumps far.
    place = cell + (((cell >> bits) * _MIX) >> 40)
    while True:
        at = np.uint64(3 * (place & ((1 << bits) - 1)))
        occupant = table[at]
        new: bool = occupant == EMPTY
        if new | (occupant == cell):
            break
        place += ((cell * _MIX) >> 44) | 1
    table[at] = cell
    reals[at + _ONE] = total = reals[at + _ONE] + weight
    chosen = -np.int64(np.int64(np.uint64(draw) >> _SPARE_BITS) * _UNIT * total < weight)
    table[at + _TWO] ^= (table[at + _TWO] ^ value) & chosen  # without a branch to mispredict
    return new


@subroutine
def _drain(table: np.ndarray, bits: int, entries: np.ndarray) -> None:
    """Move the table's entries out, and leave it empty."""
    end = np.uint64(0)
    for place in range(1 << bits):
        at = np.uint64(3 * place)
        entries[end] = cell = table[at]
        entries[end + _ONE] = table[at + _ONE]
        entries[end + _TWO] = table[at + _TWO]
        end += np.uint64(3 * (cell != EMPTY))
        table[at] = EMPTY
        table[at + _ONE] = 0


@subroutine
def _first_step(entries: np.ndarray, count: int, cells: np.ndarray) -> int:
    """From bins as narrow as a double, the doublings after which a typical bin holds about one of these entries."""
    for number in range(len(cells)):  # an insertion sort, since numba's own is slow to compile
        value = np.float64(entries[3 * (number * count // len(cells))])
        at = number
        while at and cells[at - 1] > value:
            cells[at] = cells[at - 1]
            at -= 1
        cells[at] = value
    narrowest = math.inf
    for first in range(len(cells) - 8):
        width = (cells[first + 8] - cells[first]) / count
        narrowest = width if width < narrowest else narrowest
    return math.floor(math.log2(narrowest)) if narrowest > 2 else 1


@kernel
def thin(
    rows: np.ndarray,
    words: np.ndarray,
    records: np.ndarray,
    out: np.ndarray,
    table: np.ndarray,
    table_reals: np.ndarray,
    entries: np.ndarray,
    entry_reals: np.ndarray,
    cells: np.ndarray,
) -> None:
    """Thin each point's values in a hash table of bins, whose width is doubled while there are too many."""
    points = out.shape[1] >> 1
    first_value = rows.shape[1] - points
    end = 0
    for record in range(len(records)):
        start = np.uint64(records[record, START])
        stop = np.uint64(records[record, STOP])
        most = records[record, SIZE]
        size = 0
        bits = math.ceil(math.log2(most)) + 2
        for point in range(points):
            column = np.uint64(first_value + point)
            of_weight = np.uint64(point if first_value > 1 else 0)
            # From the record alone, so that any worker makes the same sample.
            draw = words[start, column] * _MIX + np.int64(stop - start)
            shift = count = 0
            for row in range(start, stop):
                word = words[row, column]
                weight = rows[row, of_weight]
                if (weight > 0) & (word & _MAGNITUDE <= _INFINITY):
                    draw = draw * _MULTIPLIER + _INCREMENT
                    ordered = word ^ ((word >> 63) & _MAGNITUDE)
                    count += _add(table, table_reals, bits, ordered >> shift, weight, word, draw)
                while count > most:
                    _drain(table, bits, entries)
                    step = 1 if shift else _first_step(entries, count, cells)
                    shift += step
                    drained = count
                    count = 0
                    for entry in range(drained):
                        at = np.uint64(3 * entry)
                        draw = draw * _MULTIPLIER + _INCREMENT
                        cell = entries[at] >> step
                        count += _add(table, table_reals, bits, cell, entry_reals[at + _ONE], entries[at + _TWO], draw)
            _drain(table, bits, entries)
            for entry in range(count):
                out[end + entry, point] = entry_reals[3 * entry + 1]
                out[end + entry, points + point] = entry_reals[3 * entry + 2]
            size = count if count > size else size
        records[record, SIZE] = size
        end += size


@kernel
def thin_evenly(
    rows: np.ndarray, words: np.ndarray, records: np.ndarray, out: np.ndarray, bins: np.ndarray, bin_words: np.ndarray
) -> None:
    """Several times as fast as `thin`: the bins' width comes from the range of the magnitudes, so it needs no hashing.

    Zero has a bin of its own, between the negative and the positive ones. A record's size is 0 if its values span so
    many decades, or bunch in so few bins, that `thin` does better. `out` needs a row to spare.
    """
    begin = 0
    for record in range(len(records)):
        start = np.uint64(records[record, START])
        stop = np.uint64(records[record, STOP])
        most = records[record, SIZE]
        records[record, SIZE] = 0
        least = _MAGNITUDE
        greatest = any_bits = 0
        every_bits = -1
        for row in range(start, stop):
            word = words[row, 1]
            size = word & _MAGNITUDE
            below = (size - 1) & _MAGNITUDE  # zero wraps round to the top
            least = below if below < least else least
            greatest = size if size > greatest else greatest
            any_bits |= word
            every_bits &= word
        if (greatest >= _INFINITY) | (any_bits & 0xFFFFFFFF == 0):  # NaN, or whole numbers, which are few
            continue
        side = (most - 1) >> ((any_bits < 0) & (every_bits >= 0))
        shift = 0
        while (greatest - least) >> shift >= side:
            shift += 1
        if shift > _COARSEST:
            continue
        draw = words[start, 1] * _MIX + np.int64(stop - start)
        for row in range(start, stop):
            word = words[row, 1]
            weight = rows[row, 0]
            step = (((word & _MAGNITUDE) - least - 1) >> shift) + 1
            step &= ~(step >> 63)
            at = np.uint64(2 * (side + ((step ^ (word >> 63)) - (word >> 63))))
            draw = draw * _MULTIPLIER + _INCREMENT
            bins[at] = total = bins[at] + weight
            chosen = -np.int64(np.int64(np.uint64(draw) >> _SPARE_BITS) * _UNIT * total < weight)
            at += _ONE
            bin_words[at] ^= (bin_words[at] ^ word) & chosen  # without a branch to mispredict
        end = begin
        weights = squares = 0.0
        for place in range(0, 4 * side + 2, 2):
            out[end, 0] = total = bins[place]
            out[end, 1] = bins[place + 1]
            bins[place] = 0.0
            end += total > 0
            if place != 2 * side:
                weights += total
                squares += total * total
        if weights * weights > squares * most / 12:
            records[record, SIZE] = end - begin
            begin = end


@kernel
def add_weighted(rows: np.ndarray, spans: np.ndarray, sums: np.ndarray) -> None:
    for record in range(len(spans)):
        total = weights = 0.0
        for row in range(np.uint64(spans[record, 0]), np.uint64(spans[record, 1])):
            value = rows[row, 1]
            if value == value:
                total += rows[row, 0] * value
                weights += rows[row, 0]
        sums[record, 0, 0] = total
        sums[record, 1, 0] = weights


@kernel
def add_curves(rows: np.ndarray, spans: np.ndarray, sums: np.ndarray) -> None:
    for record in range(len(spans)):
        for row in range(spans[record, 0], spans[record, 1]):
            for point in range(rows.shape[1] - 1):
                value = rows[row, 1 + point]
                sums[record, 0, point] += value if value == value else 0.0
                sums[record, 1, point] += value == value
