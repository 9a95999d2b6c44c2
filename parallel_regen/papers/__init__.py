"""The published tables, reproduced. published/ holds the papers' figures; docs/validation.md cites their sources."""

from __future__ import annotations

from importlib import import_module

from ..errors import unknown
from .comparison import Comparison, Effort

# name: (module, its function's argument, title)
TABLES = {
    "1989-1": ("budget_tables:jackknifing", "mm1", "Glynn and Heidelberger 1989, Table 1: bias in the M/M/1 queue"),
    "1989-2": (
        "budget_tables:jackknifing",
        "computer-system",
        "Glynn and Heidelberger 1989, Table 2: bias in a network",
    ),
    **{
        f"2004-{number}": (
            "budget_tables:coverage",
            model,
            f"Hsieh, Iglehart and Glynn 2004, Table {roman} and Figure {number}: {model}",
        )
        for number, (roman, model) in enumerate(
            [("I", "mm1k"), ("II", "me2k"), ("III", "tandem"), ("IV", "inventory")], 1
        )
    },
    "dingec-1": ("dingec:constants", "", "Dingeç et al., Table 1: bias, variance and MSE of the variance estimators"),
    "dingec-2": ("dingec:exact_biases", "", "Dingeç et al., Table 2: exact biases under AR(1)"),
    "dingec-3": ("dingec:optima", "", "Dingeç et al., Table 3: optimal batching under AR(1)"),
    **{
        f"park-{number}": ("park:table", str(number), f"Park, Table {roman}: M/G/∞ intervals, {what}")
        for number, (roman, what) in enumerate(
            [
                ("I", "exponential service"),
                ("II", "mixed exponential service"),
                ("III", "gamma service"),
                ("IV", "lognormal service"),
                ("V", "unknown arrival rate"),
            ],
            1,
        )
    },
}


def reproduce(name: str, effort: Effort) -> Comparison:
    if name not in TABLES:
        raise unknown("table", name, TABLES)
    place, argument, title = TABLES[name]
    module, function = place.split(":")
    cells, figure = getattr(import_module(f"{__name__}.{module}"), function)(argument, effort)
    return Comparison(name, title, cells, figure)
