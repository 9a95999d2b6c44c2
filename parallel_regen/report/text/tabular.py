"""A small table that can be shown as text or as HTML. Whatever is in a cell stays text."""

from __future__ import annotations

import html
import itertools
import math
import re
import shutil
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...terminal import printable

_NUMERIC = re.compile(r"[-+]?[0-9][-+0-9.,e%]*( ± [-+0-9.,e]+)?|-")


def _terminal_width() -> int:
    return max(60, shutil.get_terminal_size((120, 24)).columns)


@dataclass(frozen=True)
class Tabular:
    """A cell may have further lines, which say more about its first."""

    title: str
    headers: list[str]
    rows: list[list[str]]
    grid: bool = False  # whether the columns after the first are alike, so that they can go on in a further table

    def _numeric(self) -> list[bool]:
        if self.grid:
            return [False] + [True] * (len(self.headers) - 1)
        return [all(not row[at] or _NUMERIC.fullmatch(row[at]) for row in self.rows) for at in range(len(self.headers))]

    def _columns(self) -> list[list[str]]:
        """The lines of each column, padded to its width."""
        lines: list[tuple[str, ...]] = []
        for row in [self.headers, *self.rows] if any(self.headers) else self.rows:
            lines += itertools.zip_longest(*(printable(cell).split("\n") for cell in row), fillvalue="")
        columns = []
        for column, right in zip(zip(*lines, strict=True), self._numeric(), strict=False):
            width = max(map(len, column))
            columns.append([cell.rjust(width) if right else cell.ljust(width) for cell in column])
        return columns

    def text(self) -> str:
        columns, width = self._columns(), _terminal_width()
        parts = [columns]
        for pieces in range(1, len(columns) if self.grid else 0):
            step = -(-(len(columns) - 1) // pieces)
            parts = [[columns[0], *columns[at : at + step]] for at in range(1, len(columns), step)]
            if all(sum(len(column[0]) + 2 for column in part) - 2 <= width for part in parts):
                break
        body = "\n\n".join("\n".join("  ".join(line).rstrip() for line in zip(*part, strict=True)) for part in parts)
        return f"{textwrap.fill(printable(self.title), width)}\n{body}" if self.title else body

    def html(self) -> str:
        styles = [f' style="text-align:{"right" if right else "left"};vertical-align:top"' for right in self._numeric()]

        def content(tag: str, cell: str) -> str:
            first, *others = html.escape(cell).split("\n")
            return "<br>".join([first, *(others if tag == "th" else (f"<small>{one}</small>" for one in others))])

        def line(tag: str, cells: list[str]) -> str:
            parts = (f"<{tag}{style}>{content(tag, cell)}</{tag}>" for cell, style in zip(cells, styles, strict=True))
            return f"<tr>{''.join(parts)}</tr>"

        caption = f"<caption>{html.escape(self.title)}</caption>" if self.title else ""
        head = f"<thead>{line('th', self.headers)}</thead>" if any(self.headers) else ""
        return f"<table>{caption}{head}<tbody>{''.join(line('td', row) for row in self.rows)}</tbody></table>"


class Prose(str):
    """Sentences, which may be broken anywhere to fit a terminal. A command to copy may not."""

    __slots__ = ()


Block = str | Tabular


def as_text(blocks: Iterable[Block]) -> str:
    def text(block: Block) -> str:
        if isinstance(block, Tabular):
            return block.text()
        if isinstance(block, Prose):
            return textwrap.fill(printable(block), _terminal_width(), break_on_hyphens=False)
        return printable(block)

    return "\n\n".join(map(text, blocks))


def as_html(blocks: Iterable[Block]) -> str:
    return "\n".join(
        block.html() if isinstance(block, Tabular) else "<p>" + html.escape(block).replace("\n", "<br>") + "</p>"
        for block in blocks
    )


def number_text(value: float | None, se: float | None = None) -> str:
    """A number to the digits that its standard error supports."""
    if value is None or not math.isfinite(value):
        return "-"
    if se is None or not 0 < se < math.inf:
        return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.6g}"
    place = math.floor(math.log10(se)) - 1
    if place >= -9 and abs(value) < 1e16:
        return f"{round(value, max(0, -place)) + 0.0:.{max(0, -place)}f}"  # and never -0.00
    return f"{value:.{min(15, max(1, math.floor(math.log10(abs(value) or se)) - place))}e}"


def label_text(label: float | str) -> str:
    """A place along one dimension of an array."""
    return label if isinstance(label, str) else f"{label:.12g}"


def cell_text(axes: Sequence[Sequence[float | str]], cell: int) -> str:
    """The labels of an array's cell, which is counted row after row."""
    labels = []
    for axis in reversed(axes):
        cell, place = divmod(cell, len(axis))
        labels.append(label_text(axis[place]))
    return ", ".join(reversed(labels))


def with_error(value: float, se: float) -> str:
    return number_text(value, se) + (f" ± {number_text(se, se)}" if se and math.isfinite(se) else "")


def limits(low: float, high: float, se: float) -> str:
    if not (math.isfinite(low) and math.isfinite(high)):
        return "none"
    se = se if se > 0 else (high - low) / 4
    return f"{number_text(low, se)} to {number_text(high, se)}"


def percent(share: float) -> str:
    return f"{100 * share:,.0f}%" if share >= 0.1 else f"{100 * share:.2g}%" if share >= 1e-4 or not share else "<0.01%"


def gap(value: float, reference: float) -> str:
    """How one estimate lies against another, or nothing if that has no meaning."""
    share = (value - reference) / abs(reference) if reference else math.nan
    if not abs(share) >= 1e-4:
        return "within 0.01%" if math.isfinite(share) else ""
    # A share of a reference that is nearly zero says little.
    amount = percent(abs(share)) if abs(share) < 10 else f"{abs(value - reference):.3g}"
    return f"{amount} {'higher' if share > 0 else 'lower'}"


def count(amount: int, noun: str) -> str:
    return f"1 {noun}" if amount == 1 else f"{amount:,} {noun}s"
