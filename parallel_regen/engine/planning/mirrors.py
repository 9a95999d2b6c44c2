"""Turning the coordinates so that the first few, where Sobol' points are most even, decide most of a path.

The first is given the direction in which the estimand grows fastest, as fitted to a pilot (Irrgeher and Leobacher
2012). The next are given that direction times slow waves, which bend the path. Independent normal scores stay so under
any reflection, so a poor fit can cost precision, but adds no bias.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np
import scipy

from ...estimators import fitting
from ...estimators.comparison.paired import Side
from ...estimators.core.lanes import Lanes
from ...estimators.distributions.reduction import is_curve
from ...simulator.estimands.expression import Estimand
from ...store.plan import Plan
from ...streams.addressed import PILOT_LANE, lane_key
from ...streams.points import sobol

_DIRECTIONS = 4
_MOST_COORDINATES = 512
_ROWS_A_COORDINATE, _MOST_ROWS = 8, 8192  # of the fit
_LEAST_EXPLAINED = 0.5  # share of the variance
_DIGITS = 4  # so that no library's last bits decide a run's numbers


def _slopes(plan: Plan, estimands: list[Estimand], lanes: Lanes, width: int) -> np.ndarray | None:
    """Of the first estimand on the normal scores, unless they explain little of it."""
    rows = min(lanes.rows, _MOST_ROWS)
    g = next((g for g in estimands if not is_curve(lanes, g)), None)
    if g is None or not _DIRECTIONS < width <= rows / _ROWS_A_COORDINATE:
        return None
    (fit,) = fitting.pooled_only(dataclasses.replace(lanes, controls=()), [g], fitting.Method())
    # Points take away what is linear in the coordinates, so a small gain rules out much of that.
    if not fit.by_record.se[0] * math.sqrt(1 - _LEAST_EXPLAINED) > fit.best.se[0]:
        return None
    assert fit.best.summary
    influences = Side(fit.reduced.lanes, fit.reduced.g, fit.best.summary, 1).influences(0, rows)
    tails = sobol.tails(sobol.new_points(1, grow=True), lane_key(plan.seed, PILOT_LANE), range(rows), width)
    scores = np.copysign(scipy.special.ndtri(np.abs(tails)), -tails)
    products = scores.T @ influences
    slopes = np.linalg.solve(scores.T @ scores, products)
    return slopes if slopes @ products > _LEAST_EXPLAINED * (influences @ influences) else None


def mirrors_for(plan: Plan, estimands: list[Estimand], lanes: Lanes, coordinates: int) -> list[list[float]]:
    """From a pilot without mirrors, whose replications took up to so many coordinates. Empty if none seem to help."""
    width = min(coordinates, _MOST_COORDINATES)
    if (slopes := _slopes(plan, estimands, lanes, width)) is None:
        return []
    directions = slopes * np.cos(np.pi * np.outer(np.arange(_DIRECTIONS), np.arange(width) + 0.5) / width)
    # Householder's QR factorisation finds the reflections that take those directions to the first axes.
    reflectors = np.triu(np.linalg.qr(directions.T, mode="raw")[0], 1) + np.eye(_DIRECTIONS, width)
    return list(reflectors[::-1].round(_DIGITS).tolist())
