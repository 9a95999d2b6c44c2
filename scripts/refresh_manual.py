"""Follow the manual's pages as a reader would, and write their real output and pictures into them.

python scripts/refresh_manual.py [PAGE...]

The tests follow the same pages, and fail where one is stale. A page is read like this:

- A block whose first line is `# NAME.py` or `# NAME.toml` is saved as that file.
- Any other `sh` or `python` block is run.
- A `text` block straight after one that is run shows its standard output, and then its warnings.
- A picture `pictures/FOLDER/NAME.png` is the file `FOLDER/NAME.png` that the page's commands write.

So a page gives a seed, and reads no real clock, wherever it shows output.

The commands that wait for Slurm need root and a Slurm installation. Without those, their output is left as it is.
"""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

import private_slurm

ROOT = Path(__file__).resolve().parents[1]
GUIDES = [
    f"docs/{name}.md"
    for name in ("controls", "data", "distributions", "python", "r", "sampling", "scenarios", "studies", "uncertainty")
]
PAGES = ["README.md", "docs/tutorial.md", *GUIDES]

_BLOCK = re.compile(
    r"^```(?P<language>\w+)\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<output>.*?)^```\n)?",
    re.MULTILINE | re.DOTALL,
)
_PICTURE = re.compile(r"\]\((?:docs/)?pictures/([^)]+)\)")
# A warning that quotes the user's line goes on with its remedies.
_WARNING = re.compile(r"^warning \[.*\n(?:  File .*\n(?:.+\n)*?Or .*\n)?", re.MULTILINE)
_SET_UP = re.compile(r"^(sh scripts/|pip install|\. \.venv).*$", re.MULTILINE)  # .ci/run does these
# The same pixel may be shaded a little otherwise on another processor. A changed digit or line differs by far more.
_SHADES = 48


@dataclass(frozen=True)
class Output:
    """What a page shows under a command, and what the command printed."""

    span: tuple[int, int]  # of `shown` in the page
    shown: str
    printed: str


@dataclass(frozen=True)
class Picture:
    """A picture in the manual, and the one that the page's commands drew."""

    shown: Path
    drawn: Path

    def is_stale(self) -> bool:
        if not self.shown.exists():
            return True
        shown, drawn = (np.asarray(Image.open(path).convert("RGB"), int) for path in (self.shown, self.drawn))
        return shown.shape != drawn.shape or bool(np.abs(shown - drawn).max() > _SHADES)

    def refresh(self) -> None:
        """Save it with a palette, which makes it a third of the size."""
        self.shown.parent.mkdir(parents=True, exist_ok=True)
        image = Image.open(self.drawn).convert("RGB")
        image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(self.shown, optimize=True)


def _run(language: str, code: str) -> str:
    """The output, with the working directory replaced by a reader's."""
    command = ["bash", "-ec", _SET_UP.sub("", code)] if language == "sh" else [sys.executable, "-c", code]
    environment = os.environ | {"COLUMNS": "120"}  # the tables follow the terminal's width
    done = subprocess.run(command, env=environment, input="", capture_output=True, text=True, timeout=180)
    if done.returncode:
        raise RuntimeError(f"exit code {done.returncode} from\n{code}\n{done.stdout}{done.stderr}")
    warnings = dict.fromkeys(_WARNING.findall(done.stderr))  # one given before a run is repeated after it
    printed = "".join([done.stdout, "\n", *warnings]).strip("\n") + "\n"
    return printed.replace(os.getcwd(), "/home/you/work")


def follow(page: str, slurm: bool = True) -> list[Output]:
    """Do what the page says, in the working directory. Without `slurm`, stop at the first command that waits for it."""
    shutil.copytree(ROOT / "jobs", "jobs")
    outputs = []
    for block in _BLOCK.finditer((ROOT / page).read_text()):
        if "--wait" in block["code"] and not slurm:
            break
        if file_name := re.match(r"# (\S+\.(?:py|toml))\n", block["code"]):
            Path(file_name[1]).write_text(block["code"])
        elif block["language"] in ("sh", "python"):
            printed = _run(block["language"], block["code"])
            if block["output"] is not None:
                outputs.append(Output(block.span("output"), block["output"], printed))
    return outputs


def pictures(page: str) -> list[Picture]:
    """Those of a page that has just been followed in the working directory."""
    names = _PICTURE.findall((ROOT / page).read_text())
    return [Picture(ROOT / "docs/pictures" / name, Path(name)) for name in names]


def refresh(page: str, slurm: bool) -> None:

    text = (ROOT / page).read_text()
    for output in reversed(follow(page, slurm)):
        start, end = output.span
        text = text[:start] + output.printed + text[end:]
    (ROOT / page).write_text(text)
    for picture in pictures(page):
        if picture.is_stale():
            picture.refresh()


@contextlib.contextmanager
def _slurm_if_needed(page: str, folder: Path) -> Iterator[bool]:
    """Yields whether a private Slurm is running."""
    if "--wait" not in (ROOT / page).read_text():
        yield False
    elif reason := private_slurm.unavailable():
        print(f"{reason}, so the output of the commands that wait for Slurm is left as it is")
        yield False
    else:
        with private_slurm.cluster(folder) as configuration:
            os.environ["SLURM_CONF"] = str(configuration)
            yield True
            del os.environ["SLURM_CONF"]


def main() -> None:
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for page in sys.argv[1:] or PAGES:
        print(page, flush=True)
        with (
            tempfile.TemporaryDirectory() as folder,
            contextlib.chdir(folder),
            _slurm_if_needed(page, Path(folder, "slurm")) as slurm,
        ):
            refresh(page, slurm)


if __name__ == "__main__":
    main()
