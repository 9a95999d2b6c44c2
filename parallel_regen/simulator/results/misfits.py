"""Returns for which a record has no room: a new name, a new text, a longer curve, or the lack of a result.

The lane loop goes on with what fits, which is enough for a trial or a pilot. A worker listens. From the first misfit on
it stores nothing, and then runs that work again with wider records.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...errors import Error
from .forms import Forms, joined
from .matching import Expected, forms_in, matched

listening = np.zeros(1, np.int64)  # compiled code reads it too
wanted: Forms = {}  # forms that hold every return since `listen`; empty while all have fitted
_expected: list[Expected] = []


def listen(expected: Expected | None) -> None:
    """Forget all misfits, and note those that follow, unless `expected` is None."""
    wanted.clear()
    _expected[:] = [expected] if expected else []
    listening[0] = len(_expected)


def note(returned: object) -> None:
    for expected in _expected:
        known = wanted or dict(zip(expected.names, expected.forms, strict=True))
        _replace(joined(known, forms_in(matched(returned, expected), expected)))


def _replace(forms: Forms) -> None:
    """Another thread looks at `wanted`, which must never seem empty in between."""
    wanted.update(forms)
    for name in wanted.keys() - forms.keys():
        del wanted[name]


def note_compiled(names: tuple[str, ...] | None, values: Any) -> None:
    """No exception can pass through compiled code. So an error asks for forms that are no wider, which ends the run."""
    try:
        note(values if names is None else dict(zip(names, values, strict=True)))
    except Error:
        _replace(dict(zip(_expected[0].names, _expected[0].forms, strict=True)))
