"""The runs and commands by which each release is held to its promises. A recorded release's entry never changes."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

Options = dict[str, Any]
HALF = {"task": "0/2"}
# The choices that fix an analysis, where a later release may correct the defaults.
INDEPENDENT = {"interval": "jackknife"}
SERIES = {"warmup": 8, "batches": 10}


@dataclass(frozen=True)
class Unfinished:
    """A run that stops early, since it is one task of two, its model interrupts it, or it meets a cap."""

    options: Options
    extension: Options
    analysis: Options = field(default_factory=INDEPENDENT.copy)
    start: str = "run"
    may_stop_elsewhere: bool = False  # its stop rule looks at intervals, which a later release may correct
    higher_cap: Options = field(default_factory=dict)


@dataclass(frozen=True)
class Release:
    runs: dict[str, Unfinished]
    json_commands: list[str]
    pins_intervals: bool  # or only the point estimates


_1_0 = Release(
    {
        "built-in": Unfinished({"model": "mm1", "clock": "customers", "budget": 60, "lanes": 8} | HALF, {"budget": 90}),
        "compiled": Unfinished(
            {"model": "models.py:shop", "replications": 103, "group": 4} | HALF, {"replications": 150}
        ),
        "python-sweep": Unfinished(
            {"model": "models.py:desk", "replications": 30, "sweep": {"load": [1, 2]}} | HALF, {"replications": 40}
        ),
        "series": Unfinished(
            {"model": "models.py:tank", "replications": 120, "lanes": 2} | HALF, {"replications": 160}, SERIES
        ),
        "built-in-series": Unfinished(
            {"model": "ar1", "replications": 501, "lanes": 2, "group": 4} | HALF, {"replications": 700}, SERIES
        ),
        "precision": Unfinished(
            {"model": "models.py:interruptible", "precision": "5%", "sweep": {"scale": [1, 3]}, "group": 1},
            {"precision": "4%"},
        ),
        "study": Unfinished(
            {"model": "inventory", "clock": "time", "lanes": [1, 2], "budgets": [40], "repetitions": 6} | HALF,
            {},
            start="study",
        ),
    },
    [
        "status built-in",
        "analyze built-in --all",
        "analyze python-sweep",
        "analyze series",
        "analyze precision",
        "analyze study",
        "analyze table.csv",
        "replay built-in 0 0",
        "run exponential --replications 10 --task 0/2 --out task",
        "submit mm1 --budget 1s --array 2 --dry-run",
        "occupancy table.csv --rate 1 --time 1",
        "models",
        "doctor",
        "reproduce",
        "reproduce dingec-2 --scale 0.01",
    ],
    pins_intervals=True,
)

_STALLS = {"small": {"stock.units": 3}, "dear": {"stock.price": 3.0}, "busy": {"demand": 5.0}}
_1_1 = Release(
    {
        "tally-and-curve": Unfinished(
            {"model": "models.py:ward", "clock": "patients", "budget": 50, "lanes": 4, "group": 1} | HALF,
            {"budget": 70},
        ),
        "grouped-tally-and-curve": Unfinished(
            {"model": "models.py:ward", "replications": 43, "group": 4} | HALF, {"replications": 60}
        ),
        "thinned-tallies": Unfinished(
            {"model": "models.py:flood", "replications": 4, "group": 2} | HALF, {"replications": 7}
        ),
        "python-curve": Unfinished(
            {"model": "models.py:walk", "replications": 21, "group": 2} | HALF, {"replications": 30}
        ),
        "scenarios": Unfinished(
            {"model": "models.py:stall", "replications": 30, "scenarios": _STALLS, "maximize": "sold"} | HALF,
            {"replications": 40},
        ),
        "controls": Unfinished(
            {"model": "models.py:job", "replications": 160, "group": 2, "controls": True} | HALF, {"replications": 200}
        ),
        "python-controls": Unfinished(
            {"model": "models.py:job_in_python", "replications": 80, "controls": True} | HALF, {"replications": 100}
        ),
        "missing": Unfinished(
            {"model": "models.py:machine", "replications": 50, "group": 3} | HALF, {"replications": 70}
        ),
        "python-missing": Unfinished(
            {"model": "models.py:survey", "replications": 30, "missing": "skip"} | HALF, {"replications": 40}
        ),
        "checkpointed": Unfinished(
            {"model": "models.py:tank", "replications": 201, "lanes": 2, "group": 3} | HALF,
            {"replications": 300},
            SERIES,
        ),
        "python-checkpointed": Unfinished(
            {"model": "models.py:tank_in_python", "replications": 61, "lanes": 2} | HALF, {"replications": 90}, SERIES
        ),
        "within": Unfinished(
            {"model": "models.py:stall", "sweep": {"demand": [1, 4, 4.3]}, "minimize": "share", "within": 0.02}
            | {"max_replications": 40, "group": 1},
            {"within": 0.01, "max_replications": 320},
            may_stop_elsewhere=True,
            higher_cap={"max_replications": 160},
        ),
        "python-within": Unfinished(
            {"model": "models.py:interruptible", "sweep": {"price": [1, 1.2, 4]}, "minimize": "cost", "within": 0.2}
            | {"group": 1},
            {"within": 0.05},
            may_stop_elsewhere=True,
        ),
        "precision": Unfinished(
            {"model": "models.py:interruptible", "sweep": {"price": [1, 9]}, "precision": "8%", "group": 1},
            {"precision": "6%"},
            may_stop_elsewhere=True,
        ),
    },
    [
        "status tally-and-curve",
        "analyze tally-and-curve --all",
        "analyze thinned-tallies",
        "analyze scenarios",
        "analyze controls",
        "analyze missing",
        "analyze checkpointed",
        "analyze within",
        "analyze precision",
        "analyze table.csv",
        "replay tally-and-curve 0 0",
        "run exponential --replications 10 --task 0/2 --out task",
        "study exponential --clock x --lanes 2 --budgets 5 --repetitions 6 --seed 1",
        "submit mm1 --budget 1s --array 2 --dry-run",
        "occupancy table.csv --rate 1 --time 1",
        "models",
        "doctor",
        "reproduce",
    ],
    pins_intervals=False,
)

_POINTS = {"model": "models.py:path", "sampling": "sobol"}
_OF_CAFE = [
    {"rate": "lognormal(0, 0.2)", "menu.size": "choice(['small', 'medium'], p=[0.3, 0.7])"},
    {"tills": [1, 1, 2], "menu.price": [2.0, 2.5, 1.5]},
]
_OF_DEPOT = {"model": "models.py:depot", "vary": {"demand": "gamma(8, 0.25)", "spread": "laplace(1, 0.1)"}}
_1_2 = Release(
    {
        "script": Unfinished({"model": "models.py:cafe", "replications": 40} | HALF, {"replications": 50}),
        "forms": Unfinished({"model": "models.py:match", "replications": 24} | HALF, {"replications": 30}),
        "points": Unfinished(_POINTS | {"replications": 200, "group": 2} | HALF, {"replications": 300}),
        "points-in-a-budget": Unfinished(
            _POINTS | {"clock": "steps", "budget": 40, "lanes": 4, "group": 4} | HALF, {"budget": 60}
        ),
        "reflected-points": Unfinished(
            {"model": "models.py:option", "sampling": "auto", "replications": 1 << 17, "group": 2048} | HALF,
            {"replications": 3 << 16},
        ),
        "varied": Unfinished(
            {"model": "models.py:cafe", "vary": _OF_CAFE, "replications": 70} | HALF, {"replications": 90}
        ),
        "sensitivity": Unfinished(
            _OF_DEPOT | {"sensitivity": True, "sampling": "sobol", "replications": 320, "group": 1} | HALF,
            {"replications": 400},
        ),
        "sensitivity-of-a-ratio": Unfinished(
            _OF_DEPOT | {"sensitivity": True, "estimand": "late / jobs", "replications": 768, "group": 8} | HALF,
            {"replications": 1024},
        ),
        "required": Unfinished(
            {"model": "models.py:depot", "sweep": {"vans": "2..5"}, "minimize": "vans", "max_replications": 40}
            | {"require": "late <= 0.4 within 0.05", "group": 1},
            {"within": 0, "max_replications": 160},
            may_stop_elsewhere=True,
            higher_cap={"max_replications": 80},
        ),
    },
    [
        "analyze script",
        "analyze forms",
        "analyze reflected-points",
        "analyze sensitivity",
        "analyze required",
        "replay varied 0 0",
    ],
    pins_intervals=False,
)

RELEASES = {"release_1_0": _1_0, "release_1_1": _1_1, "release_1_2": _1_2}  # by their folders in tests/
