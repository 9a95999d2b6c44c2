"""The values of each option that is a choice. A type checker reads these types, and the parsers take their values."""

from typing import Literal

OverrunRule = Literal["finish", "first", "never", "preselected"]
Compile = Literal["auto", "yes", "no"]
Sampling = Literal["random", "sobol", "auto"]
Missing = Literal["error", "skip"]
AnalyticInterval = Literal["jackknife+skew", "jackknife", "delta", "skew"]
BootstrapInterval = Literal["percentile", "bc", "bca", "studentized"]
Interval = Literal[AnalyticInterval, BootstrapInterval]
KnownRateInterval = Literal["jackknife", "normal", "jackknife-reduced", "percentile", "bc"]
EstimatedRateInterval = Literal["paired", "separated", "percentile", "bc"]
VarianceMethod = Literal[
    "nbm", "obm", "area-f0", "area-f2", "nbm+jackknife", "obm+jackknife", "area-f0+j1", "area-f0+j13", "area-f2+j2"
]
Rows = Literal["estimates", "scenarios", "differences", "sensitivity", "curves"]
FigureFormat = Literal["png", "svg", "pdf"]
