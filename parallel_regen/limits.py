"""Stated limits. Each lies well above real use, and input beyond it is refused before any work is done."""

from .errors import InputError

EXPRESSION_LENGTH = 2_000
EXPRESSION_DEPTH = 50
OUTPUTS = 500
CATEGORIES = 100  # values of one text result
CURVE_POINTS = 1_000_000
VARYING_POINTS = 10_000  # of an index whose members differ between replications
COLUMNS = 10_000
LINE_LENGTH = 1_000_000
JOB_FILE_BYTES = 10_000_000
VARIED_COLUMNS = 1_000  # numbers that are drawn for one replication
VARIED_CELLS = 5_000_000  # of a table of draws, which the plan holds
LANES = 50_000_000  # over all scenarios
SCENARIOS = 1_000_000
REPLICATIONS = 10**15
GROUP = 2**40
WORKERS = 4_096  # local processes; MPI ranks have no limit
TASKS = 1_000_000
RESAMPLES = 1_000_000
BOOTSTRAP_VALUES = 50_000_000  # records times the outputs that the estimand uses
CURVE_TIMES = 10_000


def check(what: str, value: float, limit: int, remedy: str) -> None:
    if value > limit:
        raise InputError(f"{what} is {value:,}, above the limit of {limit:,}: {remedy}")
