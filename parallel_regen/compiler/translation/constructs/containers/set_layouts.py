"""Building a set in the order of one that Python has built, as for `{64, 8, 0}` or a set at the top of a file."""

from __future__ import annotations

import random
from collections.abc import Set
from typing import Any

from .....provenance.holdings import has_fixed_order
from ...library.containers.set_tables import SetTable
from ...refusal import Untranslatable

_SMALLEST = 8  # slots, which lie within the set itself
_SLOT_BYTES = 16
_TRIES = 2000


def slots_of(members: Set[Any]) -> int:
    return (members.__sizeof__() - type(members)().__sizeof__()) // _SLOT_BYTES or _SMALLEST


def order_of_insertion(members: Set[Any]) -> list[Any]:
    """An order in which to put the items into an empty table of the same size, so that they come out as these do."""
    wanted = list(members)
    if not has_fixed_order(members):  # each process must still build the same
        return sorted(members, key=repr)
    order = wanted[:]
    shuffler = random.Random(0)
    for _ in range(max(2, _TRIES * _SMALLEST // slots_of(members))):
        table = SetTable()
        table._reset(slots_of(members))
        for item in order:
            table._place(item)
        misplaced = [got for got, item in zip(table, wanted, strict=True) if got != item]
        if not misplaced:
            return order
        late = shuffler.choice(misplaced)
        order.remove(late)
        order.insert(shuffler.choice([0, len(order)]), late)
    raise Untranslatable("the order of a set cannot be reproduced", "make it a list, or build it within the model")
