"""Small files by which a live coordinator tells `status` what it has dealt out. Nothing else depends on them."""

from __future__ import annotations

import contextlib
import json
import os
import secrets
import socket
import time
from pathlib import Path
from typing import NamedTuple

from .. import files
from ..errors import Error
from .writer import scope_of

PERIOD = 20.0


class Beat(NamedTuple):
    host: str
    pid: int
    task: int | None
    workers: int
    reached: tuple[int, int]  # the last (scenario, lane) dealt. Work is dealt in order


class Heartbeat:
    def __init__(self, folder: Path, task: int | None) -> None:
        self.folder = folder / "live"
        self.task = task
        self._path: Path | None = None
        self._due = time.monotonic() + 0.1
        self._period = 0.5

    def due(self) -> bool:
        return time.monotonic() >= self._due

    def beat(self, workers: int, reached: tuple[int, int]) -> None:
        self._due = time.monotonic() + self._period
        self._period = min(PERIOD, 2 * self._period)
        beat = Beat(socket.gethostname(), os.getpid(), self.task, workers, reached)
        path = self.folder / f"{scope_of(self.task)}-{secrets.token_hex(6)}.json"
        with contextlib.suppress(Error):
            files.make_folder(self.folder)
            files.write_text(path, json.dumps(beat._asdict()))
            self.stop()
            self._path = path

    def stop(self) -> None:
        if self._path:
            files.remove(self._path)


def _is_running(pid: int) -> bool:
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, PermissionError)
    return True


def _beats(folder: Path, pattern: str) -> dict[Path, Beat | None]:
    """None stands for a dead coordinator. Nodes' clocks differ, so a beat's age is told by the file system's."""
    paths = files.listing(folder / "live", pattern)
    beats: dict[Path, Beat | None] = {}
    now = files.now(folder / "live") if paths else 0
    for path in paths:
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            content = json.loads(files.read_bytes(path))
            beat = Beat(*(content[name] for name in Beat._fields))
            recent = now - files.retrying(path.stat).st_mtime < 3 * PERIOD
            beats[path] = beat if recent and (beat.host != socket.gethostname() or _is_running(int(beat.pid))) else None
    return beats


def live(folder: Path) -> list[Beat]:
    """A beat of each coordinator that is alive."""
    return list({(beat.host, beat.pid): beat for beat in _beats(folder, "[!.]*.json").values() if beat}.values())


def tidy(folder: Path, task: int | None) -> None:
    """Remove the beats of dead coordinators. An array task looks only at its own."""
    for path, beat in _beats(folder, "[!.]*.json" if task is None else f"{scope_of(task)}-*.json").items():
        if beat is None:
            files.remove(path)
