"""A script's draws come from the stream, however it reaches them, and nothing stays changed."""

import random
import sys
import types

import numpy as np
import pytest
from scipy import stats

from parallel_regen.streams.script_draws.redirecting import redirected

IMPORTS = "import dataclasses, functools, random, numba, numpy as np\nfrom scipy import stats\n"
# Each gives the stream's first uniform.
SCRIPTS = [
    "f = lambda: random.random()",
    "f = lambda: np.random.rand()",
    "f = lambda: np.random.ranf()",
    "f = lambda: getattr(np.random, 'uni' + 'form')()",
    "from random import random as u\nf = lambda: u()",
    "draw = np.random.uniform\ng = lambda: draw()\nf = lambda: g()",
    "def f():\n from numpy.random import rand\n return rand()",
    "f = (lambda u: lambda: u())(random.random)",
    "f = lambda u=random.random: u()",
    "f = lambda *, u=np.random.rand: u()",
    "class A:\n u = random.random\nclass B(A): pass\nf = lambda: B().u()",
    "class A:\n u = staticmethod(random.random)\nf = lambda: A.u()",
    "class A:\n @functools.cached_property\n def u(self): return np.random.rand()\nf = lambda: A().u",
    "@dataclasses.dataclass\nclass A:\n u: float = dataclasses.field(default_factory=random.random)\nf = lambda: A().u",
    "class A:\n def __init__(self): self.g = np.random.default_rng(1)\na = A()\nf = lambda: a.g.random()",
    "table = {'a': [(1, random.random)]}\nf = lambda: table['a'][0][1]()",
    "u = functools.partial(random.uniform, 0, b=1)\nf = lambda: u()",
    "f = lambda: np.random.default_rng().random()",
    "from numpy.random import default_rng\nf = lambda: default_rng(None).random()",
    "f = lambda: random.Random().random()",
    "from random import Random\nf = lambda: Random().random()",
    "f = lambda: np.random.RandomState().rand()",
    "g = np.random.default_rng(3)\nf = lambda: g.random()",
    "u = np.random.default_rng(3).random\nf = lambda: u()",
    "g = random.Random(3)\nf = lambda: g.random()",
    "u = np.random.RandomState(3).rand\nf = lambda: u()",
    "f = lambda: random.seed() or np.random.seed() or random.random()",
    "from numpy.random import seed, rand\nf = lambda: seed(1) or seed() or rand()",
    "f = lambda: stats.uniform.rvs()",
    "law = stats.uniform(0, 1)\nf = lambda: law.rvs()",
    "u = stats.uniform.rvs\nf = lambda: u()",
    "u = stats.uniform().rvs\nf = lambda: u()",
    "f = lambda: stats.powerlaw.rvs(1)",
    "u = numba.njit(lambda: np.random.rand())\nf = lambda: u()",
    "import helper\nf = lambda: helper.draw()",
    "import helper\nf = lambda: helper.u()",
    "def f():\n from helper import draw\n return draw()",
]


@pytest.fixture
def load(monkeypatch):
    def load(source, name="script"):
        module = types.ModuleType(name)
        module.__file__ = f"/scripts/{name}.py"
        monkeypatch.setitem(sys.modules, name, module)
        exec(IMPORTS + source, vars(module))
        return module

    load("from random import random as u\ndraw = lambda: u()", "helper")
    return load


def run(function, seed=1):
    with redirected(function)(np.random.default_rng(seed)):
        return function()


@pytest.mark.parametrize("source", SCRIPTS)
def test_a_draw_comes_from_the_stream(load, source):
    script = load(source)
    owners = (script, random, np.random, sys.modules["helper"], *stats.rv_continuous.__mro__)
    before = [dict(vars(owner)) for owner in owners]
    redirect = redirected(script.f)
    for seed in (1, 2):
        rng = np.random.default_rng(seed)
        references = sys.getrefcount(rng)
        with redirect(rng):
            assert script.f() == np.random.default_rng(seed).random()
        assert sys.getrefcount(rng) == references  # or each replication would need a new generator
    assert [dict(vars(owner)) for owner in owners] == before


@pytest.mark.parametrize(
    "draw",
    [
        "random.seed(5) or random.gauss(0, 1)",
        "np.random.seed(5) or (np.random.normal(), stats.norm.rvs())",
        "random.Random(5).random()",
        "np.random.RandomState(5).rand()",
        "np.random.default_rng(5).random()",
        "stats.poisson.rvs(50, random_state=5)",
    ],
)
def test_a_seed_given_within_a_replication_keeps_its_meaning(load, draw):
    script = load(f"f = lambda: {draw}")
    assert run(script.f) == script.f()


def test_a_saved_state_repeats_its_draws():
    def twice():
        state = random.getstate()
        first = random.random()
        random.setstate(state)
        return first, random.random()

    assert run(twice) == run(twice) != run(twice, seed=2)
    assert len(set(run(twice))) == 1


def test_discrete_laws_and_wide_numbers_come_from_the_stream():
    assert run(lambda: stats.poisson(50).rvs()) == np.random.default_rng(1).poisson(50)
    assert run(lambda: random.randint(0, 10**40)) == run(lambda: random.randrange(10**40 + 1)) > 2**64


def test_generators_keep_their_classes():
    real = random.Random.__base__
    assert run(lambda: isinstance(random.Random(), random.Random) and isinstance(random.Random(1), real))
    assert run(lambda: isinstance(np.random.RandomState(1), np.random.RandomState))


def test_an_error_leaves_nothing_changed():
    original = random.choice
    with pytest.raises(IndexError):
        run(lambda: random.choice([]))
    assert random.choice is original
