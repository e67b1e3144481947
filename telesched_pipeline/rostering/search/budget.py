"""How much searching is left."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TypeVar

# Fixed, and not the machine's core count, so that every machine finds the same schedule.
THREADS = 2

T = TypeVar("T")
R = TypeVar("R")


@dataclass
class Budget:
    """Seconds of search.

    A reproducible search counts its work in nominal seconds, which are sized to run well inside
    real ones, and so does the same work every time. The deadline holds regardless.
    """

    seconds: float
    reproducible: bool
    deadline: float
    started: float = field(default_factory=time.monotonic)
    work: float = 0

    @classmethod
    def of(cls, seconds: float, reproducible: bool = True) -> "Budget":
        return cls(seconds, reproducible, time.monotonic() + seconds)

    def part(self, share: float, reserve: float = 0) -> "Budget":
        """A share of this budget, from now, that leaves a `reserve` share before the deadline."""
        return Budget(
            share * self.seconds, self.reproducible, self.deadline - reserve * self.seconds
        )

    def spend(self, work: float) -> None:
        self.work += work

    @property
    def is_late(self) -> bool:
        return time.monotonic() >= self.deadline

    @property
    def used(self) -> float:
        """The share spent. Near the deadline the clock takes over, so that a search can cool."""
        elapsed = time.monotonic() - self.started
        share_of_time = elapsed / max(self.deadline - self.started, 1e-9)
        spent = self.work if self.reproducible else elapsed
        return min(1, max(spent / self.seconds, 1 - 5 * (1 - share_of_time)))

    @property
    def was_hurried(self) -> bool:
        """Whether the clock is ahead of the work, so that another run might differ."""
        return self.used > min(1, self.work / self.seconds)


def in_parallel(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(function, items))
