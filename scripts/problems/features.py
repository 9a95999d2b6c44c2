"""The ways to ask questions of a law. Each is a kind of problem, and goes through the public interface.

To add a feature, subclass `Problem`, and list the class in `FEATURES`.
"""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import special

import parallel_regen as pr
from validation import temporary

from . import models
from .estimands import Question, questions
from .laws import Law

Asked = dict[str, Question]  # by the estimands' names
Verdicts = dict[str, tuple[bool, bool]]  # for each name: whether its answer holds, and whether it was warned of
_DOUBTS = ("few-effective-records", "constant-data", "curved-estimand", "no-interval", "undefined-estimate")
_DOUBTS += ("remaining-bias", "uncertain-sensitivity")
_LEAST_EXPECTED = 5


def _holds(low: Any, truth: Any, high: Any) -> bool:
    slack = 1e-9 * (1 + np.abs(truth))
    return bool(np.all((low - slack <= truth) & (truth <= high + slack)))


def _is_doubted(results: pr.Results, name: str) -> bool:
    """Only a warning about this estimand's interval counts."""
    return any(one.code in _DOUBTS and re.search(rf"\b{name}\b", one.message) for one in results.warnings)


def _texts(asked: Asked) -> dict[str, str]:
    return {name: question.text for name, question in asked.items()}


class Problem(ABC):
    name: ClassVar[str]
    laws: ClassVar[int] = 13  # how many of the families it is crossed with
    sizes: ClassVar[tuple[int, ...]] = (30, 100, 300, 1000, 3000)
    cheapness: ClassVar[int] = 1  # it is given so many times the runs

    def __init__(self, law: Law, rng: np.random.Generator) -> None:
        self.law, self.n, self.detail = law, int(rng.choice(self.sizes)), ""
        self.asked = {f"g{number}": one for number, one in enumerate(questions(law, rng, self.n))}
        self.choose(rng)

    def choose(self, rng: np.random.Generator) -> None:  # noqa: B027 - not every feature has terms
        """Draw the feature's own terms, and describe them in `detail`."""

    def __str__(self) -> str:
        return f"{self.name}{self.detail}, n = {self.n:,}"

    def can_be_known(self, name: str) -> bool:
        """False if the plain estimate rests on an event that is expected fewer than five times."""
        return self.n * min(self.asked[name].tail, self.law.rarest_event(self.n)) >= _LEAST_EXPECTED

    @cached_property
    def truths(self) -> dict[str, Any]:
        return {name: question.truth(self.law) for name, question in self.asked.items()}

    @abstractmethod
    def results(self, asked: Asked, seed: int) -> pr.Results: ...

    def answers(self, results: pr.Results, asked: Asked) -> Iterator[bool]:
        for name in asked:
            found = results.estimate(name)
            yield _holds(found.low, self.truths[name], found.high)

    def trial(self, asked: Asked, seed: int) -> Verdicts:
        results = self.results(asked, seed)
        pairs = zip(asked, self.answers(results, asked), strict=True)
        return {name: (holds, _is_doubted(results, name)) for name, holds in pairs}


class Table(Problem):
    name, cheapness = "a table", 3

    def columns(self, rng: np.random.Generator, n: int) -> dict[str, np.ndarray]:
        x = self.law.quantile(rng.random(n))
        return {"x": x, "y": x + rng.uniform(1, 3, n)}

    def results(self, asked: Asked, seed: int) -> pr.Results:
        return pr.analyze(self.columns(np.random.default_rng(seed), self.n), estimand=_texts(asked))


class Missing(Table):
    name = "two in three values missing"

    def results(self, asked: Asked, seed: int) -> pr.Results:
        rng = np.random.default_rng(seed)
        columns = self.columns(rng, 3 * self.n)
        columns["x"][rng.random(3 * self.n) < 2 / 3] = np.nan
        return pr.analyze(columns, estimand=_texts(asked), missing="skip")


class Budget(Table):
    """About four records a lane, whose times grow with x."""

    name = "a budget"

    def results(self, asked: Asked, seed: int) -> pr.Results:
        rng, lanes = np.random.default_rng(seed), self.n // 4
        ranks = rng.random((lanes, 18))
        tau = 0.2 + 1.6 * ranks
        begun = np.cumsum(tau, axis=1) - tau <= 3.4
        x = self.law.quantile(ranks[begun])
        columns = {"x": x, "y": x + rng.uniform(1, 3, len(x)), "tau": tau[begun], "lane": np.nonzero(begun)[0]}
        return pr.analyze(columns, estimand=_texts(asked), tau="tau", lane="lane", budget=3.4)


class _Compared(Problem):
    """The difference of a second scenario from the first."""

    other: Law

    @cached_property
    def truths(self) -> dict[str, Any]:
        return {name: question.truth(self.other) - question.truth(self.law) for name, question in self.asked.items()}

    def answers(self, results: pr.Results, asked: Asked) -> Iterator[bool]:
        rows = {row["estimand"]: row for row in results.to_dict()["differences"]}
        for name in asked:
            low, high = np.array([rows[name]["low"], rows[name]["high"]], float)
            yield _holds(low, self.truths[name], high)


class Difference(_Compared):
    """The scenarios' normal scores differ by noise, which is from a thousandth of their spread to nearly all of it."""

    name = "a difference"

    def choose(self, rng: np.random.Generator) -> None:
        self.noise = float(rng.choice([0.001, 0.01, 0.03, 0.1, 0.3, 0.9]))
        self.other = self.law.changed(scale=1 + self.noise / 3)
        self.detail = f" with noise {self.noise}"

    def results(self, asked: Asked, seed: int) -> pr.Results:
        rng = np.random.default_rng(seed)
        first, noise = rng.standard_normal((2, self.n))
        second = np.sqrt(1 - self.noise**2) * first + self.noise * noise
        x = np.append(self.law.quantile(special.ndtr(first)), self.other.quantile(special.ndtr(second)))
        columns = {"x": x, "y": x + np.tile(rng.uniform(1, 3, self.n), 2), "run": np.tile(np.arange(self.n), 2)}
        return pr.analyze(columns | {"plan": np.repeat([1, 2], self.n)}, estimand=_texts(asked), by="plan")

    def can_be_known(self, name: str) -> bool:
        """A rare event that only one of a pair meets carries the difference."""
        rarest = min(self.asked[name].tail if "P(" in self.asked[name].text else 1, self.law.rarest_jump)
        parting = 2 * self.noise * np.exp(-(special.ndtri(min(rarest, 0.5)) ** 2) / 2) / np.pi if rarest < 1 else 1
        return super().can_be_known(name) and self.n * parting >= _LEAST_EXPECTED


class _Run(Problem):
    laws = 5
    model: ClassVar[Any] = models.single

    @abstractmethod
    def options(self) -> dict[str, Any]: ...

    def results(self, asked: Asked, seed: int) -> pr.Results:
        options = {"set": {"law": self.law.terms}, "estimand": _texts(asked), "workers": 1} | self.options()
        with temporary(pr.run, type(self).model, seed=seed, **options) as run:
            return run.analyze()


class Controls(_Run):
    name, laws, sizes = "controls", 13, (100, 300, 1000, 3000)

    def options(self) -> dict[str, Any]:
        return {"replications": self.n, "group": 1, "controls": True}


class ControlsAndBudget(_Run):
    name = "controls under a budget"

    def choose(self, rng: np.random.Generator) -> None:
        self.typical = self.law.expect(np.abs)
        self.budget = 4 * (0.2 + self.law.expect(lambda x: np.minimum(np.abs(x) / self.typical, 5)))

    def options(self) -> dict[str, Any]:
        options = {"clock": "time", "budget": self.budget, "lanes": self.n // 4, "group": 1, "controls": True}
        return options | {"set": {"law": self.law.terms, "typical": self.typical}}


class ControlledDifference(_Compared, _Run):
    name, sizes = "a difference with controls", (300, 1000, 3000)

    def choose(self, rng: np.random.Generator) -> None:
        self.redrawn = float(rng.choice([0.1, 0.5]))
        self.other = self.law.changed(scale=1.05)
        self.detail = f", {self.redrawn:.0%} redrawn"

    def options(self) -> dict[str, Any]:
        scenarios = {"first": {"law.scale": 1.0}, "second": {"law.scale": 1.05, "redrawn": self.redrawn}}
        return {"replications": self.n, "group": 1, "controls": True, "scenarios": scenarios}

    def can_be_known(self, name: str) -> bool:
        rarest = min(self.asked[name].tail, self.law.rarest_event(self.n))
        return super().can_be_known(name) and 2 * self.n * self.redrawn * rarest >= _LEAST_EXPECTED


class Groups(_Run):
    """Thirty records. The largest keep only a thinned sample of their values."""

    name, sizes = "30 groups", (240, 1920, 61_440)

    def choose(self, rng: np.random.Generator) -> None:
        self.controls = bool(rng.integers(2))
        self.detail = " with controls" * self.controls

    def options(self) -> dict[str, Any]:
        return {"replications": self.n, "group": self.n // 30, "controls": self.controls}


class Tallies(_Run):
    name, model = "a tally", models.tallied

    def options(self) -> dict[str, Any]:
        return {"replications": self.n}


class Curves(_Run):
    """The band must hold at every point that some replication reaches."""

    name, model, sizes = "a band", models.path, (30, 100, 300, 1000)

    def choose(self, rng: np.random.Generator) -> None:
        self.ending = float(rng.choice([0, 1 - (3 / self.n) ** (1 / 19)]))
        self.detail = ", ending early" * bool(self.ending)
        self.thresholds = self.law.quantile(special.ndtr(np.linspace(-4, 4, 20))) + 1e-3 * self.law.sd
        self.asked = {name: one for name, one in self.asked.items() if not re.search(r"\by\b", one.text)}
        shares = np.array([1 - self.law.above(one) for one in self.thresholds])
        self.asked["shares"] = Question("below", lambda law: shares)

    def options(self) -> dict[str, Any]:
        settings = {"law": self.law.terms, "ending": self.ending, "thresholds": self.thresholds}
        return {"replications": self.n, "group": 1, "set": settings}

    def answers(self, results: pr.Results, asked: Asked) -> Iterator[bool]:
        for curve, name in zip(results.curves, asked, strict=True):
            reached, truth = np.isfinite(curve.value), np.broadcast_to(self.truths[name], curve.x.shape)
            yield _holds(curve.band_low[reached], truth[reached], curve.band_high[reached])

    def trial(self, asked: Asked, seed: int) -> Verdicts:
        """That some points have no value says nothing of the band at the others."""
        results = self.results(asked, seed)
        messages = " ".join(one.message for one in results.warnings if one.code in _DOUBTS[:3])
        pairs = zip(asked, self.answers(results, asked), strict=True)
        return {name: (holds, bool(re.search(rf"\b{name}\b", messages))) for name, holds in pairs}


class Precision(_Run):
    """One estimand, to the width that about n replications give."""

    name, laws, sizes = "--precision", 8, (100, 300, 1000)

    def choose(self, rng: np.random.Generator) -> None:
        name, self.controls = (
            str(rng.choice(list(filter(self.can_be_known, self.asked)) or ["g0"])),
            bool(rng.integers(2)),
        )
        self.asked, self.detail = {name: self.asked[name]}, " with controls" * self.controls
        x = self.law.quantile(rng.random(100 * self.n))
        pilot = pr.analyze({"x": x, "y": x + rng.uniform(1, 3, len(x))}, estimand=_texts(self.asked)).estimate()
        self.width = 20 * pilot.se if pilot.se > 0 else 0.1 * self.law.sd

    def options(self) -> dict[str, Any]:
        return {"precision": self.width, "max_replications": 100 * self.n, "group": 1, "controls": self.controls}


class Within(_Run):
    """The second of two scenarios is better by just over δ. The answer holds if it is chosen."""

    name, laws, sizes = "--within", 4, (300, 1000)

    def choose(self, rng: np.random.Generator) -> None:
        other, self.controls = self.law.changed(scale=1 + 3 / np.sqrt(self.n)), bool(rng.integers(2))
        gaps = {name: one.truth(other) - one.truth(self.law) for name, one in self.asked.items()}
        name = str(rng.choice([name for name, gap in gaps.items() if abs(gap) > 1e-6]))
        self.asked, self.gap, self.scale = {name: self.asked[name]}, gaps[name], other.terms.scale
        self.detail = " with controls" * self.controls

    def options(self) -> dict[str, Any]:
        scenarios = {"first": {"law.scale": 1.0}, "second": {"law.scale": self.scale, "redrawn": 0.3}}
        goal = {"maximize" if self.gap > 0 else "minimize": next(iter(self.asked)), "within": abs(self.gap) / 1.001}
        return goal | {"scenarios": scenarios, "max_replications": 100 * self.n, "group": 1, "controls": self.controls}

    def answers(self, results: pr.Results, asked: Asked) -> Iterator[bool]:
        chosen = results.to_dict()["selection"]
        yield chosen["scenarios"][0] == 1 if chosen["within"] else 1 in chosen["scenarios"]

    def trial(self, asked: Asked, seed: int) -> Verdicts:
        """No warning excuses a wrong choice."""
        return {name: (holds, False) for name, (holds, _) in super().trial(asked, seed).items()}


class Events(_Run):
    """Equalities, comparisons of two outputs, and text."""

    name, model, laws = "events", models.graded, 8

    def choose(self, rng: np.random.Generator) -> None:
        self.group = int(rng.choice([1, self.n // 30]))
        self.controls = bool(rng.integers(2))
        self.detail = f" in groups of {self.group}" * (self.group > 1) + " with controls" * self.controls
        ranks = np.array([0.3, rng.choice([0.6, 0.8, 0.95])])
        self.lower, self.upper = (self.law.quantile(ranks) + 1e-3 * self.law.sd).tolist()
        first, second = self.law.above(self.lower), self.law.above(self.upper)
        shares = {
            "P(passed == 1)": first - second,
            "P(passed != 0)": first,
            "P(x > bar)": (first + second) / 2,
            "P(side == 'high')": second,
        }
        self.asked = {
            f"g{number}": Question(text, lambda law, share=share: share, min(share, 1 - share))
            for number, (text, share) in enumerate(shares.items())
        }

    def options(self) -> dict[str, Any]:
        settings = {"law": self.law.terms, "lower": self.lower, "upper": self.upper}
        return {"replications": self.n, "group": self.group, "controls": self.controls, "set": settings}


class _WithPoints(_Run):
    """Before another feature among a class's bases, it gives that one Sobol' points, in records of 1, 4 or 16."""

    laws = 4

    def choose(self, rng: np.random.Generator) -> None:
        super().choose(rng)
        self.asked_of_points = {"sampling": "sobol", "group": int(rng.choice([1, 4, 16] if self.n > 1000 else [1, 4]))}
        self.detail += f", in records of {self.asked_of_points['group']}"

    def options(self) -> dict[str, Any]:
        return super().options() | self.asked_of_points


class _Count(_Run):
    def options(self) -> dict[str, Any]:
        return {"replications": self.n}


class Points(_WithPoints, _Count):
    name, laws, sizes = "points", 13, (128, 300, 1024, 3000, 8192)


class ControlledPoints(_WithPoints, Controls):
    name, laws, sizes = "points with controls", 6, (300, 1024, 3000)


class PointsAndBudget(_WithPoints, ControlsAndBudget):
    name, sizes = "points under a budget", (300, 1000, 3000)


class PointsDifference(_WithPoints, ControlledDifference):
    name = "a difference with points"


class PointsTallies(_WithPoints, Tallies):
    name, sizes = "a tally with points", (300, 1024, 3000)


class PointsCurves(_WithPoints, Curves):
    name, sizes = "a band with points", (300, 1024)


class PointsPrecision(_WithPoints, Precision):
    name, laws, sizes = "--precision with points", 8, (1000, 10_000)


class PointsWithin(_WithPoints, Within):
    name = "--within with points"


class Varied(_Run):
    """A mixture of the law and its double."""

    name, model = "--vary", models.uncertain

    def choose(self, rng: np.random.Generator) -> None:
        bar = float(self.law.quantile(0.9) + 1e-3 * self.law.sd)
        share = 0.7 * self.law.above(bar) + 0.3 * self.law.above(bar / 2)
        self.asked = {
            "g0": Question("x", lambda law: 1.3 * law.mean),
            "g1": Question(f"P(x > {bar!r})", lambda law: share, min(share, 1 - share)),
        }

    def options(self) -> dict[str, Any]:
        return {"replications": self.n, "vary": {"factor": "choice([1, 2], p=[0.7, 0.3])"}}


class Sensitivity(_Run):
    """The answer is the total index of a factor on the law, beside a shift. n counts blocks."""

    name, model, laws, sizes = "--sensitivity", models.uncertain, 8, (300, 1000)

    def choose(self, rng: np.random.Generator) -> None:
        self.text = str(rng.choice(["x", "cvar(x, 0.7)"]))
        value = self.law.cvar(0.7) if "cvar" in self.text else self.law.mean
        self.width = float(abs(value) * rng.choice([0.3, 1.0]))
        share = value**2 / (value**2 + self.width**2)
        self.asked = {"g0": Question(self.text, lambda law: share)}

    def options(self) -> dict[str, Any]:
        vary = {"factor": "uniform(0.5, 1.5)", "shift": f"uniform(0, {self.width!r})"}
        return {"replications": self.n * (1024 if "cvar" in self.text else 8), "vary": vary, "sensitivity": True}

    def answers(self, results: pr.Results, asked: Asked) -> Iterator[bool]:
        row = results.to_dict()["sensitivity"][0]
        yield _holds(row["total_low"], self.truths["g0"], row["total_high"])


class Require(Within):
    """The first scenario only just meets the limit, and the better one misses it by just over the tolerance."""

    name = "--require"

    def options(self) -> dict[str, Any]:
        ((name, question),) = self.asked.items()
        limit = float(question.truth(self.law) + self.gap / 1000)
        require = f"{name} {'<=' if self.gap > 0 else '>='} {limit!r} within {float(abs(self.gap) / 1.003)!r}"
        goal = {"sweep": {"law.scale": [1.0, self.scale]}, "maximize": "law.scale", "require": require}
        return goal | {"max_replications": 100 * self.n, "group": 1, "controls": self.controls}

    def answers(self, results: pr.Results, asked: Asked) -> Iterator[bool]:
        chosen = results.to_dict()["selection"]
        yield chosen["scenarios"][:1] == [0] or (chosen["within"] is None and not chosen["scenarios"])


FEATURES: tuple[type[Problem], ...] = (
    Table,
    Missing,
    Budget,
    Difference,
    Controls,
    ControlsAndBudget,
    ControlledDifference,
    Groups,
    Tallies,
    Curves,
    Precision,
    Within,
    Events,
    Points,
    ControlledPoints,
    PointsAndBudget,
    PointsDifference,
    PointsTallies,
    PointsCurves,
    PointsPrecision,
    PointsWithin,
    Varied,
    Sensitivity,
    Require,
)
