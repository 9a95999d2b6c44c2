"""The compiler's entry point: a model compiled into a loop, once for each set of argument types.

A dispatcher is what `numba.njit` returns. It holds a function's machine code for each set of argument types, and
compiles more when it meets a new set. The loop's dispatcher looks in our cache first, and otherwise compiles with the
patches of numba_patches/ in force.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any

import numba
from numba.core.errors import TypingError

from ..errors import Error
from ..simulator.definition import Model
from .announcing import announce
from .cache import entries
from .cache.keys import cache_key
from .diagnosis import compile_error
from .lane_loop import library_calls  # noqa: F401 - importing it registers the call of a shared library
from .machine_code.routines import ShortPipeline
from .numba_patches.all_patches import patched_numba
from .numba_patches.error_lines import take_error_line
from .random import choice, multivariate, samplers, spawning  # noqa: F401 - importing these registers rng's methods
from .recompiling import Compilation, Translate
from .semantics.widening import Widened
from .translation.refusal import Untranslatable

if TYPE_CHECKING:
    from .translation.script import Script

_dispatchers: dict[str, Any] = {}  # by cache key, so that a process loads or compiles each loop only once


def _compile_until_wide_enough(compile_loop: Callable[[], Any], compilation: Compilation) -> Any:
    """Compile, and start again each time that a container of the user's proves too narrow: see semantics/widening.py.

    If wider containers do not compile, as when their items are indices too, the narrow ones are tried.
    """
    error_when_wide = None
    while True:
        try:
            return compile_loop()
        except Widened:
            pass
        except TypingError as error:
            if not compilation.widths:
                raise error_when_wide or error from None
            error_when_wide = error
            compilation.widths.give_up()
        compilation.forget()


def _new_dispatcher(
    model: Model,
    build: Callable[[Any], Callable[..., int]],
    key: str | None,
    compilation: Compilation,
    script: Script | None,
) -> Any:
    loop = build(script.entry if script else numba.njit(model.function))
    dispatcher = entries.cached(loop, key, no_cfunc_wrapper=True, pipeline_class=ShortPipeline)
    numbas_compile = dispatcher._compiler._compile_core

    def compile_patched(*signature: Any) -> Any:
        announce()
        with patched_numba(loop, compilation, prunes_counts=not script):
            if script:
                script.compile()
            return _compile_until_wide_enough(lambda: numbas_compile(*signature), compilation)

    dispatcher._compiler.compile = compile_patched
    dispatcher.compilation = compilation
    return dispatcher


class CompiledLoop:
    """A loop around a model, called as a function.

    `build` makes the loop from the compiled model. `shape` is all else that the loop's code depends on, and is part of
    its key in the cache. `translate` gives the function to compile in place of each of the user's; such a loop is not
    cached. With a `script`, its translation is compiled in place of the model's function. `listed` are the
    settings whose arrays stand for lists.
    """

    def __init__(
        self,
        model: Model,
        build: Callable[[Any], Callable[..., int]],
        shape: tuple[Any, ...],
        translate: Translate | None = None,
        script: Script | None = None,
        listed: Collection[str] = (),
    ) -> None:
        self._model = model
        if script:
            key = script.key(shape)
        else:
            key = None if translate else cache_key(model.function, (shape, model.boundscheck))
        compilation = Compilation(model.function, model.boundscheck, translate, listed)
        self.dispatcher: Any = _dispatchers.get(key or "") or _new_dispatcher(model, build, key, compilation, script)
        if key:
            _dispatchers[key] = self.dispatcher

    def __call__(self, *arguments: Any) -> Any:
        """An error that the model raises gains a note of the user's line."""
        try:
            return self.dispatcher(*arguments)
        except Exception as error:
            if line := take_error_line():
                error.add_note(line)
            raise

    @property
    def uses_fastmath(self) -> bool:
        """Whether a helper asks for fast-math. That is known only of a loop that was compiled in this process."""
        return bool(self.dispatcher.compilation.use_fastmath)

    def remember(self, fact: str, detail: str = "") -> None:
        """Keep a fact about this very code with it in the cache, if it is cached."""
        if mark := entries.mark_of(self.dispatcher, fact):
            with contextlib.suppress(OSError):
                mark.write_text(detail)

    def recall(self, fact: str) -> str | None:
        """The detail that was remembered with a fact, or None if the fact is not remembered."""
        with contextlib.suppress(OSError, ValueError):
            mark = entries.mark_of(self.dispatcher, fact)
            return mark.read_text() if mark else None
        return None

    def compile_for(self, example: tuple[Any, ...]) -> None:
        """Compile for arguments of these types, unless that is done."""
        try:
            signature = tuple(map(numba.typeof, example))
            if signature not in self.dispatcher.overloads:
                self.dispatcher.compile(signature)
        except (Error, Untranslatable):
            raise
        except Exception as error:  # numba reports what it cannot compile by many classes
            raise compile_error(self._model, error) from None
