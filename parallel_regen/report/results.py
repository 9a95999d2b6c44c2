"""The object that `analyze` returns."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..analysis.dataset import Dataset
from ..analysis.results.result_types import Analysis, Curve, Estimate, Selection, strict
from ..errors import InputError, unknown
from ..files import PathLike
from ..notices import Notice
from ..options.literals import Rows
from ..store import exporting
from . import frames
from .text import summary
from .text.tabular import Block, as_html, as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


def import_pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("a data frame needs pandas: pip install pandas") from None
    return pandas


def _is_at(row: Estimate, settings: Mapping[str, object]) -> bool:
    """Whether the estimate has these settings. The key "scenario" may be a setting's name, or give the scenario's."""
    return all(
        row.settings.get(name) == value or (name == "scenario" and row.scenario == value)
        for name, value in settings.items()
    )


class Results:
    """Estimates with their confidence intervals and warnings, as `analyze` gives them.

    It prints as a table, also in a notebook. It can be pickled, though the copy cannot plot single records.

    Examples:
        >>> results = pr.analyze({"wait": [2.0, 3.5, 7.0, 4.5, 3.0]})
        >>> results.estimate().value
        4.0
    """

    def __init__(self, analysis: Analysis, data: Dataset | None = None) -> None:
        self._analysis = analysis
        self._data = data

    def __getstate__(self) -> dict[str, object]:
        """The records stay behind, since the functions that read them cannot be pickled."""
        return {"_analysis": self._analysis, "_data": None}

    @property
    def estimates(self) -> list[Estimate]:
        """An estimate for each estimand, scenario and estimator. `estimate` picks out one.

        Examples:
            >>> results = pr.analyze({"x": [1.0, 2.5, 2.5], "y": [7.0, 3.5, 4.5]})
            >>> {row.estimand: row.value for row in results.estimates if row.recommended}
            {'x': 2.0, 'y': 5.0}
        """
        return list(self._analysis.estimates)

    @property
    def curves(self) -> list[Curve]:
        """A curve for each scenario and each estimand that is an array.

        Examples:
            >>> walk = pr.model(lambda rng: {"position": rng.normal(size=4).cumsum()}, compile=False)
            >>> (curve,) = pr.run(walk, replications=50).analyze().curves
            >>> curve.estimand, curve.value.shape
            ('position', (4,))
        """
        return list(self._analysis.curves)

    @property
    def selection(self) -> Selection | None:
        """With `minimize` or `maximize`, the best scenario and the others that may be the best. Otherwise None.

        Examples:
            >>> costs = {"design": ["a"] * 3 + ["b"] * 3, "cost": [7.0, 7.5, 6.5, 3.0, 2.5, 3.5]}
            >>> pr.analyze(costs, by="design", minimize="cost").selection.best
            {'design': 'b'}
        """
        return self._analysis.selection

    @property
    def warnings(self) -> list[Notice]:
        """The doubts about these results, each with its cause and its remedy.

        Examples:
            >>> [warning.code for warning in pr.analyze([1.0, 1.0, 1.0]).warnings]
            ['constant-data']
        """
        return list(self._analysis.warnings)

    def estimate(self, estimand: str | None = None, estimator: str | None = None, **settings: object) -> Estimate:
        """Pick out one estimate.

        Args:
            estimand: Its name, if there are several estimands.
            estimator: Its name, like "pooled/completed". By default it is the recommended one.
            **settings: If there are several scenarios, the values of the settings that tell one from the others, or
                `scenario="name"` for one that has a name.

        Returns:
            The estimate, with its `value` and the limits `low` and `high` of its confidence interval.

        Raises:
            InputError: No estimate matches, or several do.

        Examples:
            >>> costs = {"design": ["a"] * 3 + ["b"] * 3, "cost": [7.0, 7.5, 6.5, 3.0, 2.5, 3.5]}
            >>> pr.analyze(costs, by="design").estimate("cost", design="b").value
            3.0
        """
        rows = [
            row
            for row in self._analysis.estimates
            if (row.estimator == estimator if estimator else row.recommended)
            and estimand in (None, row.estimand)
            and _is_at(row, settings)
        ]
        if len(rows) != 1:
            raise self._mismatch(len(rows), estimand, estimator, settings.get("scenario"))
        return rows[0]

    def _mismatch(self, matches: int, estimand: str | None, estimator: str | None, scenario: object) -> InputError:
        """The error for a request that does not match exactly one estimate. It names the first part that is wrong."""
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
        """Give everything as plain data, which is what a command's `--json` prints.

        Returns:
            A dict that strict JSON can hold, with None where there is no number. Besides "estimates" and "warnings" it
                has what no attribute gives, such as "differences", "series" and "study".

        Examples:
            >>> results = pr.analyze({"wait": [2.0, 3.5, 7.0, 4.5, 3.0]})
            >>> results.to_dict()["estimates"][0]["value"]
            4.0
        """
        content = strict(self._analysis)
        return {
            key: value
            for key, value in content.items()
            if value is not None or key not in ("study", "status", "selection")
        }

    def to_frame(self, rows: Rows | None = None) -> DataFrame:
        """Give the results as a pandas data frame.

        Args:
            rows: What it has a row for. "estimates" has one for each estimate, or for each cell and estimator of a
                study. "scenarios" has one for each scenario, with every estimand and its difference from the baseline.
                "differences" has one for each of those. "curves" has one for each point of each curve.
                "sensitivity" has one for each estimand, scenario and varied setting. The default is "estimates", or
                "curves" if there are only curves.

        Returns:
            The data frame.

        Raises:
            InputError: The results have no such rows, or pandas is not installed.

        Examples:
            >>> costs = {"design": ["a"] * 3 + ["b"] * 3, "cost": [7.0, 7.5, 6.5, 3.0, 2.5, 3.5]}
            >>> pr.analyze(costs, by="design").to_frame("scenarios")[["design", "cost", "cost_difference"]]
              design  cost  cost_difference
            0      a   7.0              0.0
            1      b   3.0             -4.0
        """
        return import_pandas().DataFrame(list(frames.rows_of(self._analysis, rows)))

    def to_csv(self, path: PathLike, rows: Rows | None = None) -> None:
        """Write the rows of `to_frame` as CSV, which needs no pandas.

        Args:
            path: The file to write, or "-" for standard output.
            rows: What it has a row for, as in `to_frame`.

        Raises:
            InputError: The results have no such rows, or the file cannot be written there.

        Examples:
            >>> results = pr.analyze({"wait": [2.0, 3.5, 7.0, 4.5, 3.0]})
            >>> results.to_csv("estimates.csv")
        """
        table = frames.rows_of(self._analysis, rows)
        first = next(table)
        exporting.check_target(Path(path), Path(self._analysis.run or self._analysis.model))
        with exporting.text_output(Path(path)) as file:
            file.write(exporting.csv_line(first) + exporting.csv_line(first.values()))
            file.writelines(exporting.csv_line(row.values()) for row in table)

    def plot(self) -> list[Figure]:
        """Draw the figures of the report.

        Returns:
            A list of matplotlib figures, which a notebook shows. Each one's `get_label()` is its name.

        Examples:
            >>> results = pr.analyze({"wait": [2.0, 3.5, 7.0, 4.5, 3.0]})
            >>> for figure in results.plot():
            ...     figure.savefig(f"{figure.get_label()}.png")
        """
        from .plots import figures

        return figures.Figures(figures.galleries(self._data, self._analysis))

    def _blocks(self) -> list[Block]:
        return [*summary.blocks(self._analysis), *map(str, self.warnings)]

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())
