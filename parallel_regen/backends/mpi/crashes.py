"""Last words for a rank that a model crashes. The launcher then ends the job, so no other process can say where."""

from __future__ import annotations

import contextlib
import ctypes
import signal
from collections.abc import Iterator

import numpy as np

from ... import numba_support
from ...engine.lane_loop import loop

_SIGNALS = (signal.SIGSEGV, signal.SIGBUS, signal.SIGFPE, signal.SIGILL, signal.SIGABRT)


@contextlib.contextmanager
def announced(template: str, control: np.ndarray) -> Iterator[None]:
    """On a crash, print this printf template, with the signal, the lane, the replication and the scenario."""
    if numba_support.obstacle():  # the handler is machine code
        yield
        return
    from ...compiler.machine_code.crash_handler import crash_handler

    text = ctypes.create_string_buffer(template.encode(errors="surrogateescape"))
    buffer = ctypes.create_string_buffer(len(text) + 200)
    _library, address = crash_handler(text, buffer, control[loop.ADDRESS])
    libc = ctypes.CDLL(None)
    before = {number: ctypes.create_string_buffer(256) for number in _SIGNALS}
    for number, action in before.items():
        libc.sigaction(number, None, action)  # an MPI library may have its own handler
        libc.signal(number, ctypes.c_void_p(address))
    try:
        yield
    finally:
        for number, action in before.items():
            libc.sigaction(number, action, None)
