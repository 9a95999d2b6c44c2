"""Stand-ins for the library functions that seed a generator, for the trial of a model."""

from __future__ import annotations

import contextlib
import hashlib
import os
import pickle
import random
import sys
import types
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ....provenance.holdings import global_generators
from ....provenance.users_code import PACKAGE
from ....simulator.external.r import session as r_session
from ....streams.seeding import state_of

Namespaces = Iterable[dict[str, Any]]
_MOST = 100  # generators followed in one replication


def digest_of(state: Any) -> bytes:
    return hashlib.sha256(pickle.dumps(state)).digest()


@contextlib.contextmanager
def standing_in(stand_ins: list[tuple[Any, str, Any]], namespaces: Namespaces) -> Iterator[None]:
    """Put each stand-in in its owner, and wherever the user's modules have imported the real one by name."""
    with contextlib.ExitStack() as undo:
        for owner, name, stand_in in stand_ins:
            real = getattr(owner, name)
            undo.callback(setattr, owner, name, real)
            setattr(owner, name, stand_in)
            for namespace in namespaces:
                for alias in [alias for alias, value in namespace.items() if _is_same(value, real)]:
                    undo.callback(namespace.__setitem__, alias, namespace[alias])
                    namespace[alias] = stand_in
        yield


def stand_in_for(real: Any, make: Callable[..., Any], members: dict[str, Any]) -> Any:
    """It passes for the real function or class, also in `isinstance`, and calling it calls `make`."""
    methods = {"__call__": staticmethod(make), "__instancecheck__": lambda _, value: isinstance(value, real)}
    return type("StandIn", (type,), methods)(real.__name__, (real,) if isinstance(real, type) else (), members)


def _is_same(value: Any, real: Any) -> bool:
    seeds_the_same = type(value) is type(real) is types.MethodType and value.__self__ is real.__self__
    return value is real or (seeds_the_same and value.__name__ == real.__name__)


class Seeds:
    """Follows the generators that a replication seeds, to learn which of them it then draws from."""

    def __init__(self) -> None:
        self.system_entropy = False
        self._pending: dict[int, tuple[Any, bytes, str]] = {}
        self._drawn: dict[bytes, str] = {}
        self._followed: list[Any] = []

    @staticmethod
    def _digest(generator: Any) -> bytes:
        is_pythons = isinstance(generator, random.Random)  # whose subclass may not be built yet
        return digest_of(random.Random.getstate(generator) if is_pythons else state_of(generator))

    def _close(self, key: int) -> None:
        generator, start, call = self._pending.pop(key, (None, b"", ""))
        if generator is not None and self._digest(generator) != start:
            self._drawn[start] = call

    def _follow(self, generator: Any, name: str, arguments: tuple[Any, ...]) -> None:
        if len(self._pending) < _MOST and any(argument is not None for argument in arguments):
            shown = ", ".join(str(value) if isinstance(value, int | np.integer) else "..." for value in arguments)
            self._followed.append(generator)
            self._pending.setdefault(id(generator), (generator, self._digest(generator), f"{name}({shown})"))

    def has_seeded(self, generator: Any) -> bool:
        return any(followed is generator for followed in self._followed)

    def drawn(self) -> dict[bytes, str]:
        """The first states of those drawn from since the last call, each with the call that seeded it."""
        for key in list(self._pending):
            self._close(key)
        drawn, self._drawn = self._drawn, {}
        return drawn

    def _seeding(self, real: Callable[..., None], name: str, generator: Any = None) -> Callable[..., None]:
        def seed(*arguments: Any, **keywords: Any) -> None:
            target, given = (arguments[0], arguments[1:]) if generator is None else (generator, arguments)
            self._close(id(target))
            real(*arguments, **keywords)
            self._follow(target, name, (*given, *keywords.values()))

        return seed

    def _making(self, real: Any, name: str) -> Any:
        def make(*arguments: Any, **keywords: Any) -> Any:
            generator = real(*arguments, **keywords)
            if not str(sys._getframe(1).f_globals.get("__name__")).startswith(f"{PACKAGE}."):
                self._follow(generator, name, (*arguments, *keywords.values()))
            return generator

        return stand_in_for(real, make, {})

    def _entropy(self, real: Callable[[int], bytes]) -> Callable[[int], bytes]:
        def urandom(size: int) -> bytes:
            self.system_entropy = True
            return real(size)

        return urandom

    def listening(self, namespaces: Namespaces) -> contextlib.AbstractContextManager[None]:
        pythons, numpys = global_generators()
        makers = ("default_rng", "Generator", "RandomState")
        stand_ins = [
            (random, "seed", self._seeding(random.seed, "random.seed", pythons)),
            (random.Random, "seed", self._seeding(random.Random.seed, "random.Random")),
            (np.random, "seed", self._seeding(np.random.seed, "numpy.random.seed", numpys)),
            *((np.random, name, self._making(getattr(np.random, name), name)) for name in makers),
            (r_session, "on_seed", lambda call: self._drawn.update({call.encode(): call})),
            (os, "urandom", self._entropy(os.urandom)),
            (random, "_urandom", self._entropy(os.urandom)),
        ]
        return standing_in(stand_ins, namespaces)
