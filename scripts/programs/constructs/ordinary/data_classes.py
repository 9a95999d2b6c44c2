"""Dataclasses, with the methods that are written for them."""

from __future__ import annotations

from ...grammar import Templates, definition, expression, kind, leaf, statement
from ...scope import Scope

_OF_JOBS = "for item in {name}:\n    {out} = {out} * 1.1 + item.due + 3 * item.rank + 5 * len(item.steps) + item.cost"
_JOB = """@dataclass({options})
class Job:
    due: float
    rank: int = {rank}
    steps: list = field(default_factory=list, compare=False)
    cost: float = field(init=False, compare=False)
    def __post_init__(self):
        self.cost = 2 * self.due
"""


@definition("Job")
def job_class(scope: Scope) -> Templates:
    options = scope.choose(("order=True", "order=True, slots=True"))
    return _JOB.format(options=options, rank=scope.choose(("0", "field(default=1, compare=False)")))


@definition("Cell")
def frozen_class(scope: Scope) -> Templates:
    return "@dataclass(frozen=True)\nclass Cell:\n    row: int\n    column: int = 0"


@kind("dataclasses", _OF_JOBS)
def jobs(scope: Scope) -> Templates:
    return "[Job($int), Job($real, $int)]", "[Job(k % 2, rank=-k) for k in range($size)]"


@leaf("job")
def job(scope: Scope) -> Templates:
    return "$jobs[0]", "$jobs[-1]", "Job($small)", "Job(rank=$small, due=$real)", "max($jobs)"


@expression("real", "dataclasses", 4)
def of_job(scope: Scope) -> Templates:
    return "$job.due", "$job.cost", "Cell($int, $int).column"


@expression("test", "dataclasses", 4)
def compare_jobs(scope: Scope) -> Templates:
    return f"$job {scope.choose(('==', '!=', '<', '>='))} $job", "$job in $jobs", "Cell($small) == Cell($small, 0)"


@expression("numbers", "dataclasses", 3)
def of_jobs(scope: Scope) -> Templates:
    return "[j.due for j in $jobs]", "$job.steps + [$job.rank]"


@statement("dataclasses", 5)
def change_jobs(scope: Scope) -> Templates:
    return (
        "$job.due += $real",
        "$job.steps.append($real)",
        "$jobs.append($job)",
        "$jobs.append(replace($job, due=$real))\n$jobs[-1].steps.append(1)",
        "heapq.heappush($jobs, $job)\n$x = heapq.heappushpop($jobs, $job).cost",
        "$jobs = sorted($jobs)",
        '$jobs.sort(key=operator.attrgetter("rank", "due"))',
    )


@statement("dataclasses")
def frozen_as_key(scope: Scope) -> Templates:
    return "$n = len({Cell(int(v) % 2, $test + 0) for v in $numbers})", "$x = {Cell(1): $real}.get(Cell($small), 0)"


@statement("dataclasses", risky=True)
def misuse_dataclass(scope: Scope) -> Templates:
    return "$n = $jobs.index($job)", "$x = $job.steps[0]", "Cell(1).row = $int"
