"""Finding and reading the stored states of a checkpointed series."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from .. import files
from .segment import Checkpoint
from .survey import Survey


class Place(NamedTuple):
    """Where a lane's state lies. The coordinator passes this on, and the worker reads the state itself."""

    segment: str
    offset: int
    size: int
    step: int


Places = dict[tuple[int, int], Place]  # by point and lane


def latest(survey: Survey) -> Places:
    """For each lane, the last state from which it can reach the end of its stored records."""
    found: Places = {}
    for one in survey.segments:
        for point, lane, step, start, size in one.checkpoints.tolist():
            best = found.get((point, lane))
            if (best.step if best else 0) < step <= survey.counts[point, lane] * survey.plan.group:
                found[point, lane] = Place(one.path.name, one.offsets["states"] + start, size, step)
    return found


def read(folder: Path, point: int, lane: int, place: Place) -> Checkpoint:
    def content() -> bytes:
        with (folder / "segments" / place.segment).open("rb") as file:
            file.seek(place.offset)
            return file.read(place.size)

    return Checkpoint(point, lane, place.step, files.retrying(content))
