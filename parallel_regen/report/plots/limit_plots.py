"""What `--require` adds to the figures of scenarios: each limit, and who meets them."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes

from ...analysis.results.result_types import Required
from ..scenarios import ByScenario
from .drawing import BAD, COLOURS, GREY

# By standing. Their shapes differ, for a reader who cannot tell the colours apart.
_MARKS: dict[str, dict[str, Any]] = {
    "misses": {"marker": "X", "color": GREY, "ms": 7},
    "meets": {"marker": "s", "color": COLOURS[2], "ms": 6},
    "undecided": {"marker": "D", "color": COLOURS[4], "ms": 6},
    "contender": {"marker": "o", "color": BAD, "ms": 6},
    "best": {"marker": "*", "color": BAD, "ms": 14},
}


def limits_on(scenarios: ByScenario, name: str) -> list[Required]:
    selection = scenarios.analysis.selection
    return [one for one in selection.requirements if one.estimand == name] if selection else []


def draw_limits(axes: Axes, scenarios: ByScenario, name: str, along: Literal["x", "y"]) -> None:
    line, span = (axes.axvline, axes.axvspan) if along == "x" else (axes.axhline, axes.axhspan)
    for one in limits_on(scenarios, name):
        line(one.limit, color="black", linestyle="--", linewidth=1, label=f"limit {one.limit:.12g}")
        if one.within:
            borne = one.limit + (one.within if "<" in one.comparison else -one.within)
            span(one.limit, borne, color=GREY, alpha=0.15, linewidth=0)


def mark_standings(
    axes: Axes, scenarios: ByScenario, numbers: np.ndarray, x: np.ndarray, y: np.ndarray, *, star: bool = True
) -> None:
    """`x` and `y` have an entry for each of these scenarios."""
    standings = np.array(list(map(scenarios.standing, numbers.tolist())))
    for standing, style in _MARKS.items():
        if (has := standings == standing).any() and (star or standing != "best"):
            axes.plot(x[has], y[has], linestyle="none", mec="white", mew=0.5, label=standing, zorder=4, **style)
