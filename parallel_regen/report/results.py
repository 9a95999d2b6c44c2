"""The object that `analyze` returns."""

from __future__ import annotations

import html
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..analysis.results import Analysis, Estimate, strict
from ..errors import InputError, unknown
from ..notices import Notice
from ..store import exporting
from . import summary
from .tabular import Tabular, printable


def as_text(blocks: Iterable[summary.Block]) -> str:
    return "\n\n".join(block.text() if isinstance(block, Tabular) else printable(block) for block in blocks)


def as_html(blocks: Iterable[summary.Block]) -> str:
    return "\n".join(
        block.html() if isinstance(block, Tabular) else "<p>" + html.escape(block).replace("\n", "<br>") + "</p>"
        for block in blocks
    )


def pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("a data frame needs pandas: pip install pandas") from None
    return pandas


class Results:
    """Estimates with their warnings. It prints as a table, also in a notebook."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis

    @property
    def estimates(self) -> list[Estimate]:
        return list(self._analysis.estimates)

    @property
    def warnings(self) -> list[Notice]:
        return list(self._analysis.warnings)

    def estimate(self, estimand: str | None = None, estimator: str | None = None, **settings: Any) -> Estimate:
        """One estimate: by default the recommended one. If there are several, name the estimand or settings."""
        rows = self.estimates
        for what, name in (("estimand", estimand), ("estimator", estimator)):
            valid = dict.fromkeys(getattr(row, what) for row in rows)
            if name is not None and name not in valid:
                raise unknown(what, name, valid)
            rows = [row for row in rows if name in (None, getattr(row, what))]
        rows = [
            row
            for row in rows
            if (estimator or row.recommended) and all(row.settings.get(k) == v for k, v in settings.items())
        ]
        if len(rows) != 1:
            raise InputError(f"{len(rows)} estimates match: name one estimand, and one value of each swept setting")
        return rows[0]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        content = strict(self._analysis)
        return {
            key: value
            for key, value in content.items()
            if value is not None or key not in ("study", "status", "selection")
        }

    def _rows(self) -> list[dict[str, Any]]:
        content = self.to_dict()
        if "study" in content:
            return list(content["study"]["cells"])
        rows = []
        for row in content["estimates"]:
            settings = row.pop("settings")
            rows.append({name + "_setting" * (name in row): settings[name] for name in content["swept"]} | row)
        return rows

    def to_frame(self) -> Any:
        """A pandas data frame with a row for each estimate, or for each cell and estimator of a study."""
        return pandas().DataFrame(self._rows())

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """The rows of `to_frame`, as CSV."""
        rows = self._rows()
        exporting.check_target(Path(path), Path(self._analysis.run or self._analysis.model))
        with exporting.text_output(Path(path)) as file:
            file.writelines(map(exporting.csv_line, [list(rows[0]), *(list(row.values()) for row in rows)]))

    def _blocks(self) -> list[summary.Block]:
        return [*summary.blocks(self._analysis), *(str(one) for one in self.warnings)]

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())
