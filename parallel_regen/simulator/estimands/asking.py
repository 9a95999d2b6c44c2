"""From the names that a user gives to the estimands that they mean, alike for a run and for an analysis."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from ...errors import InputError, unknown
from .expression import Estimand


def chosen_texts(asked: Mapping[str, str], offered: Mapping[str, str], variables: Collection[str]) -> dict[str, str]:
    """A bare name picks one of the `offered` estimands, unless it is also a variable's."""
    return {
        name: offered.get(text, text) if name == text and name not in variables else text
        for name, text in asked.items()
    }


def check_some_vary(estimands: Sequence[Estimand], variables: Sequence[str]) -> None:
    if estimands and all(g.is_exact for g in estimands):
        raise InputError(
            f"estimand {estimands[0].text!r} uses no output, and so leaves nothing to estimate: add one that uses "
            f"some of {', '.join(variables)}"
        )


def asked_objective(
    minimize: str | None, maximize: str | None, estimands: Collection[str], settings: Collection[str]
) -> tuple[str, bool] | None:
    """The estimand or numeric setting that says which scenario is best, and whether it is to be high."""
    if minimize and maximize:
        raise InputError("--minimize and --maximize exclude each other: keep one")
    if not (name := minimize or maximize):
        return None
    if name not in estimands and name not in settings:
        if not set(name).isdisjoint("(+*/"):
            raise InputError(f'the best is chosen by a name: give --estimand "goal = {name[:100]}", and then name goal')
        raise unknown("estimand", name, [*estimands, *settings])
    return name, bool(maximize)
