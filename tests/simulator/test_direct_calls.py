"""A run's records are those of calling the function directly, whatever its settings are."""

import collections
import contextlib
import copy
import dataclasses
import datetime
import decimal
import enum
import fractions
import functools
import json
import pickle
import random
import re
import sys
import threading
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import parallel_regen as pr
from parallel_regen.engine.lane_loop import program, python_calls
from parallel_regen.simulator.settings import objects, resolution
from parallel_regen.streams import addressed, plain_python, seeding, twisters
from support import cli, cli_json, codes, exported, shell, write

Pair = collections.namedtuple("Pair", "low high")
Level = enum.IntEnum("Level", "LOW MIDDLE HIGH")
Colour = enum.Enum("Colour", {"RED": "r", "BLUE": "b"}, type=str)


@dataclasses.dataclass
class Ward:
    beds: int
    stays: list
    law: object


class Policy:
    def __init__(self, threshold):
        self.threshold = threshold


def some(pick, item):
    return [item() for _ in range(pick.randint(1, 4))]


KINDS = {
    "real": lambda pick: pick.random(),
    "whole": lambda pick: pick.randrange(99),
    "truth": lambda pick: pick.random() < 0.5,
    "text": lambda pick: pick.choice(["09001", "1.10", "true", "[1]", "a,b", ""]),
    "single": lambda pick: np.float32(pick.random()),
    "fraction": lambda pick: fractions.Fraction(pick.randrange(9), 7),
    "decimal": lambda pick: decimal.Decimal(f"1.{pick.randrange(9)}0"),
    "list": lambda pick: some(pick, lambda: pick.randrange(9)),
    "reals": lambda pick: some(pick, lambda: pick.choice([pick.random(), float("nan"), float("inf")])),
    "tuple": lambda pick: tuple(some(pick, pick.random)),
    "nested": lambda pick: some(pick, lambda: some(pick, pick.random)),
    "pairs": lambda pick: some(pick, lambda: (pick.randrange(9), str(pick.randrange(9)))),
    "set": lambda pick: set(some(pick, lambda: pick.randrange(7))),
    "deque": lambda pick: collections.deque(some(pick, pick.random), 5),
    "range": lambda pick: range(pick.randrange(9)),
    "array": lambda pick: np.array(some(pick, lambda: pick.randrange(9)), np.int16),
    "matrix": lambda pick: np.array([[pick.random(), 1], [2, 3]], np.float32),
    "masked": lambda pick: np.ma.masked_less([pick.random(), 0.5, 0.9], 0.6),
    "dict": lambda pick: {"a": pick.random(), 2: some(pick, pick.random)},
    "counter": lambda pick: collections.Counter(a=pick.randrange(9), b=1),
    "pair": lambda pick: Pair(pick.randrange(9), pick.random()),
    "level": lambda pick: pick.choice(list(Level)),
    "colour": lambda pick: pick.choice(list(Colour)),
    "dataclass": lambda pick: Ward(pick.randrange(9), some(pick, pick.random), pick.choice([abs, round])),
    "object": lambda pick: Policy(pick.random()),
    "function": lambda pick: pick.choice([min, some, functools.partial(max, pick.random())]),
    "law": lambda pick: stats.gamma(pick.randint(1, 9)),
    "date": lambda pick: datetime.date(2030, 1, pick.randint(1, 28)),
    "duration": lambda pick: datetime.timedelta(hours=pick.randrange(99)),
    "path": lambda pick: Path("data") / str(pick.randrange(9)),
    "series": lambda pick: pd.Series([pick.random(), 1], pd.period_range("2030-01", periods=2, freq="M")),
}


def described(value):
    """All that tells it from another, as a number."""
    text = repr([type(value).__name__, getattr(value, "dtype", ""), repr(value), objects.label(value)])
    return zlib.crc32(re.sub("0x[0-9a-f]+", "", text).encode())


def model_of(defaults):
    names = {"defaults": defaults, "described": described, "__name__": __name__}
    parameters = ", ".join(f"_{name}=defaults[{name!r}]" for name in defaults)
    exec(f"def f(rng, {parameters}): return rng.random(), {', '.join(f'described(_{one})' for one in defaults)}", names)
    return pr.model(names["f"], outputs=("draw", *defaults), compile=False)


@pytest.mark.parametrize("seed", range(2))
def test_generated_settings_reach_the_model_as_they_were_given(seed, monkeypatch):
    pick = random.Random(seed)
    defaults = {name: None if pick.random() < 0.3 else make(pick) for name, make in KINDS.items()}
    scenarios = [{}, *({f"_{name}": make(pick) for name, make in KINDS.items()} for _ in range(3))]
    model = model_of(defaults)
    run = pr.run(model, scenarios=dict(zip("abcd", scenarios, strict=True)), replications=2, seed=seed, workers=1)
    monkeypatch.setattr(objects, "_given", {})  # so that the rest is made from the plan alone
    stored = run.resume(replications=3, workers=1).to_frame()
    for name, given in zip("abcd", scenarios, strict=True):
        direct = [model.function(addressed.generator(seed, 0, k), **given) for k in range(3)]
        rows = stored[stored["scenario"] == name][list(model.outputs)]
        assert rows.to_dict("list") == pd.DataFrame(direct, columns=model.outputs).to_dict("list")


@pytest.mark.parametrize("group", [1, 7])
def test_the_loop_for_counts_stores_what_the_general_loop_does(group, monkeypatch):
    def draws(rng, scale=1.0):
        return scale * rng.random(), rng.integers(9), None if rng.random() < 0.3 else rng.normal()

    def stored():
        model = pr.model(draws, outputs=("x", "k", "z"), missing="skip", compile=False)
        run = pr.run(model, replications=10, group=group, sweep={"scale": [1, 2]}, seed=1, workers=1)
        return exported(run.resume(replications=30_003, workers=2))

    counted = stored()
    monkeypatch.setattr(program, "is_counted", lambda shape, order: False)
    assert stored() == counted


def means(run):
    return [row.value for row in run.analyze().estimates if row.recommended]


@pytest.mark.parametrize("compile", [False, True])
def test_a_list_means_what_it_does_in_python(compile):
    def month(rng, week=[1, 2, 0], free=[0.0, 0.0]):  # noqa: B006
        free[0] += 0.5
        total = 0
        for orders in week * 4:
            total += max(orders - 1, 0)
        return total + free[0]

    run = pr.run(pr.model(month, outputs="x", compile=compile), replications=3, sweep={"week": [[1, 2, 0], [3]]})
    assert means(run) == [4.5, 8.5] and "converted-setting" not in codes(run.analyze())


@pytest.mark.usefixtures("untranslated")
def test_a_compiled_model_is_refused_if_a_list_within_a_record_would_change_its_meaning():
    def month(rng, pair=Pair([1, 2], 0)):  # noqa: B008
        return len(pair.low * 4)

    with pytest.raises(pr.InputError, match="list of numbers within a setting"):
        pr.run(pr.model(month, outputs="x", compile=True), replications=3)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("return (2 * v)[-1] + w.sum()", 9),
        ("w.append(4); return v.sum() + len(w)", 7),
        ("return v.sum() if rng.random() < 0.001 else 4", 4),
    ],
)
def test_a_model_that_needs_arrays_gets_them_and_is_told(body, expected):
    names = {}
    exec(f"def f(rng, v=(1.0, 3.0), w=[1, 2]): {body}", names)
    run = pr.run(pr.model(names["f"], outputs="x", compile=False), replications=8000, seed=1, workers=1)
    assert means(run) == [expected] and "converted-setting" in codes(run.analyze())


OBJECTS = """
    import numpy as np, parallel_regen as pr
    from scipy import stats
    FIRST, LAST = object(), object()

    class Rule:
        def __init__(self, shift):
            self.shift, self.noise = shift, np.random.default_rng(1)

    def double(x):
        return 2 * x

    @pr.model(outputs=("x", "draws"), compile=False)
    def f(rng, law=stats.expon(), order=FIRST, rule=None, then=abs):
        assert isinstance(rule, Rule)
        return then(rule.shift) + 100 * (order is LAST) + 1000 * (then is double), law.rvs() + rule.noise.random()

    if __name__ == "__main__":
        sweep = {"then": [double, lambda x: 3 * x, lambda x: 4 * x]}
        given = {"law": stats.uniform(5), "order": LAST, "rule": Rule(1)}
        pr.run(f, sweep=sweep, set=given, replications=int(__import__("sys").argv[1]), seed=1, out="run")
"""


@pytest.mark.mpi
def test_objects_are_made_again_by_other_ranks_and_by_a_later_process():
    shell(["mpiexec", "-n", "2", sys.executable, write("script.py", OBJECTS), "3"])
    found = cli_json("resume", "run", "--replications=6")
    values = {row["settings"]["then"]: row["value"] for row in found["estimates"] if row["estimand"] == "x"}
    assert values == {"double": 1102, "<lambda>": 103, "<lambda> #2": 104}
    draws = pr.open("run").to_frame()["draws"].to_numpy().reshape(3, 6)
    assert (draws == draws[0]).all() and len(set(draws[0])) == 6 and draws.min() > 5
    assert [pr.open("run").replay(0, k, point=2)["draws"] for k in (1, 4)] == draws[2, [1, 4]].tolist()
    write("script.py", OBJECTS.replace("2 * x", "5 * x"))
    assert "double" in cli("resume", "run", "--replications=9", code=2).stderr


def test_an_object_that_cannot_be_pickled_runs_where_it_was_given(monkeypatch):
    model = pr.model(lambda rng, policy=None: policy.threshold[0], outputs="x", compile=False)
    run = pr.run(model, replications=2, sweep={"policy": [Policy([k, threading.Lock()]) for k in (1, 2)]})
    assert means(run.resume(replications=3)) == [1, 2]
    monkeypatch.setattr(objects, "_given", {})
    with pytest.raises(pr.InputError, match="cannot be pickled"):
        run.resume(replications=4)


def test_a_run_keeps_an_object_as_it_was_when_the_run_began():
    model, policy = pr.model(lambda rng, policy=None: policy.threshold, outputs="x", compile=False), Policy(1)
    run = pr.run(model, replications=2, set={"policy": policy}, seed=1, out="run")
    policy.threshold = 5
    assert means(run.resume(replications=4)) == [1]
    assert run.analyze().estimate().settings == {"policy": "Policy(threshold=1)"}


def test_the_same_call_with_another_function_of_the_same_name_is_another_run():
    model = pr.model(lambda rng, then=abs: then(1), outputs="x", compile=False)
    pr.run(model, replications=2, set={"then": lambda x: 2 * x}, seed=1, out="run")
    assert means(pr.run(model, replications=2, set={"then": lambda x: 2 * x}, seed=1, out="run")) == [2]
    with pytest.raises(pr.InputError, match="another run"):
        pr.run(model, replications=2, set={"then": lambda x: 3 * x}, seed=1, out="run")


def test_a_default_that_json_would_change_is_passed_itself():
    defaults = {"third": fractions.Fraction(1, 3), "none": float("nan"), "modulus": 2**64, "mixed": [1, 2.5]}
    values = resolution.resolve(defaults, json.loads(json.dumps(resolution.stored(defaults, {}))))
    assert all(values[name] is defaults[name] for name in defaults)


def by_definition(function, seed, replication):
    """Each generator seeded from the address, as in every release."""
    state = addressed.generator(seed, 0, replication).bit_generator.state
    words = state["state"]["state"]
    random.seed(int.from_bytes(words.tobytes()) + 1)
    np.random.seed(words.view(np.uint32))
    rng = np.random.Generator(np.random.SFC64(words.view(np.uint32)))
    rng.bit_generator.state = state
    return function(rng)


def seldom(draw):
    return lambda rng: draw() if rng.random() < 0.004 else rng.random()


@pytest.mark.parametrize(
    ("function", "ignores"),
    [
        (lambda rng: rng.integers(9, dtype=np.int32) + rng.spawn(2)[1].random() + rng.spawn(1)[0].random(), True),
        (lambda rng: pickle.loads(pickle.dumps(rng)).spawn(1)[0].random(), True),
        (seldom(lambda: random.gauss(0, 1)), True),
        (seldom(lambda: np.random.random(624).sum()), True),
        (seldom(lambda: np.random.get_state()[1][5]), True),
        (seldom(lambda: copy.deepcopy(stats.expon()).rvs()), True),
        (seldom(lambda: random.getstate()[1][5]), True),
        (seldom(lambda: np.random.get_bit_generator().jumped().random_raw() >> 32), True),
        (lambda rng: np.random.get_state()[1][5], False),
        (lambda rng: random.random(), False),
        (lambda rng: random.random() + (np.random.rand() if rng.random() < 0.003 else 0), False),
        (lambda rng: np.random.randn() + (random.gauss() if rng.random() < 0.003 else 0), False),
    ],
)
def test_sparing_the_global_generators_changes_no_number(function, ignores):
    run = pr.run(pr.model(function, outputs="x", compile=False), replications=1200, seed=2, workers=1)
    with seeding.preserved():
        assert run.to_frame()["x"].tolist() == [by_definition(function, 2, k) for k in range(1200)]
    assert ignores or len(json.loads((run.path / "plan.json").read_text())["model"]["parts"]["unused_globals"]) < 2


KEPT = np.random.default_rng(3)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: np.random.seed() or np.random.random(),
        lambda rng: np.random.default_rng().random() + random.random(),
        lambda rng: rng.spawn(1)[0].random() + random.random(),
        lambda rng: KEPT.spawn(1)[0].random(),
    ],
    ids=["seed", "default_rng", "spawn", "spawn of a kept generator"],
)
def test_a_rare_branch_that_makes_or_seeds_a_generator_has_the_numbers_of_its_address(draw):
    model = pr.model(lambda rng: draw(rng) if rng.random() < 0.004 else 0.0, outputs="x", compile=False)
    run, other = (pr.run(model, replications=3000, seed=2, workers=workers) for workers in (1, 2))
    assert exported(run) == exported(other)
    drawn = run.to_frame()["x"].loc[lambda x: x > 0]
    assert len(drawn) == drawn.nunique() > 3
    sequence = KEPT.bit_generator.seed_seq
    assert run.replay(0, int(drawn.index[0]))["x"] == drawn.iloc[0]
    assert KEPT.bit_generator.seed_seq is sequence and not sequence.n_children_spawned


def test_a_bit_generator_that_a_replication_sets_is_gone_in_the_next():
    def function(rng):
        if rng.random() < 0.1:
            np.random.set_bit_generator(np.random.PCG64(5))
            return 0.0
        return np.random.normal()

    run = pr.run(pr.model(function, outputs="x", compile=False), replications=100, seed=2, workers=1)
    usual, expected = np.random.get_bit_generator(), []
    with seeding.preserved():
        for k in range(100):
            expected.append(by_definition(function, 2, k))
            np.random.set_bit_generator(usual)
    assert run.to_frame()["x"].tolist() == expected


def test_a_rare_draw_from_a_global_generator_ends_the_watch_and_is_seeded():
    function = seldom(random.random)
    call = python_calls.seeded(python_calls.binder(function, []))
    with seeding.preserved(), contextlib.ExitStack() as stack:
        seeding.supply_entropy()
        stack.enter_context(twisters.watch.watching())
        drawn = [(call(addressed.generator(2, 0, k)), list(twisters.watch.checks)) for k in range(1200)]
        assert [value for value, _ in drawn] == [by_definition(function, 2, k) for k in range(1200)]
    assert (drawn[0][1], drawn[-1][1]) == (["random", "numpy.random"], ["numpy.random"])


@pytest.mark.parametrize("bits", [np.random.MT19937, np.random.PCG64])
def test_the_global_generators_are_seeded_as_their_own_functions_would(bits):
    """Also after an odd count of normal variates, and for words at which a subtraction borrows."""

    def draws(count):
        return np.random.normal(size=count).tolist(), np.random.random(700).tolist(), random.gauss(0, 1)

    rng, own = np.random.default_rng(4), np.random.get_bit_generator()
    with seeding.preserved():
        np.random.set_bit_generator(bits(1))
        try:
            for _ in range(200):
                words = rng.choice([0, 7, 8, 2**31, 2**31 + 7, *rng.integers(2**32, size=9)], 8).astype(np.uint32)
                words[6:] = 1, 0  # a stream's counter
                count = rng.integers(4)
                twisters.seed_globals(words.tobytes())
                drawn = draws(count)
                random.seed(int.from_bytes(words.tobytes()) + 1)
                np.random.set_bit_generator(bits(1))
                np.random.seed(words)
                assert drawn == draws(count)
        finally:
            np.random.set_bit_generator(own)


def test_a_generator_that_a_replication_keeps_is_not_lent_again():
    lender, start = plain_python.Lender(np.random.Generator), plain_python.hasher()
    key = addressed.lane_key(1, 0)
    kept = lender.at(start(key, 0))
    lender.at(start(key, 1)).random()
    assert kept.random() == addressed.generator(1, 0, 0).random()


def test_a_replay_leaves_nothing_patched():
    def seeders():
        return random.Random.seed, random.seed, sys.modules["numpy.random.bit_generator"].randbits

    run = pr.run(pr.model(lambda rng: random.Random().random(), outputs="x", compile=False), replications=2)
    before = seeders()
    assert run.replay(0, 1) == run.replay(0, 1) == {"x": run.to_frame()["x"][1]}
    assert seeders() == before and not hasattr(random.Random.seed, "__wrapped__")
