"""The Model: a simulator with its outputs, settings and estimands."""

from __future__ import annotations

import dataclasses
import functools
import inspect
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..errors import InputError, unknown
from ..options import values
from ..options.literals import Missing
from ..provenance.users_code import PACKAGE
from .estimands import expression
from .results import buffers, matching
from .settings import array_settings, resolution

COMPILED, TRANSLATED, PYTHON = "compiled", "translated", "python"  # the paths that a Python function can take
LIBRARY, COMMAND, PERSISTENT, R = "library", "command", "persistent", "r"
IN_OTHER_PROCESS = (COMMAND, PERSISTENT, R)
AS_MACHINE_CODE = (COMPILED, TRANSLATED, LIBRARY)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A simulator with its outputs, settings and estimands, which `run`, `study` and `submit` take.

    `model`, `series`, `markov_model` and `jackson_model` make one, and it keeps the name and the docstring of its
    function. Calling it as you would its function runs one replication, as plain Python. Only the
    attributes below are public: the others serve the engine, and may change.

    Attributes:
        name: Its name, which is by default that of its function.
        outputs: The names of its results. If none were declared it is a guess, until the model returns named results.
        estimands: What is estimated from the results, as expressions by name.
        defaults: The default of each setting, by name.

    Examples:
        >>> import numpy as np
        >>> @pr.model(outputs="total")
        ... def dice(rng, count=2):
        ...     '''The sum of some dice.'''
        ...     return rng.integers(1, 7, count).sum()
        >>> dice.name, dice.outputs, dice.defaults, dice.__doc__
        ('dice', ('total',), {'count': 2}, 'The sum of some dice.')
        >>> print(10 <= dice(np.random.default_rng(), count=10) <= 60)
        True
    """

    name: str
    function: Callable[..., Any]
    outputs: tuple[str, ...]
    estimands: dict[str, str]
    defaults: dict[str, Any]
    kind: str = COMPILED
    compile: bool | None = None  # what the user asked for; a run's plan settles `kind`
    takes_rng: bool = True  # if not, every parameter is a setting
    redirects: bool = False  # whether, as plain Python, it has the global generators draw from the stream
    series: bool = False
    horizon: tuple[str, str] | None = None  # the output that measures time, and the parameter that limits it
    moments: tuple[str, ...] = ()  # outputs whose ∫ s·Y(s) ds follows the outputs in the returned tuple
    exact: Callable[..., Mapping[str, float]] | None = None
    description: str = ""
    prepare: Callable[..., dict[str, Any]] | None = None  # from the settings to the function's parameters
    start: Callable[[], object] | None = None  # of a model whose program stays running: starts that, unless it runs
    chain: Callable[..., Any] | None = None  # from the settings to the MarkovChain, for studies
    identity: Any = None  # what else decides the outputs: a library's hash, or the function that builds a chain
    declared: bool = True  # if not, `outputs` is a guess, which holds unless the function names its results
    tallies: tuple[str, ...] = ()
    axes: dict[str, list[float]] = field(default_factory=dict)  # of the outputs that are curves
    controls: tuple[str, ...] = ()  # outputs whose mean is zero
    skips: bool = False  # whether NaN or None means that a replication has no value
    state: Callable[..., Any] | None = None  # of a checkpointed series: it gives the first state
    boundscheck: bool = True
    inputs: tuple[str, ...] = ()  # files whose content is part of the model
    origin: dict[str, Any] = field(default_factory=dict)  # how to load it again; see loading.py

    @property
    def home(self) -> dict[str, Any]:
        """The namespace of the function that takes the settings."""
        return self.defaults.home  # type: ignore[attr-defined, no-any-return]

    @property
    def compiled(self) -> bool:
        return self.kind in AS_MACHINE_CODE

    @property
    def is_users_python(self) -> bool:
        """Whether it is a function of the user's, which may take any path."""
        is_ours = str(self.function.__module__).startswith(f"{PACKAGE}.")
        return self.kind in (COMPILED, TRANSLATED, PYTHON) and not is_ours

    @property
    def is_users_compiled(self) -> bool:
        """Whether numba compiles it from a user's Python, as that is written."""
        return self.kind == COMPILED and self.is_users_python

    @property
    def parameters(self) -> tuple[inspect.Parameter, ...]:
        """Those of its function, but for `rng`."""
        return parameters(self.function, self.takes_rng)

    def on_path(self, kind: str, *, redirects: bool = False) -> Model:
        is_same = (kind, redirects) == (self.kind, self.redirects) or not self.is_users_python
        return self if is_same else dataclasses.replace(self, kind=kind, redirects=redirects)

    def taking_rng(self, takes_rng: bool) -> Model:
        """The model with its first parameter as the stream, or as a setting."""
        first = list(inspect.signature(self.function).parameters.values())[:1]
        if takes_rng == self.takes_rng or not first:
            return self
        others = {name: default for name, default in self.defaults.items() if name != first[0].name}
        defaults = others if takes_rng else defaults_of(first, self.name) | others
        return dataclasses.replace(self, takes_rng=takes_rng, defaults=defaults)

    def __post_init__(self) -> None:
        # A builder's settings and docstring are those of the user's function, not of the one that simulates.
        function = self.identity if inspect.isfunction(self.identity) else self.function
        object.__setattr__(self, "defaults", resolution.Defaults(self.defaults, function))
        object.__setattr__(self, "__name__", self.name)
        object.__setattr__(self, "__doc__", function.__doc__)

    def keywords(
        self, given: Mapping[str, Any], arrays: Collection[str] | None = None, /, **internal: Any
    ) -> dict[str, Any]:
        """A value for each of the function's parameters after `rng`, in their order.

        `arrays` names the settings whose lists are passed as arrays. By default that is none of them if Python takes
        the settings, and otherwise all. `internal` has the values that the engine passes itself, such as tallies.
        """
        python_takes_them = self.kind in (PYTHON, TRANSLATED, R) or (self.kind == COMPILED and self.prepare)
        if arrays is None and python_takes_them:
            arrays = ()
        values = resolution.resolve(self.defaults, given)
        if self.is_users_compiled and not self.prepare:
            resolution.check_arrays_will_do(values)
        arguments = array_settings.converted(values, self.defaults, arrays)
        if self.prepare:
            arguments = self.prepare(**arguments)
        elif not python_takes_them and self.compiled:
            arguments = {name: resolution.for_compiled_code(name, value) for name, value in arguments.items()}
        arguments = arguments | internal
        if self.horizon:
            arguments[self.horizon[1]] = math.inf
        return {item.name: arguments.get(item.name, item.default) for item in self.parameters}

    def __call__(self, /, *args: Any, **given: Any) -> Any:
        """Run one replication as plain Python. What it adds to a tally that was not given is thrown away."""
        if self.takes_rng and not args and "rng" in given:
            args = (given.pop("rng"),)
        settings = args[self.takes_rng :]
        if self.prepare:
            return self.function(*args[:1], **self.keywords(dict(zip(self.defaults, settings, strict=False)) | given))
        unset = {item.name for item in self.parameters[len(settings) :]} - given.keys()
        tallies = {name: buffers.waste().tally for name in unset & set(self.tallies)}
        return self.function(*args, **given, **tallies)

    def __repr__(self) -> str:
        return f"<model {self.name}: {', '.join(self.outputs)}>"


@functools.lru_cache(64)
def parameters(function: Callable[..., Any], takes_rng: bool = True) -> tuple[inspect.Parameter, ...]:
    """The function's parameters after `rng`."""
    return tuple(inspect.signature(function).parameters.values())[takes_rng:]


def defaults_of(parameters: Sequence[inspect.Parameter], owner: str) -> dict[str, Any]:
    for item in parameters:
        if item.kind in (item.VAR_POSITIONAL, item.VAR_KEYWORD, item.POSITIONAL_ONLY):
            raise InputError(f"{owner} takes {item}: name each setting as a keyword parameter, like arrival=0.9")
    return {item.name: item.default for item in parameters}


def description_of(function: Any) -> str:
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


def default_estimands(names: Sequence[str], controls: Sequence[str] = ()) -> dict[str, str]:
    return {name: expression.quote(name) for name in names if name not in controls}


def checked_axes(axes: Mapping[str, ArrayLike] | None) -> dict[str, list[float]]:
    if not isinstance(axes or {}, Mapping):
        raise InputError("axes must map outputs to their points, like axes={'infected': range(100)}")
    arrays = {name: matching.curve(points) for name, points in (axes or {}).items()}
    for name, points in arrays.items():
        if points is None or not len(points) or not np.isfinite(points).all():
            raise InputError(f"the axis of {name} must be a list of finite numbers, like range(100)")
        limits.check(f"the number of points of {name}", len(points), limits.CURVE_POINTS, "return fewer")
    return {name: points.tolist() for name, points in arrays.items() if points is not None}


def check_names(model: Model, outputs: Sequence[str]) -> None:
    """Check that whatever the model calls an output is among `outputs`, and can be what it is declared to be."""
    for output in (*model.axes, *model.controls, *model.moments, *(model.horizon or ())[:1]):
        if output not in outputs:
            raise unknown("output", output, outputs)
    for name in {*model.controls, *model.moments} & set(model.axes):
        raise InputError(f"{name} is a curve, and a control or a moment is of a single number: return one as well")
    for name in set(outputs) & set(model.tallies):
        raise InputError(f"{name} is both an output and a tally: rename one")
    if model.series and model.axes:
        raise InputError("a series' observations are single numbers: yield those, or return the curve from @pr.model")


def _names(given: str | Sequence[str]) -> tuple[str, ...]:
    return checked_outputs(given) if given else ()


def with_outputs(
    model: Model,
    outputs: str | Sequence[str] | None,
    estimands: Mapping[str, str] | None = None,
    *,
    tallies: str | Sequence[str] = (),
    axes: Mapping[str, ArrayLike] | None = None,
    controls: str | Sequence[str] = (),
    missing: Missing | None = None,
) -> Model:
    """The model with its outputs and estimands. If `outputs` is None, their names are checked once it has run."""
    if estimands and not isinstance(estimands, Mapping):
        raise InputError("estimands must map names to expressions, like {'mean_wait': 'wait / customers'}")
    names = model.outputs if outputs is None else checked_outputs(outputs)
    model = dataclasses.replace(
        model,
        outputs=names,
        declared=outputs is not None,
        estimands=dict(estimands or default_estimands([*names, *_names(tallies)], _names(controls))),
        tallies=_names(tallies),
        axes=checked_axes(axes),
        controls=_names(controls),
        skips=missing is not None and values.missing("missing", missing) == "skip",
    )
    if model.declared:
        check_names(model, names)
        expression.parse_all(model.estimands, [*names, *model.tallies], settings=model.defaults, untried=True)
    return model
