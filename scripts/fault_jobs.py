"""The kinds of run that scripts/faults.py kills. Each takes two workers a second or two.

The plain models sleep, so that they cost little, and tell a file when each replication ends, so that what a kill loses
can be measured from outside.
"""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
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


def _first_state(rng: np.random.Generator) -> np.ndarray:
    return np.array([rng.random()])


@pr.series(outputs="x", state=_first_state, compile=False)
def checkpointed(rng: np.random.Generator, state: np.ndarray) -> float:
    draw = rng.random()
    spend(draw)
    state[0] = 0.5 * state[0] + draw
    return float(state[0])


@pr.model(
    outputs=("admitted", "occupied"),
    tallies=("wait",),
    axes={"occupied": np.arange(6.0)},
    estimands={"mean_wait": "wait", "p95": "quantile(wait, 0.95)", "late": "P(wait > 2)", "beds": "occupied"},
    compile=False,
)
def ward(rng: np.random.Generator, wait: Any) -> tuple[int, np.ndarray]:
    spend(rng.random())
    admitted = 1 + rng.poisson(20)
    for _ in range(admitted):
        wait.add(rng.exponential())
    return admitted, rng.normal(size=6).cumsum()


@pr.model(
    outputs=("customers",), tallies=("wait",), estimands={"p95": "quantile(wait, 0.95)", "tail": "cvar(wait, 0.9)"}
)
def compiled_tally(rng: np.random.Generator, wait: Any) -> int:
    delay = 0.0
    for _ in range(200):
        delay = max(0.0, delay + rng.exponential(1.0) - rng.exponential(1.25))
        wait.add(delay)
    return 200


@pr.model(outputs=("x", "rare"), missing="skip", compile=False)
def gappy(rng: np.random.Generator) -> tuple[float, float | None]:
    x = rng.random()
    spend(x)
    return x, rng.normal() if x < 0.3 else None


@pr.model(outputs=("cost", "centred"), controls=("centred",), estimands={"cost": "cost"}, compile=False)
def shop(rng: np.random.Generator, staff: int = 1) -> tuple[float, float]:
    draw = rng.random()
    spend(draw, staff)
    return draw + 0.02 * (staff - 2) ** 2 + rng.normal(size=5)[staff] / 4, draw - 0.5


@pr.model(outputs="cost", compile=False)
def priced(rng: np.random.Generator, price: float = 1.0) -> float:
    draw = rng.random()
    spend(draw, price)
    return price + draw


def _own(name: str, **options: Any) -> dict[str, Any]:
    return {"model": f"{__file__}:{name}", "group": 1} | options


def _in_r(name: str, **options: Any) -> dict[str, Any]:
    return {"model": f"{Path(__file__).with_name('fault_models.R')}:{name}", "group": 1} | options


_SERVER = {"command": [sys.executable, "-S", str(Path(__file__).with_name("fault_server.py"))], "persistent": True}
_STAFF = [{"staff": staff} for staff in (1, 2, 3)]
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
    "checkpointed series": _own("checkpointed", replications=200, lanes=4),
    "mm1-waits": {"model": "mm1-waits", "replications": 24_000_000, "lanes": 3, "group": 65536},
    "ar1": {"model": "ar1", "replications": 36_000_000, "lanes": 3, "group": 65536},
    "tallies and curves": _own("ward", replications=700),
    "tallies under a budget": _own("ward", clock="admitted", budget=2000, lanes=7, group=4),
    "compiled tallies": _own("compiled_tally", replications=100_000, group=512),
    "missing values": _own("gappy", replications=801, group=4),
    "controls": _own("shop", replications=800, controls=True),
    "scenarios": _own("shop", replications=250, scenarios=_STAFF),
    "selection": _own("shop", scenarios=_STAFF, minimize="cost", within=0.05),
    "requirements": _own("shop", scenarios=_STAFF, minimize="staff", require="cost <= 0.6 within 0.1"),
    "varied settings": _own("shop", replications=800, vary={"staff": "integers(5)"}),
    "sensitivity": _own("priced", replications=900, vary={"price": "random()"}, sensitivity=True),
    "points": _own("shop", replications=700, sampling="sobol"),
    "points under a budget": _own("logged", clock="x", budget=60, lanes=6, sampling="sobol", group=4),
    "compiled points to a precision": {"model": "mm1", "precision": "0.6%", "sampling": "sobol"},
    "rounds of an array": _own("logged", precision="4%", task="1/1-2"),
    "R count": _in_r("logged", replications=800),
    "R budget": _in_r("logged", clock="x", budget=60, lanes=6),
    "R text, curves and tables": _in_r("varied", replications=700),
    "persistent executable": {"model": _SERVER | {"outputs": ["x"]}, "group": 1, "precision": "4%"},
}
# These outlast ten kills.
TEN_TIMES: dict[str, dict[str, Any]] = {
    "a long checkpointed series": _own("checkpointed", replications=2400, lanes=2),
    "a long compiled series": {"model": "mm1-waits", "replications": 1_500_000_000, "lanes": 1, "group": 1 << 20},
}
