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


Places = dict[tuple[int, int], Place]  # by scenario and lane


def latest(survey: Survey) -> Places:
    """For each lane, the last state from which it can reach the end of its stored records."""
    places: Places = {}
    for segment in survey.segments:
        for scenario, lane, step, start, size in segment.checkpoints.tolist():
            best = places.get((scenario, lane))
            if (best.step if best else 0) < step <= survey.counts[scenario, lane] * survey.plan.group:
                places[scenario, lane] = Place(segment.path.name, segment.offsets["states"] + start, size, step)
    return places


def read(folder: Path, scenario: int, lane: int, place: Place) -> Checkpoint:
    def content() -> bytes:
        with (folder / "segments" / place.segment).open("rb") as file:
            file.seek(place.offset)
            return file.read(place.size)

    return Checkpoint(scenario, lane, place.step, files.retrying(content))
