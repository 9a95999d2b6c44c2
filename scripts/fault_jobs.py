"""The kinds of run that scripts/faults.py kills. Each takes two workers a second or two.

The plain models sleep, so that they cost little, and tell a file when each replication ends, so that what a kill loses
can be measured from outside.
"""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import parallel_regen as pr


def spend(draw: float, scenario: object = 0) -> None:
    """`draw` and `scenario` tell this replication from all others."""
    time.sleep(0.01 * draw)
    if path := os.environ.get("FAULTS_LOG"):
        log = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
        os.write(log, f"{time.time()} {os.getpid()} {draw!r}/{scenario}\n".encode())
        os.close(log)


@pr.model(outputs="x", compile=False)
def logged(rng: np.random.Generator) -> float:
    x = rng.random()
    spend(x)
    return x


@pr.series(outputs="x", compile=False)
def generator(rng: np.random.Generator) -> Iterator[float]:
    x = 0.0
    while True:
        draw = rng.random()
        time.sleep(0.004 * draw)
        x = 0.5 * x + draw
        yield x


def _own(name: str, **options: Any) -> dict[str, Any]:
    return {"model": f"{__file__}:{name}", "group": 1} | options


JOBS: dict[str, dict[str, Any]] = {
    "many lanes": {"model": "mm1", "clock": "customers", "budget": 300_000, "lanes": 400, "group": 8192},
    "long lanes": {"model": "mm1", "clock": "customers", "budget": 30_000_000, "lanes": 4, "group": 8192},
    "count": {"model": "mm1", "replications": 12_000_003, "group": 8192},
    "wall": {"model": "mm1", "clock": "wall", "budget": 0.4, "lanes": 4, "group": 8192},
    "cpu": {"model": "mm1", "clock": "cpu", "budget": 0.3, "lanes": 4, "group": 8192},
    "plain count": _own("logged", replications=800),
    "plain budget": _own("logged", clock="x", budget=60, lanes=6),
    "precision": _own("logged", precision="4%"),
    "generator series": _own("generator", replications=400, lanes=4),
}
TEN_TIMES: dict[str, dict[str, Any]] = {}
