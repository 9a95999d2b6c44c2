"""Reproducing the papers' tables."""

from __future__ import annotations

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .. import files, papers
from ..analysis.results.result_types import strict
from ..backends import launcher
from ..errors import InputError
from ..files import PathLike
from ..options import values
from ..options.literals import FigureFormat
from ..papers.comparison import Comparison, Effort
from ..store.survey import Survey
from .running import study


def compare(
    table: str, scale: float, seed: int, workers: int | None, figures: PathLike | None, format: FigureFormat
) -> Comparison:
    if launcher.announced():
        raise InputError("reproduce takes seconds on local processes: run it without a launcher")

    @contextlib.contextmanager
    def temporary_study(model: str, **options: Any) -> Iterator[Survey]:
        with tempfile.TemporaryDirectory() as folder:
            yield Survey(study(model, out=folder, group=1, workers=workers, quiet=True, **options)._folder)

    effort = Effort(values.positive("scale", scale, "like 0.2"), values.seed("seed", seed), temporary_study)
    comparison = papers.reproduce(table, effort)
    if figures is not None and comparison.figure:
        from ..report.plots import drawing, study_plots

        files.make_folder(Path(figures))
        with drawing.style():
            drawing.save(study_plots.percent_errors(comparison).figure, Path(figures) / f"{table}.{format}")
    return comparison


def as_dict(comparison: Comparison) -> dict[str, Any]:
    cells = [
        {
            "cell": cell.label,
            "ours": cell.ours,
            "paper": cell.paper,
            "z": cell.z,
            "verdict": cell.verdict,
            "known": cell.known or None,
        }
        for cell in comparison.cells
    ]
    return dict(
        strict({"table": comparison.name, "title": comparison.title, "agrees": comparison.agrees, "cells": cells})
    )


def reproduce(
    table: str,
    *,
    scale: float = 1.0,
    seed: int = 1,
    workers: int | None = None,
    figures: PathLike | None = None,
    format: FigureFormat = "png",
) -> dict[str, Any]:
    """Recompute a table of the papers that the methods come from, and compare it with the paper's.

    Args:
        table: Its name, like "1989-1", "2004-4", "dingec-2" or "park-1". `parallel-regen reproduce` lists them all.
        scale: Multiply the number of runs by this. The default is 1.
        seed: The seed of the simulations. The default is 1.
        workers: The number of local workers. By default each usable core has one.
        figures: A folder in which to save each figure too.
        format: The format of those files. The default is "png".

    Returns:
        A dict with the keys `table`, `title`, `agrees` and `cells`. Each cell has its label `cell`, the figures `ours`
            and `paper`, their `z`-score, a `verdict`, and the reason if the difference is `known`.

    Raises:
        InputError: There is no such table, or the process was started by an MPI launcher.

    Examples:
        >>> pr.reproduce("park-1", scale=0.01)["agrees"]
        True
    """
    return as_dict(compare(table, scale, seed, workers, figures, format))
