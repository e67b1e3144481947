"""Rules on how much one provider works."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from telesched_pipeline.rostering.problem import Problem
from telesched_pipeline.rostering.rulebook.base import Array, Block, CountRule, WindowRule

# A hard minimum costs this for each minute or shift short, so that a search can work toward it.
STRICT = 1e5
_SOFTNESS_SHIFTS = 3


@dataclass(frozen=True, kw_only=True)
class Maximum(CountRule):
    """What history has already passed is not held against the open days."""

    limit: float

    @property
    def text(self) -> str:
        return (
            f"At most {self.limit:g} {self.measure} in {'a week' if self.weekly else 'the period'}."
        )

    def units(self, totals: Array, carried: int, block: Block) -> Array:
        allowed = max(math.floor(self.limit * self.measure.scale + 1e-6), carried)
        return np.asarray(np.maximum(0, totals - allowed) / self.measure.scale)


@dataclass(frozen=True, kw_only=True)
class Minimum(CountRule):
    """`owed` has the share of the limit that leave leaves, by the first day of each held block."""

    limit: float
    owed: tuple[tuple[date, float], ...]

    @property
    def text(self) -> str:
        block = "a whole week" if self.weekly else "the period"
        return f"At least {self.limit:g} {self.measure} in {block}, less leave."

    def units(self, totals: Array, carried: int, block: Block) -> Array:
        share = dict(self.owed).get(block[0], 0)
        required = math.floor(self.limit * share * self.measure.scale + 1e-6)
        return np.asarray(np.maximum(0, required - totals) / self.measure.scale)

    def price(self, units: float) -> float:
        return units * (STRICT * self.measure.scale if self.weight is None else self.weight)

    def costs(self, totals: Array, carried: int, block: Block) -> Array:
        return self.price(1) * self.units(totals, carried, block)


@dataclass(frozen=True, kw_only=True)
class FairShare(CountRule):
    """A distance of x shifts from the target counts sqrt(x^2 + 9), less that of the nearest count.

    That is strictly convex, so equal people come out equal. One more shift never costs more than
    the weight, so fairness cannot outweigh cover. With `only_above`, a count below the target is
    free, so that fairness never asks for a shift.
    """

    is_preference = True

    target: float
    only_above: bool

    @property
    def text(self) -> str:
        return f"A fair share of {self.measure}."

    def units(self, totals: Array, carried: int, block: Block) -> Array:
        distance, nearest = totals - self.target, max(0, round(self.target)) - self.target
        if self.only_above:
            distance, nearest = np.maximum(0, distance), max(0, -self.target)
        excess = np.hypot(distance, _SOFTNESS_SHIFTS) - math.hypot(nearest, _SOFTNESS_SHIFTS)
        return np.asarray(np.maximum(0, excess))


@dataclass(frozen=True, kw_only=True)
class RollingMaximum(WindowRule):
    days: int
    limit: float

    @property
    def text(self) -> str:
        return f"At most {self.limit:g} {self.measure} in any {self.days} days running."

    def windows(self, problem: Problem) -> Iterator[tuple[date, date, float]]:
        return ((last - timedelta(self.days - 1), last, self.limit) for last in problem.days)


@dataclass(frozen=True, kw_only=True)
class AverageMaximum(WindowRule):
    """Where fewer weeks are known, the average is over those, and over one week at least."""

    weeks: int
    limit: float

    @property
    def text(self) -> str:
        return f"At most {self.limit:g} {self.measure} a week, averaged over {self.weeks} weeks."

    def windows(self, problem: Problem) -> Iterator[tuple[date, date, float]]:
        days = min(7 * self.weeks, (problem.days[-1] - problem.known_from).days + 1)
        for last in problem.days:
            if (first := last - timedelta(days - 1)) >= problem.known_from:
                yield first, last, self.limit * max(days, 7) / 7
