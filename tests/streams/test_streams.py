import numba
import numpy as np
import pytest
from scipy import stats

from compiled import compiled, plain
from parallel_regen.compiler.random import samplers  # noqa: F401
from parallel_regen.compiler.random.stream import new_stream
from parallel_regen.streams import addressed


def compiled_draws(function, count, seed=5, lane=2, replication=9):
    draw = numba.njit(function)

    @numba.njit
    def draws():
        rng = new_stream()
        addressed.point_at(rng, addressed.lane_key(seed, lane), replication)
        return [draw(rng) for _ in range(count)]

    return np.array(draws())


def inlined_methods(rng):
    return (
        rng.exponential(2.0),
        rng.standard_exponential(),
        rng.normal(1.0, 3.0),
        rng.standard_normal(),
        rng.random(),
        rng.uniform(-1.0, 4.0),
        rng.gamma(2.5, 2.0),
        rng.gamma(0.4),
        rng.gamma(1),
        float(rng.integers(3, 10)),
        float(rng.integers(3_000_000_000)),
        float(rng.integers(-(2**40), 2**40)),
        float(rng.integers(4, 5)),
    )


@pytest.fixture(scope="module")
def inlined():
    return compiled_draws(inlined_methods, 400_000)


def test_inlined_methods_draw_numpys_numbers(inlined):
    rng = addressed.generator(5, 2, 9)
    np.testing.assert_allclose(inlined[:30_000], [inlined_methods(rng) for _ in range(30_000)], rtol=1e-13)


def with_parameters(rng, small, large, n, p):
    reals, counts = np.empty((40, 8)), np.empty((40, 5), np.int64)
    for row in range(40):
        reals[row, 0], reals[row, 1] = rng.gamma(small, 2), rng.beta(small, large)
        reals[row, 2], reals[row, 3] = rng.weibull(large), rng.lognormal(small, p)
        reals[row, 4], reals[row, 5] = rng.triangular(0, small, small + large), rng.beta(small, small)
        reals[row, 6], reals[row, 7] = rng.standard_gamma(large), rng.lognormal(size=(2, 3))[1, 2]
        counts[row, 0], counts[row, 1] = rng.poisson(n * p), rng.binomial(n, p, 3)[2]
        counts[row, 2], counts[row, 3] = rng.geometric(p), rng.integers(-n, n**5, 2, endpoint=True)[1]
        counts[row, 4] = rng.integers(0, 2**32)
    return reals, counts


def test_the_fast_samplers_keep_every_bit_of_numpys():
    ours, cases = compiled(with_parameters), np.random.default_rng(1)
    for case in range(600):
        small, large = cases.choice([0.5, 1.0, cases.uniform(0.05, 1)]), cases.uniform(0.5, 9)
        settings = small, large, int(cases.lognormal(3, 1.5)) % 5000, cases.choice([1.0, 0.5, *cases.random(4) ** 3])
        for one, other in zip(ours(case, *settings)[0], plain(with_parameters, case, *settings), strict=True):
            np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize(
    ("column", "law"),
    [
        (0, stats.expon(scale=2)),
        (2, stats.norm(1, 3)),
        (5, stats.uniform(-1, 5)),
        (6, stats.gamma(2.5, scale=2)),
        (7, stats.gamma(0.4)),
    ],
)
def test_samplers_follow_scipys_distributions_into_the_tails(inlined, column, law):
    values = inlined[:, column]
    assert stats.kstest(values, law.cdf, method="asymp").pvalue > 1e-4
    for tail in (1e-2, 1e-3, 1e-4):  # the last lies beyond each ziggurat's base
        for beyond in (np.sum(values > law.isf(tail)), np.sum(values < law.ppf(tail))):
            assert stats.binomtest(int(beyond), len(values), tail).pvalue > 1e-4


def test_integers_are_uniform(inlined):
    assert stats.chisquare(np.bincount(inlined[:, 9].astype(int))[3:]).pvalue > 1e-4
    assert stats.kstest(inlined[:, 10] / 3e9, "uniform").pvalue > 1e-4


@numba.njit
def first_draws(step, count):
    rng, draws = new_stream(), np.empty((count, 4))
    for index in range(count):
        addressed.point_at(rng, addressed.lane_key(index * step[0], index * step[1]), index * step[2])
        for draw in range(4):
            draws[index, draw] = rng.random()
    return draws


@pytest.mark.parametrize("step", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1), (0, 0, 2**32)])
def test_streams_with_neighbouring_keys_are_uncorrelated(step):
    draws = first_draws(step, 200_000)
    correlations = np.corrcoef(np.hstack([draws[:-1], draws[1:]]).T)[np.triu_indices(8, 1)]
    assert np.abs(correlations).max() < 4.5 / np.sqrt(len(draws))
    cells = np.histogram2d(draws[0::2, 0], draws[1::2, 0], 32)[0]
    assert stats.chisquare(cells.ravel()).pvalue > 1e-4


def test_no_two_addresses_share_a_state():
    addresses = [(seed, lane, k) for seed in range(25) for lane in range(25) for k in range(25)]
    assert len({addressed.state_words(addressed.lane_key(seed, lane), k)[0] for seed, lane, k in addresses}) == 25**3
