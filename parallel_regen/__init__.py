"""Parallel replications of stochastic simulations under a time budget, without parallel bias.

Mark a function with `model` or `series`, give it to `run`, and call `analyze` on the `Run` that comes back. The names
in `__all__` are the whole public interface. Their examples all follow `import parallel_regen as pr`.

Examples:
    >>> import parallel_regen as pr
    >>> run = pr.run("mm1", set={"arrival": 0.5}, replications=10_000, seed=1)
    >>> round(run.analyze().estimate().value, 1)
    1.0
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._version import __version__
from .errors import Error, InputError, Interrupted

# The other names load on first use, so that `--help` stays quick. These imports are for editors and type checkers.
if TYPE_CHECKING:
    from .analysis.results.result_types import Curve, Estimate, Selection
    from .api.analysing import analyze, occupancy, variance_parameter
    from .api.reproducing import reproduce
    from .api.running import run, study, submit
    from .api.stored_run import Run, open
    from .backends.slurm.queueing import Submission
    from .models.jackson import JacksonNetwork, jackson_model
    from .models.markov import MarkovChain, markov_model
    from .notices import Notice
    from .report.results import Results
    from .simulator.decorators import model, series
    from .simulator.definition import Model
    from .simulator.external.declaration import get_include

_HOMES = {
    "simulator.decorators": ("model", "series"),
    "simulator.definition": ("Model",),
    "simulator.external.declaration": ("get_include",),
    "models.markov": ("MarkovChain", "markov_model"),
    "models.jackson": ("JacksonNetwork", "jackson_model"),
    "api.running": ("run", "study", "submit"),
    "api.stored_run": ("Run", "open"),
    "api.analysing": ("analyze", "occupancy", "variance_parameter"),
    "api.reproducing": ("reproduce",),
    "report.results": ("Results",),
    "analysis.results.result_types": ("Curve", "Estimate", "Selection"),
    "notices": ("Notice",),
    "backends.slurm.queueing": ("Submission",),
}

__all__ = [
    "Curve",
    "Error",
    "Estimate",
    "InputError",
    "Interrupted",
    "JacksonNetwork",
    "MarkovChain",
    "Model",
    "Notice",
    "Results",
    "Run",
    "Selection",
    "Submission",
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


if not TYPE_CHECKING:  # a type checker that saw this would accept any name, even a misspelt one

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
