"""A model compiled into a loop, once for each set of argument types."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba

from ..errors import Error
from ..simulator.fingerprint import PACKAGE, fingerprint
from ..simulator.model import Model
from . import cache, foreign, samplers  # noqa: F401 - importing them registers rng's methods and a library's call
from .diagnosis import compile_error
from .inlining import inlined_model

_dispatchers: dict[str, Any] = {}


class CompiledLoop:
    """`build` makes the loop from the compiled model. `shape` is all else that its code depends on."""

    def __init__(self, model: Model, build: Callable[[Any], Callable[..., int]], shape: tuple[Any, ...]) -> None:
        self._model, self._found = model, fingerprint(model.function, extra=shape)
        key = self._found.code
        self.dispatcher: Any = _dispatchers.get(key or "")
        if self.dispatcher is None:
            ours = str(model.function.__module__).startswith(f"{PACKAGE}.")
            self.dispatcher = cache.cached(build(inlined_model(model.function)), key, plain=ours)
        if key:
            _dispatchers[key] = self.dispatcher

    def compile_for(self, example: tuple[Any, ...]) -> None:
        """Compile for arguments of these types, unless that is done."""
        try:
            signature = tuple(map(numba.typeof, example))
            if signature not in self.dispatcher.overloads:
                cache.refresh(self._found.helpers)
                self.dispatcher.compile(signature)
        except Error:
            raise
        except Exception as error:  # numba reports what it cannot compile by many classes
            raise compile_error(self._model, error) from None
