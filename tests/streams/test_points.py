"""Sobol' points, their sets and their inversions, in plain Python."""

import copy
import itertools

import numpy as np
import pytest
from scipy import special, stats
from scipy.stats import qmc

from parallel_regen.streams import addressed
from parallel_regen.streams.points import counts, generator, laws, normal, sets, sobol

KEY = addressed.lane_key(3, 0)
_rng = np.random.default_rng(0)
TAILS = np.append(_rng.uniform(-0.5, 0.5, 150), 2 ** -_rng.uniform(1, 85, 150) * _rng.choice([-1, 1], 150))


def uniforms(size, count, width):
    return sobol.tails(sobol.new_points(size, grow=False), KEY, range(count), width) % 1


def test_the_directions_are_scipys():
    gray = np.arange(1 << 14) ^ np.arange(1 << 14) >> 1
    words = np.zeros((len(gray), sets.WIDTH), np.uint32)
    for bit in range(14):
        words[gray >> bit & 1 == 1] ^= sobol.directions()[bit]
    theirs = qmc.Sobol(sets.WIDTH, scramble=False).random(len(gray))
    assert np.array_equal(sobol._reversed(words) / 2**32, theirs)


def test_a_scrambled_set_is_still_a_net():
    points = uniforms(256, 256, sets.WIDTH)
    assert (np.sort((points * 256).astype(int), axis=0) == np.arange(256)[:, None]).all()
    for bits in range(9):
        cells = (points[:, 0] * 2**bits).astype(int) << 8 - bits | (points[:, 1] * 2 ** (8 - bits)).astype(int)
        assert len(set(cells)) == 256


def test_the_error_of_a_set_has_the_variance_and_the_shape_of_nested_scrambling():
    errors = uniforms(64, 64 * 300, 12).reshape(300, 64, 12).mean(axis=1).ravel() - 0.5
    assert errors.var() * 12 * 64**3 == pytest.approx(1, abs=0.1)
    assert abs(stats.kurtosis(errors)) < 0.4  # that of linear scrambling is in the hundreds
    assert abs(errors.mean()) < 4 * stats.sem(errors)


def test_a_point_is_uniform_and_its_coordinates_are_independent():
    points = uniforms(1, 4000, 40)
    assert stats.kstest(points.ravel(), "uniform").pvalue > 0.001
    assert np.abs(np.corrcoef(points.T) - np.eye(40)).max() < 4.5 / np.sqrt(4000)


@pytest.mark.parametrize(("count", "bits"), list(itertools.product([1, 33, 1000, 4096, 7777], [0, 3])))
def test_any_count_is_the_start_of_every_set_and_all_but_one_are_whole(count, bits):
    places = np.array([sets.place_of(replication, bits, True) for replication in range(count)])
    sizes = np.bincount(places[:, 0])
    assert all(np.array_equal(places[places[:, 0] == number, 1], np.arange(size)) for number, size in enumerate(sizes))
    assert len(sizes) <= sets.SETS and np.count_nonzero(sizes & sizes - 1) <= 1
    of_records, within = sets.places_of_records(np.arange(count) >> bits)
    assert np.array_equal(of_records, places[:, 0]) and np.array_equal(within, places[:, 1] >> bits)


def test_normal_scores_keep_their_digits_in_both_tails():
    scores = np.array(list(map(normal.score_of, TAILS)))
    np.testing.assert_allclose(scores, np.copysign(special.ndtri(np.abs(TAILS)), -TAILS), rtol=1e-14)
    assert np.array_equal(normal.scores_of(TAILS), scores)
    np.testing.assert_allclose(list(map(normal.tail_of, scores)), TAILS, rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "parameters", "law"),
    [
        ("exponential", (2.0,), stats.expon(scale=2)),
        ("rayleigh", (2.0,), stats.rayleigh(scale=2)),
        ("weibull", (0.7,), stats.weibull_min(0.7)),
        ("pareto", (1.5,), stats.lomax(1.5)),
        ("power", (3.0,), stats.powerlaw(3)),
        ("gumbel", (1.0, 2.0), stats.gumbel_r(1, 2)),
        ("laplace", (1.0, 2.0), stats.laplace(1, 2)),
        ("logistic", (1.0, 2.0), stats.logistic(1, 2)),
        ("standard_cauchy", (), stats.cauchy()),
        ("chisquare", (3.0,), stats.chi2(3)),
        *(("gamma", (shape, 2.0), stats.gamma(shape, scale=2)) for shape in (0.001, 0.1, 0.5, 1, 2.5, 40, 3000)),
    ],
)
def test_an_inversion_is_scipys_far_into_both_tails(name, parameters, law):
    drawn = [laws.LAWS[name].invert(tail, *parameters) for tail in TAILS.tolist()]
    expected = np.where(TAILS > 0, law.ppf(np.abs(TAILS)), law.isf(np.abs(TAILS)))
    np.testing.assert_allclose(drawn, expected, rtol=1e-9, atol=1e-300)


@pytest.mark.parametrize(
    ("name", "parameters", "law"),
    [
        *(("poisson", (mean,), stats.poisson(mean)) for mean in (1e-8, 0.5, 9.9, 10, 40, 2e3)),
        *(("binomial", pair, stats.binom(*pair)) for pair in ((1, 0.3), (3, 0.9), (20, 0.5), (900, 0.7), (1e9, 1e-8))),
        ("geometric", (0.2,), stats.geom(0.2)),
    ],
)
def test_a_count_is_the_step_that_its_coordinate_falls_on(name, parameters, law):
    drawn = np.array([laws.LAWS[name].invert(tail, *parameters) for tail in TAILS.tolist()])
    from_below = (law.cdf(drawn - 1) < TAILS) & (law.cdf(drawn) >= TAILS)
    from_above = (law.sf(drawn) <= -TAILS) & (law.sf(drawn - 1) > -TAILS)
    assert np.where(TAILS > 0, from_below, from_above).all()


@pytest.mark.parametrize(("mean", "p"), list(itertools.product([10, 13, 50], [0, 0.1, 0.5])))
def test_the_expansion_is_never_trusted_on_the_wrong_side_of_a_step(mean, p):
    law = stats.binom(round(mean / p), p) if p else stats.poisson(mean)
    for step in range(2 * mean):
        tail = law.cdf(step) if law.cdf(step) < 0.5 else -law.sf(step)
        sides = [counts.count_variate(tail + side * 1e-7 * abs(tail), mean, p) for side in (-1, 1)]
        assert sides == [step, step + 1] or abs(tail) < 1e-20


def at_point(replication=0, size=1):
    point = generator.Point()
    rng = generator.generator_class(point)(addressed.generator(3, 0, replication).bit_generator)
    point.move(rng, sobol.new_points(size, grow=False), KEY, replication)
    return rng


@pytest.mark.parametrize(
    ("name", "parameters", "law"),
    [
        ("uniform", (2, 5), stats.uniform(2, 3)),
        ("normal", (1, 2), stats.norm(1, 2)),
        ("lognormal", (0, 0.5), stats.lognorm(0.5)),
        ("triangular", (1, 2, 5), stats.triang(0.25, 1, 4)),
        ("beta", (0.3, 4), stats.beta(0.3, 4)),
        ("standard_t", (3,), stats.t(3)),
        ("f", (4, 7), stats.f(4, 7)),
        ("negative_binomial", (2.5, 0.1), stats.nbinom(2.5, 0.1)),
        ("integers", (-3, 4), stats.randint(-3, 4)),
    ],
)
def test_an_array_has_its_law_before_the_coordinates_run_out_and_after(name, parameters, law):
    drawn = np.array([getattr(at_point(replication), name)(*parameters, 1500) for replication in range(4)])
    edges = np.unique(law.ppf([0.02, 0.2, 0.4, 0.6, 0.8]))
    for part in (drawn[:, :500].ravel(), drawn[:, 1024:].ravel()):
        seen = np.bincount(np.searchsorted(edges, part))
        assert stats.chisquare(seen, len(part) * np.diff([0, *law.cdf(edges), 1])).pvalue > 0.001


def test_arrays_and_keywords_draw_what_single_calls_do():
    whole, singly = at_point(), at_point()
    means = np.array([[0.0, 3.0, 50.0]] * 400)
    assert whole.normal(scale=2, size=5).tolist() == [singly.normal(0, 2) for _ in range(5)]
    assert whole.integers([2, 9], endpoint=True).tolist() == [singly.integers(3), singly.integers(0, 10)]
    assert whole.poisson(means).ravel().tolist() == [singly.poisson(mean) for mean in means.flat]
    assert whole.beta(2, 3, 300).tolist() == [singly.beta(b=3, a=2) for _ in range(300)]
    assert whole.random() == singly.random()


@pytest.mark.parametrize(
    "call",
    ["normal(0, -1)", "poisson(-1, 3)", "gamma([1, -1])", "gamma()", "integers(3, 3)", "random(size=2, scale=1)"],
)
def test_what_numpy_refuses_is_still_refused(call):
    with pytest.raises((ValueError, TypeError)) as numpys:
        eval(f"rng.{call}", {"rng": np.random.default_rng()})
    with pytest.raises(numpys.type):
        eval(f"rng.{call}", {"rng": at_point()})


def test_a_copied_or_restored_stream_draws_the_same_again():
    rng = at_point()
    rng.random()
    state, twin = rng.bit_generator.state, copy.deepcopy(rng)
    first = rng.normal(size=1100)
    rng.bit_generator.state = state
    assert np.array_equal(rng.normal(size=1100), first) and np.array_equal(twin.normal(size=1100), first)
