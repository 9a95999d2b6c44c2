"""Parallel replications of stochastic simulations under a time budget, without parallel bias.

The names below are the whole public interface. They load on first use, so that `--help` stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__
from .errors import Error, InputError, Interrupted

if TYPE_CHECKING:
    from .api.analysing import analyze, occupancy, variance_parameter
    from .api.reproducing import reproduce
    from .api.running import run, study, submit
    from .api.stored_run import Run, open
    from .models.jackson import JacksonNetwork, jackson_model
    from .models.markov import MarkovChain, markov_model
    from .report.results import Results
    from .simulator.decorators import model, series
    from .simulator.external.declaration import get_include

_HOMES = {
    "simulator.decorators": ("model", "series"),
    "simulator.external.declaration": ("get_include",),
    "models.markov": ("MarkovChain", "markov_model"),
    "models.jackson": ("JacksonNetwork", "jackson_model"),
    "api.running": ("run", "study", "submit"),
    "api.stored_run": ("Run", "open"),
    "api.analysing": ("analyze", "occupancy", "variance_parameter"),
    "api.reproducing": ("reproduce",),
    "report.results": ("Results",),
}

__all__ = [
    "Error",
    "InputError",
    "Interrupted",
    "JacksonNetwork",
    "MarkovChain",
    "Results",
    "Run",
    "__version__",
    "analyze",
    "get_include",
    "jackson_model",
    "markov_model",
    "model",
    "occupancy",
    "open",
    "reproduce",
    "run",
    "series",
    "study",
    "submit",
    "variance_parameter",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
