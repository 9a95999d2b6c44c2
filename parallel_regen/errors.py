"""The exceptions that the package raises on purpose. Each carries the command's exit code."""

from __future__ import annotations

import difflib
import shlex
import signal
from collections.abc import Iterable


class Error(Exception):
    """A failure whose message names the cause and the remedy."""

    exit_code = 1
    relayed = False  # whether it came from rank 0, which reports it


class InputError(Error, ValueError):
    """Bad usage or input. Nothing was changed."""

    exit_code = 2


class Interrupted(Error):
    """A signal stopped the run. What was finished is stored, and the run can be resumed."""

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
    listed = ", ".join(names[:50]) + (f" and {len(names) - 50} more" if len(names) > 50 else "")
    return InputError(
        f"unknown {what} {name!r}{hint}: " + (f"the valid ones are {listed}" if names else "there are none")
    )
