"""Small files by which a live coordinator tells `status` what it has dealt out. Nothing else depends on them."""

from __future__ import annotations

import contextlib
import json
import os
import secrets
import socket
import time
from pathlib import Path
from typing import Any

from .. import files
from ..errors import Error

PERIOD = 20.0


class Heartbeat:
    def __init__(self, folder: Path, task: int | None) -> None:
        self.folder, self.task = folder / "live", task
        self._path: Path | None = None
        self._due, self._period = time.monotonic() + 0.1, 0.5

    def due(self) -> bool:
        return time.monotonic() >= self._due

    def beat(self, workers: int, reached: tuple[int, int]) -> None:
        """`reached` is the last (point, lane) dealt. Work is dealt in order."""
        self._due, self._period = time.monotonic() + self._period, min(PERIOD, 2 * self._period)
        content = {"host": socket.gethostname(), "pid": os.getpid(), "time": time.time(), "task": self.task}
        path = self.folder / f"{secrets.token_hex(6)}.json"
        with contextlib.suppress(Error):
            files.make_folder(self.folder)
            files.write_text(path, json.dumps(content | {"workers": workers, "reached": reached}))
            self.stop()
            self._path = path

    def stop(self) -> None:
        if self._path:
            with contextlib.suppress(OSError):
                self._path.unlink()


def _exists(pid: int) -> bool:
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, PermissionError)
    return True


def live(folder: Path, *, tidy: bool = False) -> list[dict[str, Any]]:
    """The latest beat of each coordinator that is alive. With `tidy`, those of dead ones are removed."""
    beats: dict[tuple[str, int], dict[str, Any]] = {}
    for path in (folder / "live").glob("*.json"):
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            beat = json.loads(path.read_bytes())
            elsewhere = beat["host"] != socket.gethostname()
            if time.time() - beat["time"] < 3 * PERIOD and (elsewhere or _exists(int(beat["pid"]))):
                beats[beat["host"], beat["pid"]] = beat
            elif tidy:
                path.unlink()
    return list(beats.values())
