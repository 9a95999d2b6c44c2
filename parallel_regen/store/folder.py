"""A run on disk: finding its valid segments, and naming those that are damaged, foreign or missing."""

from __future__ import annotations

import contextlib
import functools
import json
import os
import re
import secrets
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from .. import files
from ..cores import in_threads
from ..errors import Error, InputError
from . import notes, plan_file, segment
from .plan import Plan
from .segment import Segment, Unusable
from .writer import NAME, scope_of

_VERSIONS_AHEAD = 200  # the checkpoints by which a listing may lag
_ABANDONED_SECONDS = 3600  # a younger temporary file may have a live writer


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


class Checked(NamedTuple):
    stamp: tuple[int, ...]  # by which a file is known to be unchanged
    segment: Segment


def _stamp(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def checked(path: Path, plan: Plan) -> Checked | None:
    """For a helper in another process. After any trouble, the folder reads the file itself and says what is wrong."""
    with contextlib.suppress(Unusable, OSError):
        return Checked(_stamp(path), segment.read(path, plan))
    return None


class RunFolder:
    """A run's folder, or the single file that `merge` made of one. With `task`, only what that array task needs.

    A network file system's listings lag, so a segment that a worker or a ledger names is opened by that name.
    """

    def __init__(self, path: str | os.PathLike[str], task: int | None = None) -> None:
        self.path = Path(path)
        self.task = task
        self.merged = files.retrying(self.path.is_file)
        self.helpers: Callable[[list[Path]], list[Checked | None]] | None = None  # they check segments side by side
        self._checked: dict[Path, Checked] = {}
        self._expected: dict[str, Path] = {}  # by stem

    def plan(self) -> Plan:
        if not self.merged:
            return plan_file.load(self.path)
        try:
            return plan_file.from_text(self._merged_texts()[0], self.path)
        except (Unusable, OSError) as error:
            raise InputError(f"{self.path} cannot be opened as a run: it {error}") from None

    def _merged_texts(self) -> tuple[str, str]:
        return files.retrying(lambda: segment.merged_texts(self.path))

    def notes(self) -> notes.Notes:
        if self.merged:
            return notes.from_texts(self._merged_texts()[1:])
        return files.retrying(lambda: notes.load(self.path))

    def expect(self, names: Iterable[str]) -> None:
        """Take note of the file names of segments that have been saved."""
        for name in filter(NAME.fullmatch, names):
            path = self.path / "segments" / name
            self._expected[_stem(path)] = max(path, self._expected.get(_stem(path), path), key=_version)

    def _in_scope(self, name: str) -> bool:
        return self.task is None or not name.startswith("task") or re.split("[-.]", name)[0] == scope_of(self.task)

    def _listing(self, part: str, pattern: str) -> list[Path]:
        paths = files.listing(self.path / part, pattern)
        return [path for path in paths if self._in_scope(path.name) and not path.name.startswith(".")]

    def _read(self, path: Path, plan: Plan) -> Segment:
        stamp = _stamp(path)
        if path not in self._checked or self._checked[path].stamp != stamp:
            self._checked[path] = Checked(stamp, segment.read(path, plan))
        return self._checked[path].segment

    def _newest(self, versions: Iterable[Path], plan: Plan) -> tuple[Segment | None, list[Problem]]:
        """The newest valid version of one segment. A live worker may replace it at any moment."""
        problems: list[Problem] = []
        for path in sorted(versions, key=_version, reverse=True):
            try:
                return files.retrying(functools.partial(self._read, path, plan)), problems
            except Unusable as reason:
                problems.append(Problem(path, str(reason)))
            except OSError as error:
                if not isinstance(error, FileNotFoundError) or os.path.islink(path):
                    problems.append(Problem(path, f"cannot be read: {error.strerror or error}", movable=False))
                elif later := self.successor(path, plan):
                    return later, problems
        return None, problems

    def successor(self, path: Path, plan: Plan) -> Segment | None:
        """The version that replaced a segment. It begins with the same records."""
        stem, version = _stem(path), _version(path)
        if not version:
            return None
        # A version is written before the one below it is removed, so a search upwards cannot pass it by.
        by_name = (path.with_name(f"{stem}-{version + ahead:04}.h5") for ahead in range(1, _VERSIONS_AHEAD))
        if later := next(filter(files.exists, by_name), None):
            return self._newest([later], plan)[0]
        listed = self._listing("segments", f"{stem}-*.h5")
        return self._newest([other for other in listed if _version(other) > version], plan)[0]

    def _versions(self, promised: list[Path]) -> dict[str, set[Path]]:
        """The paths that each segment may have. A name counts only if it is newer than all that are listed."""
        versions: dict[str, set[Path]] = {}
        for path in [self.path] if self.merged else self._listing("segments", "*.h5"):
            versions.setdefault(_stem(path), set()).add(path)
        for path in (*self._expected.values(), *promised):
            known = versions.setdefault(_stem(path), set())
            is_newer = all(_version(other) < _version(path) for other in known)
            # A ledger's writers have ended, so what it names has no successor to be sought.
            if is_newer and (self._expected.get(_stem(path)) == path or files.exists(path)):
                known.add(path)
        return versions

    def segments(self, plan: Plan) -> tuple[list[Segment], list[Problem]]:
        """The valid segments in the order of writing, and what is wrong with the others."""
        promised = [self.path / "segments" / name for name in sorted(self._ledger(plan))]
        versions = self._versions(promised)
        if self.helpers:
            unread = {max(paths, key=_version) for paths in versions.values() if paths} - self._checked.keys()
            self._checked |= {result.segment.path: result for result in self.helpers(sorted(unread)) if result}
        results = in_threads(lambda paths: self._newest(paths, plan), versions.values())
        newest = dict(zip(versions, results, strict=True))
        valid = [one for one, _ in newest.values() if one]
        valid.sort(key=lambda one: (one.written, one.path))
        self._checked = {one.path: self._checked[one.path] for one in valid}
        self.expect(one.path.name for one in valid if not self.merged)
        problems = [problem for _, of_segment in newest.values() for problem in of_segment]
        for path in promised:
            if newest[_stem(path)] == (None, []):
                problems.append(Problem(path, "is missing", "missing-segment", movable=False))
        return valid, problems

    def _ledger_path(self, task: int | None) -> Path:
        return self.path / "ledgers" / f"{scope_of(task)}.json"

    def _ledger_paths(self, plan: Plan) -> set[Path]:
        if self.merged:
            return set()
        tasks = range(plan.tasks) if self.task is None else [self.task]
        return {*map(self._ledger_path, [None, *tasks]), *self._listing("ledgers", "*.json")}

    def _ledger(self, plan: Plan) -> set[str]:
        names: set[str] = set()
        for path in self._ledger_paths(plan):
            with contextlib.suppress(OSError, ValueError, TypeError):
                names.update(filter(NAME.fullmatch, json.loads(files.read_bytes(path))))
        return set(filter(self._in_scope, names))

    def write_ledger(self, plan: Plan, segments: list[Segment] | None = None) -> None:
        """Name these segments, or all that are known, so that an unlisted one is found and a lost one is noticed."""
        paths = self._expected.values() if segments is None else [one.path for one in segments]
        names = sorted(path.name for path in paths)
        ledger = self._ledger_path(self.task)
        with contextlib.suppress(Error, OSError):
            if set(names) == self._ledger(plan):
                return
            files.make_folder(ledger.parent)
            files.write_text(ledger, json.dumps(names))
            for path in self._listing("ledgers", "*.json"):
                if path != ledger and (self.task is None or path.name.startswith("task")):
                    files.remove(path)

    def tidy(self, valid: list[Segment], problems: list[Problem]) -> None:
        """Move unusable segments to damaged/, and remove what killed writers left: old versions and temporary files."""
        for problem in problems:
            if problem.movable:
                files.make_folder(self.path / "damaged")
                aside = self.path / "damaged" / f"{problem.path.name}.{secrets.token_hex(3)}"
                with contextlib.suppress(FileNotFoundError):
                    files.retrying(functools.partial(problem.path.rename, aside))
        self._remove_old_versions(valid)
        self._remove_abandoned_files()

    def _remove_old_versions(self, valid: list[Segment]) -> None:
        newest = {_stem(one.path): _version(one.path) for one in valid}
        for path in self._listing("segments", "*.h5"):
            if _version(path) < newest.get(_stem(path), 0):
                files.remove(path)

    def _remove_abandoned_files(self) -> None:
        temporary = [path for path in files.listing(self.path / "segments", ".*.tmp") if self._in_scope(path.name[1:])]
        long_ago = files.now(self.path / "segments") - _ABANDONED_SECONDS if temporary else 0
        for path in temporary:
            with contextlib.suppress(OSError):
                if path.stat().st_mtime < long_ago:
                    path.unlink()
