"""A worker's records on their way to disk.

A checkpoint writes a new version of the worker's open segment, with all its earlier records first, and then removes
the version before. So no file ever changes, and their number follows the volume of data, not the hours.
"""

from __future__ import annotations

import contextlib
import os
import re
import secrets
import socket
import time
from pathlib import Path

import numpy as np

from .. import files
from . import segment
from .plan import Plan
from .targets import target_of

FULL_BYTES = 32 << 20  # a segment is saved as soon as it holds this much
SEALED_BYTES = 4 << 20  # a saved segment of this size is not written again
NAME = re.compile(r"(?P<stem>(?P<scope>all|task\d+)-[0-9a-f]+-\d+)-(?P<version>\d+)\.h5")


def scope_of(task: int | None) -> str:
    return "all" if task is None else f"task{task}"


class Writer:
    def __init__(self, folder: Path, plan: Plan, task: int | None) -> None:
        self.folder, self.plan = folder / "segments", plan
        self.name = f"{scope_of(task)}-{secrets.token_hex(6)}"
        self._by_record = target_of(plan).by_record  # then the sums of τ start again in each chunk
        self.serial = 0
        self.busy = 0.0  # seconds spent simulating, which the caller adds to
        self._born = time.monotonic()
        self._begin()

    def _begin(self) -> None:
        self.serial += 1
        self.version = self.size = 0
        self.unsaved = False
        self._pieces: list[np.ndarray] = []
        self._cuts: list[np.ndarray] = []
        self._blocks: list[np.ndarray] = []

    def _path(self, version: int) -> Path:
        return self.folder / f"{self.name}-{self.serial:04}-{version:04}.h5"

    def add(self, pieces: np.ndarray, cuts: np.ndarray, records: np.ndarray) -> None:
        """Take over these arrays. A piece that carries on from the last one is joined to it."""
        if self._pieces:
            last, new = self._pieces[-1][-1], pieces[0]
            same_lane = (last["point"], last["lane"]) == (new["point"], new["lane"])
            follows = same_lane and last["first"] + last["count"] == new["first"]
            whole = last["replications"] == last["count"] * self.plan.group and np.isnan(last["budget"])
            if follows and whole and (last["used"] == new["start"] or self._by_record):
                new["first"], new["start"] = last["first"], last["start"]
                new["count"] += last["count"]
                new["replications"] += last["replications"]
                kept, kept_cuts = self._pieces.pop()[:-1], self._cuts.pop()[:-1]
                if len(kept):
                    self._pieces.append(kept)
                    self._cuts.append(kept_cuts)
        self._pieces.append(pieces)
        self._cuts.append(cuts)
        self._blocks.append(records)
        self.size += records.nbytes + pieces.nbytes + cuts.nbytes
        self.unsaved = True

    def save(self) -> None:
        if not self.unsaved:
            return
        files.make_folder(self.folder)
        elapsed = time.monotonic() - self._born
        worker: segment.WorkerTimes = {
            "name": self.name,
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "busy": self.busy,
            "elapsed": elapsed,
        }
        pieces, cuts = np.concatenate(self._pieces), np.concatenate(self._cuts)
        segment.write(self._path(self.version + 1), self.plan, pieces, cuts, self._blocks, time.time(), [worker])
        with contextlib.suppress(OSError):
            self._path(self.version).unlink()
        self.version += 1
        self.unsaved = False
        if self.size >= SEALED_BYTES:
            self._begin()
