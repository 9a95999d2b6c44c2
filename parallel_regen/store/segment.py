"""One HDF5 segment: records, and the pieces that say which stretch of which lane they are.

The HDF5 user block holds the plan's id and a checksum of every other byte. It is checked before the HDF5 library
sees the file, since damaged metadata can crash or hang that library.
"""

from __future__ import annotations

import io
import json
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, NamedTuple, TypedDict

import h5py
import numpy as np
from zlib_ng.zlib_ng import crc32  # zlib's checksum, several times as fast

from .. import files
from ..simulator.results.forms import Forms, from_json, to_json
from .notes import Notes
from .plan import FORMAT, Plan
from .plan_file import to_text

HEADER_BYTES = 512
PIECE = np.dtype(
    [
        ("point", "<i8"),
        ("lane", "<i8"),
        ("first", "<i8"),  # the number of its first record in the lane
        ("count", "<i8"),
        ("replications", "<i8"),
        ("start", "<f8"),  # the lane's sum of τ before the piece
        ("before", "<f8"),  # the same before the lane's last stored record, if `used` is past the budget
        ("used", "<f8"),  # the same after the piece
        ("budget", "<f8"),  # the budget at which the lane ended here; NaN if it goes on
    ]
)
CHECKPOINT = np.dtype([("point", "<i8"), ("lane", "<i8"), ("step", "<i8"), ("start", "<i8"), ("size", "<i8")])
_HEADER = re.compile(rb"parallel_regen segment (\d+)\nplan (\w+)\nbytes (\d+)\ncrc32 ([0-9a-f]{8})\n\0*")
_SMALL = ("pieces", "cuts", "checkpoints")


class Unusable(Exception):
    """A file that must not be read as data. The message says why."""


class WorkerTimes(TypedDict):
    name: str
    host: str
    pid: int
    busy: float  # seconds spent simulating
    elapsed: float


class Checkpoint(NamedTuple):
    """The state of a lane of a series, just before a step."""

    scenario: int
    lane: int
    step: int
    content: bytes


class Batch(NamedTuple):
    """What a worker has made, on its way to a segment."""

    pieces: np.ndarray
    cuts: np.ndarray
    records: np.ndarray
    samples: Sequence[tuple[np.ndarray, np.ndarray]] = ()  # of each sampled variable: the records' sizes, and the rows
    checkpoint: Checkpoint | None = None

    @classmethod
    def of_checkpoint(cls, checkpoint: Checkpoint) -> Batch:
        return cls(np.empty(0, PIECE), np.empty((0, 0)), np.empty((0, 0)), checkpoint=checkpoint)


class Contents(NamedTuple):
    """All that goes into a segment. The large parts come a block at a time."""

    pieces: np.ndarray
    cuts: np.ndarray
    records: Iterable[np.ndarray]
    samples: Sequence[tuple[np.ndarray, Iterable[np.ndarray]]] = ()
    checkpoints: Sequence[Checkpoint] = ()


@dataclass(frozen=True)
class Segment:
    path: Path
    pieces: np.ndarray
    cuts: np.ndarray  # (pieces, outputs), or no columns
    offsets: dict[str, int]  # of the large datasets in the file
    checkpoints: np.ndarray
    written: float
    workers: list[WorkerTimes]
    forms: Forms = field(default_factory=dict)  # of the results in its records


def _header(plan: Plan, size: int, checksum: int) -> bytes:
    text = f"parallel_regen segment {plan.format}\nplan {plan.id}\nbytes {size}\ncrc32 {checksum:08x}\n"
    return text.encode().ljust(HEADER_BYTES, b"\0")


def _checksum(file: IO[bytes]) -> int:
    checksum = 0
    buffer = memoryview(bytearray(1 << 18))
    file.seek(HEADER_BYTES)
    while size := file.readinto(buffer):  # type: ignore[attr-defined]
        checksum = crc32(buffer[:size], checksum)
    return checksum


class _Large(NamedTuple):
    shape: tuple[int, ...]
    dtype: str
    blocks: Iterable[np.ndarray]


def _large_datasets(plan: Plan, contents: Contents) -> dict[str, _Large]:
    layout = plan.model.layout
    count = int(contents.pieces["count"].sum())
    large = {"records": _Large((count, layout.width), "<f8", contents.records)}
    channels = layout.stored_samples(plan.group)
    for number, (channel, (sizes, rows)) in enumerate(zip(channels, contents.samples, strict=True)):
        large[f"sample_starts_{number}"] = _Large((count + 1,), "<i8", [np.cumsum(np.append(0, sizes))])
        large[f"samples_{number}"] = _Large((int(sizes.sum()), 2 * channel.points), "<f8", rows)
    if states := [np.frombuffer(one.content, np.uint8) for one in contents.checkpoints]:
        large["states"] = _Large((sum(map(len, states)),), "u1", states)
    return large


def _checkpoint_table(checkpoints: Sequence[Checkpoint]) -> np.ndarray:
    rows = [(scenario, lane, step, 0, len(content)) for scenario, lane, step, content in checkpoints]
    table = np.array(rows, CHECKPOINT)
    table["start"] = np.cumsum(table["size"]) - table["size"]
    return table


def write(
    path: Path,
    plan: Plan,
    contents: Contents,
    written: float,
    workers: list[WorkerTimes],
    whole_run: Notes | None = None,
) -> None:
    """With `whole_run`, the segment carries the plan and those notes too.

    HDF5 lays out the file in memory, with room for the large datasets, and plain writes fill it in. A full disk then
    shows as an ordinary error, never inside the library, and no file lock is taken.
    """
    image = _Image()
    large = _large_datasets(plan, contents)
    with h5py.File(image, "w", userblock_size=HEADER_BYTES) as file:
        file.attrs.update(format=plan.format, plan_id=plan.id, written=written, workers=json.dumps(workers))
        file.attrs["forms"] = json.dumps(to_json(plan.model.layout.forms))
        if whole_run:
            file.attrs.update(plan=to_text(plan), notes=whole_run.to_text())
        file["pieces"] = contents.pieces
        file["cuts"] = contents.cuts
        if contents.checkpoints:
            file["checkpoints"] = _checkpoint_table(contents.checkpoints)
        offsets = {}
        for name, (shape, dtype, _) in large.items():
            early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            early.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
            offsets[name] = file.create_dataset(name, shape, dtype, dcpl=early).id.get_offset() or 0
        file["records"].attrs["columns"] = plan.columns
    _fill_in(path, plan, image, large, offsets)


def _fill_in(path: Path, plan: Plan, image: _Image, large: dict[str, _Large], offsets: dict[str, int]) -> None:
    """Write the file: what HDF5 laid out, then the large datasets, and last the header with the checksum of both."""
    with files.replacing(path) as temporary, temporary.open("w+b") as out:
        for position, content in image.writes:
            out.seek(position)
            out.write(content)
        for name, (_, dtype, blocks) in large.items():
            out.seek(offsets[name])
            for block in blocks:
                out.write(np.ascontiguousarray(block, dtype).data)
        out.truncate(image.size)
        header = _header(plan, image.size, _checksum(out))
        out.seek(0)
        out.write(header)


class _Image(io.RawIOBase):
    """A file for HDF5 to write to, which keeps what was written where and holds nothing for the gaps."""

    def __init__(self) -> None:
        self.writes: list[tuple[int, bytes]] = []
        self.position = self.size = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self.position = offset + (0, self.position, self.size)[whence]
        return self.position

    def write(self, data: Any) -> int:
        self.writes.append((self.position, bytes(data)))
        self.position += len(data)
        self.size = max(self.size, self.position)
        return len(data)

    def readinto(self, buffer: Any) -> int:
        content = bytearray(len(buffer))
        for start, data in self.writes:
            low, high = max(start, self.position), min(start + len(data), self.position + len(content))
            if low < high:
                content[low - self.position : high - self.position] = data[low - start : high - start]
        memoryview(buffer)[:] = content
        self.position += len(content)
        return len(content)

    def truncate(self, size: int | None = None) -> int:
        self.size = self.position if size is None else size
        return self.size


def is_segment(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(23) == b"parallel_regen segment "


def _verify(file: IO[bytes], plan: Plan | None) -> None:
    size = os.fstat(file.fileno()).st_size
    match = _HEADER.fullmatch(file.read(HEADER_BYTES))
    if size < HEADER_BYTES:
        raise Unusable("is truncated")
    if not match:
        raise Unusable("is not a segment, or its header is damaged")
    version, plan_id, full_size, checksum = int(match[1]), match[2].decode(), int(match[3]), int(match[4], 16)
    if not 0 < version <= FORMAT:
        raise Unusable(f"is damaged, or has the newer format {version}")
    if plan and plan_id != plan.id:
        raise Unusable("is foreign: it names another run's plan")
    if plan and (version == FORMAT) != (plan.format == FORMAT):
        raise Unusable(f"is damaged: it claims the format {version}, which is not its run's")
    if size != full_size:
        raise Unusable(f"is {'truncated' if size < full_size else 'damaged'}: {size:,} bytes of {full_size:,}")
    if _checksum(file) != checksum:
        raise Unusable("is damaged: its checksum does not match")


def read(path: Path, plan: Plan) -> Segment:
    """Check a segment and read all but its records. Raises Unusable, or OSError if it cannot be opened."""
    with path.open("rb") as raw:
        _verify(raw, plan)
        with h5py.File(raw, "r") as file:
            offsets = {name: dataset.id.get_offset() or 0 for name, dataset in file.items() if name not in _SMALL}
            checkpoints = file["checkpoints"][()] if "checkpoints" in file else np.empty(0, CHECKPOINT)
            workers = json.loads(file.attrs["workers"])
            written = float(file.attrs["written"])
            forms = from_json(json.loads(file.attrs.get("forms", "{}")))
            return Segment(path, file["pieces"][()], file["cuts"][()], offsets, checkpoints, written, workers, forms)


def merged_texts(path: Path) -> tuple[str, str]:
    """The plan and the notes in a file that `merge` wrote."""
    with path.open("rb") as raw:
        _verify(raw, None)
        with h5py.File(raw, "r") as file:
            if "plan" not in file.attrs:
                raise Unusable("is one segment of a run: give the run's folder instead")
            return str(file.attrs["plan"]), str(file.attrs.get("notes", ""))
