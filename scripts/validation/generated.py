"""Coverage over generated problems."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from problems import screening
from problems.features import FEATURES
from problems.screening import Screening

from . import SHARES, Row, percent, share_is

SEED, RUNS, WORST, RUNS_AGAIN = 3, 60, 25, 400
MOST_SILENT = 0.09


def by_feature(found: Screening) -> Iterator[Row]:
    """The first measurement, over all the cells of each feature."""
    yield ["feature", "cells", *SHARES[1:]], True
    for feature in FEATURES:
        own = [one for one in found.first if type(screening.problems(found.seed)[one.cell.number]) is feature]
        if own:
            shares = np.mean([(one.holds.mean(), one.warned.mean(), one.silent.mean()) for one in own], axis=0)
            yield [feature.name, str(len(own)), *map(percent, shares)], True
    yield ["left out", str(found.left_out), "", "", ""], True


def worst_again(found: Screening, shown: int) -> Iterator[Row]:
    yield ["estimand", "law", "feature", *SHARES], True
    for place, one in enumerate(found.second):
        met = share_is(one.silent, most=MOST_SILENT)
        if place < shown or not met:
            shares = map(percent, (one.holds, one.warned, one.silent))
            yield [*found.described(one.cell), f"{len(one.holds):,}", *shares], met


@functools.cache
def _screened() -> Screening:
    return screening.screen(SEED, RUNS, WORST, RUNS_AGAIN, workers=2)


def features() -> Iterator[Row]:
    return by_feature(_screened())


def worst_cells() -> Iterator[Row]:
    return worst_again(_screened(), 5)


PARTS = (features, worst_cells)
