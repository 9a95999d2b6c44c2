"""What cannot keep Python's meaning is not compiled, and the refusal has the user's line."""

import functools
import linecache
import random
import re
import time

import numpy as np
import pytest

from parallel_regen.compiler.translation.refusal import Untranslatable
from support import write
from translated import outcome, translated


def a_generator_twice():
    draws = (random.random() for _ in range(3))  # here
    return sum(draws) + sum(draws)


def a_generator_in_a_loop():
    draws = map(abs, [1, 2])  # here
    return [next(draws) for _ in range(2)]


def its_own_seed():
    np.random.seed(3)  # here
    return np.random.rand()


def a_rare_try():
    if random.random() < 1e-9:
        try:  # here
            return 1 / random.randrange(2)
        except ZeroDivisionError:
            return 0
    return 1


def helper(values):
    return np.zeros(len(values), dtype=np.int8)  # here


def a_small_type_in_a_helper():
    return helper([1, 2]).sum()


@functools.cache
def drawn_once():
    return random.random()


def a_cache():
    return drawn_once()  # here


def a_formatted_key():
    return {"0.5": 1}.get(f"{random.random():.1f}", 0)  # here


def a_deadline():
    start = time.time()
    while time.time() - start < 0.1:  # here
        pass
    return 1


def the_class_of_a_mixed_number():
    total = 0 if random.random() < 0.5 else 0.5
    return isinstance(total, int)  # here


def the_class_of_a_mixed_number_in_a_generator():
    return sum(isinstance(card, int) for card in [10, random.random()])  # here


def a_pattern_that_unpacks():
    match random.random(), 1:  # here
        case (_, 1):
            return 1
    return 0


def a_flag_that_may_be_set(shows=False):
    ledger = Ledger(shows)
    if random.random() < 1e-9:
        ledger.shows = True
    if ledger.shows:
        time.sleep(1)  # here
    return 1


class Ledger:
    def __init__(self, shows):
        self.shows = shows


def a_masked_setting(weights=np.ma.array([1.0, 9.0], mask=[0, 1])):  # noqa: B008 # here
    return weights.sum()


def a_growing_tuple():
    route = ()
    while random.random() < 0.9:  # here
        route += (1,)
    return len(route)


def a_list_that_grows_is_spread():
    bounds = [1, 6]
    for _ in range(2):
        total = max(*bounds)  # here
        bounds.append(9)
    return total


GRID = np.zeros((2, 2))
ROW = GRID[0]


def a_view_of_a_global():
    ROW[0] = 1
    return GRID.sum()  # here


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (a_generator_twice, "`draws` may be used more than once"),
        (a_generator_in_a_loop, "`draws` may be used more than once"),
        (its_own_seed, "seeds a generator"),
        (a_rare_try, "`try` is not compiled"),
        (a_small_type_in_a_helper, "int8"),
        (a_view_of_a_global, "share their memory"),
        (a_list_that_grows_is_spread, "length may vary"),
        (a_cache, "keeps a cache"),
        (a_formatted_key, "used for more than printing"),
        (a_deadline, "MeasuredTime"),
        (the_class_of_a_mixed_number, "whole or real"),
        (the_class_of_a_mixed_number_in_a_generator, "whole or real"),
        (a_pattern_that_unpacks, "`match` with a pattern"),
        (a_flag_that_may_be_set, "`time.sleep`"),
        (a_masked_setting, "MaskedArray"),
        (a_growing_tuple, "growing tuple"),
    ],
)
def test_it_is_refused_at_its_line(function, words):
    with pytest.raises(Untranslatable) as raised:
        translated(function)
    refusal = raised.value
    assert words in refusal.what
    assert linecache.getline(*refusal.place).rstrip().endswith("# here")
    assert refusal.remedy
    assert not re.search("numba|llvm", refusal.what + refusal.remedy, re.IGNORECASE)


def last_digits():
    vast = (10**20 if random.random() < 2 else 0) + random.randrange(9)
    return vast % 7 if random.random() < 0.5 else 1 / vast


def test_the_digits_of_a_number_beyond_64_bits_are_never_used():
    replicate = translated(last_digits)
    outcomes = [outcome(replicate, address) for address in range(20)]
    assert {repr(one) for one in outcomes} == {repr(OverflowError), "[1e-20]"}


def joined_pieces():
    pieces = [np.arange(2), np.arange(2) / 2 if random.random() < 0.5 else np.arange(3)]
    return np.concatenate(pieces).sum()


def test_real_numbers_are_never_cut_to_fit_an_array_of_whole_ones():
    replicate = translated(joined_pieces)
    assert {repr(outcome(replicate, address)) for address in range(20)} == {repr(ValueError), "[4.0]"}


@pytest.mark.bytecode
def test_a_file_that_was_edited_after_its_import_is_not_read():
    namespace = {"__name__": "edited"}
    write("edited.py", "def model():\n    return 1 + 1\n")
    exec(compile("def model():\n    return 1 - 1\n", "edited.py", "exec"), namespace)
    with pytest.raises(Untranslatable, match="has changed since it was imported"):
        translated(namespace["model"])
