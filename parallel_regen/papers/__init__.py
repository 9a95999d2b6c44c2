"""The published tables, reproduced. published/ holds the papers' figures; docs/validation.md cites their sources."""

from __future__ import annotations

import dataclasses
from importlib import import_module
from typing import NamedTuple

from ..errors import unknown
from .comparison import Comparison, Effort, Reproduction


class Source(NamedTuple):
    function: str  # as module:name, so that listing the tables imports none of them
    argument: str
    title: str
    known: int = 0  # how many of its cells are known differences


_1989, _2004 = "Glynn and Heidelberger 1989, Table", "Hsieh, Iglehart and Glynn 2004, Table"
_DINGEC = "Dingeç et al., Table"
_PARK = "Park, Table {}: M/G/∞ intervals, {}"
TABLES = {
    "1989-1": Source("budget_tables:jackknifing", "mm1", f"{_1989} 1: bias in the M/M/1 queue", known=2),
    "1989-2": Source("budget_tables:jackknifing", "computer-system", f"{_1989} 2: bias in a network"),
    "2004-1": Source("budget_tables:coverage", "mm1k", f"{_2004} I and Figure 1: mm1k"),
    "2004-2": Source("budget_tables:coverage", "me2k", f"{_2004} II and Figure 2: me2k"),
    "2004-3": Source("budget_tables:coverage", "tandem", f"{_2004} III and Figure 3: tandem"),
    "2004-4": Source("budget_tables:coverage", "inventory", f"{_2004} IV and Figure 4: inventory"),
    "dingec-1": Source("dingec:constants", "", f"{_DINGEC} 1: bias, variance and MSE of the variance estimators"),
    "dingec-2": Source("dingec:exact_biases", "", f"{_DINGEC} 2: exact biases under AR(1)"),
    "dingec-3": Source("dingec_optima:optima", "", f"{_DINGEC} 3: optimal batching under AR(1)", known=13),
    "park-1": Source("park:table", "1", _PARK.format("I", "exponential service")),
    "park-2": Source("park:table", "2", _PARK.format("II", "mixed exponential service"), known=15),
    "park-3": Source("park:table", "3", _PARK.format("III", "gamma service")),
    "park-4": Source("park:table", "4", _PARK.format("IV", "lognormal service"), known=1),
    "park-5": Source("park:table", "5", _PARK.format("V", "unknown arrival rate")),
}


def reproduce(name: str, effort: Effort) -> Comparison:
    if name not in TABLES:
        raise unknown("table", name, TABLES)
    source = TABLES[name]
    module, function = source.function.split(":")
    reproduction: Reproduction = getattr(import_module(f"{__name__}.{module}"), function)(source.argument, effort)
    cells = reproduction.cells
    if sum(bool(cell.known) for cell in cells) > source.known:  # there is no telling which is new, so none is excused
        cells = [dataclasses.replace(cell, expected=float("nan")) for cell in cells]
    return Comparison(name, source.title, cells, reproduction.figure)
