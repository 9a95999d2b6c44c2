"""The layout that results of given forms need, for a run's estimands."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Collection, Mapping, Sequence

from ... import limits
from ...errors import InputError
from ..estimands.expression import MEAN, Estimand, parse_all, quote
from .forms import LEFT_OUT, TEXT, Form, Forms, points_of
from .layout import Layout

_ALWAYS_SAMPLED = 1000  # a curve of up to this many points keeps its quantiles, whether or not an estimand asks


def left_out(forms: Forms) -> list[str]:
    return [f"{name} {form.reason}" for name, form in forms.items() if form.kind == LEFT_OUT]


def variables_of(forms: Forms) -> list[str]:
    return [variable for name, form in forms.items() for variable in form.variables(name)]


def every_mean(forms: Forms, tallies: Sequence[str], controls: Sequence[str]) -> dict[str, str]:
    """The estimands of a model that has none of its own."""
    shares = {
        output: f"P({quote(name)} == {label!r})"
        for name, form in forms.items()
        if form.kind == TEXT
        for output, label in zip(form.outputs(name), form.labels, strict=True)
    }
    return {shares.get(name, name): quote(name) for name in (*variables_of(forms), *tallies) if name not in controls}


def _axis(form: Form) -> list[float]:
    """The cells of a grid are numbered."""
    return list(map(float, range(form.size) if form.is_grid else points_of(form.axes[0])))


def _joint(estimands: Sequence[Estimand], outputs: list[str]) -> list[list[str]]:
    """The outputs whose means stand in one estimand, which then describes the replications that have them all."""
    sets = [sorted({use for use, term in g.leaves if term == MEAN and use < len(outputs)}) for g in estimands]
    return [[outputs[use] for use in uses] for uses in dict.fromkeys(map(tuple, sets)) if len(uses) > 1]


def _events(estimands: Sequence[Estimand], variables: list[str], outputs: list[str]) -> list[list[str]]:
    """Each comparison of two outputs that some estimand makes, once."""
    events: dict[tuple[str, str, str], None] = {}
    for g in estimands:
        for place, (use, term) in enumerate(g.leaves):
            if term.against is not None and variables[use] not in outputs:
                raise InputError(f"estimand {g.name} compares {variables[use]}, which is no single number: return one")
            if term.against is not None and term.against > place:
                events[variables[use], term.kind, variables[g.uses[term.against]]] = None
    return list(map(list, events))


def _check_names(variables: list[str], forms: Forms, curves: Mapping[str, object], series: bool) -> None:
    limits.check("the number of outputs", len(forms), limits.OUTPUTS, "return fewer")
    for name, count in collections.Counter(variables).items():
        if count > 1:
            raise InputError(f"{name} names two of the model's results or tallies: rename one")
    if series and curves:
        name = next(iter(curves))
        raise InputError(f"a series' observations are single numbers, and {name} is an array: leave it out")
    if not variables and left_out(forms):
        raise InputError(f"the model returns nothing to estimate: {'; '.join(left_out(forms))}")


def _check_axes(estimands: list[Estimand], variables: list[str], forms: Forms, curves: dict[str, list[float]]) -> None:
    for g in estimands:
        joined = [variables[use] for use in g.uses if variables[use] in curves]
        if len({(tuple(curves[name]), forms[name].axes if forms[name].is_grid else None) for name in joined}) > 1:
            raise InputError(f"estimand {g.name} joins curves whose axes differ: give them the same points")


def _parsed(texts: Mapping[str, str], variables: list[str], forms: Forms, settings: Collection[str]) -> list[Estimand]:
    try:
        return parse_all(texts, variables, settings=settings)
    except InputError as error:
        raise InputError(". ".join([str(error), *left_out(forms)])) from None


def arranged(first: Layout, forms: Forms, texts: Mapping[str, str], series: bool, settings: Collection[str]) -> Layout:
    """`first` gives the declared axes, and all else that does not depend on the forms."""
    outputs = [output for name, form in forms.items() for output in form.outputs(name)]
    curves = {name: first.curves[name] if form.fixed else _axis(form) for name, form in forms.items() if form.size}
    variables = [*outputs, *first.tallies, *curves]
    _check_names(variables, forms, curves, series)
    estimands = _parsed(texts, variables, forms, settings)
    _check_axes(estimands, variables, forms, curves)
    leaves = [(variables[use], term) for g in estimands for use, term in g.leaves]
    sampled = {name for name, term in leaves if term != MEAN and term.against is None}
    sampled |= {*first.tallies, *(name for name, axis in curves.items() if len(axis) <= _ALWAYS_SAMPLED)}
    averaged = {*first.controls, *first.moments, *(name for name, term in leaves if term.needs_finite)}
    unbounded = {name for name, _ in leaves} - averaged
    return dataclasses.replace(
        first,
        outputs=outputs,
        curves=curves,
        order=variables_of(forms) if curves else [],
        joint=_joint(estimands, outputs) if first.skips else [],
        sampled=[name for name in variables if name in sampled],
        forms=forms,
        events=_events(estimands, variables, outputs),
        unbounded=[name for name in variables if name in unbounded],
    )
