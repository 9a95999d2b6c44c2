"""The decorators that make a Model from a function."""

from __future__ import annotations

import dataclasses
import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..errors import InputError, unknown
from .definition import COMPILED, PYTHON, Model, defaults_of, described, parameters, summary

Function = Callable[..., Any]
Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
Exact = Callable[..., Mapping[str, float]]


def _plain(function: Function) -> Function:
    function = getattr(function, "py_func", function)  # already decorated by numba
    if not inspect.isfunction(function) or not inspect.signature(function).parameters:
        raise InputError("a model is a function whose first parameter is rng: write @pr.model(outputs=...) above it")
    return function


def _bare(function: Function, compile: bool, exact: Exact | None, inputs: Paths, boundscheck: bool) -> Model:
    function = _plain(function)
    return Model(
        name=function.__name__,
        function=function,
        outputs=(function.__name__,),
        estimands={},
        defaults=defaults_of(parameters(function), function.__name__),
        kind=COMPILED if compile else PYTHON,
        exact=exact,
        description=summary(function),
        boundscheck=boundscheck,
        inputs=tuple(os.fspath(one) for one in ([inputs] if isinstance(inputs, str | os.PathLike) else inputs)),
    )


def _without_settings(model: Model, names: Sequence[str], what: str) -> Model:
    """The engine passes these parameters itself."""
    valid = [item.name for item in parameters(model.function)]
    for name in names:
        if name not in valid:
            raise unknown(f"parameter of {model.name} for the {what}", name, valid)
    return dataclasses.replace(model, defaults={key: one for key, one in model.defaults.items() if key not in names})


def _with_horizon(model: Model, horizon: Mapping[str, str] | None, moments: Sequence[str]) -> Model:
    if not horizon:
        if moments:
            raise InputError("moments serve only a model with a horizon: add horizon={'time': 'until'}")
        return model
    if not isinstance(horizon, Mapping) or len(horizon) != 1:
        raise InputError("horizon must map one output to one parameter, like horizon={'time': 'until'}")
    (cut,) = horizon.items()
    return dataclasses.replace(
        _without_settings(model, cut[1:], "horizon"),
        horizon=cut,
        moments=(moments,) if isinstance(moments, str) else tuple(moments),
    )


def _with_state(model: Model, state: Function) -> Model:
    state, own = _plain(state), parameters(model.function)
    if inspect.isgeneratorfunction(model.function) or not own:
        raise InputError(
            f"with state=, {model.name} takes (rng, state, ...) and returns one observation: it must not yield"
        )
    if "spawn" in model.function.__code__.co_names:
        raise InputError(f"{model.name} calls rng.spawn, whose streams a checkpoint cannot hold: draw from rng itself")
    model = _without_settings(model, [own[0].name], "state")
    # Either function may have settings of its own. Where both name one, the step's default counts if it has one.
    first = defaults_of(parameters(state), state.__name__)
    kept = {
        name: one for name, one in model.defaults.items() if one is not inspect.Parameter.empty or name not in first
    }
    return dataclasses.replace(model, state=state, defaults=model.defaults | first | kept)


def model(
    function: Function | None = None,
    *,
    outputs: str | Sequence[str] | None = None,
    estimands: Mapping[str, str] | None = None,
    compile: bool = True,
    tallies: str | Sequence[str] = (),
    axes: Mapping[str, ArrayLike] | None = None,
    controls: str | Sequence[str] = (),
    missing: str | None = None,
    inputs: Paths = (),
    boundscheck: bool = True,
    horizon: Mapping[str, str] | None = None,
    moments: Sequence[str] = (),
    exact: Exact | None = None,
) -> Any:
    """Mark a function as a model: one call is one replication, and returns its outputs.

    Args:
        outputs: the names of the results. By default those of a named return, or else one named as the function.
        estimands: names for expressions over the outputs and tallies. By default the mean of each.
        compile: False runs the function as plain Python.
        tallies: parameters that take observations within a replication, by `add(value)` or `add(value, weight)`.
        axes: the points of each output that is a curve.
        controls: outputs whose mean is known to be zero, for `--controls`.
        missing: "skip" if NaN or None means that a replication has no such value.
        inputs: files whose content is part of the model, where the engine cannot discover them.
        boundscheck: False turns off the index checks of a compiled model.
        horizon: `{output: parameter}`, if the function stops when that output reaches that parameter. This gives
            the `time-average` estimators.
        moments: outputs whose ∫ s·Y(s) ds the function returns after its outputs, for `time-average+renewal`.
        exact: a function from the settings to the estimands' true values, for studies.
    """

    def decorate(function: Function) -> Model:
        built = _with_horizon(_bare(function, compile, exact, inputs, boundscheck), horizon, moments)
        if inspect.isgeneratorfunction(built.function):
            raise InputError(f"{built.name} is a generator: return its outputs, or use @pr.series")
        built = described(built, outputs, estimands, tallies=tallies, axes=axes, controls=controls, missing=missing)
        return _without_settings(built, built.tallies, "tally")

    return decorate if function is None else decorate(function)


def series(
    function: Function | None = None,
    *,
    outputs: str | Sequence[str] | None = None,
    estimands: Mapping[str, str] | None = None,
    compile: bool = True,
    state: Function | None = None,
    missing: str | None = None,
    inputs: Paths = (),
    boundscheck: bool = True,
    exact: Exact | None = None,
) -> Any:
    """Mark a function that gives the correlated observations of one long run. One output is named `y` by default.

    Without `state` it is a generator that yields them. With it, `state(rng, ...)` gives the first state, an array or
    a tuple of arrays, and the function `(rng, state, ...)` advances that in place and returns one observation. Such a
    series is checkpointed. The other arguments are those of `model`.
    """

    def decorate(function: Function) -> Model:
        built = dataclasses.replace(_bare(function, compile, exact, inputs, boundscheck), series=True, outputs=("y",))
        if state:
            built = _with_state(built, state)
        elif not inspect.isgeneratorfunction(built.function):
            raise InputError(f"{built.name} is not a generator: yield each observation, give state=, or use @pr.model")
        return described(built, outputs, estimands, missing=missing)

    return decorate if function is None else decorate(function)
