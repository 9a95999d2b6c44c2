"""How long does it take to build a house? Each task has a three-point estimate, in days."""

import random
from dataclasses import dataclass, field


@dataclass
class Task:
    low: float
    likely: float
    high: float
    after: list = field(default_factory=list)

    def duration(self):
        """A draw from the PERT distribution."""
        spread = self.high - self.low
        a = 1 + 4 * (self.likely - self.low) / spread
        b = 1 + 4 * (self.high - self.likely) / spread
        return self.low + spread * random.betavariate(a, b)


TASKS = {
    "permits": Task(10, 15, 40),
    "site": Task(3, 5, 9),
    "foundation": Task(8, 10, 18, ["permits", "site"]),
    "frame": Task(12, 16, 25, ["foundation"]),
    "roof": Task(5, 7, 14, ["frame"]),
    "plumbing": Task(6, 9, 15, ["frame"]),
    "wiring": Task(5, 8, 16, ["frame"]),
    "walls": Task(7, 10, 14, ["roof", "plumbing", "wiring"]),
    "garden": Task(4, 12, 30, ["roof"]),
    "paint": Task(4, 5, 8, ["walls"]),
    "inspection": Task(1, 2, 10, ["paint", "garden"]),
}


def simulate(deadline=80, p_rework=0.1, penalty=500):
    finish = {}
    for name, task in TASKS.items():
        start = max((finish[earlier] for earlier in task.after), default=0)
        days = task.duration()
        if random.random() < p_rework:
            days *= 1.5
        finish[name] = start + days
    total = max(finish.values())
    return {"days": total, "late": total > deadline, "penalty": penalty * max(0, total - deadline)}
