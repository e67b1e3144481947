"""The audit of when one provider works: plain loops that share no logic with the rulebook.

Each check yields every miss with the limit's weight, and those with no weight are violations. What
history has already broken is not held against the open days.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from telesched_pipeline.clock import days_between
from telesched_pipeline.rostering.problem import Duty, Period, Problem
from telesched_pipeline.rostering.rules import LimitName, Rolling

TOLERANCE = 1e-6
Broken = Iterator[tuple[str, date | None, str]]  # the rule, the day, and what is wrong
_Missed = Iterator[tuple[int | None, str, date | None, str]]  # the same, after the weight
_DAY, _HOUR = timedelta(1), timedelta(hours=1)


class _Line(NamedTuple):
    """`periods` are on the open days, and `known` has the history before them too."""

    problem: Problem
    provider: str
    periods: Sequence[Period]
    known: Sequence[Period]

    def hours(self, periods: Sequence[Period]) -> float:
        return sum(self.problem.rules.minutes(*period) for period in periods) / 60

    def between(self, first: date, last: date) -> list[Period]:
        return [period for period in self.known if first <= period.day <= last]


def broken_limits(problem: Problem, provider: str, periods: Sequence[Period]) -> Broken:
    line = _Line(problem, provider, periods, [*problem.past(provider), *periods])
    for check in (_counts, _hours, _windows, _rest, _weekly_rest, _runs, _spacing, _weekends):
        for weight, rule, day, detail in check(line):
            if weight is None:
                yield rule, day, detail


def _counts(line: _Line) -> _Missed:
    problem, contract = line.problem, line.problem.contracts[line.provider]
    rules, first, last = problem.rules, problem.first_day, problem.days[-1]
    everything = line.between(first, date.max)
    shifts = [period for period in everything if period.shift not in problem.siteless]
    weekend = [period for period in shifts if rules.is_weekend(period.day)]
    counts: list[tuple[str, str, list[Period], LimitName, int, LimitName, float]] = [
        (
            "total_within_contract",
            "shifts",
            shifts,
            "min_shifts",
            contract.min_shifts,
            "max_shifts",
            contract.max_shifts,
        ),
        (
            "weekends_within_contract",
            "weekend shifts",
            weekend,
            "min_weekend_shifts",
            contract.min_weekend_shifts,
            "max_weekend_shifts",
            contract.max_weekend_shifts,
        ),
    ]
    for shift in dict.fromkeys([*contract.min_of, *contract.max_of]):
        counted = [period for period in everything if period.shift == shift]
        minimum, maximum = contract.min_of.get(shift, 0), contract.max_of.get(shift, math.inf)
        rule, what = "shift_within_contract", f"{shift} shifts"
        counts.append((rule, what, counted, "min_of_shift", minimum, "max_of_shift", maximum))
    owed = problem.presence(line.provider, first, last)
    for rule, what, counted, min_key, minimum, max_key, maximum in counts:
        works = f"works {len(counted)} {what}"
        if len(counted) > maximum and counted[-1].day >= problem.days[0]:
            yield rules.weight_of(max_key), rule, None, f"{works}, at most {maximum}"
        if len(counted) < (minimum := int(minimum * owed + TOLERANCE)):
            yield rules.weight_of(min_key), "minimum_reached", None, f"{works}, at least {minimum}"
    for day, count in Counter(day for day, _ in line.periods).items():
        if count > (maximum := rules.max_shifts_per_day):
            yield None, "shifts_per_day", day, f"works {count} shifts, at most {maximum}"


def _hours(line: _Line) -> _Missed:
    problem, limits = line.problem, line.problem.contracts[line.provider].limits
    rules, days = problem.rules, sorted({day for day, _ in line.periods})
    daily: dict[date, float] = defaultdict(float)
    weekly: dict[date, float] = defaultdict(float)
    for period in line.known:
        daily[period.day] += line.hours([period])
        weekly[rules.week_of(period.day)] += line.hours([period])
    total = sum(hours for day, hours in daily.items() if day >= problem.first_day)

    for day in days:
        if daily[day] > (limit := limits.max_daily_hours) + TOLERANCE:
            detail = f"works {daily[day]:g} hours, at most {limit:g}"
            yield rules.weight_of("max_daily_hours"), "daily_hours", day, detail
    for week in sorted(set(map(rules.week_of, days))):
        if weekly[week] > (limit := limits.max_weekly_hours) + TOLERANCE:
            detail = f"works {weekly[week]:g} hours that week, at most {limit:g}"
            yield rules.weight_of("max_weekly_hours"), "weekly_hours", week, detail
    if days and total > limits.max_hours + TOLERANCE:
        detail = f"works {total:g} hours, at most {limits.max_hours:g}"
        yield rules.weight_of("max_hours"), "total_hours", None, detail

    def owed(hours: float, first: date, last: date) -> float:
        return int(60 * hours * problem.presence(line.provider, first, last) + TOLERANCE) / 60

    if total < (limit := owed(limits.min_hours, problem.first_day, problem.days[-1])) - TOLERANCE:
        detail = f"works {total:g} hours, at least {limit:g}"
        yield rules.weight_of("min_hours"), "minimum_reached", None, detail
    for week in problem.days[:-6] if limits.min_weekly_hours else ():
        if week == rules.week_of(week):
            limit = owed(limits.min_weekly_hours, week, week + 6 * _DAY)
            if weekly[week] < limit - TOLERANCE:
                detail = f"works {weekly[week]:g} hours that week, at least {limit:g}"
                yield rules.weight_of("min_weekly_hours"), "minimum_reached", week, detail


def _windows(line: _Line) -> _Missed:
    """Only the worst window of each limit is named."""
    problem = line.problem
    known_days = (problem.days[-1] - problem.known_from).days + 1
    for window in problem.rules.rolling + problem.rules.averages:
        if isinstance(window, Rolling):
            rule, days, weeks, earliest = "rolling_limit", window.days, 1.0, date.min
        else:
            rule, days = "average_limit", min(7 * window.weeks, known_days)
            weeks, earliest = max(1, days / 7), problem.known_from
        spans = {
            first: [p for p in line.between(first, last) if p.shift in (window.shifts or [p.shift])]
            for last in problem.days
            if (first := last - (days - 1) * _DAY) >= earliest
        }
        for unit, limit in (("hours", window.max_hours), ("shifts", window.max_shifts)):
            amounts = []
            for first, periods in spans.items():
                if unit == "shifts" and not window.shifts:
                    periods = [period for period in periods if period.shift not in problem.siteless]
                if periods and periods[-1].day >= problem.days[0]:
                    amounts.append(
                        (line.hours(periods) if unit == "hours" else len(periods), first)
                    )
            if limit is not None and amounts and max(amounts)[0] > limit * weeks + TOLERANCE:
                amount, first = max(amounts)
                what = f"{' or '.join(window.shifts)} {unit}".strip()
                detail = f"works {amount:g} {what} in {days} days, at most {limit * weeks:g}"
                yield window.weight, rule, max(first, problem.known_from), detail


def _rest(line: _Line) -> _Missed:
    rules = line.problem.rules
    in_order = sorted(line.known, key=lambda period: rules.span(*period))
    for earlier, later in itertools.pairwise(in_order):
        if later.day < line.problem.days[0]:
            continue
        rest = (rules.span(*later)[0] - rules.span(*earlier)[1]) / _HOUR
        if rest < 0 and (earlier.day == later.day or rules.weight_of("min_rest_hours") is not None):
            yield (
                None,
                "shifts_do_not_overlap",
                later.day,
                f"{earlier.shift} overlaps {later.shift}",
            )
        owed = []
        if earlier.day != later.day:
            owed.append(
                (rules.weight_of("min_rest_hours"), "rest_between_shifts", rules.min_rest_hours)
            )
        if hours := rules.shifts[earlier.shift].rest_hours:
            owed.append((rules.weight_of("rest_hours"), "rest_after_shift", hours))
        for run in rules.runs:
            goes_on = later.shift in run.shifts and later.day - earlier.day <= _DAY
            if run.rest_hours and earlier.shift in run.shifts and not goes_on:
                owed.append((run.weight, "rest_after_run", run.rest_hours))
        for weight, rule, hours in owed:
            if rest < hours - TOLERANCE:
                detail = f"rests {rest:g} hours between {earlier.shift} and {later.shift}"
                yield weight, rule, later.day, f"{detail}, at least {hours:g}"
    known = set(line.known)
    for day, shift in line.periods:
        for name, before in rules.shifts.items():
            if shift in before.not_followed_by and Period(day - _DAY, name) in known:
                detail = f"{shift} follows {name} the day before"
                yield rules.weight_of("not_followed_by"), "succession", day, detail


def _weekly_rest(line: _Line) -> _Missed:
    rules = line.problem.rules
    hours = line.problem.contracts[line.provider].limits.weekly_rest_hours

    def longest_rest(week: date, last: date) -> float:
        free_from, longest = rules.day_span(week)[0], timedelta(0)
        for start, end in sorted(rules.span(*p) for p in line.between(week - _DAY, last)):
            longest, free_from = max(longest, start - free_from), max(free_from, end)
        return max(longest, rules.day_span(week + 6 * _DAY)[1] - free_from) / _HOUR

    for week in sorted({rules.week_of(day) for day, _ in line.periods}) if hours else ():
        rest, eve = longest_rest(week, week + 6 * _DAY), line.problem.days[0] - _DAY
        if rest < hours and (eve < week or longest_rest(week, eve) >= hours):
            detail = f"has a longest rest of {rest:g} hours that week, at least {hours:g}"
            yield rules.weight_of("weekly_rest_hours"), "weekly_rest", week, detail


def _runs(line: _Line) -> _Missed:
    problem, provider = line.problem, line.provider
    rules, limits = problem.rules, problem.contracts[provider].limits
    first, last, excused = problem.days[0], problem.days[-1], problem.excused_days(provider)
    calendar, worked = days_between(problem.known_from, last), {day for day, _ in line.known}

    def stretches(days: set[date]) -> list[list[date]]:
        groups = itertools.groupby(calendar, days.__contains__)
        return [list(group) for is_inside, group in groups if is_inside]

    bounds = [
        (
            run.shifts,
            run.min_days,
            run.weight,
            run.overrides.get(provider, run.max_days),
            run.weight,
        )
        for run in rules.runs
    ]
    min_weight, max_weight = rules.weight_of("min_run_days"), rules.weight_of("max_run_days")
    bounds.append(((), limits.min_run_days, min_weight, limits.max_run_days, max_weight))
    for shifts, minimum, min_weight, maximum, max_weight in bounds:
        what = f" of {' or '.join(shifts)}" if shifts else ""
        for run in stretches({day for day, shift in line.known if not shifts or shift in shifts}):
            works = f"works {len(run)} days running{what}"
            if maximum is not None and len(run) > maximum and run[-1] >= first:
                yield max_weight, "run_within_limit", run[0], f"{works}, at most {maximum}"
            is_at_edge = run[0] < first or run[0] == calendar[0] or run[-1] == last
            if (
                len(run) < minimum
                and not is_at_edge
                and excused.isdisjoint([run[0] - _DAY, run[-1] + _DAY])
            ):
                yield min_weight, "run_long_enough", run[0], f"{works}, at least {minimum}"

    for rest in stretches(set(calendar) - worked):
        is_at_edge = rest[0] == calendar[0] or rest[-1] == last or rest[-1] < first - _DAY
        if len(rest) < limits.min_rest_days and not is_at_edge and not excused.issuperset(rest):
            detail = f"rests {len(rest)} days, at least {limits.min_rest_days}"
            yield rules.weight_of("min_rest_days"), "rest_long_enough", rest[0], detail
    if limits.max_rest_days is not None:
        away = {
            day
            for day in problem.days
            if all(Duty(provider, Period(day, s)) in problem.unavailable for s in rules.shifts)
        }
        for rest in stretches(set(calendar) - worked - excused - away):
            if len(rest) > limits.max_rest_days and rest[-1] >= first:
                detail = f"rests {len(rest)} days, at most {limits.max_rest_days}"
                yield rules.weight_of("max_rest_days"), "rest_within_limit", rest[0], detail


def _spacing(line: _Line) -> _Missed:
    for rule in line.problem.rules.spacing:
        days = sorted({day for day, shift in line.known if shift in rule.shifts})
        for earlier, later in itertools.pairwise(days):
            between = (later - earlier).days - 1
            if between < rule.days_between and later >= line.problem.days[0]:
                detail = f"has {between} days since the last {' or '.join(rule.shifts)}"
                yield (
                    rule.weight,
                    "shifts_are_spaced",
                    later,
                    f"{detail}, at least {rule.days_between}",
                )


def _weekends(line: _Line) -> _Missed:
    problem, limits = line.problem, line.problem.contracts[line.provider].limits
    rules, first = problem.rules, problem.days[0]
    worked = {day for day, _ in line.known if rules.is_weekend(day)}
    counted = [day for day in worked if day >= problem.first_day]
    count = len(set(map(problem.weekend_of, counted)))
    before = len({problem.weekend_of(day) for day in counted if day < first})
    if limits.max_weekends is not None and count > max(limits.max_weekends, before):
        detail = f"works {count} weekends, at most {limits.max_weekends}"
        yield rules.weight_of("max_weekends"), "weekends_within_limit", None, detail
    if not limits.whole_weekends:
        return
    excused = set(
        map(problem.weekend_of, filter(rules.is_weekend, problem.excused_days(line.provider)))
    )
    weekend_days = filter(rules.is_weekend, days_between(problem.known_from, problem.days[-1]))
    for weekend, group in itertools.groupby(weekend_days, problem.weekend_of):
        days = list(group)
        on = [day for day in days if day in worked]
        if on and len(on) < len(days) and on[0] >= first and weekend not in excused:
            detail = f"works {len(on)} of the weekend's {len(days)} days"
            yield rules.weight_of("whole_weekends"), "weekend_is_whole", days[0], detail
