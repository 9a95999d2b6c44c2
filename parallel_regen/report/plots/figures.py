"""Every figure of an analysis, in the order in which a reader wants them."""

from __future__ import annotations

import base64
import html
from collections.abc import Iterator

from matplotlib.figure import Figure

from ...analysis.dataset import Dataset
from ...analysis.results.result_types import Analysis
from ...errors import InputError
from . import curve_plots, distribution_plots, drawing, run_plots, scenario_plots, sensitivity_plots, study_plots
from .drawing import Gallery, Plot
from .figure_data import FigureData, left_out

_CAPTION = 'style="color:#555;font-size:.92rem"'  # inline, since a notebook has no style sheet of ours


def _of_records(plotted: FigureData) -> Iterator[Gallery]:
    yield Gallery("Not drawn", "", [], left_out([g.name for g in plotted.data.estimands], "estimands"))
    if plotted.scenarios.compared:
        yield scenario_plots.gallery(plotted)
    yield sensitivity_plots.gallery(plotted)
    yield curve_plots.gallery(plotted)
    yield curve_plots.maps(plotted)
    if plotted.data.series:
        yield run_plots.warmup_gallery(plotted)
    yield distribution_plots.gallery(plotted)
    yield run_plots.convergence_gallery(plotted)
    yield run_plots.estimator_gallery(plotted)
    yield run_plots.record_gallery(plotted)


def galleries_of(plotted: FigureData) -> list[Gallery]:
    analysis = plotted.analysis
    if analysis.study:
        return [study_plots.gallery(analysis, analysis.study)]
    if not plotted.shown:
        return []
    with drawing.style():
        return [gallery for gallery in _of_records(plotted) if gallery.plots or gallery.notes]


def galleries(data: Dataset | None, analysis: Analysis) -> list[Gallery]:
    """Results have no `data` if they are an occupancy curve, or have been pickled."""
    if data is not None:
        return galleries_of(FigureData(data, analysis))
    if analysis.study:
        return [study_plots.gallery(analysis, analysis.study)]
    if analysis.run is None and {row.estimand for row in analysis.estimates} == {"occupancy"}:
        with drawing.style():
            return [Gallery("Occupancy", "", [run_plots.occupancy(analysis)])]
    raise InputError("these results do not have their records, which the figures need: call analyze again")


def for_files(plotted: FigureData, drawn: list[Gallery]) -> list[Plot]:
    """Scripts may count on the files `estimates` and `sweep` of each estimand, even if the page omits them."""
    plots = {plot.name: plot for gallery in drawn for plot in gallery.plots}
    if plotted.analysis.study or not plots:
        return list(plots.values())
    with drawing.style():
        for index, g in enumerate(plotted.numbers):
            name = drawing.numbered("estimates", index)
            if name not in plots:
                plots[name] = run_plots.estimators(plotted, g, index)
            name = drawing.numbered("sweep", index)
            if name not in plots and plotted.analysis.swept:
                plots[name] = scenario_plots.sweep(plotted, g.name, index, {})
    return list(plots.values())


def _figure(plot: Plot, captioned: bool) -> str:
    image = base64.b64encode(drawing.rendered(plot.figure, "png")).decode()
    caption = html.escape(plot.caption)
    width = round(plot.figure.get_figwidth() * 100)
    below = f"<figcaption {_CAPTION}>{caption}</figcaption>" if captioned else ""
    return (
        f'<figure style="margin:0;width:{width}px;max-width:100%"><img style="width:100%" alt="{caption}" '
        f'src="data:image/png;base64,{image}">{below}</figure>'
    )


def as_html(gallery: Gallery) -> str:
    parts = []
    if gallery.plots:
        if gallery.caption:
            parts.append(f"<p {_CAPTION}>{html.escape(gallery.caption)}</p>")
        images = "\n".join(_figure(plot, not gallery.caption) for plot in gallery.plots)
        parts.append(f'<div style="display:flex;flex-wrap:wrap;gap:16px;margin:1rem 0">{images}</div>')
    return "\n".join([*parts, *(f"<p>{html.escape(note)}</p>" for note in gallery.notes)])


class Figures(list[Figure]):
    """A list that a notebook shows as pictures. Each figure's `get_label()` is the name of its file."""

    def __init__(self, galleries: list[Gallery]) -> None:
        self._galleries = galleries
        for plot in (plot for gallery in galleries for plot in gallery.plots):
            plot.figure.set_label(plot.name)
            self.append(plot.figure)

    def _repr_html_(self) -> str:
        return "\n".join(
            f"<details><summary>{gallery.title}</summary>{as_html(gallery)}</details>"
            if gallery.folded
            else f"<h4>{gallery.title}</h4>{as_html(gallery)}"
            for gallery in self._galleries
        )
