"""Ending every rank when one is killed. `srun` leaves the others running, and MPI does not tell them.

Each rank holds a connection to the next, in a ring. The kernel closes it when the rank dies, however it dies, and never
while the rank is merely busy, which no time limit on messages could tell apart. The ring carries no data.
"""

from __future__ import annotations

import contextlib
import os
import secrets
import socket
import threading
import time
from collections.abc import Iterator

from .ranks import LIFELINE, Ranks

_GOODBYE, _ENDING = b".", b"!"
_CONNECT_SECONDS = 5.0
_LAUNCHERS_SECONDS = 2.0  # a launcher that ends the job by itself has done so by then


def _accept(listener: socket.socket, token: bytes) -> socket.socket | None:
    """The connection that gives the token. A stranger's, when it closed, would pass for a death."""
    deadline = time.monotonic() + 2 * _CONNECT_SECONDS
    while (left := deadline - time.monotonic()) > 0:
        with contextlib.suppress(OSError):
            listener.settimeout(left)
            connection = listener.accept()[0]
            with contextlib.suppress(OSError):
                connection.settimeout(_CONNECT_SECONDS)
                if connection.recv(len(token)) == token:
                    connection.settimeout(None)
                    return connection
            connection.close()
    return None


def _connect(ranks: Ranks) -> tuple[socket.socket | None, socket.socket | None]:
    """The connections from the rank before and to the rank after. A firewall may leave either out."""
    before = (ranks.rank - 1) % ranks.size
    after = (ranks.rank + 1) % ranks.size
    host = socket.gethostname()
    ranks.post(host, after, LIFELINE)
    near = ranks.receive(tag=LIFELINE, source=before)[1] == host
    token = secrets.token_bytes(16)
    with socket.create_server(("127.0.0.1" if near else "", 0)) as listener:
        ranks.post((("127.0.0.1" if near else host, listener.getsockname()[1]), token), before, LIFELINE)
        address, theirs = ranks.receive(tag=LIFELINE, source=after)[1]
        ranks.flush()
        outgoing = None
        with contextlib.suppress(OSError):
            outgoing = socket.create_connection(address, _CONNECT_SECONDS)
            outgoing.sendall(theirs)
        return _accept(listener, token), outgoing


def _say(connection: socket.socket | None, word: bytes) -> None:
    if connection:
        with contextlib.suppress(OSError):
            connection.sendall(word)


def _print(text: str) -> None:
    with contextlib.suppress(OSError):
        os.write(2, f"{text}\n".encode())


def _warn_unwatched(rank: int, cause: str) -> None:
    _print(
        f"warning: the connection that watches rank {rank} {cause}. The run goes on, but if that rank dies, the others "
        "may wait until the time limit: give srun the option --kill-on-bad-exit"
    )


def _watch(rank: int, incoming: socket.socket, outgoing: socket.socket | None, over: threading.Event) -> None:
    try:
        with incoming:
            word = incoming.recv(1)
    except OSError:  # a death closes the connection in good order, so this is the network's doing
        if not over.is_set():
            _warn_unwatched(rank, "was reset, as firewalls do to idle ones")
        return
    if word == _GOODBYE or over.wait(0 if word else _LAUNCHERS_SECONDS):
        return
    if not word:
        _print(
            f"error: rank {rank} died, so the job ends. What was stored is safe: check the memory limit, then carry on "
            "with `parallel-regen resume`"
        )
    _say(outgoing, _ENDING)
    os._exit(1)


@contextlib.contextmanager
def held(ranks: Ranks) -> Iterator[None]:
    """All ranks enter this together."""
    incoming, outgoing = _connect(ranks)
    over = threading.Event()
    before = (ranks.rank - 1) % ranks.size
    if incoming:
        threading.Thread(target=_watch, args=(before, incoming, outgoing, over), daemon=True).start()
    else:
        _warn_unwatched(before, "could not be made, perhaps for a firewall")
    try:
        yield
    finally:
        over.set()
        _say(outgoing, _GOODBYE)
        if outgoing:
            outgoing.close()
