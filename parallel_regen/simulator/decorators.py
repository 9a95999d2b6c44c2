"""The decorators that make a Model from a function."""

from __future__ import annotations

import dataclasses
import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypedDict, Unpack, overload

from numpy.typing import ArrayLike

from ..errors import InputError, unknown
from ..files import PathLike
from ..options.literals import Missing
from . import function_source
from .definition import COMPILED, PYTHON, Model, defaults_of, description_of, parameters, with_outputs

Function = Callable[..., Any]
Paths = PathLike | Sequence[PathLike]
Exact = Callable[..., Mapping[str, float]]


# The keywords again, for the overloads that tell a type checker what each form of a decorator returns.
class _SharedKeywords(TypedDict, total=False):
    outputs: str | Sequence[str] | None
    estimands: Mapping[str, str] | None
    compile: bool | None
    missing: Missing | None
    inputs: Paths
    boundscheck: bool
    exact: Exact | None


class ModelKeywords(_SharedKeywords, total=False):
    tallies: str | Sequence[str]
    axes: Mapping[str, ArrayLike] | None
    controls: str | Sequence[str]
    horizon: Mapping[str, str] | None
    moments: Sequence[str]


class SeriesKeywords(_SharedKeywords, total=False):
    state: Function | None


def _checked_function(function: Function) -> Function:
    function = getattr(function, "py_func", function)  # already decorated by numba
    if not inspect.isfunction(function):
        raise InputError(f"a model is a function, and {function!r:.100} is none: write one with `def` that calls it")
    return function


def _from_function(
    function: Function, compile: bool | None, exact: Exact | None, inputs: Paths, boundscheck: bool
) -> Model:
    function = _checked_function(function)
    paths = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    takes_rng = function_source.takes_rng(function)
    return Model(
        name=function.__name__,
        function=function,
        outputs=(function.__name__,),
        estimands={},
        defaults=defaults_of(parameters(function, takes_rng), function.__name__),
        kind=COMPILED if compile or compile is None else PYTHON,
        compile=None if compile is None else bool(compile),
        takes_rng=takes_rng,
        exact=exact,
        description=description_of(function),
        boundscheck=boundscheck,
        inputs=tuple(os.fspath(path) for path in paths),
    )


def _without_settings(model: Model, names: Sequence[str], what: str) -> Model:
    """The engine passes these parameters itself."""
    valid = [item.name for item in model.parameters]
    for name in names:
        if name not in valid:
            raise unknown(f"parameter of {model.name} for the {what}", name, valid)
    defaults = {name: default for name, default in model.defaults.items() if name not in names}
    return dataclasses.replace(model, defaults=defaults)


def _with_horizon(model: Model, horizon: Mapping[str, str] | None, moments: Sequence[str]) -> Model:
    if not horizon:
        if moments:
            raise InputError("moments serve only a model with a horizon: add horizon={'time': 'until'}")
        return model
    if not isinstance(horizon, Mapping) or len(horizon) != 1:
        raise InputError("horizon must map one output to one parameter, like horizon={'time': 'until'}")
    ((output, parameter),) = horizon.items()
    return dataclasses.replace(
        _without_settings(model, [parameter], "horizon"),
        horizon=(output, parameter),
        moments=(moments,) if isinstance(moments, str) else tuple(moments),
    )


def _with_state(model: Model, state: Function) -> Model:
    state = _checked_function(state)
    if not function_source.first_parameter(state):
        raise InputError(f"state={state.__name__} must be a function whose first parameter is rng")
    model = model.taking_rng(True)
    after_rng = model.parameters
    if inspect.isgeneratorfunction(model.function) or not after_rng:
        raise InputError(
            f"with state=, {model.name} takes (rng, state, ...) and returns one observation: it must not yield"
        )
    if "spawn" in model.function.__code__.co_names:
        raise InputError(f"{model.name} calls rng.spawn, whose streams a checkpoint cannot hold: draw from rng itself")
    model = _without_settings(model, [after_rng[0].name], "state")
    # Either function may have settings of its own. Where both name one, the step's default counts if it has one.
    defaults = dict(model.defaults)
    for name, default in defaults_of(parameters(state), state.__name__).items():
        if defaults.get(name, inspect.Parameter.empty) is inspect.Parameter.empty:
            defaults[name] = default
    return dataclasses.replace(model, state=state, defaults=defaults)


@overload
def model(function: Function, **keywords: Unpack[ModelKeywords]) -> Model: ...
@overload
def model(function: None = None, **keywords: Unpack[ModelKeywords]) -> Callable[[Function], Model]: ...
def model(
    function: Function | None = None,
    *,
    outputs: str | Sequence[str] | None = None,
    estimands: Mapping[str, str] | None = None,
    compile: bool | None = None,
    tallies: str | Sequence[str] = (),
    axes: Mapping[str, ArrayLike] | None = None,
    controls: str | Sequence[str] = (),
    missing: Missing | None = None,
    inputs: Paths = (),
    boundscheck: bool = True,
    horizon: Mapping[str, str] | None = None,
    moments: Sequence[str] = (),
    exact: Exact | None = None,
) -> Model | Callable[[Function], Model]:
    """Mark a function as a model: one call is one replication, and returns its outputs.

    Write `@pr.model` or `@pr.model(...)` above the function, or call `pr.model(function, ...)`.

    Args:
        function: It draws from `random` and `numpy.random`, or from a first parameter `rng`, a NumPy generator. Its
            other parameters are the model's settings.
        outputs: The names of the results. By default they are those of a dict or named tuple that it returns, or else
            they are named for the function: NAME for one number, and NAME_1, NAME_2, ... for the parts of a tuple.
        estimands: What to estimate, as expressions over the outputs and tallies by name, like
            `{"mean_wait": "wait / customers"}`. By default it is the mean of each.
        compile: True insists that the function is compiled, and False runs it as plain Python. By default it is
            compiled if it can be, and otherwise runs as plain Python with a warning.
        tallies: The parameters that take observations within a replication, by `add(value)` or `add(value, weight)`.
        axes: The points of each output that is a curve, like `{"infected": range(100)}`.
        controls: The outputs whose mean is known to be zero, which a run with `controls=True` uses to cut the variance.
        missing: "skip" lets NaN or None mean that a replication has no value. By default it is an error.
        inputs: Files whose content is part of the model, where the engine cannot discover them. A run is not resumed
            once they have changed.
        boundscheck: False turns off the index checks of a compiled model.
        horizon: `{output: parameter}`, if the function stops when that output reaches that parameter. This gives the
            `time-average` estimators.
        moments: The outputs whose ∫ s·Y(s) ds the function returns after its outputs, for `time-average+renewal`.
        exact: A function from the settings to the estimands' true values by name, for studies.

    Returns:
        The model, or without `function` a decorator that makes it.

    Raises:
        InputError: The function is a generator, or a name is not among its outputs or parameters.

    Examples:
        >>> @pr.model(outputs=("sold", "demand"), estimands={"served": "sold / demand"}, compile=False)
        ... def shop(rng, stock=10):
        ...     demand = rng.poisson(10)
        ...     return min(demand, stock), demand
        >>> run = pr.run(shop, replications=2000, seed=1)
        >>> round(run.analyze().estimate("served").value, 1)
        0.9
    """

    def decorate(function: Function) -> Model:
        built = _with_horizon(_from_function(function, compile, exact, inputs, boundscheck), horizon, moments)
        if inspect.isgeneratorfunction(built.function):
            raise InputError(f"{built.name} is a generator: return its outputs, or use @pr.series")
        built = with_outputs(built, outputs, estimands, tallies=tallies, axes=axes, controls=controls, missing=missing)
        return _without_settings(built, built.tallies, "tally")

    return decorate if function is None else decorate(function)


def of_bare_function(function: Function) -> Model:
    """No earlier release ran a function that is not marked, so a first parameter like `seed=1` is always a setting."""
    built = model(function)
    return built.taking_rng(False) if function_source.has_settings_default(built.function) else built


@overload
def series(function: Function, **keywords: Unpack[SeriesKeywords]) -> Model: ...
@overload
def series(function: None = None, **keywords: Unpack[SeriesKeywords]) -> Callable[[Function], Model]: ...
def series(
    function: Function | None = None,
    *,
    outputs: str | Sequence[str] | None = None,
    estimands: Mapping[str, str] | None = None,
    compile: bool | None = None,
    state: Function | None = None,
    missing: Missing | None = None,
    inputs: Paths = (),
    boundscheck: bool = True,
    exact: Exact | None = None,
) -> Model | Callable[[Function], Model]:
    """Mark a function as a series: a model that gives the correlated observations of one long run.

    Write `@pr.series` or `@pr.series(...)` above the function, or call `pr.series(function, ...)`.

    Args:
        function: A generator `(rng, ...)` that yields the observations. With `state` it is instead a function
            `(rng, state, ...)` that advances the state in place and returns one observation. Its other parameters are
            the model's settings.
        outputs: The names of the values in each observation. By default a single one is named "y".
        estimands: What to estimate, as expressions over the outputs by name. By default it is the mean of each.
        compile: True insists that the function is compiled, and False runs it as plain Python. By default it is
            compiled if it can be, and otherwise runs as plain Python with a warning.
        state: A function `(rng, ...)` that gives the first state, an array or a tuple of arrays. The state is saved
            with the run, so that an interrupted lane need not be simulated again from its start.
        missing: "skip" lets NaN or None mean that an observation has no value. By default it is an error.
        inputs: Files whose content is part of the model, where the engine cannot discover them. A run is not resumed
            once they have changed.
        boundscheck: False turns off the index checks of a compiled model.
        exact: A function from the settings to the estimands' true values by name, for studies.

    Returns:
        The model, or without `function` a decorator that makes it.

    Raises:
        InputError: The function is no generator and there is no `state`, or it is one and there is.

    Examples:
        >>> @pr.series(outputs="level", compile=False)
        ... def reservoir(rng, kept=0.5):
        ...     level = 0.0
        ...     while True:
        ...         level = kept * level + rng.random()
        ...         yield level
        >>> run = pr.run(reservoir, replications=5000, seed=1)
        >>> round(run.analyze().estimate().value, 1)
        1.0
    """

    def decorate(function: Function) -> Model:
        built = _from_function(function, compile, exact, inputs, boundscheck)
        built = dataclasses.replace(built, series=True, outputs=("y",))
        if state:
            built = _with_state(built, state)
        elif not inspect.isgeneratorfunction(built.function):
            raise InputError(f"{built.name} is not a generator: yield each observation, give state=, or use @pr.model")
        return with_outputs(built, outputs, estimands, missing=missing)

    return decorate if function is None else decorate(function)
