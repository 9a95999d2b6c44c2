"""Reproducing the papers' tables."""

from __future__ import annotations

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .. import files, papers
from ..analysis.results.result_types import strict
from ..backends import launcher
from ..errors import InputError
from ..options.values import positive, whole
from ..papers.comparison import Comparison, Effort
from ..store.survey import Survey
from .running import study


def compare(
    table: str, scale: float, seed: int, workers: int | None, figures: str | os.PathLike[str] | None, format: str
) -> Comparison:
    if launcher.announced():
        raise InputError("reproduce takes seconds on local processes: run it without a launcher")

    @contextlib.contextmanager
    def temporary_study(model: str, **options: Any) -> Iterator[Survey]:
        with tempfile.TemporaryDirectory() as folder:
            yield Survey(study(model, out=folder, group=1, workers=workers, quiet=True, **options)._folder)

    effort = Effort(positive("scale", scale, "like 0.2"), whole("seed", seed, 2**63 - 1, 0), temporary_study)
    found = papers.reproduce(table, effort)
    if figures is not None and found.figure:
        from ..report.plots import drawing, study_plots

        files.make_folder(Path(figures))
        with drawing.style():
            drawing.save(study_plots.percent_errors(found).figure, Path(figures) / f"{table}.{format}")
    return found


def as_dict(found: Comparison) -> dict[str, Any]:
    cells = [
        {
            "cell": cell.label,
            "ours": cell.ours,
            "paper": cell.paper,
            "z": cell.z,
            "verdict": cell.verdict,
            "known": cell.known or None,
        }
        for cell in found.cells
    ]
    return dict(strict({"table": found.name, "title": found.title, "agrees": found.agrees, "cells": cells}))


def reproduce(
    table: str,
    *,
    scale: float = 1.0,
    seed: int = 1,
    workers: int | None = None,
    figures: str | os.PathLike[str] | None = None,
    format: str = "png",
) -> dict[str, Any]:
    """One published table beside our figures, as `reproduce TABLE --json` lists it. `scale` multiplies the runs."""
    return as_dict(compare(table, scale, seed, workers, figures, format))
