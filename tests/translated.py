"""One function, translated and as its own Python, without the engine around it."""

import contextlib
import copy
import dataclasses
import inspect
import io
import math

import numpy as np

import parallel_regen as pr
from parallel_regen.compiler.compiled_loop import CompiledLoop
from parallel_regen.compiler.random.stream import new_stream
from parallel_regen.compiler.translation.script import Script
from parallel_regen.streams import addressed
from parallel_regen.streams.script_draws.redirecting import redirected


def defaults(function):
    return {name: parameter.default for name, parameter in inspect.signature(function).parameters.items()}


def _loop_around(entry):
    def last_of(first, count, arguments):
        rng = new_stream()
        for address in range(first, first + count - 1):
            addressed.point_at(rng, addressed.lane_key(1, 0), address)
            entry(rng, *arguments)
        addressed.point_at(rng, addressed.lane_key(1, 0), first + count - 1)
        return entry(rng, *arguments)

    return last_of


def translated(function):
    """A function that runs `count` replications from an address, and returns what the last one does."""
    script = Script(function, takes_rng=False, scenarios=[defaults(function)], sites=())
    arguments = script.arguments(defaults(function))
    loop = CompiledLoop(pr.model(function), _loop_around, (), script=script)
    loop.compile_for((0, 1, arguments))
    return lambda address, count=1: loop(address, count, arguments)


def in_python(function):
    redirect = redirected(function)

    def replicate(address):
        with redirect(addressed.generator(1, 0, address)), contextlib.redirect_stdout(io.StringIO()):
            return function(**copy.deepcopy(defaults(function)))

    return replicate


def flattened(result):
    if dataclasses.is_dataclass(result):
        result = vars(result)
    if hasattr(result, "values") and callable(result.values):
        result = list(result.values())
    if isinstance(result, tuple | list) or np.ndim(result):
        return [leaf for part in result for leaf in flattened(part)]
    return [math.nan if result is None else result]


def outcome(replicate, address):
    """What it returns, or the class of what it raises."""
    try:
        with np.errstate(all="ignore"):
            return flattened(replicate(address))
    except Exception as error:
        return type(error)
