"""The papers' one-processor estimators, each as a value in every lane. `averaged/…` is their mean over lanes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...simulator.estimands.expression import Estimand
from ..core.calculus import evaluate
from ..core.jackknife import RecordSets, Summary
from ..core.lanes import Lanes

TAKES = {
    "finish": ("finish", "at-least-one", "completed"),
    "first": ("at-least-one", "completed"),
    "preselected": ("completed",),
    "never": ("completed",),
}


def taken(lanes: Lanes, take: str, span: slice = slice(None)) -> np.ndarray:
    """How many records each lane gives."""
    counts, completed = lanes.counts[span], lanes.completed[span]
    wanted = {"completed": completed, "at-least-one": np.maximum(1, completed), "finish": completed + 1, "all": counts}
    return np.minimum(wanted[take], counts)


def over_clock(g: Estimand, lanes: Lanes) -> bool:
    """Whether g is one output divided by the clock: a steady-state mean in the 2004 paper's sense."""
    return g.ratio is not None and g.ratio[1] == lanes.clock != g.ratio[0]


def corrected(summary: Summary, budget: float | None) -> dict[str, np.ndarray]:
    """g of the mean, plain and with each correction. `budget` is that of the whole set."""
    share = 1 / summary.n if budget is None else summary.mean_tau / budget
    return {"": summary.value, "+jackknife": summary.jackknife, "+tin": summary.value - share / 2 * summary.curvature}


@dataclass(frozen=True)
class LaneValues:
    values: dict[str, np.ndarray]
    own: dict[str, Summary]  # by estimator: the lane's records that give its standard error when it is the only lane
    first: np.ndarray  # g(X_1) where τ_1 > t, else 0


class LaneSets:
    """What a stretch of lanes must sum for one estimand, and the estimators that follow from those sums."""

    def __init__(self, lanes: Lanes, g: Estimand, takes: tuple[str, ...], span: slice) -> None:
        self.lanes, self.g, self.takes, self.span = lanes, g, takes, span
        self.over_clock = over_clock(g, lanes)
        self.moment = [lanes.moments[g.uses[0]]] if self.over_clock and g.uses[0] in lanes.moments else []
        self.full = {
            take: RecordSets(
                lanes, g, taken(lanes, take, span), first=span.start, extra=self.moment if take == "completed" else ()
            )
            for take in takes
            if take != "at-least-one"
        }
        self.firsts = RecordSets(lanes, g, np.minimum(1, lanes.counts[span]), first=span.start)

    def values(self) -> LaneValues:
        lanes, g = self.lanes, self.g
        summaries = {take: sets.summary() for take, sets in self.full.items()}
        x_1 = self.firsts.totals[1:] / self.firsts.replications
        g_1, n = evaluate(g, x_1), lanes.completed[self.span]
        values, own = {}, {}
        for take in self.takes:
            summary = summaries["completed" if take == "at-least-one" else take]
            for suffix, value in corrected(summary, lanes.budget).items():
                name = f"averaged/{take}{suffix}"
                values[name], own[name] = np.where(summary.n > 0, value, g_1 if take == "at-least-one" else 0), summary
        if lanes.budget is None:
            return LaneValues(values, own, g_1)
        completed = summaries["completed"]
        if "at-least-one" in self.takes:  # equation 27 of Glynn and Heidelberger (1990): X_1 counts twice
            mean = completed.mean[1:]
            values["averaged/adjusted"] = np.where(n > 0, evaluate(g, mean + (x_1 - mean) / (n + 1)), g_1)
        if lanes.cuts is not None and g.scale_free:
            values |= self._time_averages(completed, lanes.cuts[self.span], lanes.budget)
        own |= {name: completed for name in values if name not in own}
        return LaneValues(values, own, np.where(n > 0, 0, g_1))

    def _products(self, completed: Summary, a: int, b: int) -> np.ndarray:
        """Σ X_a X_b over a lane's completed records."""
        per_replication = completed.covariance[a, b] + completed.mean[a] * completed.mean[b]
        return np.where(completed.n > 0, completed.n * per_replication * self.lanes.group**2, 0)

    def _time_averages(self, completed: Summary, cuts: np.ndarray, t: float) -> dict[str, np.ndarray]:
        """α1, α3, α4 and α5 of Hsieh, Iglehart and Glynn (2004)."""
        totals = self.full["completed"].totals
        alpha_1 = evaluate(self.g, totals[1 : 1 + len(self.g.uses)] + cuts.T[list(self.g.uses)])
        values = {
            "time-average": alpha_1,
            "time-average+jackknife": np.where(completed.n > 1, completed.jackknife, alpha_1),
        }
        if self.over_clock:
            tau_squares = self._products(completed, 0, 0)
            values["time-average+taylor"] = alpha_1 + (self._products(completed, 0, 1) - alpha_1 * tau_squares) / t**2
            if self.moment:
                values["time-average+renewal"] = alpha_1 + (totals[-1] - alpha_1 * tau_squares / 2) / t**2
        return values


def classical_se(completed: Summary, alpha: np.ndarray, t: float) -> np.ndarray:
    """√(v/t) with v = Σ (Γ - α τ)² / Σ τ over the completed records, for an estimand Γ / τ."""
    c, (tau, gamma) = completed.covariance, completed.mean[:2]
    squares = c[1, 1] - 2 * alpha * c[0, 1] + alpha**2 * c[0, 0] + (gamma - alpha * tau) ** 2
    return np.where(completed.n > 1, np.sqrt(np.maximum(0, squares) * completed.size / tau / t), np.nan)
