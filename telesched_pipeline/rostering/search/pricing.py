"""Find one provider's cheapest legal line at given prices: a shortest path with resource limits.

The path runs through (day, automaton state), and its resources are the tallies (see `lines`).

1. Two tallies are exact. Each other one is relaxed: it leaves the state, and each of its units is
   charged a Lagrange multiplier. Windows are left out.
2. A backward dynamic program fills a table, by day, state and the exact tallies, with the least
   cost from there to the end, in penalty points. Where that table would be large, each exact tally
   is held to a band around an even pace.
3. The table's best line is the answer if its true cost is close to the table's. Otherwise a forward
   beam search keeps the 24 best partial lines by cost so far plus the table's cost to go. It counts
   every tally and window, and drops a partial line that passes a hard limit.
4. Each multiplier takes a subgradient step, ready for the next call.

Without bands, the table's first entry plus each relaxed tally's least cost net of its charge is a
lower bound on any line. `paths` has the loops.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from telesched_pipeline.rostering.search.compiled import compiled
from telesched_pipeline.rostering.search.line_cost import line_cost
from telesched_pipeline.rostering.search.lines import Array, Arrays
from telesched_pipeline.rostering.search.paths import (
    Axis,
    Relaxed,
    beam_search,
    best_counts,
    fill_table,
)

_BAND_SHIFTS = (10, 5)  # how far each exact tally may range around an even pace
_BAND_FROM = 1e5  # table cells
# A weighted limit may be worth passing by more than a band allows.
_BAND_WITHOUT_CAP_FROM = 1e6
_BEAM = 24
_LARGEST_TABLE = 1e8
_MILD_COST = 15  # points for each unit. A milder tally is exact only if the table stays small
_scratch = threading.local()


class Priced(NamedTuple):
    """`line` is None if the search found no legal one. No line in the bands beats `bound`."""

    line: Array | None
    cost: float
    bound: float
    work: float = 0  # nominal seconds


class Pricer:
    def __init__(self, arrays: Arrays, provider: int) -> None:
        self._arrays, self._provider, self._cost = arrays, provider, arrays.cost[provider]
        layers = arrays.layer[provider]
        self._planes = int(arrays.states[layers].max())
        self._max_per_day = (arrays.amount * np.isfinite(self._cost)).max(axis=2, initial=0)
        self._steps = _steps_taken(arrays, provider)
        binding = [int(tally) for tally in np.flatnonzero(arrays.binds[provider])]
        self._exact: list[int] = []
        for tally in sorted(binding, key=lambda t: (self._is_mild(t), -self._importance(t))):
            widths = [self._band(each, math.inf, 0)[1] for each in (*self._exact, tally)]
            is_small = len(layers) * self._planes * math.prod(widths) <= _BAND_FROM
            if len(self._exact) < 2 and (is_small or not self._is_mild(tally)):
                self._exact.append(tally)
        self._relaxed = self._relax([tally for tally in binding if tally not in self._exact])
        is_capped = all(map(self._is_capped, self._exact[:1]))
        band_from = _BAND_FROM if is_capped else _BAND_WITHOUT_CAP_FROM
        self._widening = 1 if self._table_size(math.inf) > band_from else math.inf
        self._axes = self._axes_at(self._widening)
        self.table_work = self._table_work(self._widening)
        needs_beam = len(self._relaxed.tallies) + len(arrays.window_amount) > 0
        self.beam_work = (
            needs_beam * _BEAM * (2.4e-7 * len(layers) + 2.4e-8 * np.isfinite(self._cost).sum())
        )

    @property
    def unbanded_work(self) -> float:
        """Nominal seconds for one call of `bound`."""
        return self._table_work(math.inf)

    def cheapest(self, prices: Array, scale: float) -> Priced:
        """Add `prices` to the cost of each day and option, and search. `scale` is a typical one."""
        return self._search(prices, self._axes, scale, True)

    def relaxed(self, prices: Array, scale: float) -> Priced:
        """Search as `cheapest` does, but let the line pass the relaxed tallies and the windows."""
        return self._search(prices, self._axes, scale, False)

    def bound(self, prices: Array) -> float:
        """Return a cost that no legal line is below."""
        if self._table_size(math.inf) > _LARGEST_TABLE:
            return -math.inf
        return self._search(prices, self._axes_at(math.inf), 0, False).bound

    def widened(self, prices: Array, scale: float, widening: float) -> Priced:
        """Search as `cheapest` does, with bands `widening` times as wide."""
        if widening == 1:
            found = self.cheapest(prices, scale)
            return found._replace(bound=-math.inf) if self._widening == 1 else found
        if self._table_size(widening) > _LARGEST_TABLE:
            return Priced(None, math.inf, -math.inf)
        return self._search(prices, self._axes_at(widening), scale, True)

    def _search(
        self, prices: Array, axes: tuple[Axis, Axis], scale: float, keeps_all: bool
    ) -> Priced:
        cells = math.prod(axis.below + axis.width + axis.above for axis in axes)
        size = (len(self._cost) + 1) * self._planes * cells
        if len(getattr(_scratch, "table", ())) < size:
            _scratch.table = np.empty(size, np.float32)
        line, is_found, cost, bound, used_beam = _cheapest(
            self._arrays,
            self._provider,
            prices,
            *axes,
            _scratch.table,
            self._planes,
            self._relaxed,
            float(scale),
            keeps_all,
        )
        work = self.table_work + used_beam * self.beam_work
        return Priced(line if is_found else None, cost, bound, work)

    def _costs(self, tally: int, day: int) -> Array:
        """The tally's cost at each legal count, in the day's block."""
        arrays, at = self._arrays, (self._provider, tally, day)
        return arrays.count_cost[arrays.cost_start[at] :][: arrays.ceiling[at] + 1]

    def _is_capped(self, tally: int) -> bool:
        closing = np.flatnonzero(self._arrays.closes[tally])
        attainable = np.diff(self._max_per_day[tally].cumsum()[closing], prepend=0)
        return bool((attainable > self._arrays.ceiling[self._provider, tally, closing]).any())

    def _slopes(self, tally: int) -> Array:
        closing = np.flatnonzero(self._arrays.closes[tally])
        return np.concatenate([[0], *(np.diff(self._costs(tally, int(day))) for day in closing)])

    def _is_mild(self, tally: int) -> bool:
        per_shift = np.abs(self._slopes(tally)).max() * self._max_per_day[tally].max()
        return bool(per_shift < _MILD_COST) and not self._is_capped(tally)

    def _importance(self, tally: int) -> float:
        """A multiplier suits worst a tally that counts every shift, or one that counts weekends."""
        allowed = np.isfinite(self._cost[:, 1:])
        counted = (self._arrays.amount[tally, :, 1:] > 0) & allowed
        return 0.9 if self._arrays.once[tally] else float(counted.sum() / max(1, allowed.sum()))

    def _relax(self, tallies: list[int]) -> Relaxed:
        slopes = [
            (self._slopes(t).min(), math.inf if self._is_capped(t) else self._slopes(t).max())
            for t in tallies
        ]
        daily = self._max_per_day[tallies]
        return Relaxed(
            np.array(tallies, np.int64),
            # A charge by option cannot tell a weekend's first day from its second.
            (self._arrays.closes[tallies].sum(axis=1) == 1) & ~self._arrays.once[tallies],
            np.zeros(len(tallies)),
            np.array(slopes, float).reshape(-1, 2),
            np.ascontiguousarray(daily.sum(axis=1, keepdims=True) - daily.cumsum(axis=1)),
        )

    def _band(self, tally: int, widening: float, position: int) -> tuple[Array, int]:
        """The band's offset before each day and after the last, and its width."""
        daily, closes = self._max_per_day[tally], self._arrays.closes[tally]
        top = int(min(self._arrays.ceiling[self._provider, tally].max(), daily.sum()))
        if closes.sum() > 1 or not daily.any() or widening == math.inf:
            return np.zeros(len(daily) + 1, np.int64), top + 1
        width = int(min(top + 1, widening * _BAND_SHIFTS[position] * daily.max()))
        costs = self._costs(tally, 0)[: top + 1]
        best = np.flatnonzero(costs <= costs.min() + 1e-9)
        goal = (best[0] + best[-1]) / 2 if best[0] else best[-1]
        pace = goal * np.r_[0, daily.cumsum()] / daily.sum()
        return np.clip(np.round(pace - width / 2), 0, top + 1 - width).astype(np.int64), width

    def _cells(self, widening: float) -> int:
        return math.prod(
            self._band(tally, widening, position)[1] + int(self._max_per_day[tally].max())
            for position, tally in enumerate(self._exact)
        )

    def _table_size(self, widening: float) -> int:
        return len(self._cost) * self._planes * self._cells(widening)

    def _table_work(self, widening: float) -> float:
        states = int(self._arrays.states[self._arrays.layer[self._provider]].sum())
        cells, options = self._cells(widening), len(self._cost[0])
        per_state = 1.2e-7 + 7e-9 * options + 1.1e-9 * cells
        return 1.5e-4 + states * per_state + self._steps * (2e-8 + 3.5e-10 * cells)

    def _axes_at(self, widening: float) -> tuple[Axis, Axis]:
        arrays, days = self._arrays, len(self._cost)
        nothing = np.zeros(self._cost.shape, np.int64), False, np.zeros(days, bool)
        axes = [Axis(*nothing, np.zeros((days, 1)), 0.0, np.zeros(days + 1, np.int64), 1, 0, 0)] * 2
        for position, tally in enumerate(self._exact):
            offset, width = self._band(tally, widening, position)
            close_cost = np.zeros((days, width))
            for day in np.flatnonzero(arrays.closes[tally]):
                costs = self._costs(tally, int(day))[offset[day + 1] :][:width]
                close_cost[day] = np.pad(costs, (0, width - len(costs)), constant_values=np.inf)
            axes[position] = Axis(
                amount=arrays.amount[tally],
                once=bool(arrays.once[tally]),
                closes=arrays.closes[tally],
                close_cost=close_cost,
                short_cost=-float(self._slopes(tally).min()),
                offset=offset,
                width=width,
                below=int(np.diff(offset).max()),
                above=max(0, int((self._max_per_day[tally] - np.diff(offset)).max())),
            )
        return axes[0], axes[1]


def _steps_taken(arrays: Arrays, provider: int) -> int:
    """About how many steps the dynamic program takes."""
    layers, days = np.unique(arrays.layer[provider], return_counts=True)
    steps = (arrays.next_state[layers] >= 0).sum(axis=2)
    included = arrays.includes[layers]
    steps = steps - np.take_along_axis(steps, included.clip(0), axis=1) * (included >= 0)
    return int(steps.sum(axis=1) @ days * np.isfinite(arrays.cost[provider]).mean())


@compiled
def _cheapest(
    arrays: Arrays,
    provider: int,
    prices: Array,
    first: Axis,
    second: Axis,
    table: Array,
    planes: int,
    relaxed: Relaxed,
    scale: float,
    keeps_all: bool,
) -> tuple[Array, bool, float, float, bool]:
    """Return the line, whether there is one, its cost, the bound, and whether the beam was used."""
    days, options = prices.shape
    cost = np.empty((days, options))
    for day in range(days):
        for option in range(options):
            cost[day, option] = arrays.cost[provider, day, option] + prices[day, option]
        for at in range(len(relaxed.tallies)):
            if relaxed.multipliers[at]:
                for option in range(options):
                    amount = arrays.amount[relaxed.tallies[at], day, option]
                    cost[day, option] += relaxed.multipliers[at] * amount
    fill_table(arrays, provider, cost, first, second, table, planes)
    least_cost, best = best_counts(arrays, provider, relaxed)
    bound = float(table[second.below * (first.below + first.width + first.above) + first.below])
    for at in range(len(least_cost)):
        bound += least_cost[at]

    line, is_found, total, uses_beam = np.zeros(days, np.int64), False, np.inf, False
    followed = np.zeros(len(least_cost) + 2, np.int64)
    for attempt in range(2 if bound < np.inf else 0):
        uses_beam = attempt == 1
        width = 1 + attempt * (_BEAM - 1)
        found, counts, is_there = beam_search(
            arrays, provider, cost, first, second, table, planes, relaxed, width, uses_beam
        )
        for at in range(0 if uses_beam else len(counts)):
            followed[at] = counts[at]
        found_cost = line_cost(arrays, provider, found) if is_there else np.inf
        for day in range(days):
            found_cost += prices[day, found[day]]
        if found_cost < total or (is_there and not keeps_all):
            line, is_found, total = found, True, found_cost
        if not keeps_all or total <= bound + 0.01 * scale:
            break
    for at in range(len(least_cost) if bound < np.inf else 0):
        if relaxed.is_charged[at]:
            wanted = min(max(followed[at], best[at, 0]), best[at, 1])
            step = 0.02 * scale * min(max((followed[at] - wanted) / math.sqrt(wanted + 1), -1), 2)
            lowest, highest = relaxed.slopes[at, 0], relaxed.slopes[at, 1]
            relaxed.multipliers[at] = min(max(relaxed.multipliers[at] + step, lowest), highest)
    return line, is_found, total, bound, uses_beam
