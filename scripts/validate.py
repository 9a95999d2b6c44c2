"""Measure how often intervals cover. It prints the tables of docs/validation.md, and exits 1 if a target is missed.

python scripts/validate.py [PART ...]     PART is coverage, honesty, series, precision or pairing; by default all
"""

from __future__ import annotations

import contextlib
import sys
import tempfile
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import parallel_regen as pr
from parallel_regen.analysis.study import cell_outcomes
from parallel_regen.estimators import intervals
from parallel_regen.simulator.expression import parse_all
from parallel_regen.simulator.loading import load
from parallel_regen.store.folder import RunFolder
from parallel_regen.store.survey import Survey

Row = tuple[list[str], bool]  # its cells, and whether it meets its target


@contextlib.contextmanager
def temporary(start: Callable[..., pr.Run], model: str, **options: Any) -> Iterator[pr.Run]:
    with tempfile.TemporaryDirectory() as folder:
        yield start(model, out=folder, quiet=True, **options)


def percent(found: Any) -> str:
    return f"{100 * np.mean(found):.1f}"


def repeated(model: str, runs: int, truth: float, **options: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For seeds 1..runs: whether the recommended interval covers, whether there was a warning, and the count."""
    rows = []
    for seed in range(1, runs + 1):
        with temporary(pr.run, model, seed=seed, **options) as run:
            results = run.analyze()
        best = results.estimate()
        rows.append((best.low <= truth <= best.high, bool(results.warnings), results.to_dict()["replications"]))
    covers, warns, counts = np.array(rows).T
    return covers.astype(bool), warns.astype(bool), counts


def coverage() -> Iterator[Row]:
    yield ["lanes P", "runs", "`pooled/finish` covers %", "`pooled/completed` covers %"], True
    for lanes, runs in ((64, 4000), (1024, 2000), (16384, 1000)):
        with temporary(pr.study, "exponential", clock="x", lanes=lanes, budgets=2, repetitions=runs, seed=1) as run:
            inside = {cell["estimator"]: cell["inside"] for cell in run.analyze().to_dict()["study"]["cells"]}
        ours = inside["pooled/finish"]
        yield [f"{lanes:,}", f"{runs:,}", percent(ours), percent(inside["pooled/completed"])], 0.93 <= ours <= 0.97


def honesty() -> Iterator[Row]:
    yield ["one lane of", "covers %", "skew-aware covers %", "warns %", "misses in silence %"], True
    settings = {"mm1k": (64, 256, 1024), "me2k": (64, 256, 1024), "tandem": (8, 16, 32), "inventory": (2, 4, 8)}
    for model, multiples in settings.items():
        chain = load(model).chain()
        budgets = [multiple * chain.mean_cycle for multiple in multiples]
        with temporary(pr.study, model, clock="time", lanes=1, budgets=budgets, repetitions=5000, seed=1) as run:
            survey = Survey(RunFolder(run.path))
            estimands = parse_all(survey.plan.model.estimands, survey.plan.model.outputs)
            for point, multiple in enumerate(multiples):
                best = cell_outcomes(survey, point, estimands, 1, "jackknife")[0]["pooled/finish"]
                plain = intervals.symmetric(best.value, best.se, best.degrees, 0.9)
                skewed = intervals.skew_aware(best.value, best.se, best.degrees, 0.9, best.summary.skew)
                covers, skew_covers = ((low <= chain.mean) & (chain.mean <= high) for low, high in (plain, skewed))
                warns = ~(best.effective >= intervals.FEW_EFFECTIVE)
                silent = ~covers & ~warns
                cells = map(percent, (covers, skew_covers, warns, silent))
                yield [f"`{model}`, t = {multiple} Eτ", *cells], silent.mean() <= 0.12
    for model, count, truth in (("exponential", 1000, 1), ("mm1", 10**7, 9)):
        covers, warns, _ = repeated(model, 300, truth, replications=count)
        cells = [percent(covers), "", percent(warns), percent(~covers & ~warns)]
        yield [f"`{model}`, {count:,} replications, level 95%", *cells], warns.mean() < 0.05


def series() -> Iterator[Row]:
    yield ["series", "lanes × length", "covers %", "warns %"], True
    for model, settings, lanes, length, truth in (
        ("ar1", {"phi": 0.9}, 1, 10**4, 0),
        ("ar1", {"phi": 0.99}, 1, 10**5, 0),
        ("mm1-waits", {"arrival": 0.9}, 1, 10**6, 9),
        ("ar1", {"phi": 0.9, "start": 10}, 100, 2000, 0),
    ):
        covers, warns, _ = repeated(model, 1000, truth, set=settings, lanes=lanes, replications=length, workers=1)
        name = f"`{model}`, " + ", ".join(f"{key} {value}" for key, value in settings.items())
        yield [name, f"{lanes} × {length:,}", percent(covers), percent(warns)], covers.mean() >= 0.92


def precision() -> Iterator[Row]:
    yield ["`--precision 5%`", "covers %", "median count"], True
    for model, truth, target in (("exponential", 1, 0.93), ("mm1", 9, 0.92)):
        covers, _, counts = repeated(model, 1000, truth, precision="5%")
        yield [f"`{model}`", percent(covers), f"{np.median(counts):,.0f}"], covers.mean() >= target


def pairing() -> Iterator[Row]:
    yield ["`mm1` at arrival 0.81 less 0.80", "covers %", "width over unpaired width"], True
    rules = {
        "200,000 replications": {"replications": 200_000},
        "1,000 lanes of 1,000 customers": {"clock": "customers", "budget": 1000, "lanes": 1000},
    }
    for name, rule in rules.items():
        rows = []
        for seed in range(1, 401):
            with temporary(pr.run, "mm1", sweep={"arrival": [0.8, 0.81]}, seed=seed, **rule) as run:
                (found,) = run.analyze().to_dict()["differences"]
            rows.append((found["low"] <= 0.81 / 0.19 - 4 <= found["high"], found["se"] / found["independent_se"]))
        covers, ratio = np.mean(rows, axis=0)
        yield [name, percent(covers), f"{ratio:.2f}"], covers >= 0.92 and ratio <= 0.5


def main() -> int:
    parts, missed = {part.__name__: part for part in (coverage, honesty, series, precision, pairing)}, False
    if set(sys.argv[1:]) - set(parts):
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        for number, (cells, met) in enumerate(parts[name]()):
            print(f"| {' | '.join(cells)} |{' MISSED' * (not met)}", flush=True)
            if not number:
                print("|---" * len(cells) + "|")
            missed |= not met
        print()
    return missed


if __name__ == "__main__":
    sys.exit(main())
