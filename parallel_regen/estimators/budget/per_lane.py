"""The papers' one-processor estimators, each as a value in every lane. `averaged/…` is their mean over lanes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...simulator.estimands.expression import Estimand
from ..core.calculus import evaluate
from ..core.jackknife import RecordSets, Summary
from ..core.lanes import Lanes

# For each value of --overrun, the takes that its records allow. The first takes the most.
TAKES = {
    "finish": ("finish", "at-least-one", "completed"),
    "first": ("at-least-one", "completed"),
    "preselected": ("completed",),
    "never": ("completed",),
}


def takes_of(lanes: Lanes, overrun: str) -> tuple[str, ...]:
    return ("all",) if lanes.budget is None else TAKES[overrun]


def taken(lanes: Lanes, take: str, span: slice = slice(None)) -> np.ndarray:
    """How many records each lane gives, as far as they are stored."""
    stored = lanes.counts[span]
    n = lanes.completed[span]
    wanted = {"completed": n, "at-least-one": np.maximum(1, n), "finish": n + 1, "all": stored}
    return np.minimum(wanted[take], stored)


def over_clock(g: Estimand, lanes: Lanes) -> bool:
    """Whether g is one output divided by the clock: a steady-state mean in the 2004 paper's sense."""
    return g.ratio is not None and g.ratio[1] == lanes.clock != g.ratio[0]


def corrected(summary: Summary, budget: float | None) -> dict[str, np.ndarray]:
    """g of the mean, plain and with each correction. `budget` is that of the whole set."""
    share = 1 / summary.n if budget is None else summary.mean_tau / budget
    return {"": summary.value, "+jackknife": summary.jackknife, "+tin": summary.value - share / 2 * summary.curvature}


@dataclass(frozen=True)
class LaneValues:
    """Each array has an entry for each lane of a stretch."""

    values: dict[str, np.ndarray]  # by estimator
    summaries: dict[str, Summary]  # by take
    overrunning: np.ndarray  # g(X_1)·1{τ_1 > t}

    def summary_for(self, estimator: str) -> Summary:
        """The records that give an estimator its standard error when their lane is the only one."""
        take = estimator.removeprefix("averaged/").partition("+")[0]
        return self.summaries[take if take in self.summaries else "completed"]


class LaneSets:
    """What a stretch of lanes must sum for one estimand, and the estimators that follow from those sums."""

    def __init__(self, lanes: Lanes, g: Estimand, takes: tuple[str, ...], span: slice) -> None:
        self.lanes, self.g = lanes, g
        self.takes = takes
        self.span = span
        self.over_clock = over_clock(g, lanes)
        self.moment = [lanes.moments[g.uses[0]]] if self.over_clock and g.uses[0] in lanes.moments else []
        self.by_take: dict[str, RecordSets] = {}
        for take in takes:
            if take != "at-least-one":  # which follows from the completed records and the first
                extra = self.moment if take == "completed" else []
                self.by_take[take] = RecordSets(lanes, g, taken(lanes, take, span), first=span.start, extra=extra)
        self.firsts = RecordSets(lanes, g, np.minimum(1, lanes.counts[span]), first=span.start)

    def values(self) -> LaneValues:
        """After both passes."""
        lanes, g = self.lanes, self.g
        summaries = {take: sets.summary() for take, sets in self.by_take.items()}
        n = lanes.completed[self.span]
        x_1 = self.firsts.totals[1:] / self.firsts.replications
        g_1 = evaluate(g, x_1)
        values = {}
        for take in self.takes:
            summary, if_empty = (summaries["completed"], g_1) if take == "at-least-one" else (summaries[take], 0)
            for suffix, value in corrected(summary, lanes.budget).items():
                values[f"averaged/{take}{suffix}"] = np.where(summary.n > 0, value, if_empty)
        if "at-least-one" in self.takes:  # equation 27 of Glynn and Heidelberger (1990): X_1 counts twice
            mean = summaries["completed"].mean[1:]
            values["averaged/adjusted"] = np.where(n > 0, evaluate(g, mean + (x_1 - mean) / (n + 1)), g_1)
        if lanes.budget is not None and lanes.cuts is not None and g.scale_free:
            values |= self._time_averages(summaries["completed"], lanes.cuts[self.span], lanes.budget)
        return LaneValues(values, summaries, np.where(n > 0, 0, g_1))

    def _products(self, completed: Summary, a: int, b: int) -> np.ndarray:
        """Σ X_a X_b over a lane's completed records."""
        per_replication = completed.covariance[a, b] + completed.mean[a] * completed.mean[b]
        return np.where(completed.n > 0, completed.n * per_replication * self.lanes.group**2, 0)

    def _time_averages(self, completed: Summary, cuts: np.ndarray, t: float) -> dict[str, np.ndarray]:
        """α1, α3, α4 and α5 of Hsieh, Iglehart and Glynn (2004)."""
        totals = self.by_take["completed"].totals
        alpha_1 = evaluate(self.g, totals[1 : 1 + len(self.g.uses)] + cuts.T[list(self.g.uses)])
        values = {
            "time-average": alpha_1,
            "time-average+jackknife": np.where(completed.n > 1, completed.jackknife, alpha_1),
        }
        if self.over_clock:
            tau_squares = self._products(completed, 0, 0)
            gamma_taus = self._products(completed, 0, 1)
            values["time-average+taylor"] = alpha_1 + (gamma_taus - alpha_1 * tau_squares) / t**2
            if self.moment:  # Σ A is the last of the totals
                values["time-average+renewal"] = alpha_1 + (totals[-1] - alpha_1 * tau_squares / 2) / t**2
        return values


def classical_se(completed: Summary, alpha: np.ndarray, t: float) -> np.ndarray:
    """√(v/t) with v = Σ (Γ - α τ)² / Σ τ over the completed records, for an estimand Γ / τ."""
    c = completed.covariance
    tau, gamma = completed.mean[:2]
    squares = c[1, 1] - 2 * alpha * c[0, 1] + alpha**2 * c[0, 0] + (gamma - alpha * tau) ** 2
    return np.where(completed.n > 1, np.sqrt(np.maximum(0, squares) * completed.size / tau / t), np.nan)
