"""Each compiled sampler beside NumPy's: the same values, the same words of the stream, and the same refusals."""

import inspect
import itertools
import math

import numba
import numpy as np
import pytest

import parallel_regen as pr
from compiled import compiled
from parallel_regen.streams import addressed

pytestmark = pytest.mark.xdist_group("samplers")  # so that one process compiles what they share
NAN, INF = math.nan, math.inf
ORDINARY = (0.3, 1.0, 2.5, 40.0)
EDGES = (NAN, -NAN, -INF, -1.0, -1e-12, -0.0, 0.0, 5e-324, 1e-200, 1e-20, 1e-3, 1 / 3, 0.5, 1 - 2**-53, 1 + 1e-12, 10.0)
REALS = (*ORDINARY, *EDGES, 1025.0, 1e8, 1e17, 9.223372006484771e18, 9.223372006484772e18, 1e30, 1.7e308, INF)
LAWS = {
    0: "random standard_normal standard_exponential standard_cauchy",
    1: "exponential rayleigh weibull pareto power chisquare standard_t standard_gamma poisson geometric zipf logseries",
    2: "uniform normal laplace logistic lognormal gamma beta f wald noncentral_chisquare binomial negative_binomial",
    3: "triangular noncentral_f",
}
CALLS = {
    name: f"rng.{name}({''.join(f'{letter}, ' for letter in 'abc'[:count])}size)"
    for count, names in LAWS.items()
    for name in names.split()
} | {
    "random32": "rng.random(size, np.float32)",
    "normal32": "rng.standard_normal(size, dtype=np.float32)",
    "exponential32": "rng.standard_exponential(size, np.float32)",
    "gamma32": "rng.standard_gamma(a, size, np.float32)",
    "inverse": "rng.standard_exponential(size, method='inv')",
    "inverse32": "rng.standard_exponential(size, 'float32', 'inv')",
}
RARE = [
    *((name, ()) for name in ("standard_normal", "standard_exponential", "normal32", "exponential32", "inverse32")),
    *((name, (shape,)) for name in ("standard_gamma", "gamma32") for shape in (0.3, 1.01, 7.0)),
    *(("poisson", (mean,)) for mean in (9.99, 10.0, 13.7, 1e4, 1e16)),
    *(("binomial", law) for law in ((61, 0.5), (400, 0.7), (1e5, 0.01), (5e9, 0.4), (2.0**62, 0.5), (60, 0.5))),
    *(("binomial", (n, 3 / n)) for n in (1e6, 1e11, 1e14, 1e17)),
    *(("beta", shapes) for shapes in ((0.002, 0.003), (0.5, 0.5), (0.001, 1.0))),
    ("negative_binomial", (20.0, 0.6)),
    ("noncentral_chisquare", (0.5, 21.0)),
    ("geometric", (1e-19,)),
    ("wald", (1e8, 2.25)),
    ("zipf", (1.05,)),
    ("logseries", (0.999,)),
]


class Calls:
    """One compilation of many calls. Each gives its draws, and then words that show where it has left the stream.

    Each call's draws have a variable of their own. To cast them all to one type would cost more than the samplers do.
    """

    def __init__(self, calls, parameters):
        self.names = list(calls)
        lines = [f"def model(rng, which, {parameters}):"]
        for which, call in enumerate(calls.values()):
            lines.append(f"    drawn{which} = {call} if which == {which} else None")
        drawn = ", ".join(f"drawn{which}" for which in range(len(calls)))
        lines.append(f"    return ({drawn}), rng.integers(2**32), rng.integers(2**32), rng.random()")
        ours, numpys = {"np": np, "shuffled": numba.njit(shuffled)}, {"np": np, "shuffled": shuffled}
        for namespace in (ours, numpys):
            exec("\n".join(lines), namespace)
        self.loop = compiled(ours["model"]).loop
        self.model = numpys["model"]

    def compare(self, name, *settings, replication=0):
        which = self.names.index(name)
        settings = (which, *settings)
        if not self.loop.dispatcher.overloads:
            self.loop.compile_for((replication, settings))
        try:
            numpys = self.model(addressed.generator(5, 2, replication), *settings)
        except (ValueError, OverflowError) as error:
            with pytest.raises(OverflowError if isinstance(error, OverflowError) else ValueError):
                self.loop(replication, settings)
            return
        ours = self.loop(replication, settings)[0]
        assert np.array_equal(ours[0][which], numpys[0][which], equal_nan=True), (name, settings)
        assert ours[1:] == numpys[1:], (name, settings)


@pytest.fixture(scope="module")
def laws():
    """The compilation that holds each law. The time to compile one grows faster than its number of calls."""
    names = list(CALLS)
    groups = [names[first : first + 4] for first in range(0, len(names), 4)]
    compilations = [Calls({name: CALLS[name] for name in group}, "a, b, c, size") for group in groups]
    return {name: calls for calls in compilations for name in calls.names}


@pytest.mark.filterwarnings("ignore:overflow encountered in cast")
@pytest.mark.parametrize("name", CALLS)
def test_a_law_is_numpys_for_every_kind_of_parameter(laws, name):
    count = sum(f"{letter}, " in CALLS[name].partition("(")[2] for letter in "abc")
    values = REALS if count < 3 else (NAN, -INF, -1.0, -0.0, 0.0, 1e-200, 0.3, 1.0, 40.0, 1e30, INF)
    for replication, given in enumerate(itertools.product(values, repeat=count)):
        laws[name].compare(name, *(*given, 0.0, 0.0, 0.0)[:3], 25, replication=replication)
    for size, first in itertools.product((0, -1), (0.5, 2.0, -1.0)):
        laws[name].compare(name, first, 0.75, 3.0, size)


@pytest.mark.parametrize(("name", "given"), RARE)
def test_rare_branches_are_numpys(laws, name, given):
    laws[name].compare(name, *map(float, (*given, 0, 0, 0)[:3]), 1_000_000)


def test_parameters_of_other_types_are_widened_first():
    calls = ("uniform(x, y)", "triangular(x, y, y)", "gamma(x, yes)", "beta(x, y)")
    calls += ("poisson(y)", "geometric(x)", "binomial(small, x)", "binomial(yes, p=y)", "binomial(huge, x)")
    calls += ("uniform(-small, huge)", "integers(yes, small)", "random(dtype=np.float32) * rng.random(None, 'f4')")
    calls += ("multinomial(2.0 + y, (x, x, y))", "choice(2, p=[x, np.float32(0.9001)])", "normal(size=())")
    mixed = Calls({call: f"rng.{call}" for call in calls}, "x, y, yes, small, huge")
    for call, replication in itertools.product(calls, range(20)):
        given = np.float32(0.1), np.float32(0.7), True, np.int8(100), np.uint64(2**63)
        mixed.compare(call, *given, replication=replication)


WHOLE = ("bool", "int", "np.int8", "np.uint8", "np.int16", "np.uint16", "np.int32", "np.uint32", "np.uint64")
POWERS = [2**power + step for power in (7, 8, 15, 16, 31, 32) for step in (-1, 0, 1)]


@pytest.mark.parametrize(
    ("lows", "highs"),
    [
        ([-(2**63), -(2**31) - 1, -129, -128, -1, 0, 1, 200], [-(2**63), -5, 0, 1, 2, 3, 171, *POWERS, 2**63 - 1]),
        ([-1.0, -0.5, 2.7, 2.0**63, NAN, -1e300], np.array([0, 3, 2**40, 2**63, 3 * 2**62, 2**64 - 1], np.uint64)),
        (np.array([0, 2**63, 2**64 - 1], np.uint64), [-2.5, 0.9, 6.9, 2.0**63, 2.0**64, 2.0**64 + 4096, INF]),
    ],
)
def test_integers_of_every_type_between_all_bounds(lows, highs):
    calls = {kind: f"rng.integers(low, high, size, {kind}, endpoint)" for kind in WHOLE}
    calls |= {"one": "rng.integers(high, endpoint=endpoint)", "byte": "rng.integers(low, high, dtype=np.uint8)"}
    integers = Calls(calls, "low, high, size, endpoint")
    for replication, given in enumerate(itertools.product(calls, lows, highs, (0, 37), (False, True))):
        integers.compare(*given, replication=replication)


def shuffled(rng, x, axis):
    x = x.copy()
    rng.shuffle(x, axis)
    return x


def test_shuffles_along_any_axis():
    calls = {
        "copy": "rng.permutation(x, axis)",
        "places": "rng.permutation(axis)",
        "in place": "shuffled(rng, x, axis)",
    }
    shuffles = Calls(calls, "x, axis")
    for name, shape, axis in itertools.product(calls, ((4, 5), (4, 0), (0, 3), (1, 1)), range(-3, 4)):
        shuffles.compare(name, np.arange(math.prod(shape)).reshape(shape), axis)


def test_a_refusal_names_its_line():
    def model(rng, scale):
        first = rng.exponential(1.0)
        return first + rng.exponential(scale)

    line = inspect.getsourcelines(model)[1] + 2
    with pytest.raises(ValueError, match=f'scale < 0\n *File ".*test_samplers.py", line {line}'):
        compiled(model)(0, -1.0)


def test_a_call_that_cannot_be_compiled_says_why():
    with pytest.raises(pr.InputError, match=r"model: a compiled sampler's parameters are numbers, not array"):
        compiled(lambda rng: rng.normal(np.ones(2)))()
