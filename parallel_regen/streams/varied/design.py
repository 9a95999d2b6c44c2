"""The design of `--sensitivity`. Each scenario is run in several parts, which the store takes for scenarios.

Record b of all the parts is one *block*. A block has two independent rows of inputs, A and B, and for each input the
row B with A's value of that input. Each row is run on each of the streams, which are common to the rows of a block.
"""

from __future__ import annotations

from typing import NamedTuple

A, B = 0, 1  # row 2 + i has A's input i


class Design(NamedTuple):
    inputs: int
    streams: int  # 2, or 4 where an estimate from a record has a bias, which two halves can take out

    @property
    def parts(self) -> int:
        return (2 + self.inputs) * self.streams

    def part(self, row: int, stream: int) -> int:
        return row * self.streams + stream

    def row_and_stream(self, part: int) -> tuple[int, int]:
        return divmod(part, self.streams)


def side_of(row: int, input_number: int) -> int:
    """Whether this row has A's value of the input, or B's."""
    return A if row in (A, 2 + input_number) else B
