"""Each provider's fair share of a period, and their balance against their colleagues.

A provider's size is their FTE, times the share of the days on which they can work. Demand is split
by proportional fitting: each slot's heads go to those who can take it, in proportion to a factor
for each provider, and the factors are scaled until totals are in proportion to sizes, as far as
contracts and credentials allow. Contractors get what employees cannot take. The shares of nights,
weekends and holidays are read from the same split, so that nobody is owed what they cannot work.

A balance is the shifts of a kind worked, less the fair share, summed over the periods so far.
"""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from telesched_pipeline.rostering.problem import BURDENS, UNLIMITED, Duty, Period, Problem
from telesched_pipeline.rostering.rulebook.base import Array
from telesched_pipeline.rostering.rules import Limits

Amounts = dict[tuple[str, str], float]  # by provider and burden
_FITTING_ROUNDS = 60
_RELUCTANCE = 1e-3  # how much a contractor's size, or a shift that is not preferred, counts


def with_fair_shares(problem: Problem, balances: Mapping[tuple[str, str], float] | None) -> Problem:
    """Without `balances`, they are estimated from the history."""
    periods, heads, ability = _demand(problem)
    if not periods or not problem.contracts:
        return problem
    names = list(problem.contracts)
    day_numbers = np.array([(period.day - problem.days[0]).days for period in periods])
    free_days = np.array([len(set(day_numbers[row > 0])) for row in ability])
    availability = free_days / len(set(day_numbers))
    lower, upper = _bounds_on_totals(problem, free_days)
    if not problem.one_site:  # the heads are only an estimate, and full-timers work their counts
        heads = heads * max(1, lower.sum() / heads.sum())
    contracted = _within_fte(problem, lower, upper)
    bounds = (lower, contracted) if contracted.sum() >= heads.sum() else (lower, upper)
    totals = _in_proportion(heads.sum(), _sizes(problem) * availability, *bounds)
    split = _fitted(ability, heads, totals)

    shares: Amounts = {}
    for burden in BURDENS:
        columns = [burden in problem.burdens(period) for period in periods]
        if any(columns):
            amounts = split[:, columns].sum(axis=1)
            caps = upper if burden == "shifts" else np.minimum(upper, _caps(problem, burden))
            amounts = _in_proportion(amounts.sum(), amounts, np.zeros(len(names)), caps)
            shares |= {(n, burden): round(float(x), 3) for n, x in zip(names, amounts, strict=True)}
    problem = dataclasses.replace(problem, shares=shares)
    if balances is None:
        balances = _balances_of_history(problem, dict(zip(names, availability, strict=True)))
    known = {key: value for key, value in balances.items() if key[0] in problem.contracts}
    return dataclasses.replace(problem, balances=known)


def worked(problem: Problem, duties: Iterable[Duty]) -> Counter[tuple[str, str]]:
    return Counter(
        (provider, burden)
        for provider, period in duties
        if provider in problem.contracts and period.shift in problem.rules.shifts
        for burden in problem.burdens(period)
    )


def shares_of_work(problem: Problem, duties: Iterable[Duty]) -> Amounts:
    """The fair shares of what was worked, which may be more or less than was asked for."""
    return _spread(problem, worked(problem, duties), problem.shares)


def closing_balances(problem: Problem, duties: Iterable[Duty]) -> Amounts:
    counts = worked(problem, duties)
    return {
        key: round(problem.balances.get(key, 0) + counts[key] - share, 2) + 0.0
        for key, share in _spread(problem, counts, problem.shares).items()
    }


def _spread(
    problem: Problem,
    counts: Mapping[tuple[str, str], float],
    sizes: Mapping[tuple[str, str], float],
) -> Amounts:
    """Each burden's total count, in proportion to the sizes; as counted, if there are none."""
    spread = {}
    for burden in BURDENS:
        keys = [(name, burden) for name in problem.contracts]
        total, size = (sum(each.get(key, 0) for key in keys) for each in (counts, sizes))
        for key in keys:
            spread[key] = total * sizes.get(key, 0) / size if size else counts.get(key, 0)
    return spread


def _balances_of_history(problem: Problem, availability: Mapping[str, float]) -> Amounts:
    """A schedule shows no leave, so everyone counts as present since their contract began."""
    counts = worked(problem, problem.history)
    days, sizes = max(1, (problem.first_day - problem.known_from).days), {}
    for name, contract in problem.contracts.items():
        employed = min(days, max(0, (problem.first_day - contract.first_day).days))
        for burden in BURDENS:
            share = problem.shares.get((name, burden), problem.shares[name, "shifts"])
            sizes[name, burden] = share * employed / (availability[name] or 1)
    fair = _spread(problem, counts, sizes)
    return {key: round(counts[key] - fair[key], 2) for key in fair if availability[key[0]]}


def _demand(problem: Problem) -> tuple[list[Period], Array, Array]:
    """Each piece of demand's period and heads, and how readily each provider could take it."""
    periods, heads, columns = [], [], []
    contracts, credentials = problem.contracts, problem.credentials
    for period, sites in problem.open_sites.items():
        slots, readiness = problem.slots[period], []
        duties = [Duty(name, period) for name in contracts]
        for duty, contract in zip(duties, contracts.values(), strict=True):
            is_barred = (
                duty in problem.unavailable
                or contract.max_of.get(period.shift) == 0
                or (problem.rules.is_weekend(period.day) and not contract.max_weekend_shifts)
            )
            readiness.append(
                0 if is_barred else 1 if contract.prefers(period.shift) else _RELUCTANCE
            )
        if problem.one_site:
            pieces = [
                (slots[s].need + slots[s].extra, [problem.is_credentialed(d, s) for d in duties])
                for s in sites
            ]
        else:
            load = sum(slots[site].load for site in sites)
            holds_any = [not credentials[name].isdisjoint(sites) for name in contracts]
            pieces = [(max(1, math.ceil(load / problem.cap(period.shift))), holds_any)]
        for count, is_able in pieces:
            if count and (column := np.multiply(readiness, is_able)).any():
                periods.append(period)
                heads.append(count)
                columns.append(column)
    return periods, np.array(heads, float), np.array(columns, float).T


def _sizes(problem: Problem) -> Array:
    """The FTE or, where none is given, the contract's maximum as a share of the largest."""
    contracts = list(problem.contracts.values())
    sizes = np.ones(len(contracts))
    for maximums in (
        [c.limits.max_weekly_hours for c in contracts],
        [c.max_shifts for c in contracts],
    ):
        values = np.array(maximums, float)
        if (is_given := values < UNLIMITED).any():
            sizes = np.where(is_given, values / max(values[is_given].max(), 1), sizes)
    return np.array(
        [
            max(size if c.fte is None else c.fte, _RELUCTANCE)
            * (_RELUCTANCE if c.contractor else 1)
            for size, c in zip(sizes, contracts, strict=True)
        ]
    )


def _bounds_on_totals(problem: Problem, free_days: Array) -> tuple[Array, Array]:
    """The fewest and the most shifts that each contract means, with hours at a mean shift."""
    rules, weeks = problem.rules, len(problem.days) / 7
    weeks_touched = len(set(map(rules.week_of, problem.days)))
    minutes = [s.clock_minutes for name, s in rules.shifts.items() if name not in problem.siteless]
    hours, lower, upper = sum(minutes) / len(minutes) / 60, [], []
    for (name, contract), days in zip(problem.contracts.items(), free_days, strict=True):
        limits = contract.limits
        max_hours = min(limits.max_hours, limits.max_weekly_hours * weeks_touched)
        work_days = min(days, _days_within_runs(len(problem.days), limits))
        upper.append(
            min(contract.max_shifts, max_hours / hours, work_days * rules.max_shifts_per_day)
        )
        min_hours = max(limits.min_hours, limits.min_weekly_hours * weeks)
        presence = problem.presence(name, problem.days[0], problem.days[-1])
        lower.append(min(upper[-1], presence * max(contract.min_shifts, min_hours / hours)))
    return np.array(lower, float), np.array(upper, float)


def _days_within_runs(days: int, limits: Limits) -> int:
    """The most of so many days that can be worked in the longest runs and the shortest rests."""
    if not limits.max_run_days:
        return days
    runs, rest = divmod(days, limits.max_run_days + max(1, limits.min_rest_days))
    return runs * limits.max_run_days + min(rest, limits.max_run_days)


def _within_fte(problem: Problem, lower: Array, upper: Array) -> Array:
    """Upper bounds under which a part-timer does no more than their FTE of a full load."""
    contracts = problem.contracts.values()
    fte = np.array([1 if c.contractor or c.fte is None else c.fte for c in contracts])
    return np.asarray(np.where(fte < 1, (fte * upper.max()).clip(lower, upper), upper))


def _caps(problem: Problem, burden: str) -> Array:
    nights = [shift for shift in problem.rules.shifts if problem.rules.is_night(shift)]
    return np.array(
        [
            {
                "nights": sum(contract.max_of.get(shift, UNLIMITED) for shift in nights),
                "weekend_shifts": contract.max_weekend_shifts,
            }.get(burden, UNLIMITED)
            for contract in problem.contracts.values()
        ]
    )


def _in_proportion(total: float, sizes: Array, lower: Array, upper: Array) -> Array:
    """Amounts that add up to `total`, and are in proportion to the sizes within their bounds."""
    low, high = 1e-6, 1e12
    for _ in range(60):
        middle = math.sqrt(low * high)
        is_short = (middle * sizes).clip(lower, upper).sum() < total
        low, high = (middle, high) if is_short else (low, middle)
    return np.asarray((high * sizes).clip(lower, upper))


def _fitted(ability: Array, heads: Array, totals: Array) -> Array:
    """The heads that each provider takes of each piece of demand."""
    # The factor of someone who can take nothing would grow until all the others round to 0.
    totals = (totals + 1e-9) * ability.any(axis=1)
    factors = totals
    for _ in range(_FITTING_ROUNDS):
        loads = factors * (ability @ (heads / (factors @ ability)))
        factors = factors * totals / np.maximum(loads, 1e-300)
        factors = np.maximum(factors / factors.max(), 1e-30)
    return np.asarray(factors[:, None] * ability * (heads / (factors @ ability)))
