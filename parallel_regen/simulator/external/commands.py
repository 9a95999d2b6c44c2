"""What both kinds of executable share: the command, the text of a seed or a setting, and the line of outputs."""

from __future__ import annotations

import json
import os
import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...durations import seconds
from ...errors import InputError

FIELD = re.compile(r"\{\{|\}\}|\{(\w+)\}")
SEEDS = {"seed": 63, "seed31": 31}  # the fields for a seed, with its bits


def fields_of(template: Any) -> set[str]:
    if not isinstance(template, list | tuple) or not template or not all(isinstance(word, str) for word in template):
        raise InputError(
            '[model] command must be a list of text arguments, like ["./queue", "{seed}"]: no shell is used'
        )
    return {name for word in template for name in FIELD.findall(word) if name}


def filled(template: Sequence[str], values: Mapping[str, str]) -> list[str]:
    return [FIELD.sub(lambda field: values[field[1]] if field[1] else field[0][0], word) for word in template]


def sources_of(template: Sequence[str], base: Path) -> list[str]:
    """The program if it is the user's own, and a script that an interpreter is given, count as the model's source."""
    if not shutil.which(base / template[0] if os.sep in template[0] else template[0]):
        raise InputError(f"cannot find the executable {template[0]!r}: give its path from {base}, like ./{template[0]}")
    candidates = [word for word in template[:2] if word != template[0] or not os.path.isabs(word)]
    return [word for word in candidates if os.path.isfile(base / word)]


def name_of(template: Sequence[str], sources: Sequence[str]) -> str:
    return Path(sources[-1] if sources else template[0]).stem


def timeout_of(table: Mapping[str, Any]) -> float | None:
    return seconds(table["timeout"], "timeout") if "timeout" in table else None


def seeds_from(rng: np.random.Generator) -> dict[str, str]:
    draw = int(rng.bit_generator.random_raw())
    return {name: str(max(1, draw >> 64 - bits)) for name, bits in SEEDS.items()}


def text_of(setting: Any) -> str:
    if isinstance(setting, np.ndarray):
        return ",".join(map(text_of, setting.ravel().tolist()))
    return str(setting).lower() if isinstance(setting, bool) else str(setting)


def read_outputs(text: str, outputs: tuple[str, ...]) -> tuple[float, ...]:
    """The outputs on the last line: numbers in order, `name=value` pairs, or a JSON object."""
    line = text.splitlines()[-1].strip() if text else ""
    try:
        if line.startswith("{") or "=" in line:
            named = json.loads(line) if line[0] == "{" else dict(re.findall(r"([^\s=,;]+)\s*=\s*([^\s,;]+)", line))
            words = [named[name] for name in outputs]
        else:
            words = re.split(r"[\s,;]+", line)
        values = tuple(float(word.upper().replace("D", "E") if isinstance(word, str) else word) for word in words)
    except (ValueError, KeyError, TypeError, RecursionError):
        values = ()
    if len(values) != len(outputs):
        raise ValueError(f"printed {line[:200]!r} as its outputs, not one number each for {', '.join(outputs)}")
    return values
