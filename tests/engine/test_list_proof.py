"""Compiled code gets an array for a list only if that means the same in every branch, or else with a warning."""

import collections
import dataclasses
import json
import runpy

import numba
import numpy as np
import pytest

import parallel_regen as pr
from parallel_regen.engine.planning import list_trial
from parallel_regen.engine.planning.list_kinds import NUMPY, kinds_of_setting
from parallel_regen.engine.planning.list_proof import unproven
from support import write

Pair = collections.namedtuple("Pair", "days scale")


@dataclasses.dataclass
class Shop:
    days: list
    scale: float = 2.0

    @property
    def later(self):
        return self.days[1:]


SETTINGS = {
    "week": [1.0, 2.0],
    "cell": (0, 1),
    "grid": [[1, 2], [3, 4]],
    "shop": Shop([1, 2]),
    "pairs": [Pair([1], 2), Pair([1, 2], 3)],
}
HELPERS = """
import numba, numpy as np
from numpy import cumsum
FIRST = slice(1)
@numba.njit
def first(items): return items[0]
@numba.njit
def twice(scale, items): return items * 2
@numba.njit
def endless(items): return endless(items[1:]) if len(items) else items
@numba.njit
def total(items): return items[0] + total(items[1:]) if len(items) else 0
"""
USES = {
    "": [
        "return week[0] * len(week) + grid[1][0] * cell[-1] + shop.scale * shop.days[0] + pairs[0].scale * 2",
        "for i, (x, row) in enumerate(zip(week, grid)): y = i * x * row[0]",
        "a, b = cell; x = a * b + sum(week) * max(grid[0]) + (2 in week) + (week is None)",
        "x = rng.choice(week, p=week) * np.dot(week, week) * cumsum(shop.later) * np.concatenate((week, cell))",
        "week = np.array(week); week *= 2",
        "x = total(week) * 2 + (list(grid) * 2)[3][0]",
        "x = (week / 2 - grid) * 2 + week.sum(); y = np.zeros(2); y[:] = week",
        "x = first(week) * first(first(items=grid)) * [2 * x for row in grid for x in row]",
        "x = list(week) * 4 + list(shop.days); y = rng.spawn(1)[0].choice(week)",
        "def at(row, i): return row[i] * week[i]\n    return at(grid[0], 1)",
        "for pair in pairs: x = pair.scale * pair.days[0] * pair[1]",
    ],
    "week": [
        *(f"x = {use}" for use in ("week * 4", "week + week", "week == [1]", "week < week", "not week", "week or 1")),
        *(f"x = {part} * 2" for part in ("week.copy()", "week[1:]", "week[FIRST]", "week[slice(1)]", "endless(week)")),
        "if week: pass",
        "x = twice(1, week)",
        "x = twice(*(1, week))",
        "x = first((week, 1)) * 2",
        "x = week.copy(); x[0] = 1",
        "x = []; x.append(week)",
        "x = [[0]]; x[0] = week",
        "x = 1\n    while x: y = x * 2; x = week",
        "if rng.random(): week = np.array(week)\n    x = week * 2",
        "x = lambda: y * 2\n    y = week",
        "def g(x): return x * 2\n    g(week)",
        "x = (y := week)",
        "len = twice; len(1, week)",
        "rng.shuffle(week)",
        "week += [1]",
        "x = ([week] * 2)[1] * 2",
    ],
    "cell": ["x = np.eye(2)[cell]", "x = cell == (0, 1)"],
    "grid": ["x = [1, 2] in grid", "x = max(grid)", "x = [row * 2 for row in grid]", "a, *b = grid; x = b[0] * 2"],
    "shop": ["x = shop.days * 2", "x = shop; y = x.later + x.later"],
    "pairs": ["for days, scale in pairs: x = days * scale", "x = pairs[1:][0].days * 2", "x = pairs[0] == pairs[1]"],
}


def test_only_uses_that_mean_the_same_are_proven():
    cases = [(body, name) for name, bodies in USES.items() for body in bodies]
    functions = (f"def f{at}(rng, {', '.join(SETTINGS)}):\n    {body}\n" for at, (body, _) in enumerate(cases))
    names = runpy.run_path(str(write("uses.py", HELPERS + "".join(functions))))
    kinds = {name: kinds_of_setting(name, value, as_array=True) for name, value in SETTINGS.items()} | {"rng": NUMPY}
    assert [(body, " ".join(unproven(names[f"f{at}"], kinds))) for at, (body, _) in enumerate(cases)] == cases
    rows = kinds_of_setting("grid", [[1, 2], (3, 4)], as_array=False)
    assert unproven(lambda grid: grid[1] == [3, 4], {"grid": rows})
    exec("def unread(rng, week): return week[0]", names)
    assert "source cannot be followed" in unproven(names["unread"], {"week": kinds["week"]})["week"]


def outcome(function, replications):
    """The values of its records, the settings that were arrays, and the warning."""
    run = pr.run(pr.model(function, outputs="x"), replications=replications, group=1, seed=1, workers=1)
    warnings = [one.message for one in run.analyze().warnings if one.code == "converted-setting"]
    arrays = json.loads((run.path / "plan.json").read_text())["model"].get("arrays")
    return set(run.to_frame()["x"]), arrays, " ".join(warnings)


@numba.njit
def month(days):
    return days[:] * 4


def test_a_branch_that_the_trial_misses_has_the_meaning_of_python():
    def rare(rng, week=[1.0, 2.0, 3.0], days=[1, 2], cell=(1, 2), grid=[[1, 2], [3, 4]], rates=[0.0]):  # noqa: B006
        if rng.random() < 1e-4:
            return 1e4 * len(week * 4) + 1e3 * len(month(days)) + 100 * len(cell + cell) + 10 * ([1, 4] in grid) + 1
        return week[0] * rates[0]

    assert outcome(rare, 100_000) == ({0, 128_401}, ["rates"], "")


def test_an_array_that_is_not_proven_comes_with_its_line():
    def rare(rng, weights=[1.0, 2.0], week=[1, 2], shop=Shop([1, 2])):  # noqa: B006, B008
        if rng.random() < 1e-4:
            return len(week * 4) + 0.0 * len(shop.days * 4)
        return (np.ones(2) * weights).sum()

    values, arrays, warning = outcome(rare, 100_000)
    assert values == {3, 8} and arrays == ["weights"] and "week in" not in warning
    assert f"shop in test_list_proof.py, line {rare.__code__.co_firstlineno + 2}" in warning
    assert "`return (np.ones(2) * weights).sum()`" in warning and "np.array([...])" in warning


def test_a_proven_model_keeps_its_arrays_and_is_compiled_once(monkeypatch):
    def usual(rng, week=[2.0, 2.0], shop=Shop([1, 2])):  # noqa: B006, B008
        return rng.choice(week) * len(week) + np.sum(shop.days)

    monkeypatch.delattr(list_trial, "_compiles")
    assert outcome(usual, 10) == ({7}, None, "")


def test_the_arrays_in_a_list_stay_arrays():
    def rare(rng, rows=[np.ones(2), np.ones(2)]):  # noqa: B006, B008
        return len(rows[0] * 3) if rng.random() < 1e-4 else 0

    assert outcome(rare, 100_000)[0] == {0, 2}


@numba.njit
def price(table):
    return round(table[0], 2)


def test_the_items_of_a_list_that_is_an_array_are_still_pythons_numbers():
    def rounded(rng, prices=[2.675, 1.0], exact=np.array([2.675])):  # noqa: B006, B008
        return round(prices[:1][0], 2) + 10 * price(prices) + 100 * round(exact[0], 2) if rng.random() < 1e-4 else 0.0

    def birthdays(rng, sizes=(365, 30)):
        ways = 1
        for person in range(sizes[1] if rng.random() < 1e-4 else 1):
            ways *= sizes[0] - person
        return ways

    assert outcome(rounded, 100_000) == ({0, 2.67 + 10 * 2.67 + 100 * 2.68}, None, "")
    with pytest.raises(pr.Error, match="64 bits"):
        outcome(birthdays, 100_000)
