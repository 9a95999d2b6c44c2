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
from .segment import Batch, Checkpoint, Contents
from .targets import target_of

FULL_BYTES = 32 << 20  # a segment is saved as soon as it holds this much
SEALED_BYTES = 4 << 20  # a saved segment of this size is not written again
NAME = re.compile(r"(?P<stem>(?P<scope>all|task\d+)-[0-9a-f]+-\d+)-(?P<version>\d+)\.h5")


def scope_of(task: int | None) -> str:
    return "all" if task is None else f"task{task}"


class Writer:
    def __init__(self, folder: Path, plan: Plan, task: int | None) -> None:
        self.folder = folder / "segments"
        self.plan = plan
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
        self._batches: list[Batch] = []
        self._checkpoints: dict[tuple[int, int], Checkpoint] = {}

    def change_to(self, plan: Plan) -> None:
        """Once all is saved: what follows has the layout of this plan."""
        assert not self.unsaved
        self.plan = plan
        self._begin()

    def _path(self, version: int) -> Path:
        return self.folder / f"{self.name}-{self.serial:04}-{version:04}.h5"

    def _join(self, new: np.void) -> None:
        """If a piece carries on from the last one, make it take that one in."""
        last = self._pieces[-1][-1]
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

    def add(self, batch: Batch) -> None:
        """Take over the batch's arrays. Of a lane's checkpoints, only the latest is kept."""
        if batch.checkpoint:
            key = batch.checkpoint.scenario, batch.checkpoint.lane
            if key not in self._checkpoints:
                self.size += len(batch.checkpoint.content)
            self._checkpoints[key] = batch.checkpoint
            self.unsaved = True
            return
        if self._pieces:
            self._join(batch.pieces[0])
        self._pieces.append(batch.pieces)
        self._cuts.append(batch.cuts)
        self._batches.append(batch)
        arrays = [batch.pieces, batch.cuts, batch.records, *(rows for _, rows in batch.samples)]
        self.size += sum(array.nbytes for array in arrays)
        self.unsaved = True

    def _contents(self) -> Contents:
        layout = self.plan.model.layout
        batches = self._batches
        samples = [
            (
                np.concatenate([np.empty(0, np.int64), *(batch.samples[number][0] for batch in batches)]),
                [batch.samples[number][1] for batch in batches],
            )
            for number in range(len(layout.stored_samples(self.plan.group)))
        ]
        pieces = np.concatenate([np.empty(0, segment.PIECE), *self._pieces])
        cuts = np.concatenate([np.empty((0, layout.cut_width)), *self._cuts])
        return Contents(pieces, cuts, [batch.records for batch in batches], samples, list(self._checkpoints.values()))

    def save(self) -> str | None:
        """Returns the name of the file, if there was anything to save."""
        if not self.unsaved:
            return None
        worker: segment.WorkerTimes = {
            "name": self.name,
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "busy": self.busy,
            "elapsed": time.monotonic() - self._born,
        }
        path = self._path(self.version + 1)
        contents = self._contents()

        def write() -> None:
            files.make_folder(self.folder)
            segment.write(path, self.plan, contents, time.time(), [worker])

        files.retrying(write)
        if self.version:
            with contextlib.suppress(OSError):
                self._path(self.version).unlink()
        self.version += 1
        self.unsaved = False
        if self.size >= SEALED_BYTES:
            self._begin()
        return path.name
