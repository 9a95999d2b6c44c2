"""Coverage where `--precision` decides when to stop."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import parallel_regen as pr

from . import Row, Runs, percent, temporary


def _stopped(model: str, seed: int) -> pr.Results:
    with temporary(pr.run, model, precision="5%", seed=seed, workers=1) as run:
        return run.analyze()


def stopping() -> Iterator[Row]:
    yield ["`--precision 5%`", "covers %", "median count"], True
    for model, truth, target in (("exponential", 1, 0.93), ("mm1", 9, 0.92)):
        analyses = [_stopped(model, seed) for seed in range(1, 1001)]
        covers, count = Runs.of(analyses, truth).covers, np.median([one.to_dict()["replications"] for one in analyses])
        yield [f"`{model}`", percent(covers), f"{count:,.0f}"], covers.mean() >= target


PARTS = (stopping,)
