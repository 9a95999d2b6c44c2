"""Whether the installed numba can be relied on. Where it cannot, a model and the package's own loops run as Python."""

from __future__ import annotations

import functools
import importlib
import re

from .errors import InputError

NEWEST = (0, 68)  # that is tested; pyproject.toml has the same cap
REMEDY = f'Install a numba that is supported, with: pip install "numba<{NEWEST[0]}.{NEWEST[1] + 1}"'


@functools.cache
def import_failure() -> str | None:
    """As when NumPy is newer than numba allows."""
    try:
        importlib.import_module("numba")
    except (ImportError, OSError) as error:
        return f"numba cannot be imported ({error})"
    return None


def require() -> None:
    """For a model that is to be compiled in any case. A numba that is only too new may well do."""
    if failure := import_failure():
        raise InputError(f"this model must be compiled, and {failure}. {REMEDY}")


def obstacle() -> str | None:
    if failure := import_failure():
        return failure
    version = importlib.import_module("numba").__version__
    is_too_new = tuple(map(int, re.findall(r"\d+", version)[:2])) > NEWEST
    return f"numba {version} is newer than this release of parallel_regen knows" if is_too_new else None
