"""The look of every plot, and saving one. pyplot is never used, so no window opens and no global state changes."""

from __future__ import annotations

import contextlib
import io
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from .. import files
from ..errors import InputError

FORMATS = ("png", "svg", "pdf")
GOOD, BAD, GREY = "#0072B2", "#D55E00", "#666666"
COLOURS = (GOOD, BAD, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")  # told apart by colour-blind readers too
MARKERS = "osD^vPX"
_STYLE: Any = {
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
}


@dataclass(frozen=True)
class Plot:
    name: str  # of its file
    caption: str
    figure: Figure


@contextlib.contextmanager
def style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout|Data has no positive")
        yield


def panels(count: int = 1, height: float = 3.4, **options: Any) -> tuple[Figure, list[Any]]:
    columns = count if count <= 3 else 2 if count == 4 else 3
    rows = -(-count // columns)
    figure = Figure(figsize=(7.5 if columns == 1 else 9, height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def logarithmic(axes: Any, which: str, ticks: Sequence[float] | None = None) -> None:
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    if ticks and len(ticks) <= 8:
        axis.set_ticks(ticks)
    low, high = axis.get_view_interval()
    label = FuncFormatter(lambda value, _: f"{value:,.0f}" if 100 <= value < 1e7 else f"{value:.3g}")
    axis.set_major_formatter(label)
    axis.set_minor_formatter(label if not ticks and high < 8 * low else NullFormatter())


def legend_below(figure: Figure, axes: Any, columns: int = 3) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=columns)


def short(text: str) -> str:
    return text if len(text) <= 48 else text[:45] + "..."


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
