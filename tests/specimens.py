"""Models that misbehave, or that make the engine's timing visible."""

import ctypes
import io
import itertools
import os
import random
import signal
import sys
import time
from pathlib import Path

import numpy as np

import parallel_regen as pr


@pr.model(outputs=("x", "cost"), boundscheck=False)
def faulty(rng, fault=0, rarity=0.01):
    x = rng.random()
    if x < rarity:
        if fault == 1:
            raise ValueError("the model's own words")
        if fault == 2:
            return np.nan, 1.0
        if fault == 3:
            return x, -1.0
        if fault == 6:
            return np.zeros(3)[int(2**50 * (1 + x))], 1.0
        while fault == 4:  # an endless replication, inside compiled code
            x = rng.random()
            fault += x > 1
    return x, 0.0 if fault == 5 else 1.0


@pr.model(outputs=("x", "cost"), compile=False)
def plain(rng, fault=0, rarity=0.01, seconds=0.0):
    x = rng.random()
    if seconds:
        time.sleep(seconds * x)
    if x < rarity:
        if fault == 1:
            return 1 / 0, 1
        if fault == 2:
            return x, 1, 1
        if fault == 3:
            ctypes.string_at(0)
        if fault == 4:
            os.kill(os.getpid(), signal.SIGKILL)
        if fault == 5:
            return "text", 1
        if fault == 6:
            print("chatter from the model")
    return x, 1


CALLS = itertools.count()


@pr.model(outputs=("x", "cost"), compile=False)
def gated(rng):
    """After twenty replications a worker waits while the file `closed` exists, so that a test can act on a live run."""
    is_screened = isinstance(sys.stdout, io.StringIO)  # by the check of reproducibility, before any worker starts
    waits = not is_screened and next(CALLS) >= 20
    while waits and Path("closed").exists():
        Path("waiting").touch()
        time.sleep(0.02)
    return rng.random(), 1


@pr.model(outputs="x", compile=False)
def global_random(rng):
    return random.random() + np.random.random()


@pr.model(outputs="x", compile=False)
def slow_for_long(rng):
    """Times vary a hundredfold."""
    x = 100 ** rng.random()
    time.sleep(x / 4000)
    return x


@pr.model(outputs=("zero_mean", "rare"), estimands={"zero_mean": "zero_mean"})
def hard_targets(rng):
    return rng.standard_normal(), rng.random() < 1e-12
