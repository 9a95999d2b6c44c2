"""The state of a checkpointed series: making the first one, and turning one into bytes and back."""

from __future__ import annotations

import io
import random
from collections.abc import Collection

import numpy as np

from ...errors import Error
from ...simulator.definition import Model, parameters
from ...simulator.loading import users_traceback
from ...simulator.settings import array_settings, resolution
from ...store.scenarios import Settings
from . import python_calls

State = np.ndarray | tuple[np.ndarray, ...]


def arrays_of(state: State) -> tuple[np.ndarray, ...]:
    return state if isinstance(state, tuple) else (state,)


def _like(state: State, arrays: list[np.ndarray]) -> State:
    if not isinstance(state, tuple):
        return arrays[0]
    return type(state)(*arrays) if hasattr(state, "_fields") else tuple(arrays)


def first(
    model: Model, stored: Settings, rng: np.random.Generator, arrays: Collection[str] | None = None
) -> tuple[np.random.Generator, State]:
    """A lane's first state, and the stream as drawing it leaves it. Plain Python draws as compiled code would.

    `arrays` is as in `Model.keywords`.
    """
    function = model.state
    assert function
    values = array_settings.converted(resolution.resolve(model.defaults, stored), model.defaults, arrays or ())
    given = {item.name: values[item.name] for item in parameters(function) if item.name in values}
    bind = python_calls.binder(lambda rng, **given: (rng, function(rng, **given)), list(given), retries=True)
    call = python_calls.seeded(bind)
    try:
        rng, state = call(rng, *given.values())
    except Exception as error:
        raise Error(f"its first state raised an exception\n{users_traceback(error)}") from None
    if not all(isinstance(array, np.ndarray) and not array.dtype.hasobject for array in arrays_of(state)):
        raise Error(f"state= gave {state!r:.200}: return an array of numbers, or a tuple of such arrays")
    copies = [np.array(array, order="C") for array in arrays_of(state)]  # which no other lane shares
    return rng, _like(state, copies)


def to_bytes(state: State, stream: np.ndarray, *, with_globals: bool) -> bytes:
    """A plain Python model may also draw from the global generators, so their states are kept too."""
    arrays = [stream, *arrays_of(state)]
    if with_globals:
        _, words, gauss = random.getstate()
        legacy = np.random.get_state()
        arrays += [np.array(words), np.array([np.nan if gauss is None else gauss])]
        arrays += [np.asarray(legacy[1]), np.array(legacy[2:], float)]  # type: ignore[index]
    file = io.BytesIO()
    for array in arrays:
        np.save(file, array, allow_pickle=False)
    return file.getvalue()


def from_bytes(content: bytes, like: State, *, with_globals: bool) -> tuple[np.ndarray, State]:
    """The stream's words and the state. It also puts the global generators back."""
    file = io.BytesIO(content)
    arrays = []
    while file.tell() < len(content):
        arrays.append(np.load(file, allow_pickle=False))
    size = len(arrays_of(like))
    if with_globals and len(arrays) > 1 + size:
        words, (gauss,), keys, (position, has_gauss, cached) = arrays[1 + size :]
        random.setstate((3, tuple(words.tolist()), None if np.isnan(gauss) else float(gauss)))
        np.random.set_state(("MT19937", keys, int(position), int(has_gauss), cached))
    return arrays[0], _like(like, arrays[1 : 1 + size])
