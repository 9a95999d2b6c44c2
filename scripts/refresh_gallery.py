"""Run the gallery's pages, and write their output and pictures anew: python scripts/refresh_gallery.py [NAME ...]

A page of docs/gallery is followed as a reader would follow it:

- A block whose first line is `# NAME.py` or that follows "as `NAME.csv`:" is saved as that file.
- Each line of an `sh` block is run, and a `text` block gets what the block before it printed, warnings included.
- The picture PAGE-FIGURE.png is the file FIGURE.png that the page's `report` command saves.

A notebook is executed in a kernel, and its page is made from it. The prose is never changed, so read the answers again
afterwards: tests/manual/test_gallery.py checks their numbers.
"""

import base64
import contextlib
import io
import os
import re
import shlex
import sys
import tempfile
from pathlib import Path
from unittest import mock

import nbclient
import nbformat
from PIL import Image
from traitlets.config import Config

from parallel_regen.cli import command

GALLERY = Path(__file__).parents[1] / "docs" / "gallery"
NOTEBOOKS = sorted(path.stem for path in GALLERY.glob("*.ipynb"))
PAGES = sorted({path.stem for path in GALLERY.glob("*.md")} - {"index", *NOTEBOOKS})
_BLOCK = re.compile(r"(?:as `(?P<table>\w+\.csv)`:\n\n)?^```(?P<language>\w+)\n(?P<text>.*?)^```", re.M | re.S)
_TERMINAL = {"COLUMNS": "100"}


def _printed(line: str) -> str:
    """What a command prints, apart from its progress. It runs in this process, which saves the imports."""
    program, *words = shlex.split(line)
    assert program == "parallel-regen", line
    if words[0] == "run":
        words.append("--quiet")
    output = io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(output), mock.patch.dict(os.environ, _TERMINAL):
        command.main(words, standalone_mode=False)
    return output.getvalue()


def follow(name: str, *, draw: bool) -> str:
    """The page with fresh output. It works in the current folder, and runs `report` only if it is to draw."""
    page = (GALLERY / f"{name}.md").read_text()
    fresh = ""
    copied = 0
    printed = ""
    for block in _BLOCK.finditer(page):
        text = block["text"]
        if block["table"]:
            Path(block["table"]).write_text(text)
        elif block["language"] == "python":
            Path(text.splitlines()[0].removeprefix("# ")).write_text(text)
        elif block["language"] == "sh":
            lines = text.replace("\\\n", "").splitlines()
            printed = "".join(_printed(line) for line in lines if draw or not line.startswith("parallel-regen report"))
        else:
            fresh += page[copied : block.start("text")] + printed
            copied = block.end("text")
    return fresh + page[copied:]


def executed(name: str) -> nbformat.NotebookNode:
    """The notebook with fresh output. Its kernel works in the current folder."""
    notebook = nbformat.read(GALLERY / f"{name}.ipynb", as_version=4)
    no_ports = Config({"KernelManager": {"transport": "ipc"}})
    nbclient.NotebookClient(notebook, timeout=180, record_timing=False, config=no_ports).execute()
    notebook.metadata.language_info = {"name": "python"}  # without the version, which differs between machines
    return notebook


def page_of(name: str, notebook: nbformat.NotebookNode) -> tuple[str, dict[str, bytes]]:
    """A notebook as Markdown, and its pictures. A cell that draws has `figure` and `alt` in its metadata."""
    parts = [f"<!-- scripts/refresh_gallery.py makes this page from {name}.ipynb. Edit the notebook. -->"]
    pictures = {}
    for cell in notebook.cells:
        parts.append(cell.source if cell.cell_type == "markdown" else f"```python\n{cell.source}\n```")
        for output in cell.get("outputs", []):
            content = output.get("data") or {"text/plain": output.text}
            if "image/png" in content:
                file = f"{name}-{cell.metadata.figure}.png"
                pictures[file] = base64.b64decode(content["image/png"])
                parts.append(f"![{cell.metadata.alt}]({file})")
            else:
                parts.append(f"```text\n{content['text/plain'].rstrip()}\n```")
    return "\n\n".join(parts) + "\n", pictures


def _smaller(png: bytes) -> bytes:
    """With a palette, a plot takes a third of the room."""
    content = io.BytesIO()
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(content, "png", optimize=True)
    return content.getvalue()


def refresh_page(name: str) -> None:
    page = follow(name, draw=True)
    (GALLERY / f"{name}.md").write_text(page)
    for file in re.findall(rf"\]\({name}-([-\w]+\.png)\)", page):
        (GALLERY / f"{name}-{file}").write_bytes(_smaller(Path("figures", file).read_bytes()))


def refresh_notebook(name: str) -> None:
    notebook = executed(name)
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if png := output.get("data", {}).get("image/png"):
                output.data["image/png"] = base64.b64encode(_smaller(base64.b64decode(png))).decode()
    nbformat.write(notebook, GALLERY / f"{name}.ipynb")
    page, pictures = page_of(name, notebook)
    (GALLERY / f"{name}.md").write_text(page)
    for file, png in pictures.items():
        (GALLERY / file).write_bytes(png)


if __name__ == "__main__":
    for name in sys.argv[1:] or PAGES + NOTEBOOKS:
        refresh = refresh_notebook if name in NOTEBOOKS else refresh_page
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            refresh(name)
