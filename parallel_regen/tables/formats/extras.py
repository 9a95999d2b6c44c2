"""The libraries that only some forms of table need."""

from __future__ import annotations

import importlib
from types import ModuleType

from ...errors import InputError


def library(module: str, extra: str, where: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(
            f"reading {where} needs {package}, which is not installed: install the extra with "
            f"pip install 'parallel-regen[{extra}]', or just {package}, or save the table as CSV"
        ) from None
