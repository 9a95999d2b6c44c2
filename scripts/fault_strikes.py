"""Starting a run, and sending signals to parts of it."""

from __future__ import annotations

import contextlib
import json
import multiprocessing
import os
import random
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

import parallel_regen as pr
import unsteady
from parallel_regen.api import rounds
from parallel_regen.store import plan_file

VICTIMS = ("a worker", "a program", "the coordinator", "everything", "everything, by a warning")


def require(condition: object, what: str) -> None:
    if not condition:
        raise AssertionError(what)


@dataclass(frozen=True)
class Kill:
    victim: str
    moment: float  # seconds after the workers start, or after the last kill of one; below 0, during start-up
    after_save: bool = False  # count from the next save instead, so that there is stored work however slow the machine

    def __str__(self) -> str:
        return f"{self.victim} at {'a save + ' if self.after_save else ''}{self.moment:.2f}s"


@dataclass(frozen=True)
class Strike:
    time: float
    workers: set[int]  # the ids of those that it ended


def _in_rounds(options: dict[str, Any], workers: int) -> None:
    """As a scheduler would run an array of two tasks, one at a time. Under MPI the run is made whole instead."""
    out = Path(options["out"])
    if (out / "plan.json").exists() and plan_file.load(out).tasks == 1:
        pr.open(out).resume(workers=workers)
        return
    while True:
        for task in (1, 2):
            pr.run(**options | {"task": f"{task}/1-2"}, workers=workers)
        if not rounds.wants_more(out):
            return


def carry_out(options: dict[str, Any], trouble: str, workers: int | None) -> None:
    """Start the run, or resume it. A kill that comes before the plan leaves nothing to resume."""
    out = Path(options["out"])
    begun = (out / "plan.json").exists()
    with unsteady.TROUBLES[trouble](out):
        if "task" in options and workers:
            _in_rounds(options, workers)
        elif begun:
            pr.open(out).resume(workers=workers)
        else:
            pr.run(**options | {"task": None}, workers=workers)


def _forked(options: dict[str, Any], trouble: str, workers: int, scratch: Path) -> None:
    os.environ["FAULTS_LOG"] = str(scratch / "log")
    with (scratch / "said").open("w", buffering=1) as said, contextlib.redirect_stderr(said):
        os.dup2(said.fileno(), 2)
        carry_out(options, trouble, workers)


def _alive(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _rank_of(process: psutil.Process) -> str | None:
    return process.environ().get("PMI_RANK") or process.environ().get("OMPI_COMM_WORLD_RANK")


def _programs(workers: list[psutil.Process]) -> list[psutil.Process]:
    """Those that the workers' models run in. Beside each stands a shell that guards it."""
    with contextlib.suppress(psutil.Error):
        return [child for worker in workers for child in worker.children() if child.name() != "sh"]
    return []


class Attempt:
    """One start of a run. A local one is forked from this process, which spares it a second of imports."""

    def __init__(self, options: dict[str, Any], backend: str, trouble: str, workers: int, scratch: Path) -> None:
        self.backend, self._said, self._family = backend, scratch / "said", set[psutil.Process]()
        self._said.write_text("")
        self._child: Any
        if backend == "local":
            self._child = multiprocessing.get_context("fork").Process(
                target=_forked, args=(options, trouble, workers, scratch)
            )
            self._child.start()
        else:
            words = ["mpiexec", "-n", "3", sys.executable, __file__, json.dumps(options), trouble]
            environment = os.environ | {"FAULTS_LOG": str(scratch / "log")}
            with self._said.open("w") as said:
                self._child = subprocess.Popen(
                    words, env=environment, stdin=subprocess.DEVNULL, stdout=said, stderr=said
                )
        self._process, self.began = psutil.Process(self._child.pid), time.time()

    def wait_for_workers(self) -> None:
        deadline = time.monotonic() + 120
        while _alive(self._process) and "writing to" not in self._said.read_text():
            require(time.monotonic() < deadline, "the job did not start")
            time.sleep(0.02)
        self.began = time.time()

    def wait_for_save(self, segments: Path) -> None:
        before, deadline = set(segments.glob("[!.]*.h5")), time.monotonic() + 120
        while _alive(self._process) and set(segments.glob("[!.]*.h5")) <= before:
            require(time.monotonic() < deadline, "the job saves nothing")
            time.sleep(0.02)

    def _members(self) -> tuple[list[psutil.Process], list[psutil.Process], list[psutil.Process]]:
        """The coordinator, the workers, and all."""
        family = [self._process, *self._process.children(recursive=True)]
        self._family.update(family)
        if self.backend == "local":
            return family[:1], self._process.children(), family
        ranks = {_rank_of(one): one for one in reversed(family)}  # a rank's children may inherit its variables
        return [ranks["0"]] if "0" in ranks else [], [ranks[rank] for rank in "12" if rank in ranks], family

    def strike(self, victim: str) -> tuple[Strike | None, bool]:
        """The strike, unless the job had ended; and whether the job is meant to go on."""
        try:
            coordinator, workers, family = self._members()
        except psutil.Error:  # one was ending, so take all that are known
            coordinator, workers, family = [], [], [self._process, *self._family]
        if not _alive(self._process):
            return None, False
        choices = {"a worker": workers, "a program": _programs(workers) or workers, "the coordinator": coordinator}
        victims = [random.choice(choices[victim])] if choices.get(victim) else family
        survives = self.backend == "local" and victims[0] in workers
        number = signal.SIGKILL
        if victim.endswith("warning"):
            victims = [*coordinator, *workers] or family
            number = random.choice((signal.SIGUSR2, signal.SIGXCPU))
        strike = Strike(time.time(), {one.pid for one in (victims if survives else workers)})
        for one in victims:
            with contextlib.suppress(psutil.NoSuchProcess):
                one.send_signal(number)
        return strike, survives

    def end(self, *, undisturbed: bool) -> None:
        """Wait for all its processes. An `undisturbed` one must succeed, even if it has lost local workers."""
        deadline = time.monotonic() + 120
        while left := [one for one in (self._process, *self._family) if _alive(one)]:
            if time.monotonic() > deadline:
                self.strike("everything")
                raise AssertionError(f"processes were left behind: {left}")
            time.sleep(0.02)
        if self.backend == "local":
            self._child.join()
        code = self._child.exitcode if self.backend == "local" else self._child.wait()
        require(code == 0 or not undisturbed, f"the job exited with {code}: {self._said.read_text()[-1500:]}")


if __name__ == "__main__":
    carry_out(json.loads(sys.argv[1]), sys.argv[2], None)
