"""The object that `analyze` returns."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..analysis.dataset import Dataset
from ..analysis.results.result_types import Analysis, Curve, Estimate, Selection, strict
from ..errors import InputError, unknown
from ..notices import Notice
from ..store import exporting
from . import frames
from .text import summary
from .text.tabular import Block, as_html, as_text

if TYPE_CHECKING:
    from .plots.figures import Figures


def pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("a data frame needs pandas: pip install pandas") from None
    return pandas


def _is_at(row: Estimate, settings: Mapping[str, object]) -> bool:
    """`scenario` is a scenario's name, and may also be a model's own setting."""
    return all(
        row.settings.get(name) == value or (name == "scenario" and row.scenario == value)
        for name, value in settings.items()
    )


class Results:
    """Estimates with their warnings. It prints as a table, also in a notebook."""

    def __init__(self, analysis: Analysis, data: Dataset | None = None) -> None:
        self._analysis, self._data = analysis, data

    def __getstate__(self) -> dict[str, object]:
        """The records stay behind, since the functions that read them cannot be pickled."""
        return {"_analysis": self._analysis, "_data": None}

    @property
    def estimates(self) -> list[Estimate]:
        return list(self._analysis.estimates)

    @property
    def curves(self) -> list[Curve]:
        return list(self._analysis.curves)

    @property
    def selection(self) -> Selection | None:
        return self._analysis.selection

    @property
    def warnings(self) -> list[Notice]:
        return list(self._analysis.warnings)

    def estimate(self, estimand: str | None = None, estimator: str | None = None, **settings: object) -> Estimate:
        """One estimate: by default the recommended one.

        If there are several, name the estimand, and the settings or `scenario="name"`.
        """
        rows = [
            row
            for row in self._analysis.estimates
            if (row.estimator == estimator if estimator else row.recommended)
            and estimand in (None, row.estimand)
            and _is_at(row, settings)
        ]
        if len(rows) != 1:
            raise self._not_one(len(rows), estimand, estimator, settings.get("scenario"))
        return rows[0]

    def _not_one(self, matches: int, estimand: str | None, estimator: str | None, scenario: object) -> InputError:
        rows = self._analysis.estimates
        for curve in self._analysis.curves:
            if estimand == curve.estimand or not (estimand or rows):
                return InputError(f'{curve.estimand} is a curve: it is in `curves`, and in to_frame("curves")')
        named = rows and rows[0].scenario is not None
        for what, name in (("estimand", estimand), ("estimator", estimator), ("scenario", scenario if named else None)):
            valid = dict.fromkeys(getattr(row, what) for row in rows)
            if name is not None and name not in valid:
                return unknown(what, str(name), valid)
            rows = [row for row in rows if name in (None, getattr(row, what))]
        where = "one scenario" if named else "one value of each swept setting"
        return InputError(f"{matches} estimates match: name one estimand, and {where}")

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        content = strict(self._analysis)
        return {
            key: value
            for key, value in content.items()
            if value is not None or key not in ("study", "status", "selection")
        }

    def to_frame(self, rows: str | None = None) -> Any:
        """A pandas data frame with a row for each estimate, or for each cell and estimator of a study.

        `rows` asks for another: "scenarios" has a row for each, with every estimand and its difference; "differences"
        has one for each; "curves" has one for each point, and is the default where there are only curves.
        """
        return pandas().DataFrame(list(frames.rows_of(self._analysis, rows)))

    def to_csv(self, path: str | os.PathLike[str], rows: str | None = None) -> None:
        """The rows of `to_frame`, as CSV."""
        found = frames.rows_of(self._analysis, rows)
        first = next(found)
        exporting.check_target(Path(path), Path(self._analysis.run or self._analysis.model))
        with exporting.text_output(Path(path)) as file:
            file.write(exporting.csv_line(first) + exporting.csv_line(first.values()))
            file.writelines(exporting.csv_line(row.values()) for row in found)

    def plot(self) -> Figures:
        """The report's figures, as a list of matplotlib figures that a notebook shows."""
        from .plots import figures

        return figures.Figures(figures.galleries(self._data, self._analysis))

    def _blocks(self) -> list[Block]:
        return [*summary.blocks(self._analysis), *(str(one) for one in self.warnings)]

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())
