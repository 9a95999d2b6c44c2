"""Coverage where `--precision` decides when to stop."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

import parallel_regen as pr

from . import SHARES, Row, Runs, share_is, temporary


def _stopped(model: str, settings: dict[str, float], precision: str, seed: int) -> pr.Results:
    with temporary(pr.run, model, set=settings, precision=precision, seed=seed, workers=1) as run:
        return run.analyze()


def stopping() -> Iterator[Row]:
    yield ["model", "`--precision`", *SHARES, "median count"], True
    for model, settings, precision, runs, truth, most in (
        ("exponential", {}, "5%", 300, 1, math.inf),
        ("mm1", {}, "50%", 500, 9, 15_000),
        ("mm1", {}, "12%", 500, 9, 40_000),
        ("mm1-waits", {"arrival": 0.8}, "5%", 100, 4, math.inf),
    ):
        analyses = [_stopped(model, settings, precision, seed) for seed in range(1, runs + 1)]
        found, count = Runs.of(analyses, truth), np.median([one.to_dict()["replications"] for one in analyses])
        name = ", ".join([f"`{model}`", *(f"{key} {value}" for key, value in settings.items())])
        yield [name, precision, *found.cells, f"{count:,.0f}"], share_is(found.covers, 0.92) and count <= most


PARTS = (stopping,)
