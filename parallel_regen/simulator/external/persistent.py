"""A model that is an executable which stays running, and answers a line for each replication: see docs/protocol.md."""

from __future__ import annotations

import functools
import os
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...provenance import data_files
from ..definition import PERSISTENT
from ..named_files import is_program
from . import commands
from .server import Connection, Fault, Server

_ANSWER = re.compile(r"(\d+)[\s,;]+(.*)")


def _await_ready(connection: Connection) -> None:
    """What comes before may be an interpreter's banner."""
    last = ""
    try:
        while (line := connection.read_line()) != "ready":
            last = line or last
    except Fault as fault:
        printed = f"The last that it printed was {last[:200]!r}" if last else "It printed no line"
        raise Fault(f"{fault}\n{printed}. It must print the line `ready` before it reads a request") from None


def _stray(line: str, seed: str) -> Fault:
    return Fault(
        f"printed {line[:200]!r}, where one line was due: the request's seed, {seed}, and then the outputs. Print "
        "anything else to standard error"
    )


def _answer(seed: str, settings: str, outputs: tuple[str, ...], connection: Connection) -> tuple[float, ...]:
    """An answer repeats its seed, so that neither stray numbers nor another request's answer can pass for it."""
    connection.send(f"{seed}{settings}\n".encode(errors="surrogateescape"))
    while not (line := connection.read_line()):
        pass
    if not (answer := _ANSWER.fullmatch(line)) or answer[1] != seed:
        raise _stray(line, seed)
    if further := connection.unread.strip():
        raise _stray(f"{line}\n{further.decode(errors='replace')}", seed)
    try:
        return commands.read_outputs(answer[2], outputs)
    except ValueError as problem:
        raise Fault(problem) from None


def _prepare(**settings: Any) -> dict[str, Any]:
    texts = {name: commands.text_of(value) for name, value in settings.items()}
    for name, text in texts.items():
        if re.search(r"[\t\n\r]", text):
            raise InputError(f"setting {name} holds a tab or a line break, which a request cannot carry: remove it")
    return {"settings": "".join(f"\t{text}" for text in texts.values())}


def describe(
    table: Mapping[str, Any], base: Path, defaults: dict[str, Any], outputs: tuple[str, ...]
) -> dict[str, Any]:
    """The Model's fields that are particular to a persistent executable."""
    template = table["command"]
    for name in sorted(commands.fields_of(template)):
        raise InputError(
            f"a persistent command reads its seed and settings from standard input: take {{{name}}} out of its "
            "arguments, or write a brace itself twice"
        )
    scripts = [word for word in template[2:] if os.path.isfile(base / word) and is_program(str(base / word))]
    sources = commands.sources_of(template, base) + scripts
    digests = {str(base / word): data_files.digest(str(base / word)) for word in sources}
    arguments = commands.filled(template, {})
    timeout = commands.timeout_of(table)
    server = Server(arguments, base, shlex.join(arguments), _await_ready, timeout, timeout, digests)

    def call(rng: np.random.Generator, settings: str) -> tuple[float, ...]:
        return server.ask(functools.partial(_answer, commands.seeds_from(rng)["seed"], settings, outputs))

    return {
        "name": commands.name_of(template, sources),
        "function": call,
        "kind": PERSISTENT,
        "prepare": _prepare,
        "start": server.start,
        "identity": (tuple(template), tuple(digests.values()), tuple(defaults)),  # a request has them in this order
    }
