"""The stand-ins for `random`, `np.random` and `.rvs` have the laws, the types and the errors of the originals."""

import collections
import inspect
import itertools
import math
import random

import numpy as np
import pytest
from scipy import stats

from parallel_regen.streams.script_draws import numpy_draws, python_draws
from parallel_regen.streams.script_draws.scipy_draws import LAWS
from parallel_regen.streams.script_draws.stand_ins import NUMPYS, PYTHONS, stand_in_for

COUNT = 4000
RISK = 1e-6  # that one comparison fails by chance
# Dvoretzky, Kiefer and Wolfowitz's bound on an empirical distribution function, which holds for discrete laws too.
BOUND = math.sqrt(math.log(2 / RISK) / (2 * COUNT))


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def assert_law(drawn, cdf):
    points = np.unique(drawn)
    assert np.abs(np.searchsorted(np.sort(drawn), points, "right") / COUNT - cdf(points)).max() < BOUND


def assert_chances(drawn, chances):
    counts = collections.Counter(drawn)
    assert set(counts) == set(chances)
    assert stats.chisquare([counts[key] for key in chances], [COUNT * p for p in chances.values()]).pvalue > RISK


def von_mises(mu, kappa):
    return lambda x: stats.vonmises.cdf(x, kappa, mu) - stats.vonmises.cdf(0, kappa, mu)


@pytest.mark.parametrize(
    ("name", "args", "cdf"),
    [
        ("random", (), stats.uniform.cdf),
        ("uniform", (5, 2), stats.uniform(2, 3).cdf),
        ("randint", (-1, 4), stats.randint(-1, 5).cdf),
        ("randrange", (4,), stats.randint(0, 4).cdf),
        ("randrange", (1, 8, 3), lambda x: (x + 2) / 9),
        ("randrange", (9, 0, -3), lambda x: x / 9),
        ("getrandbits", (3,), stats.randint(0, 8).cdf),
        ("getrandbits", (50,), stats.uniform(0, 2**50).cdf),
        ("choice", (range(2**40),), stats.uniform(0, 2**40).cdf),
        ("gauss", (1, -2), stats.norm(1, 2).cdf),
        ("normalvariate", (), stats.norm.cdf),
        ("lognormvariate", (1, -0.5), stats.lognorm(0.5, scale=math.e).cdf),
        ("expovariate", (4,), stats.expon(scale=0.25).cdf),
        ("expovariate", (-4,), lambda x: np.exp(4 * x)),
        ("gammavariate", (2, 3), stats.gamma(2, scale=3).cdf),
        ("betavariate", (2, 3), stats.beta(2, 3).cdf),
        ("paretovariate", (3,), stats.pareto(3).cdf),
        ("paretovariate", (-3,), lambda x: x**3),
        ("weibullvariate", (2, 3), stats.weibull_min(3, scale=2).cdf),
        ("weibullvariate", (2, -3), stats.invweibull(3, scale=2).cdf),
        ("vonmisesvariate", (1, 2), von_mises(1, 2)),
        ("vonmisesvariate", (4, 0.2), von_mises(4, 0.2)),
        ("vonmisesvariate", (1, 0), stats.uniform(0, math.tau).cdf),
        ("triangular", (), stats.triang(0.5).cdf),
        ("triangular", (5, 1, 2), stats.triang(0.25, 1, 4).cdf),
        ("triangular", (0, 1, 4), stats.triang(1, 0, 2).cdf),
        ("triangular", (0, 1, -3), stats.triang(0, -1, 2).cdf),
        ("binomialvariate", (9, 0.3), stats.binom(9, 0.3).cdf),
    ],
)
def test_laws_of_random(rng, name, args, cdf):
    drawn = [PYTHONS[name](rng, *args) for _ in range(COUNT)]
    assert_law(drawn, cdf)
    assert set(map(type, drawn)) == {type(getattr(random.Random(1), name, lambda *args: 0)(*args))}


def test_choices_have_their_chances(rng):
    chances = {"a": 0.25, "c": 0.75}
    assert_chances([python_draws.choice(rng, "accc") for _ in range(COUNT)], chances)
    assert_chances(python_draws.choices(rng, "accc", k=COUNT), chances)
    assert_chances(python_draws.choices(rng, "abcd", [1, 0, 3, 0], k=COUNT), chances)
    assert_chances(python_draws.choices(rng, "abcd", cum_weights=(1, 1, 4, 4), k=COUNT), chances)
    assert_chances([python_draws.choices(rng, "abcd", iter([1, 0, 3, 0]))[0] for _ in range(COUNT)], chances)
    assert_chances([python_draws.sample(rng, "abc", 2, counts=[1, 0, 3])[1] for _ in range(COUNT)], chances)
    assert_chances([numpy_draws.choice(rng, ["a", "b", "c"], p=[0.25, 0, 0.75]) for _ in range(COUNT)], chances)


@pytest.mark.parametrize("shuffle", [python_draws.shuffle, numpy_draws.shuffle])
def test_every_order_is_as_likely(rng, shuffle):
    lists = [[0, 1, 2] for _ in range(COUNT)]
    for items in lists:
        shuffle(rng, items)
    assert_chances(map(tuple, lists), dict.fromkeys(itertools.permutations(range(3)), 1 / 6))


@pytest.mark.parametrize(("count", "k"), [(4, 4), (5, 2), (25, 3), (400, 40), (10**15, 2)])
def test_a_sample_is_distinct_and_uniform_at_each_place(rng, count, k):
    samples = [python_draws.sample(rng, range(count), k) for _ in range(COUNT)]
    assert all(len(set(sample)) == k and type(sample[0]) is int for sample in samples)
    for place in (0, -1):
        assert_law([sample[place] for sample in samples], lambda x: (x + 1) / count)


NUMPYS_CALLS = {
    "": "rand randn random random_sample standard_normal standard_exponential standard_cauchy normal uniform poisson",
    "3": "standard_gamma standard_t exponential chisquare rayleigh pareto power weibull zipf randint choice",
    "2, 3": "lognormal gamma beta noncentral_chisquare f laplace logistic gumbel wald vonmises",
    "0.3": "geometric logseries",
    "7, 0.3": "binomial negative_binomial uniform",
    "4, 5, 6": "noncentral_f triangular hypergeometric",
    "-2, 3": "randint",
    "[1, 2.5, 4], None, True, [0.2, 0.3, 0.5]": "choice",
    "range(2, 9, 3)": "choice",
}


@pytest.mark.parametrize(
    ("name", "args"), [(name, args) for args in NUMPYS_CALLS for name in NUMPYS_CALLS[args].split()]
)
def test_laws_of_numpy(rng, name, args):
    args = eval(f"[{args}]")
    original = getattr(np.random.RandomState(2), name)
    drawn = [NUMPYS[name](rng, *args) for _ in range(COUNT)]
    expected = [original(*args) for _ in range(COUNT)]
    assert stats.ks_2samp(drawn, expected, method="asymp").pvalue > RISK
    assert type(drawn[0]) is type(expected[0])


@pytest.mark.parametrize(
    "call",
    [
        "rand(2, 3)",
        "randn(4)",
        "randint(5, size=(2, 2))",
        "randint([1, 2], 9)",
        "randint(2, size=3, dtype=bool)",
        "uniform([0, 5], 1)",
        "gumbel([0, 1])",
        "choice([1, 2, 3], 2, replace=False)",
        "choice(['a', 'b'], size=3)",
        "permutation(4)",
        "permutation([1.5, 2])",
        "permutation(range(3))",
        "multinomial(5, [0.5, 0.5], 3)",
        "dirichlet([1, 2])",
        "multivariate_normal([0, 0], [[1, 0], [0, 1]], 3)",
    ],
)
def test_arrays_of_numpy(rng, call):
    drawn = eval(call.replace("(", "(rng, ", 1), {"rng": rng, **NUMPYS})
    expected = eval(f"state.{call}", {"state": np.random.RandomState(1)})
    assert (drawn.shape, drawn.dtype) == (expected.shape, expected.dtype)


SHAPES = {"beta": (2, 3), "f": (4, 9), "triang": (0.2,), "binom": (9, 0.3), "nbinom": (3, 0.4), "randint": (2, 7)}
SHAPES |= {"bernoulli": (0.3,), "geom": (0.3,), "truncnorm": (-1, 2)}
TRUNCATIONS = [(-0.5, 1), (0, math.inf), (-math.inf, -6), (5, 5.2), (1, 3), (-math.inf, math.inf)]


@pytest.mark.parametrize(("name", "shapes"), [(name, None) for name in LAWS] + [("truncnorm", s) for s in TRUNCATIONS])
def test_laws_of_scipy(rng, name, shapes):
    law = getattr(stats, name)
    shapes = shapes or SHAPES.get(name, (3,) * law.numargs)
    placing = {"loc": 2} if isinstance(law, stats.rv_discrete) else {"loc": 2, "scale": 3}
    assert_law(LAWS[name](rng, *shapes, **placing, size=COUNT), law(*shapes, **placing).cdf)
    assert_law(LAWS[name](rng, *shapes, loc=[0] * COUNT), law(*shapes).cdf)
    assert type(LAWS[name](rng, *shapes)) is type(law.rvs(*shapes, random_state=1))
    names = law.shapes.split(", ") if law.shapes else []
    assert list(inspect.signature(LAWS[name]).parameters) == ["rng", *names, *placing, "size"]


@pytest.mark.parametrize(
    "call",
    [
        *(f"random.{call}" for call in ("randint(3, 2)", "randrange(0)", "randrange(1, 5, 0)", "randrange(1, 5, -1)")),
        *(f"random.{call}" for call in ("choice([])", "choices([], k=1)", "choices('ab', [1])", "choices('a', [0])")),
        *(f"random.{call}" for call in ("choices('a', [1], cum_weights=[1])", "choices('a', 2)", "getrandbits(-1)")),
        *(f"random.{call}" for call in ("sample('ab', 3)", "sample('ab', -1)", "sample({1}, 1)", "shuffle((1, 2))")),
        *(f"random.{call}" for call in ("expovariate(0)", "gammavariate(0, 1)", "betavariate(1, 0)")),
        *(f"random.{call}" for call in ("paretovariate(0)", "weibullvariate(1, 0)")),
        *(f"numpy.{call}" for call in ("randint(0)", "choice([])", "choice(np.eye(2))", "choice(2, p=[1, 1])")),
        *(f"numpy.{call}" for call in ("normal(0, -1)", "gumbel(0, -1)", "choice(2, 3, False)")),
        *(f"stats.{call}" for call in ("norm(0, -1)", "gamma(0)", "binom(2.5, 0.5)", "truncnorm(2, 1)", "triang(2)")),
    ],
)
def test_errors_are_the_originals(rng, call):
    family, call = call.split(".", 1)
    originals = {"random": vars(random), "numpy": vars(np.random), "stats": {n: getattr(stats, n).rvs for n in LAWS}}
    with pytest.raises(Exception) as expected:
        eval(call, {**originals[family], "np": np})
    stand_ins = {"random": PYTHONS, "numpy": NUMPYS, "stats": LAWS}[family]
    with pytest.raises(expected.type):
        eval(call.replace("(", "(rng, ", 1), {**stand_ins, "rng": rng, "np": np})


def test_stand_ins_are_found_for_functions_and_methods():
    class Loaded(random.Random):
        def random(self):
            return 0.5

    for owners, draws in [
        ((random, random.Random(1), random.SystemRandom()), PYTHONS),
        ((np.random, np.random.RandomState(1)), NUMPYS),
    ]:
        for owner, name in itertools.product(owners, draws):
            assert not hasattr(owner, name) or stand_in_for(getattr(owner, name)) is draws[name]
    assert not any(map(stand_in_for, [random.seed, len, [].append, np.mean, np.zeros(2), 3, Loaded().uniform]))
