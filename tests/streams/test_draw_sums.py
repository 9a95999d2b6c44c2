"""The sums of centred draws: their places, their mean of zero, and that compiled code and Python agree."""

import functools
import math

import numba
import numpy as np
import pytest
from numba.experimental import jitclass
from scipy import stats

from compiled import bits, compiled, plain
from parallel_regen.streams.draw_moments import MOMENTS
from parallel_regen.streams.draw_sites import MOST, draw_sites
from parallel_regen.streams.draw_sums import DrawSums

P = np.array([0.2, 0.5, 0.3])


@numba.njit
def service(rng, shape):
    return rng.gamma(shape, scale=2.0)


@jitclass([("rate", numba.float64)])
class Source:
    def __init__(self, rate):
        self.rate = rate

    def count(self, rng):
        return rng.poisson(self.rate)


def mixed(rng):
    left, right = rng.spawn(2)

    def noise():
        return right.normal(1, 2)

    wait = rng.exponential(2.0) - rng.exponential(scale=0.5)
    while rng.random() < 0.7:
        wait += service(left, 0.5 + abs(wait) % 2) + noise() - noise()
    wait += Source(3.0).count(rng) + rng.lognormal(0, 1.5, size=(2, 2)).sum() + rng.pareto(1.5) + rng.standard_cauchy()
    wait += rng.integers(6.5) + rng.integers(1, 6, 3, endpoint=True).sum() + rng.weibull(1.5) + rng.binomial(9, 0.3)
    wait += rng.choice((1, 2.5, 7), p=P) + rng.choice(3, 4, p=P).sum() + rng.choice(P, 2, False).sum() + rng.choice(P)
    return wait + rng.multivariate_normal(P, np.eye(3), 2).sum() + sum([rng.uniform(1, 3) for _ in range(2)])


def tracked(function, sites, replication=0):
    sums = DrawSums(sites)
    return function(sums.generator(bits(replication))), sums.take()


@pytest.mark.bytecode
def test_places_are_found_in_helpers_methods_and_nested_functions():
    sites = draw_sites(mixed)
    assert sites[:3] == ("mixed: exponential 1", "mixed: exponential 2", "mixed: random 1")
    assert {"mixed.noise: normal 1", "service: gamma 1", "Source.count: poisson 1"} < set(sites)
    assert len(sites) == 18


ROUTES = """
def through(name):
    namespace = {}
    exec(f"def {name}(rng): return rng.random()", namespace)
    return namespace[name]

class Kept:
    method = staticmethod(through("method"))

IN_A_LIST, AS_VALUE = [[through("deep")], through("listed")], {through("key"): through("value")}
PARTIAL, DIRECT, KEPT = functools.partial(through("partial")), through("direct"), Kept()

def make(cell):
    def model(rng, default=through("default")):
        return KEPT, IN_A_LIST, AS_VALUE, PARTIAL, DIRECT, cell, rng.random()
    return model
"""


@pytest.mark.bytecode
def test_places_come_nearest_first_since_runs_store_their_order():
    names = {"functools": functools, "__name__": "notebook"}
    exec(ROUTES, names)
    sites = draw_sites(names["make"](names["through"]("cell")))
    expected = ["make.model", "direct", "cell", "listed", "value", "partial", "default", "deep", "method"]
    assert [site.partition(":")[0] for site in sites] == expected


@pytest.mark.bytecode
def test_compiled_code_and_python_keep_the_same_sums_and_the_same_draws(monkeypatch):
    sites = draw_sites(mixed)
    replicate = compiled(mixed, sites)
    replicate()
    monkeypatch.setitem(globals(), "service", service.py_func)  # Python cannot see the draws of compiled helpers
    monkeypatch.setitem(globals(), "Source", Source.__base__)
    for replication in range(20):
        value, sums = tracked(mixed, sites, replication)
        assert value == plain(mixed, replication)
        np.testing.assert_allclose(np.hstack(replicate(replication)), [value, *sums], rtol=1e-9, atol=1e-12)
    rows = np.array([replicate(replication)[1] for replication in range(20_000)])
    unused = {sites[column] for column in np.flatnonzero(~rows[:, : len(sites)].any(axis=0))}
    assert unused == {"mixed: pareto 1", "mixed: choice 3"}
    assert np.all(np.abs(rows.mean(axis=0)) <= 4.5 * rows.std(axis=0) / math.sqrt(len(rows)))


@pytest.mark.bytecode
def test_the_sums_follow_their_definition():
    def model(rng):
        return rng.exponential(2.0), rng.normal([1.0, 5.0], scale=[1.0, 3.0])

    sums = DrawSums(draw_sites(model))
    x, (y, z) = model(sums.generator(bits()))
    expected = (x - 2, y - 1 + z - 5, (x - 2) ** 2 - 4, (y - 1) ** 2 - 1 + (z - 5) ** 2 - 9)
    assert sums.take() == pytest.approx(expected)
    assert sums.take() == (0, 0, 0, 0)


@pytest.mark.parametrize(
    ("method", "parameters", "law"),
    [
        ("random", (), stats.uniform()),
        ("uniform", (1, 4), stats.uniform(1, 3)),
        ("gamma", (0.4, 3), stats.gamma(0.4, scale=3)),
        ("chisquare", (3,), stats.chi2(3)),
        ("beta", (2, 5), stats.beta(2, 5)),
        ("lognormal", (1, 0.7), stats.lognorm(0.7, scale=math.e)),
        ("weibull", (1.7,), stats.weibull_min(1.7)),
        ("triangular", (1, 2, 5), stats.triang(0.25, 1, 4)),
        ("pareto", (4.5,), stats.lomax(4.5)),
        ("standard_t", (5,), stats.t(5)),
        ("power", (2.5,), stats.powerlaw(2.5)),
        ("laplace", (1, 2), stats.laplace(1, 2)),
        ("logistic", (1, 2), stats.logistic(1, 2)),
        ("gumbel", (1, 2), stats.gumbel_r(1, 2)),
        ("rayleigh", (2,), stats.rayleigh(scale=2)),
        ("wald", (2, 3), stats.invgauss(2 / 3, scale=3)),
        ("binomial", (9, 0.3), stats.binom(9, 0.3)),
        ("negative_binomial", (2.5, 0.3), stats.nbinom(2.5, 0.3)),
        ("geometric", (0.3,), stats.geom(0.3)),
        ("integers", (2, 9), stats.randint(2, 9)),
    ],
)
def test_moments_are_scipys(method, parameters, law):
    assert MOMENTS[method](*parameters) == pytest.approx(law.stats(), rel=1e-12)


def test_a_missing_moment_adds_nothing():
    def model(rng):
        return rng.pareto(2), rng.standard_t(3)

    (_, t), sums = tracked(model, draw_sites(model))
    assert sums == (0, t, 0, 0)


def test_a_librarys_draws_are_counted_by_method():
    def model(rng):
        return stats.expon.rvs(random_state=rng), stats.norm.rvs(random_state=rng)

    sites = draw_sites(model, plain=True)
    (x, z), sums = tracked(model, sites)
    assert sums[sites.index("elsewhere")] == pytest.approx(x - 1 + z)


@pytest.mark.bytecode
def test_many_places_are_merged():
    names = {}
    exec("def model(rng):\n    return " + " + ".join(["rng.random()"] * 40), names)
    sites = draw_sites(names["model"])
    assert len(sites) <= MOST
    total, sums = compiled(names["model"], sites)()
    assert sum(sums[: len(sites)]) == pytest.approx(total - 20)
    assert sums == pytest.approx(tracked(names["model"], sites)[1])
