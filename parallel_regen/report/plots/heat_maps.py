"""Heat maps of an estimand that is an array of two or more dimensions."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from ...analysis.results.result_types import Curve
from ..text.tabular import label_text, number_text
from .drawing import Plot, numbered, panels, short

_PANELS = 12
_TICKS = 12
_WRITTEN = 8  # rows and columns up to which each cell shows its value


def _ticks(set_ticks: Callable[..., object], labels: Sequence[float | str], *, across: bool) -> None:
    places = range(0, len(labels), -(-len(labels) // _TICKS))
    texts = [short(label_text(labels[place]), 16) for place in places]
    is_crowded = across and len(texts) * max(map(len, texts)) > 30
    set_ticks(places, texts, **({"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}))


def _write_values(axes: Axes, values: np.ndarray, errors: np.ndarray, scale: Normalize) -> None:
    for row, column in np.argwhere(np.isfinite(values)):
        value = values[row, column]
        colour = "black" if scale(value) > 0.55 else "white"
        text = number_text(value, 10 * errors[row, column])
        axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=7.5)


def _layers(curves: dict[str, Curve]) -> list[tuple[str, Curve, tuple[int, ...]]]:
    """A title, a scenario's estimate, and a place along each dimension before the last two."""
    layers = []
    for scenario, curve in curves.items():
        leading = (curve.axes or [])[:-2]
        for place in itertools.product(*(range(len(axis)) for axis in leading)):
            labels = [label_text(axis[at]) for axis, at in zip(leading, place, strict=True)]
            parts = [f"[{', '.join(labels)}, :, :]" if labels else "", f" at {scenario}" if scenario else ""]
            layers.append((curve.estimand + "".join(parts), curve, place))
    return layers


def heat_map(index: int, curves: dict[str, Curve]) -> Plot:
    """`curves` has the estimate in each scenario that is shown. All share one scale of colour."""
    layers, name = _layers(curves), next(iter(curves.values())).estimand
    shown = layers[:_PANELS]
    figure, every = panels(len(shown), 4.2 if len(shown) == 1 else 3.6, width=6 if len(shown) == 1 else 11.8)
    known = np.concatenate([curve.value[np.isfinite(curve.value)] for curve in curves.values()])
    scale = Normalize(*((known.min(), known.max()) if len(known) else (0, 1)))
    for axes, (title, curve, place) in zip(every, shown, strict=True):
        assert curve.axes
        values, errors = (part.reshape([*map(len, curve.axes)])[place] for part in (curve.value, curve.se))
        image = axes.imshow(values, norm=scale, cmap="viridis", aspect="auto", interpolation="nearest")
        _ticks(axes.set_yticks, curve.axes[-2], across=False)
        _ticks(axes.set_xticks, curve.axes[-1], across=True)
        axes.grid(visible=False)
        axes.set_title(short(title))
        if max(values.shape) <= _WRITTEN:
            _write_values(axes, values, errors, scale)
    figure.colorbar(image, ax=every)
    some = f" Only the first {_PANELS} of {len(layers):,} layers are drawn." if len(layers) > _PANELS else ""
    return Plot(numbered("heatmap", index), f"The estimate of {name} in each cell.{some}", figure)
