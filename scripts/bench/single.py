"""One worker against hand-written loops; the cost of real clocks; start-up."""

from __future__ import annotations

import ctypes
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.np.random import _constants as tables

import parallel_regen as pr
from parallel_regen.simulator.loading import load

from . import models
from .measure import COMMAND, Row, check, engine, in_turns, process, timed

CYCLES = 60_000_000  # about four seconds, so that a run's fixed cost is small beside it


def _bare(model: Any, count: int, truth: float, allowed: float) -> Callable[[], float]:
    """The loop that a user would write: the same function, one Generator, two running sums, nothing stored."""
    function, settings = numba.njit(model.function), tuple(model.defaults.values())

    @numba.njit
    def loop(rng: Any, count: int, settings: Any) -> tuple[float, float]:
        top = bottom = 0.0
        for _ in range(count):
            values = function(rng, *settings)
            top += values[0]
            bottom += values[1]
        return top, bottom

    def rate() -> float:
        seconds, (top, bottom) = timed(loop, np.random.default_rng(), count, settings)
        check(f"the bare loop of {model.name}", top / bottom, truth, allowed)
        return bottom / seconds

    return rate


def _in_c() -> Callable[[], float]:
    source = Path(__file__).with_name("cycles.c")
    flags = ["-O3", "-march=native", "-ffp-contract=off", "-shared", "-fPIC", f"-I{pr.get_include()}"]
    subprocess.run(["cc", *flags, source, "-o", "cycles.so", "-lm"], check=True)
    cycles, sums = ctypes.CDLL("./cycles.so").cycles, np.zeros(2)
    cycles.argtypes = [
        ctypes.c_char_p,
        ctypes.c_uint64,
        ctypes.c_uint64,
        ctypes.c_double,
        ctypes.c_double,
        ctypes.c_void_p,
    ]
    ziggurat = b"".join(
        np.asarray(part).tobytes()
        for part in (tables.ke_double, tables.we_double, tables.fe_double, tables.ziggurat_exp_r)
    )
    same = pr.run("mm1", replications=CYCLES, seed=1, quiet=True).analyze().estimate().value

    def rate() -> float:
        seconds, _ = timed(cycles, ziggurat, 1, CYCLES, 0.9, 1.0, sums.ctypes.data)
        check("C, on the engine's own random numbers,", sums[0] / sums[1], same, 1e-6)
        return sums[1] / seconds

    return rate


def loops() -> Iterator[Row]:
    rates = in_turns(
        {
            "ours": lambda: engine("mm1", 9, "customers", clock="customers", budget=10 * CYCLES),
            "bare": _bare(load("mm1"), CYCLES // 2, 9, 0.1),
            "c": _in_c(),
        }
    )
    yield Row("`mm1` customers a second, one worker, with HDF5", "", rates["ours"] / 1e6, unit=" million")
    yield Row("the same", "its cycle in a bare numba loop on `default_rng()`", rates["ours"] / rates["bare"], 1.3)
    yield Row("the same", "C at `-O3 -march=native`, same generator and method", rates["ours"] / rates["c"], 0.85)
    for model, what in (
        (models.workshop, "exponential, normal, uniform, gamma and integer"),
        (models.workshop_without_integers, "the first four of those"),
    ):
        file = f"{models.__file__}:{model.name}"
        rates = in_turns(
            {
                "ours": lambda file=file: engine(file, 10, "jobs", replications=4_000_000),
                "bare": _bare(model, 1_000_000, 10, 0.01),
            }
        )
        yield Row(f"a user's model file with {what} draws", "its bare loop", rates["ours"] / rates["bare"], 1.2)


def clocks() -> Iterator[Row]:
    rate = engine("mm1", 9, "customers", clock="customers", budget=10 * CYCLES)
    budgets = {"customers": 3 * rate, "wall": 3, "cpu": 3}
    rates = in_turns(
        {
            clock: lambda clock=clock: engine("mm1", 9, "customers", clock=clock, budget=budgets[clock])
            for clock in budgets
        },
        15,
    )
    for clock in ("wall", "cpu"):
        yield Row(
            f"`--clock {clock} --budget 3s`, `--group auto`", "a model's clock", rates[clock] / rates["customers"], 0.95
        )


def start() -> Iterator[Row]:
    commands = {
        "help": [*COMMAND, "--help"],
        "light": [sys.executable, "-c", "import numpy, click"],
        "run": [*COMMAND, "run", "mm1", "--clock=customers", "--budget=500", "--lanes=64"],
        "heavy": [sys.executable, "-c", "import numba, h5py"],
    }
    seconds = in_turns({name: lambda words=words: process(*words)[0] for name, words in commands.items()})
    yield Row("time of `--help`", '`python -c "import numpy, click"`', seconds["help"] / seconds["light"], most=1.5)
    yield Row(
        "time of a second `run` of a small job",
        '`python -c "import numba, h5py"`',
        seconds["run"] / seconds["heavy"],
        most=4,
    )
    fixed = in_turns({"run": lambda: timed(pr.run, "mm1", replications=10, workers=2, quiet=True)[0]})["run"]
    yield Row("the fixed cost of one more `pr.run`, two workers", "", 1000 * fixed, unit=" ms")
