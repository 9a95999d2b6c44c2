"""A run on disk: finding its valid segments, and naming those that are damaged, foreign or missing."""

from __future__ import annotations

import contextlib
import json
import os
import secrets
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from .. import files
from ..cores import in_threads
from ..errors import Error, InputError
from . import notes, plan_file, segment
from .plan import Plan
from .segment import Segment, Unusable
from .writer import NAME, scope_of


@dataclass(frozen=True)
class Problem:
    path: Path
    reason: str
    code: str = "bad-segment"
    movable: bool = True

    def __str__(self) -> str:
        return f"segment {self.path} {self.reason}"


def _stem(path: Path) -> str:
    return match["stem"] if (match := NAME.fullmatch(path.name)) else path.name


def _version(path: Path) -> int:
    return int(match["version"]) if (match := NAME.fullmatch(path.name)) else 0


class RunFolder:
    """A run's folder, or the single file that `merge` made of one. With `task`, only what that array task needs."""

    def __init__(self, path: str | os.PathLike[str], task: int | None = None) -> None:
        self.path, self.task = Path(path), task
        self.merged = self.path.is_file()
        self._checked: dict[Path, tuple[tuple[int, ...], Segment]] = {}

    def plan(self) -> Plan:
        if not self.merged:
            return plan_file.load(self.path)
        try:
            return plan_file.from_text(segment.merged_texts(self.path)[0], self.path)
        except (Unusable, OSError) as error:
            raise InputError(f"{self.path} cannot be opened as a run: it {error}") from None

    def notes(self) -> notes.Notes:
        return notes.from_texts(segment.merged_texts(self.path)[1:]) if self.merged else notes.load(self.path)

    def _in_scope(self, name: str) -> bool:
        return self.task is None or not name.startswith("task") or name.startswith(f"{scope_of(self.task)}-")

    def _listing(self, part: str, pattern: str) -> list[Path]:
        paths = (self.path / part).glob(pattern)
        return sorted(path for path in paths if self._in_scope(path.name) and not path.name.startswith("."))

    def _read(self, path: Path, plan: Plan) -> Segment:
        status = path.stat()
        stamp = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        if self._checked.get(path, ((), None))[0] != stamp:
            self._checked[path] = stamp, segment.read(path, plan)
        return self._checked[path][1]

    def _newest(self, versions: list[Path], plan: Plan) -> tuple[Segment | None, list[Problem]]:
        """The newest valid version of one segment. A live worker may replace it at any moment."""
        problems: list[Problem] = []
        for path in sorted(versions, key=_version, reverse=True):
            try:
                return self._read(path, plan), problems
            except Unusable as reason:
                problems.append(Problem(path, str(reason)))
            except OSError as error:
                if isinstance(error, FileNotFoundError) and not path.is_symlink():
                    return self.successor(path, plan), problems
                problems.append(Problem(path, f"cannot be read: {error.strerror or error}", movable=False))
        return None, problems

    def successor(self, path: Path, plan: Plan) -> Segment | None:
        """The version that replaced a segment. It begins with the same records."""
        later = [other for other in self._listing("segments", "*.h5") if _stem(other) == _stem(path) and other != path]
        return self._newest([other for other in later if _version(other) > _version(path)], plan)[0]

    def segments(self, plan: Plan) -> tuple[list[Segment], list[Problem]]:
        """The valid segments in the order of writing, and what is wrong with the others."""
        versions: dict[str, list[Path]] = {}
        for path in [self.path] if self.merged else self._listing("segments", "*.h5"):
            versions.setdefault(_stem(path), []).append(path)
        found = list(in_threads(lambda paths: self._newest(paths, plan), versions.values()))
        valid = sorted((one for one, _ in found if one), key=lambda one: (one.written, one.path))
        self._checked = {one.path: self._checked[one.path] for one in valid}
        problems = [problem for _, some in found for problem in some]
        for name in sorted(set(self._ledger())):
            if _stem(Path(name)) not in versions and self._in_scope(name):
                problems.append(Problem(self.path / "segments" / name, "is missing", "missing-segment", movable=False))
        return valid, problems

    def _ledger(self) -> Iterator[str]:
        for path in self._listing("ledgers", "*.json"):
            with contextlib.suppress(OSError, ValueError, TypeError):
                yield from map(str, json.loads(path.read_bytes()))

    def write_ledger(self, segments: list[Segment]) -> None:
        """List the segments, only so that one which goes missing can be named. Progress is never read from this."""
        names, scope = [one.path.name for one in segments], scope_of(self.task)
        older = [
            path for path in self._listing("ledgers", "*.json") if self.task is None or path.name.startswith("task")
        ]
        if sorted(names) == sorted(self._ledger()):
            return
        with contextlib.suppress(Error, OSError):
            files.make_folder(self.path / "ledgers")
            files.write_text(self.path / "ledgers" / f"{scope}-{secrets.token_hex(6)}.json", json.dumps(names))
            for path in older:
                path.unlink()

    def tidy(self, valid: list[Segment], problems: list[Problem]) -> None:
        """Move unusable segments to damaged/, and remove what killed writers left: old versions and temporary files."""
        for problem in problems:
            if problem.movable:
                files.make_folder(self.path / "damaged")
                with contextlib.suppress(FileNotFoundError):
                    problem.path.rename(self.path / "damaged" / f"{problem.path.name}.{secrets.token_hex(3)}")
        newest = {_stem(one.path): _version(one.path) for one in valid}
        for path in self._listing("segments", "*.h5"):
            if _version(path) < newest.get(_stem(path), 0):
                path.unlink(missing_ok=True)
        for path in (self.path / "segments").glob(".*.tmp"):
            with contextlib.suppress(OSError):
                if time.time() - path.stat().st_mtime > 3600:  # a younger one may have a live writer
                    path.unlink()
