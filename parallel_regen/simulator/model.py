"""The Model, and the decorators that make one from a function."""

from __future__ import annotations

import dataclasses
import inspect
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .. import limits
from ..errors import InputError, unknown
from . import expression, settings

COMPILED, PYTHON, LIBRARY, COMMAND = "compiled", "python", "library", "command"
Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A simulator with its outputs and estimands. Calling it runs one replication, uncompiled."""

    name: str
    function: Callable[..., Any]
    outputs: tuple[str, ...]
    estimands: dict[str, str]
    defaults: dict[str, Any]
    kind: str = COMPILED
    series: bool = False
    horizon: tuple[str, str] | None = None  # the output that measures time, and the parameter that limits it
    moments: tuple[str, ...] = ()  # outputs whose ∫ s·Y(s) ds follows the outputs in the returned tuple
    exact: Callable[..., Mapping[str, float]] | None = None
    description: str = ""
    prepare: Callable[..., dict[str, Any]] | None = None  # from the settings to the function's parameters
    chain: Callable[..., Any] | None = None  # from the settings to the MarkovChain, for studies
    identity: Any = None  # what else decides the outputs: a library's hash, or the function that builds a chain
    boundscheck: bool = True
    inputs: tuple[str, ...] = ()  # files whose content is part of the model
    origin: dict[str, Any] = field(default_factory=dict)  # how to load it again; see loading.py

    @property
    def compiled(self) -> bool:
        return self.kind in (COMPILED, LIBRARY)

    @property
    def width(self) -> int:
        """How many numbers a replication returns."""
        return len(self.outputs) + len(self.moments)

    def keywords(self, given: Mapping[str, Any], **internal: Any) -> dict[str, Any]:
        """A value for each of the function's parameters after `rng`, in their order."""
        values = settings.arguments(self.defaults, given, compiled=self.compiled and not self.prepare)
        if self.prepare:
            values = self.prepare(**values)
        values |= internal
        if self.horizon:
            values[self.horizon[1]] = math.inf
        return {item.name: values.get(item.name, item.default) for item in _parameters(self.function)}

    def __call__(self, rng: Any, *args: Any, **given: Any) -> Any:
        if self.prepare:
            return self.function(rng, **self.keywords(dict(zip(self.defaults, args, strict=False)) | given))
        return self.function(rng, *args, **given)

    def __repr__(self) -> str:
        return f"<model {self.name}: {', '.join(self.outputs)}>"


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    return list(inspect.signature(function).parameters.values())[1:]


def defaults_of(parameters: Sequence[inspect.Parameter], owner: str) -> dict[str, Any]:
    for item in parameters:
        if item.kind in (item.VAR_POSITIONAL, item.VAR_KEYWORD, item.POSITIONAL_ONLY):
            raise InputError(f"{owner} takes {item}: name each setting as a keyword parameter, like arrival=0.9")
    return {item.name: item.default for item in parameters if settings.is_setting(item.default)}


def summary(function: Any) -> str:
    return (inspect.getdoc(function) or "").partition("\n")[0]


def checked_outputs(outputs: str | Sequence[str]) -> tuple[str, ...]:
    names = (outputs,) if isinstance(outputs, str) else tuple(outputs) if isinstance(outputs, Sequence) else ()
    if not names or not all(isinstance(name, str) and name.strip() and name.isprintable() for name in names):
        raise InputError(f"outputs {outputs!r} must be one or more names, like outputs=('wait', 'customers')")
    limits.check("the number of outputs", len(names), limits.OUTPUTS, "return fewer")
    for name in names:
        if names.count(name) > 1 or "`" in name:
            raise InputError(f"output {name!r} is named twice or holds a backtick: rename it")
    return names


def checked_estimands(estimands: Mapping[str, str] | None, outputs: tuple[str, ...]) -> dict[str, str]:
    if not estimands:
        return {name: expression.quote(name) for name in outputs}
    if not isinstance(estimands, Mapping):
        raise InputError("estimands must map names to expressions, like {'mean_wait': 'wait / customers'}")
    expression.parse_all(estimands, outputs)
    return dict(estimands)


def _build(
    function: Callable[..., Any],
    outputs: str | Sequence[str] | None,
    estimands: Mapping[str, str] | None,
    compile: bool,
    exact: Callable[..., Mapping[str, float]] | None,
    inputs: Paths,
    boundscheck: bool,
    *,
    is_series: bool = False,
    horizon: Mapping[str, str] | None = None,
    moments: Sequence[str] = (),
) -> Model:
    function = getattr(function, "py_func", function)  # already decorated by numba
    if not inspect.isfunction(function) or not inspect.signature(function).parameters:
        raise InputError("a model is a function whose first parameter is rng: write @pr.model(outputs=...) above it")
    name = function.__name__
    if inspect.isgeneratorfunction(function) != is_series:
        remedy = "yield each observation, or use @pr.model" if is_series else "return its outputs, or use @pr.series"
        raise InputError(f"{name} is {'not ' * is_series}a generator: {remedy}")
    names = checked_outputs(("y" if is_series else name) if outputs is None else outputs)
    defaults = defaults_of(_parameters(function), name)
    cut = None
    if horizon:
        if not isinstance(horizon, Mapping) or len(horizon) != 1:
            raise InputError("horizon must map one output to one parameter, like horizon={'time': 'until'}")
        (cut,) = horizon.items()
        if cut[1] not in defaults:
            raise unknown("horizon parameter", cut[1], defaults)
        del defaults[cut[1]]
    moments = (moments,) if isinstance(moments, str) else tuple(moments)
    if moments and not cut:
        raise InputError("moments serve only a model with a horizon: add horizon={'time': 'until'}")
    for output in moments + (cut[:1] if cut else ()):
        if output not in names:
            raise unknown("output", output, names)
    kind = COMPILED if compile else PYTHON
    texts = checked_estimands(estimands, names)
    files = tuple(os.fspath(one) for one in ([inputs] if isinstance(inputs, str | os.PathLike) else inputs))
    built = Model(name, function, names, texts, defaults, kind, is_series, cut, moments, exact, summary(function))
    return dataclasses.replace(built, boundscheck=boundscheck, inputs=files)


def model(
    function: Callable[..., Any] | None = None,
    *,
    outputs: str | Sequence[str] | None = None,
    estimands: Mapping[str, str] | None = None,
    compile: bool = True,
    horizon: Mapping[str, str] | None = None,
    moments: Sequence[str] = (),
    exact: Callable[..., Mapping[str, float]] | None = None,
    inputs: Paths = (),
    boundscheck: bool = True,
) -> Any:
    """Mark a function as a model: one call is one replication, and returns its outputs.

    Args:
        outputs: the names of the returned numbers. By default one, named as the function.
        estimands: names for expressions over the outputs' means. By default each output's mean.
        compile: False runs the function as plain Python.
        horizon: `{output: parameter}`, if the function stops when that output reaches that parameter. This gives
            the `time-average` estimators.
        moments: outputs whose ∫ s·Y(s) ds the function returns after its outputs, for `time-average+renewal`.
        exact: a function from the settings to the estimands' true values, for studies.
    """

    def decorate(function: Callable[..., Any]) -> Model:
        return _build(
            function, outputs, estimands, compile, exact, inputs, boundscheck, horizon=horizon, moments=moments
        )

    return decorate if function is None else decorate(function)


def series(
    function: Callable[..., Any] | None = None,
    *,
    outputs: str | Sequence[str] | None = None,
    estimands: Mapping[str, str] | None = None,
    compile: bool = True,
    exact: Callable[..., Mapping[str, float]] | None = None,
    inputs: Paths = (),
    boundscheck: bool = True,
) -> Any:
    """Mark a generator that yields the correlated observations of one long run. One output is named `y` by default."""

    def decorate(function: Callable[..., Any]) -> Model:
        return _build(function, outputs, estimands, compile, exact, inputs, boundscheck, is_series=True)

    return decorate if function is None else decorate(function)
