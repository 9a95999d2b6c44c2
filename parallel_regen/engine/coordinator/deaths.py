"""What the deaths of local workers mean: bad luck, a replication that crashes, or a leak."""

from __future__ import annotations

from collections import Counter

from ...notices import Notice
from ..messages import Address, Died, Failure

_TRIES = 3


class Deaths:
    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._counts: Counter[Address] = Counter()  # by the replication that was running
        self._fruitless = 0  # deaths in a row with nothing more stored
        self._stored = -1
        self.memory = 0  # the most bytes that any worker has reported

    @property
    def repeated(self) -> bool:
        return self._counts.total() > 1

    def _memory_clause(self) -> str:
        return f", after growing to {self.memory / 1e6:,.0f} MB or more" if self.memory else ""

    def note(self, death: Died, was_running: bool, stored: int) -> Failure | None:
        """`stored` is the number of replications on disk. Returns a failure if it is no use trying again."""
        self._fruitless = 1 if stored > self._stored else self._fruitless + 1
        self._stored = max(stored, self._stored)
        if was_running:
            self._counts[death.address] += 1
            if self._counts[death.address] >= _TRIES:
                return Failure(f"it killed its worker {_TRIES} times ({death.how})", death.address)
        if self._fruitless > 10 * (self._workers + 1):
            what = f"workers keep dying before they save anything ({death.how}){self._memory_clause()}"
            return Failure(f"{what}: check the memory limit, and look for a leak in the model", None)
        return None

    def leak(self, death: Died) -> Notice | None:
        """A warning, given once, when workers have died at enough different replications."""
        if len(self._counts) != _TRIES or self._counts[death.address] != 1:
            return None
        return Notice(
            "likely-leak",
            f"workers keep dying at different replications ({death.how}){self._memory_clause()}. The model probably "
            "leaks memory: look for a list, cache or figure that outlives its replication. Finished work is kept, and "
            "the rest is redone by new workers",
        )
