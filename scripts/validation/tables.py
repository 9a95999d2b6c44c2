"""Users' tables: awkward files, and how often `dependent-rows` fires."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.random import Generator

import parallel_regen as pr

from . import Row, percent, share_is

Columns = dict[str, np.ndarray]
LAWS: dict[str, Callable[[Generator, int], np.ndarray]] = {
    "normal": lambda rng, n: rng.standard_normal(n),
    "lognormal": lambda rng, n: rng.lognormal(0, 2, n),
    "Cauchy": lambda rng, n: rng.standard_cauchy(n),
    "Poisson": lambda rng, n: rng.poisson(2, n),
    "coin": lambda rng, n: rng.integers(2, size=n),
    "rare": lambda rng, n: (rng.random(n) < 3 / n) * rng.exponential(size=n),
}


def _plain(rng: Generator, n: int, width: int) -> Columns:
    laws = list(LAWS.values())
    return {f"x{at}": laws[rng.integers(len(laws))](rng, n) for at in range(width)}


def _labelled(rng: Generator, n: int) -> Columns:
    return _plain(rng, n, 3) | {"run": np.arange(n) // 5, "site": np.arange(n) % 3, "step": np.arange(n)}


def _tied_outputs(rng: Generator, n: int) -> Columns:
    patients = rng.integers(1, 4, n)
    return {"patients": patients, "wait": rng.gamma(3 * patients), "state": np.where(patients > 2, "full", "free")}


INDEPENDENT: dict[str, Callable[[Generator, int], Columns]] = {
    "one column": lambda rng, n: _plain(rng, n, 1),
    "20 columns": lambda rng, n: _plain(rng, n, 20),
    "labels of runs and sites that have no effect": _labelled,
    "a discrete output that drives the others": _tied_outputs,
}


def _autoregressive(rng: Generator, n: int, phi: float) -> Columns:
    x = rng.standard_normal(n)
    for at in range(1, n):
        x[at] += phi * x[at - 1]
    return {"x": x}


def _shifted(rng: Generator, name: str, labels: np.ndarray, shifts: np.ndarray) -> Columns:
    return {name: labels, "x": shifts[labels] + rng.standard_normal(len(labels))}


# Each has the option that the warning must name.
DEPENDENT: dict[str, tuple[Callable[[Generator], Columns], str]] = {
    "AR(0.5), 200 rows": (lambda rng: _autoregressive(rng, 200, 0.5), "--series x"),
    "AR(−0.5), 200 rows": (lambda rng: _autoregressive(rng, 200, -0.5), "--series x"),
    "12 runs of 50 rows": (
        lambda rng: _shifted(rng, "run", np.arange(600) // 50, rng.normal(0, 0.5, 12)),
        "--lane run",
    ),
    "the same, shuffled": (
        lambda rng: _shifted(rng, "run", rng.permutation(600) // 50, rng.normal(0, 0.5, 12)),
        "--lane run",
    ),
    "3 scenarios of 20 rows, in turns": (
        lambda rng: _shifted(rng, "beds", np.arange(60) % 3, np.array([0, 1, 2])),
        "--by beds",
    ),
}


def warning_of(data: Columns, **options: str) -> str:
    return "".join(one.message for one in pr.analyze(data, **options).warnings if one.code == "dependent-rows")


def _files(waits: np.ndarray) -> dict[str, str]:
    """In each, the first result is the mean of `waits`."""

    def lines(form: str) -> str:
        return "".join(form.format(at=at + 1, wait=wait) + "\n" for at, wait in enumerate(waits))

    return {
        "pandas' unnamed series": "0\n" + lines("{wait}"),
        "a total at the foot": "run,wait\n" + lines("day {at},{wait}") + f"Total,{waits.sum():.2f}\n",
        "R's row names": '"wait"\n' + lines('"{at}" {wait}'),
        "`.xvg`": '@    xaxis  label "Time (ps)"\n@TYPE xy\n@ s0 legend "wait"\n' + lines("{at}.0  {wait}"),
        "missing cells in another column": "wait,rare.wait\n" + lines("{wait},{wait}1").replace(f"{waits[3]}1", "NA"),
        "an empty row": "wait,load\n,\n" + lines("{wait},{wait}"),
        "JSON Lines": lines('{{"wait": {wait}}}'),
    }


def files() -> Iterator[Row]:
    yield ["a file with", "mean", "right mean"], True
    waits = np.random.default_rng(1).normal(50, 2, 40).round(2)
    with tempfile.TemporaryDirectory() as folder:
        for name, text in _files(waits).items():
            (path := Path(folder) / "table").write_text(text)
            value = pr.analyze(path).estimates[0].value
            yield [name, f"{value:.3f}", f"{waits.mean():.3f}"], math.isclose(value, waits.mean())


def independent_rows(tables: int = 400) -> Iterator[Row]:
    lengths = (12, 60, 1000)
    yield ["independent rows: `dependent-rows` fires %", *(f"{n:,} rows" for n in lengths)], True
    for name, draw in INDEPENDENT.items():
        rng = np.random.default_rng(1)
        fired = [[bool(warning_of(draw(rng, n))) for _ in range(tables)] for n in lengths]
        yield [name, *map(percent, fired)], all(share_is(one, most=0.03) for one in fired)


def dependent_rows(tables: int = 300) -> Iterator[Row]:
    yield ["dependent rows", "option", "named in %"], True
    for name, (draw, option) in DEPENDENT.items():
        rng = np.random.default_rng(1)
        named = [option in warning_of(draw(rng)) for _ in range(tables)]
        yield [name, f"`{option}`", percent(named)], share_is(named, 0.9)


PARTS = (files, independent_rows, dependent_rows)
