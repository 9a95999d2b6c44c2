"""Finding a stored run's model again, and deciding whether it is still the same one."""

from __future__ import annotations

from ..errors import InputError
from ..simulator import loading, streams
from ..simulator.model import Model
from ..store.folder import RunFolder
from ..store.plan import Plan


def stored_model(folder: RunFolder, plan: Plan, given: loading.Reference | None, *, strict: bool = True) -> Model:
    """A stored run's model. With `strict`, only if it would give the numbers that it gave before."""
    if plan.streams != streams.SCHEME:
        raise InputError(f"{folder.path} uses the random streams {plan.streams!r}: upgrade parallel_regen to run it")
    model = loading.reload(plan.model.origin, folder.path) if given is None else loading.load(given)
    if list(model.outputs) != plan.model.outputs or (strict and not same_source(model, plan)):
        raise InputError(
            f"the source of the model {plan.model.name} has changed since {folder.path} began, so its old and new "
            "replications would not be one sample: restore the source, or start a new run"
        )
    return model


def same_file(model: Model, plan: Plan) -> bool:
    """A model that was named by its file is held to all of that file. One from a script is not."""
    before, now = plan.model.origin.get("file_hash"), model.origin.get("file_hash")
    return not before or not now or before == now


def same_source(model: Model, plan: Plan) -> bool:
    before, now = plan.model.origin, model.origin
    if "built_in" in before and "built_in" in now:  # a built-in's numbers are part of the format
        return bool(before["built_in"] == now["built_in"])
    return same_file(model, plan) and loading.source_hash(model) == plan.model.source_hash
