"""Translated scripts in the engine: their settings, errors, controls, memory and cache."""

import random
import runpy

import psutil
import pytest

import parallel_regen as pr
from parallel_regen.compiler.translation.script import Script
from support import codes, near, write
from translated import defaults, translated


class Person:
    def __init__(self, home):
        self.home = home
        self.greet = lambda: self.home


def a_town():
    home = []
    home += [Person(home) for _ in range(20)]
    visits = {person: [person] for person in home}
    home[0].home = visits[home[1]]
    return len(random.choice(home).greet())


def test_objects_that_refer_to_each_other_are_freed():
    replicate = translated(a_town)
    replicate(0, 1000)
    before = psutil.Process().memory_info().rss
    replicate(0, 100_000)  # which would leak over 200 MB
    assert psutil.Process().memory_info().rss - before < 20e6


def policy_cost(rule="fifo", week=[1, 2], prices={"scale": 1}):  # noqa: B006
    week.append(random.expovariate(1))
    row = [rule, prices["scale"] * sum(week * 2) + (rule == "lifo")]
    return {"rule": row[0], "cost": row[1], "people": [Person([])]}


def test_settings_of_every_kind_are_swept_in_one_compilation():
    sweep = {"rule": ["fifo", "lifo"], "week": [[1, 2], [5]], "prices.scale": [2.0, 0.5]}
    results = pr.run(policy_cost, replications=2000, seed=1, sweep=sweep, compile="yes", workers=1).analyze()
    costs = [estimate for estimate in results.estimates if estimate.estimand == "cost" and estimate.recommended]
    assert len(costs) == 8
    for estimate in costs:
        given = estimate.settings
        assert near(estimate, given["prices.scale"] * 2 * (sum(given["week"]) + 1) + (given["rule"] == "lifo"))
    assert "left-out" in codes(results)


def capped(limit=None):
    return 20 if limit is None else limit


def test_a_sweep_over_none_and_numbers_is_compiled():
    run = pr.run(capped, replications=2, sweep={"limit": [None, 5, 10]}, compile="yes", workers=1)
    assert [estimate.value for estimate in run.analyze().estimates if estimate.recommended] == [20, 5, 10]


def test_a_dict_of_many_results():
    entries = ", ".join(f"'x{number}': {number} + 0 * random.random()" for number in range(40))
    model = runpy.run_path(write("many.py", f"import random\ndef model():\n    return {{{entries}}}\n"))["model"]
    assert list(translated(model)(0)) == list(range(40))


def two_waits():
    first = random.expovariate(2)
    return 3 * first - random.expovariate(1)


def test_each_place_that_draws_is_a_control_of_its_own():
    results = pr.run(two_waits, replications=2000, seed=1, controls=True, compile="yes", workers=1).analyze()
    assert results.estimate().value == pytest.approx(0.5, abs=1e-9)


def third(items):
    return items[2]


def a_rare_mistake():
    return third([1, 2, 3] if random.random() > 2e-5 else [1])


def test_an_error_names_the_users_line():
    with pytest.raises(pr.Error, match=f'(?s)IndexError.*test_scripts.py", line {third.__code__.co_firstlineno + 1}'):
        pr.run(a_rare_mistake, replications=10**6, seed=1, compile="yes", workers=1)


SCRIPT = """
import enum, operator, random
from dataclasses import dataclass, field
class Level(enum.Enum):
    LOW = 1
@dataclass
class Part:
    cost: float = 2
    spares: list = field(default_factory=lambda: [3])
class Shop:
    rate = 4
    def __init__(self, size=5):
        self.size = size
    @property
    def area(self):
        return 6
SHOP = Shop(int("7"))
PRICES = {"a": [8, {9}]}
FIRST = operator.itemgetter(0)
def model():
    return Level.LOW.value + Part().cost + Shop().area + SHOP.size + FIRST(PRICES["a"]) + random.random()
"""


def test_every_edit_changes_the_key_of_the_machine_code():
    def key(text):
        model = runpy.run_path(write("script.py", text))["model"]
        return Script(model, takes_rng=False, scenarios=[defaults(model)], sites=()).key(())

    first = key(SCRIPT)
    assert first
    assert key(SCRIPT) == first
    for digit in "1234567890":
        assert key(SCRIPT.replace(digit, "11")) != first, digit
