"""What a scenario costs, and choosing the best of 57,624."""

from __future__ import annotations

import json
import runpy
import shutil
from collections.abc import Iterator

import numpy as np

import parallel_regen as pr
from parallel_regen.models.flow_line import throughput

from .measure import COMMAND, SCRIPTS, Row, check, in_turns, process, timed


def _run_and_analyse(size: int) -> float:
    rows = {"mean": np.linspace(1, 2, size)}
    running, run = timed(pr.run, "exponential", scenarios=rows, replications=100, minimize="x", seed=1, quiet=True)
    analysing, results = timed(run.analyze)
    assert results.selection
    check("the least of the means", results.selection.best["mean"], 1, 0)
    shutil.rmtree(run.path)
    return running + analysing


def scenarios(size: int = 10_000) -> Iterator[Row]:
    seconds = in_turns({"few": lambda: _run_and_analyse(size), "many": lambda: _run_and_analyse(10 * size)}, 3)
    work = f"{size:,} scenarios of 100 short replications, run and analysed"
    yield Row(work, "each scenario", 1000 * seconds["few"] / size, most=0.3, unit=" ms")
    yield Row(f"{10 * size:,} such scenarios", f"{size:,}", seconds["many"] / seconds["few"], most=12)


def selection(total: int = 50) -> Iterator[Row]:
    """The figures for GSP are those in the manual of PyPRS, from 48 cores and a model in Python."""
    example = runpy.run_path(str(SCRIPTS.parent / "jobs/scenarios.py"))
    example["write"]("designs.csv", total)
    words = ("run", "flow-line", "--scenarios=designs.csv", "--maximize=throughput", "--within=0.1", "--workers=2")
    seconds, megabytes, output = process(*COMMAND, *words, "--seed=1", "--json")
    found, best = json.loads(output), {20: (6, 7, 7, 12, 8), 50: (17, 17, 16, 21, 29)}[total]
    shortfall = throughput(*best) - throughput(**found["selection"]["best"])
    work = f"the best of {len(example['designs'](total)):,} flow lines, within 0.1"
    yield Row(work, "the exact best throughput, less the winner's", max(0, round(shortfall, 6)), most=0.1, unit="")
    yield Row("its replications", "GSP's 12.3 million", found["replications"] / 1e6, most=12.3, unit=" million")
    yield Row("its time on two cores", "GSP's published 179 s on 48 cores, in Python", seconds, most=179, unit=" s")
    yield Row("its largest process", "", megabytes, most=1000, unit=" MB")
