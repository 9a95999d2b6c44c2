"""Where a series' start-up transient ends, and whether what is left still drifts."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..core.intervals import quantile, shape
from . import decay
from .profile import MANY_LANES, Profile

_HEAD_LEVEL = 0.997  # of the test of each of some twenty lengths of head
_TREND_LEVEL = 0.975
_TREND_BATCHES = 20
_BURSTY = 1.0  # the skewness of the means of stretches
_MARGIN = 1.5  # a transient goes on after it has sunk into the noise, for about as long as it took to fade


@dataclass(frozen=True)
class Transient:
    length: int  # in values of each lane; 0 where there is none
    ends: bool  # whether it is over within the first half


class _Heads:
    """Tests of whether a stretch, the head, differs from the second half, which also gives the scale."""

    def __init__(self, profile: Profile) -> None:
        self._half = half = profile.cells // 2
        self._late = profile.cells - half
        self._many = len(profile.sums) >= MANY_LANES
        level = np.median(profile.curve[half:])
        self.sizes = np.unique(np.geomspace(1, half, 2 * half.bit_length()).round().astype(int))
        # Sums run from each cell to the end, so that a huge start costs the rest no digits.
        series = np.vstack([profile.curve, profile.rows] if self._many else [profile.curve]) - level
        self._tails = np.pad(np.cumsum(series[:, ::-1], axis=1)[:, ::-1], [(0, 0), (0, 1)])
        self._late_means = self._tails[:, half] / self._late
        late = self._tails[0, half:]
        windows = [(late[:-size] - late[size:]) / size for size in self.sizes]
        self._least, self._most = np.array([(means.min(), means.max()) for means in windows]).T
        self.skewness = np.array([shape(means)[0] * math.sqrt(len(means)) for means in windows])
        # Long windows are too few to give their own variance, which falls as 1/size from that of shorter ones.
        short = max(1, int(np.count_nonzero(self.sizes <= half / 10)))
        parameters = np.array([means.var() for means in windows[:short]]) * self.sizes[:short]
        parameters /= 1 - self.sizes[:short] / len(late)
        self._parameters = np.append(parameters, np.full(len(self.sizes) - short, parameters[-2:].max()))
        degrees = 1.5 * (half / np.minimum(self.sizes, self.sizes[short - 1]) - 1)
        self._critical = quantile(_HEAD_LEVEL, np.full(len(degrees), len(series) - 2) if self._many else degrees)

    @property
    def parameter(self) -> float:
        """The variance parameter of the mean over lanes, in cells."""
        if not self._many:
            return float(self._parameters[-1])
        return float(max(self._parameters[-1], self._late_means[1:].var(ddof=1) / (len(self._tails) - 1) * self._late))

    def test(self, start: int) -> tuple[np.ndarray, np.ndarray]:
        """The gaps of the heads from `start` that end in the first half, and scores that are significant above 1."""
        fitting = slice(np.count_nonzero(start + self.sizes <= self._half))
        sizes = self.sizes[fitting]
        heads = (self._tails[:, [start]] - self._tails[:, start + sizes]) / sizes
        gaps = heads - self._late_means[:, None]
        variance = self._parameters[fitting] * (1 / sizes + 1 / self._late)
        if self._many:
            variance = np.maximum(variance, gaps[1:].var(axis=0, ddof=1) / (len(gaps) - 1))
        # A head like one that comes again later is the series' own habit, however far it lies from the mean.
        unmatched = (heads[0] < self._least[fitting]) | (heads[0] > self._most[fitting])
        scores = np.nan_to_num(np.abs(gaps[0]) / np.sqrt(variance) / self._critical[fitting])
        return gaps[0], np.where(unmatched, scores, 0)


def _from_beginning(heads: _Heads, gaps: np.ndarray, scores: np.ndarray, head: int) -> bool:
    """Whether this head differs from its beginning on, as a transient does and a late busy period does not."""
    earliest, quarter = np.searchsorted(heads.sizes, heads.sizes[head] / np.array([64, 4]))
    keeps_up = gaps / gaps[head] > 0.5
    # Where bursts in that direction are common, one may well fall in the first quarter, so shorter heads must agree.
    bursty = ~(heads.skewness * np.sign(gaps[head]) < _BURSTY)
    if np.any(bursty[earliest:quarter] & ~keeps_up[earliest:quarter]):
        return False
    return bool(keeps_up[quarter] or scores[quarter] > 1)


def _next_stretch(heads: _Heads, start: int) -> int:
    """The length of the head that differs most and does so from its beginning; or 0."""
    gaps, scores = heads.test(start)
    stop = len(scores)
    while stop and scores[:stop].max() > 1:
        stop = int(np.argmax(scores[:stop]))
        if _from_beginning(heads, gaps, scores, stop):
            return int(heads.sizes[stop])
    return 0


def transient(profile: Profile) -> Transient:
    """Stretches are taken off the start for as long as they differ from the second half, and then a margin."""
    half = profile.cells // 2
    if half < 2:
        return Transient(0, ends=True)
    heads = _Heads(profile)
    end = 0
    longest = 0
    while stretch := _next_stretch(heads, end):
        end = end + stretch
        longest = max(longest, stretch)
    if end:
        end = max(end + math.ceil(_MARGIN * longest), decay.cut_for(profile.curve, heads.parameter))
    return Transient(min(end, half) * profile.cell, ends=end <= half)


def shift_without(profile: Profile, values: int) -> float:
    """How far the mean moves when each lane's first values are left out."""
    return float(abs(profile.after(values).curve.mean() - profile.curve.mean()))


def has_trend(profile: Profile, se: float) -> bool:
    """Student's test of a slope against √time: between the rows if they are many, else from batch means' residuals."""
    many = len(profile.sums) >= MANY_LANES
    batches = profile.coarser(max(1, profile.cells // _TREND_BATCHES))
    if batches.cells < (2 if many else 4):
        return False
    time = np.sqrt(np.arange(batches.cells) + 0.5)
    time = (time - time.mean()) / np.linalg.norm(time - time.mean())
    if many:
        slopes = (batches.rows - batches.rows[:, -1:]) @ time
        slope = slopes.mean()
        error = slopes.std(ddof=1) / math.sqrt(len(slopes))
        degrees = len(slopes) - 1
    else:
        means = batches.curve - batches.curve.mean()
        degrees = batches.cells - 2
        slope = means @ time
        error = np.linalg.norm(means - slope * time) / math.sqrt(degrees)
    # A period that nearly fits the batches leaves a smooth slope and no residuals, so the mean's error sets a floor.
    error = np.fmax(error, se * math.sqrt(batches.cells))
    return bool(abs(slope) > quantile(_TREND_LEVEL, degrees) * error)
