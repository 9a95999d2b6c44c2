"""Talking to serve.R: starting it, and asking it for a replication."""

from __future__ import annotations

import os
import shutil
import struct
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError, quoted_line
from ....provenance import data_files
from ..children import CommandFailed
from ..server import Connection, Server
from . import values

_HERE = Path(__file__).parent
_STATE_BYTES = 624 * 4  # of the Mersenne Twister
_LINES = 5  # of a traceback
# The pipes become descriptors 3 and 4, and what R prints goes with its standard error.
_ASIDE = 'exec "$@" 3<&0 4>&1 </dev/null >&2'

on_seed: Callable[[str], None] = lambda call: None  # noqa: E731 - a trial sets this, to learn of calls of set.seed


def _request(state: bytes, code: str) -> bytes:
    return struct.pack("i", len(code)) + state + code.encode()


def _error(texts: list[str], lines: np.ndarray) -> CommandFailed:
    message, call, folder, *files = texts
    places = dict.fromkeys(zip((os.path.join(folder, file) for file in files), map(int, lines), strict=True))
    traceback = [quoted_line(file, line) for file, line in places if os.path.isfile(file)][-_LINES:]
    where = f" in {call}" if call and not call.startswith(("eval(", "source(")) else ""
    return CommandFailed("\n".join(["R stopped", *traceback, f"Error{where}: {message}"]))


def _reply(connection: Connection) -> Any:
    """The next value, or R's error. Before it, R tells of the files that it opens and the seeds that it is given."""
    while True:
        size, count = map(int, struct.unpack("dd", connection.read(16)))
        body = connection.read(8 * count + size)
        numbers = np.frombuffer(body, count=count)
        event, *texts = body[8 * count : -1].decode(errors="replace").split("\0")
        if event in ("ready", "result"):
            return values.Reader(texts, numbers).value()
        if event == "error":
            return _error(texts, numbers)
        if event == "seeded":
            on_seed(f"set.seed({texts[0]})")
        else:
            data_files.note(os.path.normpath(os.path.join(*texts)), writes=event == "written")


class Session:
    """One function of a file. `facts` are what R has said of it."""

    def __init__(self, path: Path, name: str, folder: Path, timeout: float | None) -> None:
        if not (rscript := shutil.which("Rscript")):
            raise InputError(f"Rscript was not found, and {path.name} needs it: install R, or load its module")
        self._model = {"path": str(path), "name": name}
        self.facts: dict[str, Any] = {}
        self.server = Server(
            ["/bin/sh", "-c", _ASIDE, "sh", rscript, str(_HERE / "serve.R")],
            folder,
            f"R, with {path}",
            self._greet,
            timeout,
            variables={"PARALLEL_REGEN_R": str(_HERE)},
        )

    def _greet(self, connection: Connection) -> None:
        connection.send(_request(bytes(_STATE_BYTES), values.code_of(self._model)))
        if isinstance(reply := _reply(connection), CommandFailed):
            raise reply
        self.facts = dict(zip(reply.names, reply.values, strict=True))

    def call(self, rng: np.random.Generator, settings: str) -> Any:
        """`settings` is the R code of a list of them. It is sent only when it changes."""
        state = rng.bit_generator.random_raw(_STATE_BYTES // 8).tobytes()

        def talk(connection: Connection) -> Any:
            connection.send(_request(state, "" if connection.memory.get("settings") == settings else settings))
            connection.memory["settings"] = settings
            return _reply(connection)

        if isinstance(reply := self.server.ask(talk), CommandFailed):
            raise reply
        return values.results_of(reply, self.facts["name"])
