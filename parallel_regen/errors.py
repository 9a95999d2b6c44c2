"""The exceptions that the package raises on purpose. Each carries the command's exit code."""

from __future__ import annotations

import difflib
import linecache
import shlex
import signal
from collections.abc import Iterable


class Error(Exception):
    """A failure whose message names the cause and the remedy. Every error that the package explains is one.

    Attributes:
        exit_code: The status with which a command exits on this error.
        relayed: Under MPI, whether this is a copy of an error that rank 0 reports.

    Examples:
        >>> try:
        ...     pr.open("nowhere")
        ... except pr.Error as error:
        ...     print(error.exit_code)
        2
    """

    exit_code = 1
    relayed = False


class InputError(Error, ValueError):
    """Bad usage or input. Nothing was changed.

    Attributes:
        exit_code: The status with which a command exits on this error, which is 2.

    Examples:
        >>> try:
        ...     pr.run("mm1", budget="5x")
        ... except pr.InputError as error:
        ...     print(error)
        budget '5x' is not a duration: use 90s, 20m or 01:30:00
    """

    exit_code = 2


def quoted_line(file: str, line: int) -> str:
    """A line of the user's, as a traceback shows it."""
    linecache.checkcache(file)
    return f'  File "{file}", line {line}\n    {linecache.getline(file, line).strip()}'


class NotCompiled(InputError):
    """What keeps a model from being compiled, and the smallest change that would remove it.

    `place` is the user's file and line. `seed` is one with which compiled code was seen to disagree with Python.
    """

    def __init__(self, what: str, remedy: str, place: tuple[str, int] | None = None, seed: int | None = None) -> None:
        super().__init__(what, remedy, place, seed)
        self.what = what
        self.remedy = remedy
        self.place = place
        self.seed = seed

    def described(self, otherwise: tuple[str, int] | None = None) -> str:
        """`otherwise` is the line to show if none is known."""
        place = self.place or (None if 'File "' in self.what else otherwise)
        remedy = self.remedy[:1].upper() + self.remedy[1:]
        return "\n".join([self.what, *([quoted_line(*place)] if place else []), remedy])

    def __str__(self) -> str:
        return f"cannot compile the model: {self.described()}\nOr start a run with compile=False or --compile no"


class Interrupted(Error):
    """A signal stopped the run. What was finished is stored, and `Run.resume` carries the run on.

    Args:
        message: What happened, and how to carry on.
        signal_number: The signal, such as `signal.SIGINT` for Ctrl-C.

    Attributes:
        signal_number: The signal that stopped the run.
        exit_code: The status with which a command exits, which is 128 plus that number.

    Examples:
        >>> try:
        ...     run = pr.run("mm1", replications=100, out="queue")
        ... except pr.Interrupted:
        ...     run = pr.open("queue")  # what was finished by then
    """

    def __init__(self, message: str, signal_number: int = signal.SIGINT) -> None:
        super().__init__(message)
        self.signal_number = signal_number
        self.exit_code = 128 + signal_number


def resume_command(run: object) -> str:
    """For a message to offer. It can be pasted into a shell, whatever the folder's name."""
    return f"parallel-regen resume {shlex.quote(str(run))}"


def unknown(what: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not one of `valid`, which it lists."""
    names = list(valid)
    close = difflib.get_close_matches(str(name)[:200], names, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    more = f" and {len(names) - 50} more" if len(names) > 50 else ""
    remedy = f"the valid ones are {', '.join(names[:50])}{more}" if names else "there are none"
    return InputError(f"unknown {what} {name!r}{hint}: {remedy}")
