"""Where a point lies in `Points.memory`.

Its coordinates are made a chunk at a time. Each chunk keeps its seeds and its words from the last point that used
it, so the next point of a set costs one exclusive or, and the scrambling.
"""

from __future__ import annotations

from typing import Any

from numba import types
from numba.extending import intrinsic

from ....streams.points.sets import EFFORT, WIDTH
from ...machine_code.native import I64
from ..stream import BITS

CHUNK = 16

# Places in the memory, in words. The first are the counts of sets.py.
KEY = EFFORT + 1  # of the scrambling
GRAY = KEY + 1  # the point's Gray code
FILLED = GRAY + 1  # coordinates
REFLECTED = FILLED + 1  # coordinates whose scores are reflected, so that their tails no longer hold
DIRECTIONS = REFLECTED + 1  # the address of those
TAGS = 16  # for each chunk, the key and the Gray code that it was last filled for
TAILS = TAGS + 2 * WIDTH // CHUNK
SCORES = TAILS + WIDTH  # of the reflected coordinates
FRACTIONS = SCORES + WIDTH
WORDS = FRACTIONS + WIDTH  # these three have half a word for each coordinate
ADDENDS = WORDS + WIDTH // 2
MULTIPLIERS = ADDENDS + WIDTH // 2


def _pointer_cast(item: Any) -> Any:
    """The function `(point, place)` that gives the words from a place on as items of this type."""

    @intrinsic
    def cast(typing: Any, point: Any, place: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.bitcast(builder.gep(args[0], [args[1]]), context.get_value_type(signature.return_type))

        return types.CPointer(item)(BITS, types.intp), build

    return cast


reals = _pointer_cast(types.float64)
halves = _pointer_cast(types.uint32)


@intrinsic
def words_at(typing: Any, address: Any) -> Any:
    return BITS(types.uint64), lambda context, builder, signature, args: builder.inttoptr(args[0], I64.as_pointer())
