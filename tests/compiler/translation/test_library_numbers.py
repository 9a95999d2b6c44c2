"""The library's functions of numbers and arrays, run as plain Python beside the real ones."""

import itertools
import math
import random
import statistics
import warnings

import numpy as np
import pytest

from parallel_regen.compiler.translation.library.registry import METHODS, STAND_INS
from parallel_regen.compiler.translation.refusal import Untranslatable

ERRORS = (ValueError, TypeError, IndexError, ZeroDivisionError, OverflowError)


def outcome(function, args, keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return function(*args, **keywords)
        except ERRORS as error:
            return next(kind for kind in ERRORS if isinstance(error, kind))


def assert_same(ours, theirs, rounding):
    if isinstance(ours, type) or isinstance(theirs, type):
        assert ours is theirs
    elif isinstance(theirs, tuple):
        for our, their in zip(ours, theirs, strict=True):
            assert_same(our, their, rounding)
    else:
        ours, theirs = np.asarray(ours), np.asarray(theirs)
        assert ours.shape == theirs.shape
        assert ours.dtype == theirs.dtype or not ours.size  # only compiled does an empty list have a type
        if ours.dtype == float:
            np.testing.assert_allclose(ours, theirs, rtol=rounding, atol=rounding)
        else:
            np.testing.assert_array_equal(ours, theirs)


def check(original, *args, rounding=0.0, **keywords):
    ours = outcome(STAND_INS[original], args, keywords)
    assert_same(ours, outcome(original, args, keywords), rounding)


def arrays(kinds="bif", shapes=((7,), (1,), (0,), (4, 5), (1, 3))):
    rng = np.random.default_rng(1)
    for shape in shapes:
        real = rng.normal(0, 30, shape)
        with_nan = np.where(rng.random(shape) < 0.3, np.nan, real)
        made = {"b": [real > 0], "i": [rng.integers(-3, 4, shape)], "f": [real, with_nan, real.T]}
        for kind in kinds:
            yield from made[kind]


AXES = (None, 0, 1, -1, 2)
ROUNDING = 1e-12  # these sums have a few terms, each below 10,000
ALONG_AXIS = "sum prod mean var std min max amin amax argmin argmax any all count_nonzero median cumsum cumprod sort"


@pytest.mark.parametrize("name", ALONG_AXIS.split())
def test_along_an_axis(name):
    for a, axis in itertools.product(arrays(), AXES):
        before = a.copy()
        check(getattr(np, name), a, axis, rounding=ROUNDING)
        check(getattr(np, name), a.tolist(), axis=axis, rounding=ROUNDING)
        np.testing.assert_array_equal(a, before)
    if name != "sort" and hasattr(np.ndarray, name):
        assert METHODS[np.ndarray, name] is STAND_INS[getattr(np, name)]


def test_options_of_reductions():
    for a, axis in itertools.product(arrays("if"), (None, 0, -1)):
        check(np.ptp, a, axis)
        check(np.average, a, axis, np.abs(a) + 1, rounding=ROUNDING)
        for ddof in (1, 2):
            check(np.var, a, axis, ddof=ddof, rounding=ROUNDING)
            check(np.std, a, axis, ddof=ddof, rounding=ROUNDING)
        for order in (None, 1, 2, np.inf) if a.size and not np.isnan(a).any() else ():
            check(np.linalg.norm, a, order, axis, rounding=ROUNDING)
    table = np.arange(6).reshape(2, 3)
    for axis in (0, 1):
        check(np.sum, table, axis, keepdims=True)
        check(np.average, table, axis, [1, 2, 3])
    check(np.average, [1, 2], weights=[1, -1])
    check(np.average, [1, 2], weights=[1, 2, 3])
    check(np.mean, range(5))
    check(np.sum, 2.5)


def test_three_dimensions():
    for a, axis in itertools.product(arrays("if", [(2, 3, 4)]), range(-4, 4)):
        check(np.argmax, a, axis)
        check(np.var, a, axis, rounding=ROUNDING)


def test_places():
    for shape in ((3,), (2, 3), (2, 0), (2, 1, 2)):
        assert list(STAND_INS[np.ndindex](shape)) == list(STAND_INS[np.ndindex](*shape)) == list(np.ndindex(shape))
        table = np.arange(math.prod(shape)).reshape(shape)
        assert list(STAND_INS[np.ndenumerate](table)) == list(np.ndenumerate(table))
    for index in range(-1, 8):
        check(np.unravel_index, index, (2, 3))
    check(np.fromiter, [1.5, 2], int)


def test_order():
    for a, axis in itertools.product(arrays("if"), AXES):
        check(np.argsort, a, axis, kind="stable")
        check(np.unique, a)
        check(np.unique, a, return_counts=True)
        for q in (0.0, 0.3, 1.0, [0.05, 0.5, 0.95], 1.5):
            if a.size:
                check(np.quantile, a, q, axis)
                check(np.percentile, a, np.multiply(q, 100).tolist(), axis)
    for a in arrays():
        ours = a.copy()
        METHODS[np.ndarray, "sort"](ours, 0)
        np.testing.assert_array_equal(ours, np.sort(a, 0))


def test_scans():
    for a, axis in itertools.product(arrays(), (0, -1)):
        check(np.maximum.accumulate, a, axis)
        check(np.minimum.accumulate, a, axis)
        for n in (0, 1, 2, -1):
            check(np.diff, a, n, axis)
        for shift in (0, 2, -9):
            check(np.roll, a, shift, axis)
            check(np.roll, a, shift)
    check(np.diff, [1, 4, 9], prepend=0.5, append=[3])


def test_joining():
    for a, count, kind in itertools.product(arrays(), (0, 1, 2, 3, 4, 5), (tuple, list)):
        pieces = kind(np.roll(a, shift) for shift in range(count))
        for join in (np.hstack, np.vstack, np.column_stack, np.stack):
            check(join, pieces)
        for axis in AXES:
            check(np.concatenate, pieces, axis)
    for a in arrays():
        check(np.append, a, 1.5)
        check(np.append, a, a, 0)
        for reps in (0, 2, (2, 3)):
            check(np.tile, a, reps)
        for axis in AXES:
            check(np.repeat, a, 2, axis)
    check(np.concatenate, ([0], np.ones(2)))
    check(np.concatenate, [np.ones((1, 2)), np.ones((1, 3))])
    check(np.hstack, (1, [2.5]))
    check(np.stack, [[1, 2], [3, 4], [5, 6]], axis=1)


def test_items():
    for a in [*arrays("if"), 2.675, 0.5, -1.5, 25, 35, math.inf, [1.25, 1.35]]:
        for decimals in (0, 1, 2, -1):
            check(np.round, a, decimals)
        for bounds in ((0, 1), (-0.5, None), (None, 2), (3, 1)):
            check(np.clip, a, *bounds)
        check(np.where, np.greater(a, 0), a, 0.5)
        for known in ([1, 2, 25], np.arange(-2, 200, 2), []):
            check(np.isin, a, known)
            check(np.isin, a, known, invert=True)
    check(np.where, [0, 1, 1])
    check(np.where, True, 1, 2)
    for num, endpoint in itertools.product((-1, 0, 1, 7), (True, False)):
        check(np.linspace, 0.1, 3, num, endpoint)
    for a in arrays():
        assert repr(METHODS[np.ndarray, "tolist"](a)) == repr(a.tolist())


def test_products():
    shapes = ((3,), (2, 3), (3, 3))
    for a, b in itertools.product(arrays("bif", shapes), arrays("if", shapes)):
        check(np.dot, a, b, rounding=ROUNDING)


@pytest.mark.parametrize(
    ("original", "args"),
    [
        (np.sum, (np.ones((2, 2, 2, 2)), 0)),
        (np.mean, (np.ones((2, 2)), (0, 1))),
        (np.roll, (np.ones((2, 2)), (1, 1), (0, 1))),
        (np.tile, ([1], (1, 2, 3))),
        (np.dot, ([True], [True])),
        (np.isin, ([1], {1})),
        (statistics.mean, (np.arange(2),)),
    ],
)
def test_refusals(original, args):
    with pytest.raises(Untranslatable):
        STAND_INS[original](*args)


def samples():
    rng = random.Random(1)
    for count in (0, 1, 2, 5, 30):
        yield [rng.gauss(100, 3) for _ in range(count)]
        yield [rng.randrange(4) for _ in range(count)]


@pytest.mark.parametrize(
    "name", ["mean", "fmean", "median", "median_low", "median_high", "mode", "variance", "pvariance", "stdev", "pstdev"]
)
def test_statistics(name):
    original = getattr(statistics, name)
    for data in samples():
        theirs = outcome(original, [data], {})
        expected = theirs if isinstance(theirs, type) else pytest.approx(theirs, rel=ROUNDING)
        assert outcome(STAND_INS[original], [data], {}) == expected
        assert outcome(STAND_INS[original], [iter(data)], {}) == expected
    assert STAND_INS[original]([0.1] * 3) == original([0.1] * 3)


def test_options_of_statistics():
    check(statistics.fmean, [1.5, 2, 7], [1, 2, 3])
    check(statistics.fmean, [1.5, 2, 7], [1, 2])
    check(statistics.pvariance, [1.5, 2, 7], 3.0, rounding=ROUNDING)
    check(statistics.mode, "abbac")


def test_fsum_is_exact():
    rng = random.Random(1)
    for _ in range(2000):
        check(math.fsum, [rng.choice((-3, -1, 1, 3)) * 2.0 ** rng.choice((0, 1, 53, 54, -53, -60)) for _ in range(5)])
    for values in (*samples(), [math.inf, 1], [math.inf, -math.inf], [math.nan, 1], [1e308, 1e308]):
        check(math.fsum, values)


def test_math():
    for n, k in itertools.product((-1, 0, 1, 7, 20, 2.0), repeat=2):
        check(math.comb, n, k)
        check(math.perm, n, k)
        check(math.factorial, n)
        check(math.log, n, k)
        check(math.hypot, n, k)
        check(math.hypot, n, k, 3, rounding=ROUNDING)
        check(math.dist, (n, 1), [2, k], rounding=ROUNDING)
        check(math.prod, [n, k], start=2)
    for n, k in itertools.product((-4, 0, 6, 35), repeat=2):
        check(math.lcm, n, k, 10)
        check(math.gcd, n, k, 10)
    for root, offset in itertools.product((0, 1, 5, 2**26 + 1, 3037000499), (-1, 0, 1)):
        check(math.isqrt, root * root + offset)
    for a, b in itertools.product((0, 1, 1 + 1e-10, 1.1, math.inf, math.nan), repeat=2):
        check(math.isclose, a, b)
        check(math.isclose, a, b, abs_tol=0.5)
    check(math.comb, 66, 33)
