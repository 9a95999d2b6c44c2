"""A stable sort: insertion within short runs, which are then merged.

It sorts `keys`, and moves `riders` with them. Those are None if the items are their own keys.
"""

from __future__ import annotations

from typing import Any

from ..registry import method_of, stands_for
from .lists import list_of, reverse_items

RUN = 24


@stands_for(sorted)
def sorted_list(values: Any, key: Any = None, reverse: bool = False) -> list[Any]:
    items = list_of(values)
    sort(items, key, reverse)
    return items


@method_of(list, "sort")
def sort(items: list[Any], key: Any = None, reverse: bool = False) -> None:
    if key is None:
        _sort(items, None, reverse)
    else:
        _sort([key(item) for item in items], items, reverse)


def _sort(keys: list[Any], riders: Any, reverse: bool) -> None:
    for key in keys:
        if isinstance(key, float) and key != key:
            raise ValueError("cannot sort by a key that is NaN, which has no place in the order")
    if reverse:
        # Reversed both before and after, ties keep their order.
        reverse_items(keys)
        if riders is not None:
            reverse_items(riders)
    _sort_runs(keys, riders)
    if len(keys) > RUN:
        _merge_runs(keys, riders)
    if reverse:
        reverse_items(keys if riders is None else riders)


def _sort_runs(keys: list[Any], riders: Any) -> None:
    for position in range(1, len(keys)):
        start = position - position % RUN
        key = keys[position]
        rider = None if riders is None else riders[position]
        hole = position
        while hole > start and key < keys[hole - 1]:
            keys[hole] = keys[hole - 1]
            if riders is not None:
                riders[hole] = riders[hole - 1]
            hole -= 1
        keys[hole] = key
        if riders is not None:
            riders[hole] = rider


def _merge_runs(keys: list[Any], riders: Any) -> None:
    spare_keys = list_of(keys)
    spare_riders = None if riders is None else list_of(riders)
    width = RUN
    while width < len(keys):
        for middle in range(width, len(keys), 2 * width):
            if keys[middle] < keys[middle - 1]:
                _merge(keys, riders, spare_keys, spare_riders, middle, width)
        width *= 2


def _merge(keys: list[Any], riders: Any, spare_keys: list[Any], spare_riders: Any, middle: int, width: int) -> None:
    """Merges the runs on either side of `middle`. Only the left one has to be set aside."""
    hole = middle - width
    for position in range(width):
        spare_keys[position] = keys[hole + position]
        if riders is not None:
            spare_riders[position] = riders[hole + position]
    left = 0
    right = middle
    while left < width:
        if right < middle + width and right < len(keys) and keys[right] < spare_keys[left]:
            keys[hole] = keys[right]
            if riders is not None:
                riders[hole] = riders[right]
            right += 1
        else:
            keys[hole] = spare_keys[left]
            if riders is not None:
                riders[hole] = spare_riders[left]
            left += 1
        hole += 1
