"""Copy each flag's help into the docstrings of the functions that take it as a keyword.

python scripts/write_docstrings.py

An editor reads a docstring from the source, so the text must stand there. Run this after changing an option's help or
a signature; tests/api/test_docstrings.py fails until then. The entries under `Args:` that are no flag's are kept.
"""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

import parallel_regen as pr
from parallel_regen import cli
from parallel_regen.cli.help_pages import Flag
from parallel_regen.options.declaring import options_of
from parallel_regen.options.slurm import SlurmOptions

WIDTH = 120
# Each function, with the command whose flags are its keywords.
COMMANDS: dict[Callable[..., Any], str] = {
    pr.run: "run",
    pr.study: "study",
    pr.submit: "submit",
    pr.analyze: "analyze",
    pr.occupancy: "occupancy",
    pr.reproduce: "reproduce",
    pr.Run.report: "report",
    pr.Run.replay: "replay",
    pr.Run.resume: "resume",
    pr.Run.resubmit: "resume",
}
# The section runs up to the blank line before `Returns:` or `Raises:`.
ARGS = re.compile(r"^(?P<indent> +)Args:\n(?P<entries>.*?)(?=\n +(?:Returns|Raises):$)", re.MULTILINE | re.DOTALL)


def _wrapped(text: str, indent: str) -> str:
    lines = textwrap.wrap(text, WIDTH, initial_indent=indent, subsequent_indent=indent + "    ", break_on_hyphens=False)
    return "\n".join(lines) + "\n"


def _slurm_entry(helps: dict[str, str], indent: str) -> str:
    keys = [_wrapped(f"- `{name}`: {helps[name]}", indent + "    ") for name in options_of(SlurmOptions)]
    heading = _wrapped("slurm: How to submit it, by these keys, which override a job file's [slurm] table:", indent)
    return heading + "\n" + "".join(keys)


def _entries(function: Callable[..., Any], present: str, indent: str) -> str:
    """An entry for each parameter, in the signature's order. `present` is the section as it stands."""
    entries = {entry[1]: entry[0] for entry in re.finditer(rf"(?m)^{indent}\**(\w+): .*\n(?:{indent} .*\n)*", present)}
    flags = cli.command.commands[COMMANDS[function]].params
    helps = {flag.name: flag.docstring for flag in flags if isinstance(flag, Flag)}
    entries |= {name: _wrapped(f"{name}: {text}", indent) for name, text in helps.items()}
    if function is pr.submit:
        entries["slurm"] = _slurm_entry(helps, indent)
    return "".join(entries.get(name, "") for name in inspect.signature(function).parameters)


def rewritten_files() -> dict[Path, str]:
    """The text that each file should have."""
    texts: dict[Path, str] = {}
    for function in COMMANDS:
        path = Path(inspect.getfile(function))
        source = inspect.getsource(function)
        section = ARGS.search(source)
        if section is None:
            raise SystemExit(
                f"the docstring of {function.__qualname__} needs `Args:`, and then `Returns:` or `Raises:`"
            )
        start, end = section.span("entries")
        entries = _entries(function, section["entries"], section["indent"] + "    ")
        text = texts.get(path) or path.read_text(encoding="utf-8")
        texts[path] = text.replace(source, source[:start] + entries + source[end:])
    return texts


if __name__ == "__main__":
    for file, content in rewritten_files().items():
        file.write_text(content, encoding="utf-8")
