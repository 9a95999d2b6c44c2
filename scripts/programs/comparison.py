"""One program, run compiled and as plain Python at the same addresses."""

from __future__ import annotations

import enum
import math
import re
import time
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import parallel_regen as pr
from parallel_regen.compiler.compiled_loop import CompiledLoop
from parallel_regen.compiler.random.draw_sums import tracking
from parallel_regen.errors import Error
from parallel_regen.streams import addressed

from .generator import DECORATOR, Program

SEED = 5  # of the streams. A program's lane is its number, so that no two draw the same numbers.
ADDRESSES = 40
TOLERANCE = 1e-9

Result = tuple[float, ...] | str  # the outputs, or the exception that was raised


class Verdict(enum.Enum):
    """Of an address or a program, from the best to the worst. A program has that of its worst address."""

    AGREES = "agree"
    BOTH_RAISE = "both raise"
    STOPS_AT_LINE = "compiled stops, naming the line"
    STOPS = "compiled stops, naming no line"
    REFUSED = "refused"
    DIFFERS = "SILENT DIFFERENCE"
    CRASHES = "CRASH"
    HANGS = "HANG"


FAILURES = (Verdict.DIFFERS, Verdict.CRASHES, Verdict.HANGS)


@dataclass(frozen=True)
class Outcome:
    program: Program
    verdict: Verdict
    detail: str  # why it was refused or stopped, or the first address that differs and its results
    addresses: Counter[Verdict] = field(default_factory=Counter)
    cpu_seconds: float = 0.0


def compare(program: Program, folder: Path) -> Outcome:
    started = time.process_time()
    path = folder / f"program_{program.number}.py"
    path.write_text(program.source)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        plain = _plain(program, path)
        try:
            compiled = _compiled(program, path)
        except Error as error:
            return Outcome(program, Verdict.REFUSED, str(error), cpu_seconds=time.process_time() - started)
        results = [(result_at(plain, address), result_at(compiled, address)) for address in range(ADDRESSES)]
    verdicts = [judge(*pair, path.name) for pair in results]
    return outcome_of(program, results, verdicts, time.process_time() - started)


def outcome_of(
    program: Program, results: Sequence[tuple[Result, Result]], verdicts: list[Verdict], cpu_seconds: float
) -> Outcome:
    worst = max(verdicts, key=list(Verdict).index)
    address = verdicts.index(worst)
    detail = _difference(program, address, *results[address]) if worst is Verdict.DIFFERS else str(results[address][1])
    return Outcome(program, worst, detail, Counter(verdicts), cpu_seconds)


def judge(plain: Result, compiled: Result, file_name: str) -> Verdict:
    if isinstance(compiled, str):
        if isinstance(plain, str):
            return Verdict.BOTH_RAISE
        return Verdict.STOPS_AT_LINE if re.search(rf'{re.escape(file_name)}"?, line \d', compiled) else Verdict.STOPS
    if isinstance(plain, str) or _unequal(plain, compiled):
        return Verdict.DIFFERS
    return Verdict.AGREES


def _unequal(plain: Sequence[float], compiled: Sequence[float]) -> list[int]:
    """The places of the outputs that differ. An inexact sum holds the sizes of its terms, so this suits it."""
    return [
        place
        for place, (one, other) in enumerate(zip(plain, compiled, strict=True))
        if not math.isclose(one, other, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
        and not (math.isnan(one) and math.isnan(other))
    ]


def _difference(program: Program, address: int, plain: Result, compiled: Result) -> str:
    lines = [
        f"seed {SEED}, lane {program.number}, replication {address}",
        f"Python:   {plain}",
        f"compiled: {compiled}",
    ]
    if not isinstance(plain, str) and not isinstance(compiled, str):
        lines.append(f"outputs that differ, counted from 0: {_unequal(plain, compiled)}")
    return "\n".join(lines)


def result_at(replicate: Callable[[int], Any], address: int) -> Result:
    try:
        return tuple(float(output) for output in replicate(address))
    except Exception as error:  # whatever the program raises is its result
        return " ".join([f"{type(error).__name__}: {error}", *getattr(error, "__notes__", ())])


def _model(source: str, path: Path) -> Any:
    names: dict[str, Any] = {"__name__": path.stem, "__file__": str(path)}
    exec(compile(source, path, "exec"), names)
    return names["model"]


def _plain(program: Program, path: Path) -> Callable[[int], Any]:
    """The helpers lose their decorators, so that numba has no part in it."""
    model = _model(program.source.replace(DECORATOR, ""), path)
    return lambda address: model(addressed.generator(SEED, program.number, address), *program.settings)


def _compiled(program: Program, path: Path) -> Callable[[int], Any]:
    new_stream, _ = tracking(())

    def build(model: Any) -> Callable[..., Any]:
        def replicate(lane: int, address: int, settings: tuple[float, ...]) -> Any:
            rng = new_stream()
            addressed.point_at(rng, addressed.lane_key(SEED, lane), address)
            return model(rng, *settings)

        return replicate

    # A shape that cannot be hashed keeps the code out of the cache, on disk and in memory.
    loop = CompiledLoop(pr.model(_model(program.source, path)), build, (object(),))
    loop.compile_for((program.number, 0, program.settings))
    return lambda address: loop(program.number, address, program.settings)
