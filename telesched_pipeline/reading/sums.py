"""Finding the series that are sums of others, and how likely that is to be chance."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

_MAX_RUN = 60
# With more series than this, only neighbours are tried.
_MAX_SERIES = 300
# A sum that is typed by hand has the odd slip.
_SHARE_EQUAL = 0.8
_Candidate = tuple[int, tuple[int, ...], float]


@dataclass(frozen=True)
class Sum:
    """The series at position `total` equals the sum of those at `parts`."""

    total: int
    parts: tuple[int, ...]
    # About how many sums as good as this one a table of unrelated series would have.
    chance: float


def find_sums(values: np.ndarray) -> list[Sum]:
    """The sums in a table with a row per time and a column per series, the surest first."""
    in_use = np.flatnonzero((np.nan_to_num(values) != 0).any(axis=0))
    values = values[:, in_use]
    if len(in_use) < 3:
        return []
    sums = [
        Sum(
            int(in_use[total]),
            tuple(in_use[list(parts)].tolist()),
            tries * _chance(values[:, total], values[:, list(parts)]),
        )
        for total, parts, tries in (*_of_neighbours(values), *_of_any(values))
    ]
    return sorted((each for each in sums if each.chance < 1), key=lambda each: each.chance)


def _of_neighbours(values: np.ndarray) -> Iterator[_Candidate]:
    """Each series that is the sum of all the others, or of a run just before or after it.

    With it come its parts, and the number of such sums that were open to chance.
    """
    count, filled = values.shape[1], np.nan_to_num(values)
    everything = filled.sum(axis=1)
    for total in range(count):
        is_given = filled[:, total] != 0
        rows, target = np.flatnonzero(is_given), filled[is_given, total]
        if np.isclose(2 * target, everything[rows]).mean() >= _SHARE_EQUAL:
            yield total, (*range(total), *range(total + 1, count)), 1
        for side in (range(total - 1, -1, -1)[:_MAX_RUN], range(total + 1, count)[:_MAX_RUN]):
            runs = filled[np.ix_(rows, np.array(side, int))].cumsum(axis=1)
            is_sum = (np.abs(runs - target[:, None]) < 1e-6).mean(axis=0) >= _SHARE_EQUAL
            for last in np.flatnonzero(is_sum[1:]) + 1:
                yield total, tuple(sorted(side[: last + 1])), 2 * count


def _of_any(values: np.ndarray) -> Iterator[_Candidate]:
    """As `_of_neighbours`, for exact sums of two or three series, or of a run, anywhere.

    Each series is reduced to one weighted sum of its rows, so that a look-up compares all rows.
    """
    count, filled = values.shape[1], np.nan_to_num(values)
    if count > _MAX_SERIES:
        return
    weights = np.random.default_rng(0).integers(1, 2**24, len(values))
    keys: list[int] = (weights @ (100 * filled.clip(-1e7, 1e7)).round().astype(np.int64)).tolist()
    pairs = {keys[a] + keys[b]: (a, b) for a, b in combinations(range(count), 2)}
    ends = np.cumsum([0, *keys]).tolist()
    runs = {
        ends[b] - ends[a]: range(a, b) for a, b in combinations(range(count + 1), 2) if b > a + 3
    }
    for total, key in enumerate(keys):
        if len(np.unique(filled[:, total])) < 4:
            continue
        found: set[tuple[int, ...]] = {pairs.get(key, ()), tuple(runs.get(key, ()))}
        found |= {
            tuple(sorted((at, *pairs[key - third])))
            for at, third in enumerate(keys)
            if key - third in pairs
        }
        for parts in sorted(found):
            if parts and total not in parts and len(set(parts)) == len(parts):
                yield (
                    total,
                    parts,
                    count * math.comb(count - 1, len(parts) if len(parts) < 4 else 2),
                )


def _chance(total: np.ndarray, parts: np.ndarray) -> float:
    """How likely unrelated series are to agree so well. A row that recurs counts once."""
    is_telling = ~np.isnan(total) & ((np.nan_to_num(parts) != 0).sum(axis=1) > 1)
    rows = np.unique(np.nan_to_num(np.column_stack([total, parts])[is_telling]), axis=0)
    equal = rows[np.isclose(rows[:, 0], rows[:, 1:].sum(axis=1)), 0]
    if not len(equal) or len(equal) < _SHARE_EQUAL * len(rows):
        return math.inf
    # The first row must hit the total's level. Each other one agrees as often as two totals do.
    counts = np.unique(equal, return_counts=True)[1]
    agree = ((counts * (counts - 1)).sum() + 2) / (len(equal) * (len(equal) - 1) + 4)
    level = max(1.0, np.abs(equal).mean())
    return float(math.comb(len(rows), len(equal)) * agree ** (len(equal) - 1) / level)
