"""One script, translated and as its own Python with its draws redirected, at the same addresses."""

from __future__ import annotations

import contextlib
import importlib.util
import io
import linecache
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import parallel_regen as pr
from parallel_regen.compiler.compiled_loop import CompiledLoop
from parallel_regen.compiler.random.stream import new_stream
from parallel_regen.compiler.translation.refusal import Untranslatable
from parallel_regen.compiler.translation.script import Script
from parallel_regen.errors import Error
from parallel_regen.streams import addressed
from parallel_regen.streams.script_draws.redirecting import redirected

from .comparison import ADDRESSES, SEED, Outcome, Result, Verdict, judge, outcome_of, result_at
from .generator import Program

_GIVING_UP = ("OverflowError", "ValueError")  # the only errors that compiled code may raise where Python does not
_ALWAYS_RAISES = "no replication can end without an error"


class _UncachedScript(Script):
    def key(self, extra: Any) -> None:
        return None


def compare_script(program: Program, folder: Path) -> Outcome:
    started = time.process_time()
    path = folder / f"script_{program.number}.py"
    path.write_text(program.source)
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        plain = _plain(program, path)
        expected = [result_at(plain, address) for address in range(ADDRESSES)]
        try:
            compiled = _compiled(program, path)
        except (Untranslatable, Error) as error:
            verdict = _judge_refusal(error, expected)
            return Outcome(program, verdict, _cause(error), Counter(), time.process_time() - started)
        results = [(result, result_at(compiled, address)) for address, result in enumerate(expected)]
    verdicts = [judge_strictly(*pair, path.name) for pair in results]
    return outcome_of(program, results, verdicts, time.process_time() - started)


def judge_strictly(plain: Result, compiled: Result, file_name: str) -> Verdict:
    """The class of an error counts too."""
    if not isinstance(compiled, str):
        return judge(plain, compiled, file_name)
    error = compiled.partition(":")[0]
    if isinstance(plain, str) and plain.startswith(f"{error}:"):
        return Verdict.BOTH_RAISE
    return judge((), compiled, file_name) if error in _GIVING_UP else Verdict.DIFFERS


def _judge_refusal(error: Exception, expected: list[Result]) -> Verdict:
    if not isinstance(error, Untranslatable):
        return Verdict.CRASHES  # the translation itself has raised
    if error.what != _ALWAYS_RAISES:
        return Verdict.REFUSED
    return Verdict.BOTH_RAISE if all(isinstance(result, str) for result in expected) else Verdict.DIFFERS


def _cause(error: Exception) -> str:
    """Refusals are counted by the first line."""
    if not isinstance(error, Untranslatable):
        return str(error)
    line = linecache.getline(*error.place).strip() if error.place else ""
    return "\n".join([error.what, f"at: {line}", str(error.__cause__ or "")]).strip()


def _model(path: Path) -> Any:
    """Each call loads the script afresh, so that its Python cannot change what is compiled."""
    spec = importlib.util.spec_from_file_location(path.stem, path)
    assert spec and spec.loader
    module = sys.modules[path.stem] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.model


def _plain(program: Program, path: Path) -> Callable[[int], Any]:
    model = _model(path)
    redirect = redirected(model)

    def replicate(address: int) -> Any:
        with redirect(addressed.generator(SEED, program.number, address)):
            return model(*program.settings)

    return replicate


def _loop_around(entry: Any) -> Callable[..., Any]:
    def replicate(lane: int, address: int, arguments: tuple[Any, ...]) -> Any:
        rng = new_stream()
        addressed.point_at(rng, addressed.lane_key(SEED, lane), address)
        return entry(rng, *arguments)

    return replicate


def _compiled(program: Program, path: Path) -> Callable[[int], Any]:
    model = _model(path)
    settings = dict(zip(("count", "rate"), program.settings, strict=True))
    script = _UncachedScript(model, takes_rng=False, scenarios=[settings], sites=())
    arguments = script.arguments(settings)
    loop = CompiledLoop(pr.model(model), _loop_around, (), script=script)
    loop.compile_for((program.number, 0, arguments))
    return lambda address: loop(program.number, address, arguments)
