"""For a law that does arithmetic on its parameters, which may be numbers, lists or arrays."""

from __future__ import annotations

from typing import Any

import numpy as np

NUMBER = (int, float, np.generic)


def numeric(parameter: Any) -> Any:
    if isinstance(parameter, NUMBER):
        return parameter
    return np.asarray(parameter)


def size_for(size: Any, parameters: Any) -> Any:
    """Without a size, each item of the parameters gets a draw of its own. Give their sum, for its shape."""
    if size is None:  # noqa: SIM102
        if isinstance(parameters, np.ndarray):
            return parameters.shape
    return size


def require(holds: Any) -> None:
    if isinstance(holds, np.ndarray):
        holds = holds.all()
    if not holds:
        raise ValueError("a parameter of the distribution is outside its domain")
