"""Draws from random, np.random, default_rng and SciPy, however they are imported."""

from __future__ import annotations

from ...grammar import SCRIPT, Templates, definition, expression, statement
from ...scope import Scope


@definition("rng")
def generator(scope: Scope) -> Templates:
    return "rng = np.random.default_rng()", "rng = default_rng()", "rng = numpy.random.default_rng(None)"


@definition("SERVICE")
def frozen(scope: Scope) -> Templates:
    return "SERVICE = stats.gamma(2, scale=0.5)", "SERVICE = expon(scale=3)", "SERVICE = scipy.stats.poisson(4)"


@expression("int", SCRIPT, 2)
def whole_draw(scope: Scope) -> Templates:
    return "random.randint(-2, count)", "randint(1, 6)", "rd.randrange($size)", "int(np.random.randint(-1, $size))"


@expression("real", SCRIPT)
def real_draw(scope: Scope) -> Templates:
    return "expovariate(rate)", "random.uniform(-2, $small)", "random.gauss(0, 1)", "random.choice($numbers)"


@expression("numbers", "draws", 4)
def many_draws(scope: Scope) -> Templates:
    return (
        "random.sample($numbers * 2, 2)",
        "random.sample(range(40), $size)",
        "random.choices($numbers, k=$size)",
        "random.choices([1, $int, $real], weights=[$positive, 0, 2], k=3)",
        "random.choices(range(3), cum_weights=[1, 2, 2 + $positive], k=2)",
        "np.random.permutation($size).tolist()",
        "npr.rand($size).tolist()",
        "default_rng().choice(9, size=3, replace=False).tolist()",
    )


@statement("draws", 3)
def draw_from_random(scope: Scope) -> Templates:
    calls = (
        "betavariate($positive, $positive)",
        "gammavariate($positive, $positive)",
        "getrandbits($size)",
        "lognormvariate(0, $chance)",
        "normalvariate(mu=$real, sigma=$positive)",
        "paretovariate($positive + 1)",
        "randrange($small, 20, $size)",
        "randrange(20, $small, -2)",
        "triangular($small, 12)",
        "triangular(0, 2, $chance)",
        "vonmisesvariate($chance, $positive)",
        "weibullvariate($positive, $positive)",
    )
    return f"$out += {scope.choose(('random', 'rd', 'random.Random()'))}.{scope.choose(calls)}"


@statement("draws", 3)
def draw_from_numpy(scope: Scope) -> Templates:
    calls = (
        "binomial(n=$size, p=$chance)",
        "choice($numbers)",
        "choice(3, p=[0.2, 0.5, 0.3])",
        "exponential(scale=$positive, size=$size)[-1]",
        "gamma($positive, size=2)[1]",
        "geometric($chance)",
        "multinomial($size, [0.2, 0.5, 0.3])[1]",
        "normal($numbers, $positive)[-1]",
        "permutation($numbers)[0]",
        "poisson(lam=$positive)",
        "uniform(high=$positive, size=(2, count))[1, 1]",
    )
    source = scope.choose(("np.random", "numpy.random", "npr", "default_rng()", "rng"))
    legacy = "np.random.randn()", "npr.randn(2, 2)[1, 0]", "npr.randint($size, size=3)[2]", "normal($real)"
    return *[f"$out += {source}.{scope.choose(calls)}"] * 3, f"$out += {scope.choose(legacy)}"


@statement("draws", 1.5)
def draw_from_scipy(scope: Scope) -> Templates:
    calls = (
        "SERVICE.rvs()",
        "SERVICE.rvs(size=$size)[-1]",
        "expon.rvs(scale=$positive)",
        "norm($real, $positive).rvs()",
        "norm.rvs(loc=$real, size=2, random_state=rng)[1]",
        "scipy.stats.binom.rvs($size, $chance)",
        "stats.bernoulli($chance).rvs()",
        "stats.beta.rvs($positive, 2)",
        "stats.lognorm.rvs(s=$chance, scale=$positive)",
        "stats.poisson.rvs($positive, loc=1)",
        "stats.randint.rvs(0, $size)",
        "stats.triang.rvs($chance, $real, 2)",
        "stats.uniform.rvs($real, $positive)",
    )
    return f"$out += {scope.choose(calls)}"


@statement("draws")
def shuffle(scope: Scope) -> Templates:
    return f"{scope.choose(('shuffle', 'random.shuffle', 'np.random.shuffle', 'rng.shuffle'))}($widened)"


@statement("draws", 3, risky=True)
def draw_from_nothing(scope: Scope) -> Templates:
    calls = (
        "random.choice($numbers[$small:])",
        "randint(2, $small)",
        "random.randrange($small)",
        "expovariate($small)",
        "len(random.sample($numbers, $small))",
        "random.choices([1, 2], [0, abs($small)])[0]",
        "np.random.randint($small)",
        "np.random.choice(2, p=[0.5, $small / 4])",
    )
    return f"$out += {scope.choose(calls)}"
