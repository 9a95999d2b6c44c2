"""The look of every plot, and saving one. pyplot is never used, so no window opens and no global state changes."""

from __future__ import annotations

import contextlib
import io
import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, get_args

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from ... import files
from ...analysis.results.result_types import Difference, Estimate
from ...errors import InputError
from ...options.literals import FigureFormat

FORMATS = get_args(FigureFormat)
GOOD, BAD, GREY = "#0072B2", "#D55E00", "#666666"
COLOURS = (GOOD, BAD, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")  # told apart by colour-blind readers too
MARKERS = "osD^vPX"
_STYLE = {
    "text.parse_math": False,  # a $ in a user's name stays a $
    "text.usetex": False,
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "savefig.dpi": 150,
    "pdf.fonttype": 42,
    "axes.formatter.limits": (-5, 7),
}


@dataclass(frozen=True)
class Plot:
    name: str  # of its file
    caption: str
    figure: Figure


@dataclass(frozen=True)
class Gallery:
    """Plots of one kind. A caption here stands for those of all its plots."""

    title: str
    caption: str
    plots: list[Plot]
    notes: list[str] = field(default_factory=list)  # of what is left out
    folded: bool = False


class _NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain Figure only once pyplot is in use."""
        return rendered(self, "png")


def numbered(name: str, index: int) -> str:
    """The file of the estimand or output at this index."""
    return f"{name}-{index + 1}" if index else name


@contextlib.contextmanager
def style() -> Iterator[None]:
    with matplotlib.style.context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout|Data has no positive")
        yield


def panels(
    count: int = 1, height: float = 3.4, *, width: float | None = None, sharey: bool = False
) -> tuple[Figure, list[Axes]]:
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure = _NotebookFigure(figsize=(width or (7.5 if columns == 1 else 9), height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, sharey=sharey).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def one_of(siblings: int) -> tuple[Figure, Axes]:
    """A figure of a size at which so many fill the page's rows."""
    width, height = {1: (7.5, 3.4), 2: (5.8, 3.1), 4: (5.8, 3.1)}.get(siblings, (3.85, 2.6))
    figure, (axes,) = panels(height=height, width=width)
    axes.locator_params(nbins=5 if width < 4 else 8)
    return figure, axes


def logarithmic(axes: Axes, which: Literal["x", "y"], ticks: Sequence[float] | None = None) -> None:
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    if ticks and len(ticks) <= 8:
        axis.set_ticks(ticks)
    low, high = axis.get_view_interval()
    label = FuncFormatter(lambda value, _: f"{value:,.0f}" if 100 <= value < 1e7 else f"{value:.3g}")
    axis.set_major_formatter(label)
    axis.set_minor_formatter(label if not ticks and high < 8 * low else NullFormatter())


def legend_below(figure: Figure, axes: Axes, columns: int = 3) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=columns)


def short(text: str, most: int = 48) -> str:
    """A long text loses its middle, since similar ones tend to differ at an end."""
    end = (most - 3) // 2
    return text if len(text) <= most else f"{text[: most - 3 - end]}...{text[-end:]}"


def in_legend(name: str, most: int = 48) -> str:
    """matplotlib leaves out a label that begins with an underscore."""
    return " " * name.startswith("_") + short(name, most)


def with_limits(rows: Sequence[Estimate | Difference | None]) -> np.ndarray:
    """(rows, 3): each value with its limits."""
    return np.array([(row.value, row.low, row.high) if row else (np.nan,) * 3 for row in rows])


def intervals(axes: Axes, rows: np.ndarray, colours: Sequence[str]) -> None:
    """Draw the rows of `with_limits`, from the top down."""
    values, lows, highs = rows.T
    places = range(len(rows))
    axes.hlines(places, lows, highs, colors=colours, linewidth=2)
    axes.scatter(values, places, c=colours, s=22, zorder=3)
    axes.set_ylim(len(rows) - 0.4, -0.6)


def rendered(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    with style():
        figure.savefig(content, format=kind)
    return content.getvalue()


def checked_format(kind: str) -> str:
    if kind.lower() not in FORMATS:
        raise InputError(f"a figure cannot be saved as {kind!r}: use {', '.join(FORMATS)}")
    return kind.lower()


def save(figure: Figure, path: Path) -> None:
    content = rendered(figure, checked_format(path.suffix[1:]))
    with files.replacing(path) as temporary:
        temporary.write_bytes(content)
