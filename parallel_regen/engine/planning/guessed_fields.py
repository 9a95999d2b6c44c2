"""The warning that a record's other fields were changed by a guess at what its constructor had been given."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...errors import Error
from ...notices import Notice
from ...simulator.settings import derived_fields, resolution
from ...store.scenarios import Scenarios
from ...streams.varied.inputs import Input, values_from

_TRIALS = 16


def _guessed(defaults: Mapping[str, object], given: dict[str, object]) -> Iterator[str]:
    wholes = {name: value for name, value in given.items() if name in defaults}
    chosen = [name for name, value in given.items() if name not in wholes and value is not None]
    old, new = resolution.resolve(defaults, wholes), resolution.resolve(defaults, given)
    for name in defaults:
        if any(inner.startswith(f"{name}.") for inner in chosen):
            yield from derived_fields.guessed(name, old[name], new[name], chosen)


def guessed_fields(defaults: Mapping[str, object], scenarios: Scenarios, inputs: Sequence[Input]) -> Iterator[Notice]:
    if defaults.keys() >= {*scenarios.settings, *scenarios.varied}:
        return
    names: dict[str, None] = {}
    numbers = np.linspace(0, len(scenarios) - 1, _TRIALS if inputs else min(_TRIALS, len(scenarios))).astype(int)
    for trial, number in enumerate(numbers.tolist()):
        drawn = values_from(inputs, [value for one in inputs for value in one.sample[trial].tolist()])
        with contextlib.suppress(Error):  # the run will report these settings
            names |= dict.fromkeys(_guessed(defaults, scenarios[number].given | drawn))
    if names:
        yield Notice(
            "guessed-field",
            f"{', '.join(list(names)[:5])} may not be as you meant: the record is built anew with the changes, and "
            "what its constructor was first given is not known. Write that call as the parameter's default, with no "
            "call among its arguments, or set these fields too",
        )
