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
from ..server import Connection, Fault, Server
from . import serialized, values

_HERE = Path(__file__).parent
_TWISTER, _LECUYER, _INVERSION = 3, 7, 400  # how the first number of .Random.seed names the generators
_WORDS = 624  # in the state of the Mersenne Twister
_LINES = 5  # of a traceback
# The pipes become descriptors 3 and 4, and what R prints goes with its standard error.
_ASIDE = 'exec "$@" 3<&0 4>&1 </dev/null >&2'

on_seed: Callable[[str], None] = lambda call: None  # noqa: E731 - a trial sets this, to learn of calls of set.seed


def _request(state: bytes, content: str = "") -> bytes:
    return struct.pack("ii", len(state) // 4, len(content)) + state + content.encode()


def _random_seed(rng: np.random.Generator, kinds: int) -> bytes:
    """All of R's .Random.seed. set.seed() takes only 32 bits, so two of 80,000 replications would share their numbers.

    `kinds` is its first number as the file left it. Box-Muller, which keeps a draw of its own, gives way to inversion.
    """
    others = kinds - kinds % 10_000 + _INVERSION
    if kinds % 100 == _LECUYER:  # which the package parallel needs
        return struct.pack("7i", others + _LECUYER, *rng.integers(1, 2**31, 6))
    return struct.pack("ii", others + _TWISTER, _WORDS) + rng.bit_generator.random_raw(_WORDS // 2).tobytes()


def _error(message: str, call: str, folder: str, lines: list[tuple[str, float]]) -> CommandFailed:
    places = dict.fromkeys((os.path.join(folder, file), int(line)) for file, line in lines)
    traceback = [quoted_line(file, line) for file, line in places if os.path.isfile(file)][-_LINES:]
    where = f" in {call}" if call and not call.startswith(("eval(", "source(")) else ""
    return CommandFailed("\n".join(["R stopped", *traceback, f"Error{where}: {message}"]))


def _reply(connection: Connection) -> Any:
    """The next value, or R's error. Before it, R tells of the files that it opens and the seeds that it is given."""
    has_asked_again = False
    while True:
        (size,) = struct.unpack("d", connection.read(8))
        try:
            (event,), (content,), _ = values.converted(serialized.read(connection.read(int(size))))
        except serialized.NotPlain:
            if has_asked_again:
                raise Fault("returned what cannot be read: return numbers, text and lists of them") from None
            has_asked_again = True
            connection.send(_request(b"", "list(not_plain = TRUE)"))
            continue
        if event == "error":
            return _error(*values.nested(content))
        if event == "seeded":
            on_seed(f"set.seed({content})")
        elif event == "opened":
            folder, path, writes = content.values
            data_files.note(os.path.normpath(os.path.join(folder, path)), writes=writes)
        else:
            return content


class Session:
    """One function of a file. `facts` are what R has said of it."""

    def __init__(self, path: Path, name: str, folder: Path, timeout: float | None) -> None:
        if not (rscript := shutil.which("Rscript")):
            raise InputError(f"Rscript was not found, and {path.name} needs it: install R, or load its module")
        self._model = {"path": str(path), "name": name}
        self._settings = ""  # those that R has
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
        self._settings = ""
        connection.send(_request(b"", values.code_of(self._model)))
        if isinstance(reply := _reply(connection), CommandFailed):
            raise reply
        self.facts = dict(zip(reply.names, reply.values, strict=True))

    def call(self, rng: np.random.Generator, settings: str) -> Any:
        """`settings` is the R code of a list of them. It is sent only when it changes."""

        def talk(connection: Connection) -> Any:
            state = _random_seed(rng, int(self.facts["kinds"]))
            connection.send(_request(state, "" if settings == self._settings else f"list(settings = {settings})"))
            reply = _reply(connection)
            self._settings = "" if isinstance(reply, CommandFailed) else settings  # which may be what R failed on
            return reply

        if isinstance(reply := self.server.ask(talk), CommandFailed):
            raise reply
        return values.results_of(reply, self.facts["name"])
