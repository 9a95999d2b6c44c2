"""Kill a worker, its model's program, the coordinator or everything at random moments, and check that nothing is lost.

python scripts/faults.py --kills 1000 --jobs 3 --seed 1

A kill is SIGKILL, or a scheduler's warning by USR2 or XCPU.

A case is one run, killed several times and resumed in between. Its file system is sound, or gives ESTALE, syncs
slowly, or lists files late. After each kill the run must open, and at the end its export and its analysis must be
those of an undisturbed run. On a real clock no two runs share their τ, so there the outputs are compared, and each
lane's budget must be spent exactly once. Only kills that meet a live, unfinished run are counted.

On a sound file system a kill may lose at most one checkpoint interval. That needs an idle machine, so it is judged
only for cases that run alone: those of a series that is killed ten times, which come first, and all with --jobs 1.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import itertools
import json
import random
import sys
import tempfile
import time
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from dataclasses import dataclass, field
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

import parallel_regen as pr
import unsteady
from fault_jobs import JOBS, TEN_TIMES
from fault_strikes import VICTIMS, Attempt, Kill, Strike, require
from parallel_regen.store.folder import RunFolder
from parallel_regen.store.survey import Survey

CHECKPOINT = 0.5
LATEST = 0.7  # seconds from the workers' start to a kill
MPI_SHARE = 0.08  # of the cases, since each start of three ranks costs as much as several whole local cases
_COMPARED = ("complete", "replications", "estimates", "differences", "variances", "curves", "controls", "selection")


@dataclass(frozen=True)
class Case:
    job: str
    backend: str
    trouble: str
    kills: tuple[Kill, ...]

    def __str__(self) -> str:
        trouble = "" if self.trouble == "none" else f", {self.trouble}"
        return f"{self.job}, {self.backend}{trouble}: kill {', '.join(map(str, self.kills))}"

    @property
    def options(self) -> dict[str, Any]:
        return (JOBS | TEN_TIMES)[self.job] | {"seed": 7, "checkpoint": CHECKPOINT}


@dataclass
class Outcome:
    strikes: list[Strike] = field(default_factory=list)
    lost: float = 0.0  # the most seconds of work that one kill lost
    stored: list[np.ndarray] = field(default_factory=list)  # on a real clock, the records after each kill


def _random_kill(rng: random.Random) -> Kill:
    if rng.random() < 0.4:
        return Kill(rng.choice(VICTIMS), rng.uniform(0, CHECKPOINT / 2), after_save=True)
    return Kill(rng.choice(VICTIMS), rng.uniform(-0.05, LATEST))


def _endless_cases(seed: int) -> Iterator[Case]:
    rng = random.Random(seed)
    kinds = list(itertools.product(JOBS, ("none", *unsteady.TROUBLES)))
    rng.shuffle(kinds)
    for number, (job, trouble) in enumerate(itertools.cycle(kinds)):
        under_mpi = number * MPI_SHARE % 1 < MPI_SHARE
        kills = [_random_kill(rng) for _ in range(2 if under_mpi else 5)]
        yield Case(job, "mpi" if under_mpi else "local", trouble, tuple(kills))


def cases(count: int, seed: int) -> list[Case]:
    return list(itertools.islice(_endless_cases(seed), count))


def series_cases(seed: int) -> list[Case]:
    rng = random.Random(seed)
    kills = [Kill("everything", rng.uniform(0, CHECKPOINT), after_save=True) for _ in range(10)]
    return [Case(job, "local", "none", tuple(kills)) for job in TEN_TIMES]


def _export(run: pr.Run, scratch: Path) -> bytes:
    with contextlib.redirect_stderr(io.StringIO()):
        run.export(scratch / "export.csv")
    return (scratch / "export.csv").read_bytes()


def _table(run: pr.Run, scratch: Path) -> np.ndarray:
    header, *rows = (line.split(b",") for line in _export(run, scratch).splitlines())
    return np.array(rows, float).reshape(-1, len(header))


def _results(run: pr.Run, scratch: Path) -> bytes:
    """The analysis too, since an export leaves out tallies and curves."""
    analysis = run.analyze().to_dict()
    return _export(run, scratch) + json.dumps([analysis.get(key) for key in _COMPARED]).encode()


def _undisturbed(case: Case, home: Path) -> bytes:
    path = home / f"{case.job}.expected"
    if not path.exists():
        with tempfile.TemporaryDirectory(dir=home) as scratch:
            run = pr.run(**case.options | {"task": None}, workers=2, out=Path(scratch, "run"), quiet=True)
            Path(scratch, "expected").write_bytes(_results(run, Path(scratch)))
            Path(scratch, "expected").replace(path)
    return path.read_bytes()


def _is_real(case: Case) -> bool:
    return case.options.get("clock") in ("wall", "cpu")


def _look(case: Case, scratch: Path, began: float, outcome: Outcome) -> bool:
    """After a kill has stopped the job. Returns whether it came too late, when all was stored."""
    if not (scratch / "run" / "plan.json").exists():
        return False
    survey = Survey(RunFolder(scratch / "run"))
    require(not survey.problems, f"the kill damaged the run: {list(map(str, survey.problems))}")
    if _is_real(case):
        outcome.stored.append(_table(pr.open(scratch / "run"), scratch))
        if case.trouble == "lagging":  # or unlisted records would be timed again, and either timing might be kept
            time.sleep(unsteady.LAG)
    # Compiled code keeps no log, but it always has something new to save, unless it is a generator being replayed.
    if not (scratch / "log").exists() and "generator" not in case.job and not survey.complete:
        saved = max([began, *(one.written for one in survey.segments)])
        outcome.lost = max(outcome.lost, outcome.strikes[-1].time - saved)
    return survey.complete


def _kill_and_finish(case: Case, scratch: Path) -> Outcome:
    options, kills, outcome = case.options | {"out": str(scratch / "run")}, deque(case.kills), Outcome()
    rng = random.Random(str(case))
    while True:
        backend = case.backend if kills else "local"
        attempt, goes_on = Attempt(options, backend, case.trouble, rng.choice((2, 2, 3)), scratch), True
        if kills and kills[0].moment >= 0:
            attempt.wait_for_workers()
        strike = None
        while kills and goes_on:
            if kills[0].after_save:
                attempt.wait_for_save(scratch / "run" / "segments")
            victim, moment = kills[0].victim, kills.popleft().moment
            time.sleep(moment if moment >= 0 else -moment * (2 if backend == "local" else 40))
            strike, goes_on = attempt.strike(victim if moment >= 0 else "everything")
            outcome.strikes += [strike] if strike else []
        attempt.end(undisturbed=goes_on or not strike)
        if goes_on or not strike:
            return outcome
        if _look(case, scratch, attempt.began, outcome):
            outcome.strikes.pop()
            kills.clear()


def _seconds_redone(log: Path, strikes: list[Strike]) -> float:
    """From a replication that was done again to the kill of the worker that had done it before."""
    lines = [line.split() for line in log.read_text().splitlines()] if log.exists() else []
    struck = {pid: strike.time for strike in reversed(strikes) for pid in strike.workers}
    last = {name: number for number, (_, _, name) in enumerate(lines)}
    redone = [line for number, line in enumerate(lines) if number < last[line[2]] and int(line[1]) in struck]
    return max([0.0, *(struck[int(pid)] - float(when) for when, pid, _ in redone)])


def _check_real_clock(case: Case, earlier: list[np.ndarray], after: np.ndarray, scratch: Path) -> None:
    job = case.options
    customers = max(after[after[:, 0] == lane, 5].sum() for lane in range(job["lanes"]))
    options = job | {"clock": "customers", "budget": customers}
    same_streams = _table(pr.run(**options, out=scratch / "same", quiet=True), scratch)
    for lane in range(job["lanes"]):
        rows, expected, *kept = (table[table[:, 0] == lane] for table in (after, same_streams, *earlier))
        used = np.cumsum(rows[:, 3])
        require(all(np.array_equal(rows[: len(part)], part) for part in kept), "stored records changed")
        require(
            np.array_equal(np.delete(rows, 3, 1), np.delete(expected[: len(rows)], 3, 1)),
            "a replication is missing or doubled",
        )
        require(used[-2] <= job["budget"] < used[-1], "the lane's budget did not carry on where it stopped")


def check(case: Case, home: Path) -> Outcome:
    """Run one case in the folder `home`. Raises AssertionError if it fails."""
    expected = None if _is_real(case) else _undisturbed(case, home)
    with tempfile.TemporaryDirectory(dir=home) as folder:
        scratch = Path(folder)
        outcome = _kill_and_finish(case, scratch)
        outcome.lost = max(outcome.lost, _seconds_redone(scratch / "log", outcome.strikes))
        with unsteady.TROUBLES[case.trouble](scratch / "run"):
            run = pr.open(scratch / "run")
            require(run.analyze().to_dict()["complete"], "resume did not finish the run")
            if expected is None:
                _check_real_clock(case, outcome.stored, _table(run, scratch), scratch)
            else:
                require(_results(run, scratch) == expected, "the results differ from an undisturbed run's")
    return outcome


def _tried(case: Case, home: Path, alone: bool) -> tuple[Case, Outcome, str]:
    outcome = Outcome()
    try:
        outcome = check(case, home)
        require(case.job not in TEN_TIMES or len(outcome.strikes) == 10, "the run ended before its tenth kill")
        if alone and case.trouble == "none":
            require(outcome.lost <= CHECKPOINT, f"{outcome.lost:.2f}s of work was lost")
    except Exception as error:
        return case, outcome, f"failed: {type(error).__name__}: {error}"
    return case, outcome, "passed"


def _side_by_side(some: Iterable[Case], home: Path, jobs: int) -> Iterator[tuple[Case, Outcome, str]]:
    with ProcessPoolExecutor(jobs, get_context("fork")) as pool:
        pending = deque(pool.submit(_tried, case, home, jobs == 1) for case in itertools.islice(some, jobs))
        while pending:
            wait(pending, return_when=FIRST_COMPLETED)
            done = next(future for future in pending if future.done())
            pending.remove(done)
            yield done.result()
            pending.extend(pool.submit(_tried, case, home, jobs == 1) for case in itertools.islice(some, 1))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kills", type=int, default=200, help="go on until this many have met a live run")
    parser.add_argument("--cases", type=int, help="run this many cases instead")
    parser.add_argument("--jobs", type=int, default=1, help="cases that run side by side")
    parser.add_argument("--only", default="", help="only the cases whose line holds this text")
    parser.add_argument("--seed", type=int, default=1)
    arguments, tally, worst = parser.parse_args(), Counter[str](), 0.0
    chosen = (case for case in cases(100_000, arguments.seed) if arguments.only in str(case))
    some = itertools.islice(chosen, arguments.cases)
    if arguments.cases is None:
        some = itertools.takewhile(lambda _: tally["kills"] < arguments.kills and tally["failed"] < 20, chosen)
    series = (case for case in series_cases(arguments.seed) if arguments.only in str(case))
    with tempfile.TemporaryDirectory() as home:
        for group, jobs in ((series, 1), (some, arguments.jobs)):
            for case, outcome, verdict in _side_by_side(group, Path(home), jobs):
                if jobs == 1 and case.trouble == "none":
                    worst = max(worst, outcome.lost)
                tally.update({verdict.partition(":")[0]: 1, "kills": len(outcome.strikes)})
                print(f"{case}: {len(outcome.strikes)} struck, {outcome.lost:.2f}s lost, {verdict}", flush=True)
    print(f"The most work lost by a case that ran alone was {worst:.2f}s, with --checkpoint {CHECKPOINT}s.")
    print(f"{tally['kills']} kills; {tally['passed']} passed, {tally['failed']} failed")
    return bool(tally["failed"])


if __name__ == "__main__":
    sys.exit(main())
