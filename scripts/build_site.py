"""Build the manual as a site: python scripts/build_site.py

It needs the extra `docs`, and fails on any warning, broken link or broken anchor. The pages are written to be read in
the repository, so Zensical makes the site from a copy with these changes:

- README.md becomes the home page, and CHANGELOG.md a page.
- Any other file or folder outside docs/ that a page links to gets a page that shows it, since a site cannot link out to
  a repository that has no address.
- Two comments, which the repository's reader does not see, become the reference of `pr.__all__` and of the commands.
- The gallery's pages join the navigation, in the order in which its index links to them.
"""

from __future__ import annotations

import inspect
import os
import re
import shutil
import subprocess
import sys
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path

import click

import parallel_regen as pr
from parallel_regen.cli import command as program

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
BUILD = ROOT / "build" / "manual"

_TOP_PAGES = {ROOT / "README.md": "index.md", ROOT / "CHANGELOG.md": "changelog.md"}
_CODE_OR_LINK = re.compile(
    r"^(?P<fence>```+).*?^(?P=fence)|`[^`\n]*`|\]\((?P<target>[^)#:\s]+)(?P<anchor>#[^)]*)?\)", re.M | re.S
)
_DOCSTRING_WARNING = re.compile(r"^(griffe|mkdocs\w+): ", re.MULTILINE)  # --strict lets these pass
_LANGUAGES = {".sbatch": "bash", ".f90": "fortran", ".h": "c", ".ipynb": "json", "": "text"}


def _entry(name: str) -> str:
    """What asks mkdocstrings for a name's reference. A Model's methods serve only the engine, so they are left out."""
    options = "\n    options:\n      members: false" if name == "Model" else ""
    return f"::: parallel_regen.{name}{options}"


def python_reference() -> str:
    """An entry for each public name, with the functions first."""
    names = [name for name in pr.__all__ if name != "__version__"]
    classes = [name for name in names if inspect.isclass(getattr(pr, name))]
    errors = [name for name in classes if issubclass(getattr(pr, name), BaseException)]
    sections = {
        "Functions": [name for name in names if name not in classes],
        "Classes": [name for name in classes if name not in errors],
        "Errors": errors,
    }
    parts = []
    for title, members in sections.items():
        parts += [f"## {title}", *map(_entry, members)]
    return "\n\n".join(parts)


def _as_markdown(help_text: str) -> str:
    """With each flag set as code."""
    return re.sub(r"`([^`]*)`|(--[a-z][-a-z]*)", lambda code: f"`{code[1] or code[2]}`", help_text)


def _description(help_text: str) -> Iterator[str]:
    for paragraph in inspect.cleandoc(help_text).split("\n\n"):
        if paragraph.startswith("\b\n"):  # click's mark for lines that are kept as they are
            yield f"```text\n{textwrap.dedent(paragraph[2:])}\n```"
        else:
            yield _as_markdown(paragraph)


def _option_tables(context: click.Context) -> Iterator[str]:
    """A table for each of the headings that `--help` has."""
    tables: dict[str, list[str]] = {}
    for option in context.command.params:
        if isinstance(option, click.Option) and (record := option.get_help_record(context)):
            usage, meaning = record
            rows = tables.setdefault(getattr(option, "heading", "Options"), [])
            rows.append(f"| `{usage}` | {_as_markdown(meaning)} |")
    for heading, rows in tables.items():
        yield "\n".join([f"| {heading} | |", "|---|---|", *rows])


def command_reference() -> str:
    """The help of each command, as Markdown."""
    parts = []
    for name, command in program.commands.items():
        if command.hidden:
            continue
        context = click.Context(command, info_name=name)
        usage = " ".join(["parallel-regen", name, *command.collect_usage_pieces(context)])
        parts += [f"## `{name}`", f"```text\n{usage}\n```", *_description(command.help or "")]
        parts += [*_option_tables(context), *_description(command.epilog or "")]
    return "\n\n".join(parts)


REFERENCES: dict[str, Callable[[], str]] = {
    "<!-- the site adds the reference of every public name here -->": python_reference,
    "<!-- the site adds the reference of every command here -->": command_reference,
}


def with_references(markdown: str) -> str:
    for comment, reference in REFERENCES.items():
        if comment in markdown:
            markdown = markdown.replace(comment, reference())
    return markdown


def _address(path: Path) -> str:
    """The place on the site of a file or folder of the repository."""
    if path in _TOP_PAGES:
        return _TOP_PAGES[path]
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    visible = [part.lstrip(".") for part in path.relative_to(ROOT).parts]  # a site leaves out hidden names
    return "/".join(["source", *visible]) + ".md"


def linked(markdown: str, folder: Path) -> list[Path]:
    """The files and folders that a page in this folder links to."""
    return [(folder / link["target"]).resolve() for link in _CODE_OR_LINK.finditer(markdown) if link["target"]]


def _relinked(markdown: str, folder: Path, address: str) -> str:
    """A page from this folder of the repository, with links that work from this address on the site."""

    def on_site(link: re.Match[str]) -> str:
        if not link["target"]:
            return link[0]
        target = _address((folder / link["target"]).resolve())
        return f"]({os.path.relpath(target, Path(address).parent)}{link['anchor'] or ''})"

    return _CODE_OR_LINK.sub(on_site, markdown)


def _is_text(path: Path) -> bool:
    return b"\0" not in path.read_bytes()


def _showing(path: Path) -> str:
    """The Markdown of the page for a file or folder outside docs/. Its links start from the folder that holds it."""
    head = f"---\nsearch:\n  exclude: true\n---\n\n# `{path.relative_to(ROOT)}`\n\n"
    if path.is_dir():
        entries = [entry for entry in sorted(path.iterdir()) if not entry.name.startswith((".", "__pycache__"))]
        readable = [entry for entry in entries if entry.is_dir() or _is_text(entry)]
        return head + "".join(f"- [`{entry.name}`]({path.name}/{entry.name})\n" for entry in readable)
    language = _LANGUAGES.get(path.suffix, path.suffix[1:])
    return f"{head}`````{language}\n{path.read_text().rstrip()}\n`````\n"


def _pages() -> dict[str, str]:
    """The Markdown of every page of the site, by its address."""
    pages = {}
    wanted = [*_TOP_PAGES, *DOCS.rglob("*.md")]
    while wanted:
        path = wanted.pop()
        address = _address(path)
        if address in pages:
            continue
        if path in _TOP_PAGES or path.is_relative_to(DOCS):
            markdown = with_references(path.read_text())
        else:
            markdown = _showing(path)
        pages[address] = _relinked(markdown, path.parent, address)
        for target in linked(markdown, path.parent):
            if not target.exists():
                sys.exit(f"{path} links to {target}, which does not exist")
            if not target.is_relative_to(DOCS):
                wanted.append(target)
    return pages


def _configuration() -> str:
    """mkdocs.yml, with all the gallery's pages in place of its index."""
    gallery = DOCS / "gallery"
    index = gallery / "index.md"
    ordered = dict.fromkeys([index, *linked(index.read_text(), gallery), *sorted(gallery.glob("*.md"))])
    pages = [_address(path) for path in ordered if path.parent == gallery and path.suffix == ".md"]
    return (ROOT / "mkdocs.yml").read_text().replace("[gallery/index.md]", f"[{', '.join(pages)}]")


def main() -> None:
    shutil.rmtree(BUILD, ignore_errors=True)
    shutil.copytree(DOCS, BUILD / "docs")
    for address, markdown in _pages().items():
        page = BUILD / "docs" / address
        page.parent.mkdir(parents=True, exist_ok=True)
        page.write_text(markdown)
    (BUILD / "mkdocs.yml").write_text(_configuration())
    command = [sys.executable, "-m", "zensical", "build", "--strict"]
    built = subprocess.run(command, cwd=BUILD, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    print(built.stdout, end="")
    if built.returncode or _DOCSTRING_WARNING.search(built.stdout):
        sys.exit("The site has warnings or errors")
    site = BUILD / "site"
    print(f"Open {site}/index.html. Its search needs a server: python -m http.server --bind 127.0.0.1 -d {site}")


if __name__ == "__main__":
    main()
