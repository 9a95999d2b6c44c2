"""The sums of a plain-Python model's centred draws, at each place where it draws.

By optional stopping each sum has mean zero, however the number of draws and their parameters depend on the past.
compiler/random/draw_sums.py keeps the same sums in compiled code.
"""

from __future__ import annotations

import dis
import inspect
import math
import sys
from collections.abc import Callable, Sequence
from types import CodeType
from typing import Any

import numpy as np

from . import draw_moments
from .draw_moments import MOMENTS, UNUSED, Moments
from .draw_sites import index_of, places

_NUMBERS = (int, float, np.number)
_SCALARS = frozenset({int, float, np.int64, np.float64})
_UNSEEN = object()


class _Site:
    """One call in the model's code. It keeps the moments for its latest parameters, which seldom change."""

    __slots__ = ("code", "index", "keywords", "mean", "parameters", "variance")

    def __init__(self, code: CodeType, index: int | None) -> None:
        self.code = code  # kept, so that no other code gets its id
        self.index = index
        self.parameters: Any = _UNSEEN
        self.keywords: Any = None
        self.mean = self.variance = UNUSED


def _place_called(code: CodeType, offset: int, method: str) -> str | None:
    """The name of the place whose call is at an offset: the first look-up of the method within that call's text."""
    call = [op.positions for op in dis.get_instructions(code) if op.offset <= offset][-1] or dis.Positions()
    start = call.lineno or 0, call.col_offset or 0
    end = call.end_lineno or 0, call.end_col_offset or 0
    return next((place.name for place in places(code) if place.method == method and start < place.end < end), None)


def _moments_of_choice(a: Any, size: Any = None, replace: bool = True, p: Any = None, *_: Any, **__: Any) -> Moments:
    if not replace and size is not None:
        return UNUSED, UNUSED
    if isinstance(a, int | np.integer):
        return draw_moments.integers(float(a)) if p is None else draw_moments.of_places(np.asarray(p).tolist())
    values = np.asarray(a)
    if values.ndim != 1 or values.dtype.kind not in "iuf":
        return UNUSED, UNUSED
    return draw_moments.of_population(values, p if p is None else np.asarray(p), int(np.prod(size or 1)))


def _moments_of_vector(mean: Any, *_: Any, **__: Any) -> Any:
    return np.asarray(mean, float), UNUSED


def _moments_of_integers(low: Any, high: Any = None, size: Any = None, dtype: Any = None, endpoint: Any = False) -> Any:
    return draw_moments.integers(float(int(low)), high if high is None else float(int(high)), float(endpoint))


def _moments(method: str) -> Callable[..., Moments]:
    """A function from the arguments of a call to the moments of each of its draws."""
    law = MOMENTS[method]
    names = tuple(inspect.signature(law).parameters)

    def moments(*args: Any, **keywords: Any) -> Any:
        if method == "integers":
            scalar = all(isinstance(each, _NUMBERS) for each in (*args[:2], *(keywords.get(name, 0) for name in names)))
            return _moments_of_integers(*args, **keywords) if scalar else (UNUSED, UNUSED)
        if not keywords and len(args) <= len(names) and _SCALARS.issuperset(map(type, args)):
            return law(*map(float, args))
        args = args[: len(names)]
        named = {name: keywords[name] for name in names if name in keywords}
        if all(isinstance(each, _NUMBERS) for each in (*args, *named.values())):
            return law(*map(float, args), **{name: float(value) for name, value in named.items()})
        with np.errstate(all="ignore"):
            return np.vectorize(law, otypes=(float, float))(*args, **named)

    return moments


class DrawSums:
    """Makes generators whose samplers add each draw to the sums of the site that called them."""

    def __init__(self, sites: Sequence[str], base: type[np.random.Generator] = np.random.Generator) -> None:
        self._sites = tuple(sites)
        self._base = base
        self._sums = [0.0] * (2 * len(sites))
        methods = {method: self._tracked(method) for method in MOMENTS}
        methods["choice"] = self._tracked_whole("choice", _moments_of_choice)
        methods["multivariate_normal"] = self._tracked_whole("multivariate_normal", _moments_of_vector)
        # Generator.spawn makes children of its own class, so they add to the same sums.
        self._class = type("Generator", (base,), methods)

    def generator(self, bit_generator: np.random.BitGenerator) -> np.random.Generator:
        return self._class(bit_generator)

    def take(self) -> tuple[float, ...]:
        """Each site's sum of (draw − mean), then its sum of ((draw − mean)² − variance), since the last take."""
        taken = tuple(self._sums)
        self._sums[:] = [0.0] * len(taken)
        return taken

    def _site(self, calls: dict[Any, _Site], frame: Any, method: str) -> _Site:
        key = (id(frame.f_code), frame.f_lasti)
        if key not in calls:
            name = _place_called(frame.f_code, frame.f_lasti, method)
            calls[key] = _Site(frame.f_code, index_of(self._sites, name, method))
        return calls[key]

    def _add(self, index: int, drawn: Any, mean: Any, variance: Any) -> None:
        """The general case: arrays of draws or of parameters, and laws that lack a moment."""
        if isinstance(mean, float):
            if math.isfinite(mean):
                centred = np.subtract(drawn, mean, dtype=float).ravel()
                self._sums[index] += float(centred.sum())
                if math.isfinite(variance):
                    self._sums[len(self._sites) + index] += float(centred @ centred) - centred.size * variance
            return
        with np.errstate(all="ignore"):
            centred = np.subtract(drawn, mean, dtype=float)
            self._sums[index] += float(np.sum(centred, where=np.isfinite(mean)))
            usable = np.isfinite(mean + variance)
            self._sums[len(self._sites) + index] += float(np.sum(centred * centred - variance, where=usable))

    def _tracked(self, method: str) -> Callable[..., Any]:
        draw = getattr(self._base, method)
        moments = _moments(method)
        sums = self._sums
        count = len(self._sites)
        calls: dict[Any, _Site] = {}
        frame_of = sys._getframe
        are_immutable = {int, float, np.float64, type(None)}.issuperset

        def tracked(rng: Any, *args: Any, **keywords: Any) -> Any:
            drawn = draw(rng, *args, **keywords)
            frame = frame_of(1)
            site = calls.get((id(frame.f_code), frame.f_lasti)) or self._site(calls, frame, method)
            index = site.index
            if index is None:
                return drawn
            if type(drawn) not in _SCALARS:
                self._add(index, drawn, *moments(*args, **keywords))
                return drawn
            if args != site.parameters or keywords != site.keywords:
                site.mean, site.variance = map(float, moments(*args, **keywords))
                # Only what cannot change in place is remembered.
                site.parameters = args if are_immutable(map(type, (*args, *keywords.values()))) else _UNSEEN
                site.keywords = keywords
            centred = float(drawn) - site.mean
            variance = site.variance
            if variance - variance == 0:  # it is finite; a call would be slower
                sums[index] += centred
                sums[count + index] += centred * centred - variance
            elif math.isfinite(site.mean):
                sums[index] += centred
            return drawn

        tracked.__name__ = method
        return tracked

    def _tracked_whole(self, method: str, moments: Callable[..., Any]) -> Callable[..., Any]:
        """For the methods that NumPy builds from others, whose inner draws must not be counted as well."""
        calls: dict[Any, _Site] = {}

        def tracked(rng: Any, *args: Any, **keywords: Any) -> Any:
            drawn = getattr(self._base(rng.bit_generator), method)(*args, **keywords)
            index = self._site(calls, sys._getframe(1), method).index
            if index is not None:
                self._add(index, drawn, *moments(*args, **keywords))
            return drawn

        tracked.__name__ = method
        return tracked
