"""The results as rows of plain values, for a data frame or a CSV file."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

from ..analysis.results.result_types import Analysis, Difference, Estimate, strict
from ..errors import InputError, unknown
from .scenarios import ByScenario, InScenario
from .text.tabular import cell_text

Row = dict[str, object]


def _placed(analysis: Analysis, row: InScenario, columns: Mapping[str, object]) -> Row:
    """The scenario's name and swept settings, and then the columns."""
    place: Row = {} if row.scenario is None else {"scenario": row.scenario}
    for name in analysis.swept:
        value = row.settings[name]
        column = f"{name}_setting" if name in columns or name in place else name
        place[column] = value if isinstance(value, float) else strict(value)  # which would drop an infinity
    return place | dict(columns)


def _fields(row: InScenario) -> Row:
    names = (name for name in row.__dataclass_fields__ if name not in ("settings", "baseline", "scenario"))
    return {name: strict(getattr(row, name)) for name in names}


def _estimates(analysis: Analysis) -> Iterator[Row]:
    if analysis.study:
        return map(strict, analysis.study.cells)
    return (_placed(analysis, row, _fields(row)) for row in analysis.estimates)


def _differences(analysis: Analysis) -> Iterator[Row]:
    scenarios = ByScenario(analysis)
    baseline = None if scenarios.baseline is None else scenarios.label(scenarios.baseline)
    return (_placed(analysis, row, _fields(row) | {"baseline": baseline}) for row in analysis.differences)


def _sensitivity(analysis: Analysis) -> Iterator[Row]:
    return (_placed(analysis, row, _fields(row)) for row in analysis.sensitivity)


def _numbers(row: Estimate | Difference | None, absent: float | None = None) -> Sequence[float | None]:
    return strict([row.value, row.se, row.low, row.high]) if row else [absent] * 4


def _standings(analysis: Analysis) -> tuple[str, ...]:
    has_limits = analysis.selection and analysis.selection.requirements
    return ("best", "contender", "meets", "misses") if has_limits else ("best", "contender")


def _scenario_columns(scenarios: ByScenario) -> list[str]:
    """An estimand keeps its own name, and any other column gives way."""
    parts = ["", "_difference"] if scenarios.analysis.differences else [""]
    columns = []
    taken = set(scenarios.estimates)
    for name in scenarios.estimates:
        for suffix in (part + end for part in parts for end in ("", "_se", "_low", "_high")):
            column = name + suffix
            while suffix and column in taken:
                column += "_"
            taken.add(column)
            columns.append(column)
    if scenarios.analysis.selection:
        columns += [f"{name}_scenario" if name in taken else name for name in _standings(scenarios.analysis)]
    return columns


def _scenarios(analysis: Analysis) -> Iterator[Row]:
    scenarios = ByScenario(analysis)
    columns = _scenario_columns(scenarios)
    for number, rows in enumerate(zip(*scenarios.estimates.values(), strict=True)):
        values: list[object] = []
        for row in rows:
            values += _numbers(row)
            if analysis.differences:
                paired = scenarios.differences[row.estimand][number]
                values += _numbers(paired, 0.0 if number == scenarios.baseline and math.isfinite(row.value) else None)
        if analysis.selection:
            among = analysis.selection.scenarios[:1], scenarios.contenders, scenarios.meeting, scenarios.missing
            values += [number in numbers for numbers in among[: len(_standings(analysis))]]
        yield _placed(analysis, rows[0], dict(zip(columns, values, strict=True)))


def _curves(analysis: Analysis) -> Iterator[Row]:
    has_cells = any(curve.axes for curve in analysis.curves)
    for curve in analysis.curves:
        names = ["x", "value", "se", "low", "high", "band_low", "band_high"]
        if curve.completed is not None:
            names.append("completed")
        shared = _placed(analysis, curve, {"estimand": curve.estimand, **dict.fromkeys(names), "level": curve.level})
        for point, values in enumerate(zip(*(strict(getattr(curve, name)) for name in names), strict=True)):
            row = shared | dict(zip(names, values, strict=True))
            if has_cells:
                row["cell"] = curve.axes and cell_text(curve.axes, point)
            yield row


# Each kind of row: what makes it, and why results may have none.
_KINDS: dict[str, tuple[Callable[[Analysis], Iterator[Row]], str]] = {
    "estimates": (_estimates, "they have no estimand that is one number"),
    "scenarios": (_scenarios, "they are of a study, or have no estimand that is one number"),
    "differences": (_differences, "those need --sweep, --scenarios or --by"),
    "sensitivity": (_sensitivity, "that needs a run with --vary and --sensitivity"),
    "curves": (_curves, "those need an output that is an array"),
}


def rows_of(analysis: Analysis, kind: str | None) -> Iterator[Row]:
    """There is at least one, and all have the same columns."""
    kind = kind or ("curves" if analysis.curves and not analysis.estimates else "estimates")
    if kind not in _KINDS:
        raise unknown("kind of row", kind, _KINDS)
    make, reason = _KINDS[kind]
    rows = make(analysis)
    if (first := next(rows, None)) is None:
        raise InputError(f"these results have no {kind}: {reason}")
    yield first
    yield from rows
