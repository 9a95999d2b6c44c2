import numpy as np
import pytest

import parallel_regen as pr
from parallel_regen import durations
from parallel_regen.estimators.core.calculus import evaluate, jets
from parallel_regen.simulator.estimands.expression import parse

NAMES = ("a", "b", "c d")


def random_expression(rng, depth):
    """Text that Python reads the same way, and whose value is positive."""
    if not depth:
        return rng.choice(["a", "b", "2.5"])
    left, right = random_expression(rng, depth - 1), random_expression(rng, depth - 1)
    forms = ["{} + {}", "{} * {}", "{} / {}", "sqrt({}) * ({})", "({}) ** (1 / ({} + 1))", "log(1 + {}) + exp(-({}))"]
    return rng.choice([*forms, "abs(-({}) - ({}))", "({}) ** 2 / ({})"]).format(left, right)


@pytest.mark.parametrize("seed", range(40))
def test_values_agree_with_python_and_derivatives_with_differences(seed):
    rng = np.random.default_rng(seed)
    text = f"a / b * ({random_expression(rng, 3)})"
    g, at, h = parse("g", text, NAMES), rng.uniform(1, 2, (2, 1)), 1e-5
    functions = {name: getattr(np, name) for name in ("sqrt", "log", "exp")}
    jet = jets(g, at)[-1]
    assert jet.value[0] == pytest.approx(eval(text, functions, {"a": at[0, 0], "b": at[1, 0]}))
    for index, step in enumerate(h * np.eye(2)[:, :, None]):
        up, down = jets(g, at + step)[-1], jets(g, at - step)[-1]
        scale = {"rtol": 1e-5, "atol": 1e-6 * jet.value[0]}
        np.testing.assert_allclose(jet.gradient[index], (up.value - down.value) / (2 * h), **scale)
        np.testing.assert_allclose(jet.hessian[index], (up.gradient - down.gradient) / (2 * h), **scale)


@pytest.mark.parametrize(
    ("text", "value"),
    [("-a^2", -9), ("2^a^2", 512), ("a - 1 - 1", 1), ("`c d` * 2", 6), ("C_D / A", 1), ("2^-a", 0.125)],
)
def test_precedence_and_names(text, value):
    g = parse("g", text, NAMES)
    assert evaluate(g, np.full((len(g.uses), 1), 3.0))[0] == value


@pytest.mark.parametrize(
    ("text", "linear", "scale_free"),
    [
        ("2 * a - b / 3 + 1", True, False),
        ("a / b", False, True),
        ("log(a / b) + 1", False, True),
        ("a / b^2", False, False),
        ("sqrt(a * b) / a", False, True),
    ],
)
def test_shape(text, linear, scale_free):
    g = parse("g", text, NAMES)
    assert (g.linear, g.scale_free) == (linear, scale_free)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("__import__('os')", "unknown function"),
        ("a.real", "unknown output"),
        ("a +", "ends too soon"),
        ("e", "valid ones are a, b, c d"),
        ("3", "uses no output"),
        ("(" * 60 + "a" + ")" * 60, "limit of 50"),
        ("-" * 1500 + "a", "limit of 50"),
        ("a+" * 1000 + "a", "limit of 2,000"),
    ],
    ids=lambda text: text[:16],
)
def test_refusals(text, said):
    with pytest.raises(pr.InputError, match=said):
        parse("g", text, NAMES)


def test_any_text_is_parsed_or_refused():
    rng, parsed = np.random.default_rng(0), 0
    for _ in range(3000):
        try:
            parsed += bool(parse("g", "".join(rng.choice([*"ab()+-*/^ 1.e`'\0é", "log"], rng.integers(6))), NAMES).uses)
        except pr.InputError as error:
            assert str(error)
    assert parsed > 20


@pytest.mark.parametrize(
    ("text", "value"),
    [("90s", 90), ("20m", 1200), ("1h30m", 5400), ("01:30:00", 5400), ("1-00:00:01", 86401), ("250ms", 0.25), (3, 3)],
)
def test_durations(text, value):
    assert durations.seconds(text, "budget") == value


@pytest.mark.parametrize("text", ["5x", "", "0", "-1s", "nan", "inf", "1:30", True])
def test_bad_durations(text):
    with pytest.raises(pr.InputError, match="budget"):
        durations.seconds(text, "budget")
