"""Deciding what a run estimates, and so what its records must hold."""

from __future__ import annotations

from collections.abc import Collection

from ...errors import InputError, NotCompiled
from ...options.requirements import check_objective, with_required
from ...options.running import RunOptions
from ...simulator.definition import COMPILED, PYTHON, TRANSLATED, Model, check_names, default_estimands
from ...simulator.estimands.asking import asked_objective, check_some_vary, chosen_texts
from ...simulator.estimands.expression import find_name, parse_all, texts_asked
from ...simulator.results.arranging import arranged, every_mean, variables_of
from ...simulator.results.forms import ARRAY, TEXT, UNNAMED, UNSEEN, Form, Forms
from ...simulator.results.layout import Layout
from ...store.plan import REAL_CLOCKS
from ...streams.draw_sites import draw_sites


def declared_forms(model: Model) -> Forms:
    """What is known of the results before the model has run."""
    if not model.declared and model.outputs[0] not in model.axes:
        return {model.outputs[0]: Form(UNNAMED)}
    return with_axes(model, dict.fromkeys(model.outputs, Form(UNSEEN)))


def with_axes(model: Model, forms: Forms) -> Forms:
    return {
        name: Form(ARRAY, axes=(len(model.axes[name]),), optional=form.optional, fixed=True)
        if name in model.axes
        else form
        for name, form in forms.items()
    }


def is_open(model: Model) -> bool:
    """Whether the model may name its own results."""
    return not (model.declared or model.moments)


def _has_estimands(model: Model) -> bool:
    return model.estimands != default_estimands([*model.outputs, *model.tallies], model.controls)


def estimands_of(model: Model, forms: Forms, options: RunOptions) -> dict[str, str]:
    """`--estimand NAME` may also pick one of the model's own. Whatever is required is estimated too."""
    offered = model.estimands if _has_estimands(model) else every_mean(forms, model.tallies, model.controls)
    variables = [*variables_of(forms), *model.tallies]
    return with_required(chosen_texts(options.estimand or offered, offered, variables), options.require or (), offered)


def with_asked_texts(model: Model, forms: Forms, options: RunOptions) -> Forms:
    """A text that an estimand asks about has its column from the start, however rare it is."""
    forms = dict(forms)
    for text in estimands_of(model, forms, options).values():
        for asked, label in texts_asked(text):
            name = list(forms)[find_name(asked, list(forms), "output")]
            if forms[name].kind in (TEXT, UNSEEN, UNNAMED):
                labels = tuple(dict.fromkeys([*forms[name].labels, label]))
                forms[name] = forms[name]._replace(kind=TEXT, labels=labels, zeros=True)
    return forms


def numbers_in(forms: Forms) -> list[str]:
    return [output for name, form in forms.items() for output in form.outputs(name)]


def has_all_names(model: Model, forms: Forms, options: RunOptions, settings: Collection[str]) -> bool:
    """Whether these results hold every name that the model and the options speak of."""
    try:
        check_names(model, list(forms))
        forms = with_asked_texts(model, forms, options)
        estimands = estimands_of(model, forms, options)
        parse_all(estimands, [*variables_of(forms), *model.tallies], settings=settings)
        objective_of(estimands, options, settings)
        clock_of(numbers_in(forms), options.clock or REAL_CLOCKS[0])
    except InputError:
        return False
    return True


def clock_of(outputs: list[str], name: str) -> str:
    clocks = [*REAL_CLOCKS, *outputs]
    clock = clocks[find_name(name, clocks, "clock")]
    if clock in REAL_CLOCKS and clock in outputs:
        raise InputError(f"{clock!r} is both a real clock and an output of the model: rename the output")
    return clock


def objective_of(estimands: dict[str, str], options: RunOptions, settings: Collection[str]) -> tuple[str, bool] | None:
    objective = asked_objective(options.minimize, options.maximize, estimands, settings)
    check_objective(objective is not None, options.require or ())
    return objective


def _sites(model: Model) -> list[str]:
    if model.kind != TRANSLATED:
        return list(draw_sites(model.function, plain=model.kind == PYTHON)) if model.kind in (COMPILED, PYTHON) else []
    from ...compiler.translation.sites import draw_sites_of

    return list(draw_sites_of(model.function))


def _controls(model: Model, options: RunOptions) -> tuple[list[str], list[str]]:
    if not options.controls:
        return [], []
    if model.series:
        raise InputError("--controls needs independent replications, and a series has none: leave it out")
    if options.overrun not in (None, "finish"):
        raise InputError("--controls needs --overrun finish, without which a control's mean is not zero")
    sites = _sites(model)
    if not sites and not model.controls:
        what = f"--controls finds no draw from rng in {model.name}"
        remedy = "list outputs whose mean is zero in its `controls`"
        raise NotCompiled(what, remedy) if model.is_users_python else InputError(f"{what}: {remedy}")
    return list(model.controls), sites


def layout_of(
    model: Model, forms: Forms, texts: dict[str, str], cuts: bool, options: RunOptions, settings: Collection[str]
) -> Layout:
    check_names(model, list(forms))
    skips = model.skips if options.missing is None else options.missing == "skip"
    controls, sites = _controls(model, options)
    cuts = cuts and not skips  # a time average has no meaning where part of the time has no value
    first = Layout(
        outputs=[],
        moments=list(model.moments) if cuts else [],
        cuts=cuts,
        tallies=list(model.tallies),
        curves=model.axes,
        skips=skips,
        controls=controls,
        sites=sites,
        every_mean=not (options.estimand or _has_estimands(model)),
        not_estimated=list(model.controls),
    )
    layout = arranged(first, forms, texts, model.series, settings)
    if texts:
        check_some_vary(parse_all(texts, layout.variables, settings=settings), layout.variables)
    return layout
