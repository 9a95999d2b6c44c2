"""What the deaths of local workers mean: bad luck, a replication that crashes, or a leak."""

from __future__ import annotations

from collections import Counter

from ...notices import Notice
from ..messages import Died, Failure

_TRIES = 3


class Deaths:
    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._at: Counter[tuple[int, ...]] = Counter()  # by the replication that was running
        self._fruitless, self._stored = 0, -1
        self.memory = 0  # the most bytes that any worker has reported

    @property
    def repeated(self) -> bool:
        return self._at.total() > 1

    def _held(self) -> str:
        return f", after growing to {self.memory / 1e6:,.0f} MB or more" if self.memory else ""

    def note(self, death: Died, was_running: bool, stored: int) -> Failure | None:
        """`stored` is the number of replications on disk. Returns a failure if it is no use trying again."""
        self._fruitless, self._stored = 1 if stored > self._stored else self._fruitless + 1, max(stored, self._stored)
        if was_running:
            self._at[death.address] += 1
            if self._at[death.address] >= _TRIES:
                return Failure(f"it killed its worker {_TRIES} times ({death.how})", death.address)
        if self._fruitless > 10 * (self._workers + 1):
            what = f"workers keep dying before they save anything ({death.how}){self._held()}"
            return Failure(f"{what}: check the memory limit, and look for a leak in the model", None)
        return None

    def leak(self, death: Died) -> Notice | None:
        """Once, when workers have died at enough different replications."""
        if len(self._at) != _TRIES or self._at[death.address] != 1:
            return None
        return Notice(
            "likely-leak",
            f"workers keep dying at different replications ({death.how}){self._held()}. The model probably leaks "
            "memory: look for a list, cache or figure that outlives its replication. Finished work is kept, and "
            "the rest is redone by new workers",
        )
