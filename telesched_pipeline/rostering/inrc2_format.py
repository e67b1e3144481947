"""The Second International Nurse Rostering Competition's format, in this engine's vocabulary.

All of an instance's weeks are planned at once. Each of its constraints is an ordinary rule, with
the competition's weight. Its minimum cover is hard, and here costs more than any line can.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, time, timedelta

from telesched_pipeline.errors import InputError
from telesched_pipeline.rostering.benchmark_format import FIRST_DAY, SITE
from telesched_pipeline.rostering.problem import Contract, Duty, Period, Problem, Slot, site_of
from telesched_pipeline.rostering.rules import (
    WEEKDAYS,
    LimitName,
    Limits,
    Overage,
    Rules,
    RunLimit,
    Shift,
)

_WEIGHTS: dict[LimitName, int] = {
    "min_shifts": 20,
    "max_shifts": 20,
    "min_run_days": 30,
    "max_run_days": 30,
    "min_rest_days": 30,
    "max_rest_days": 30,
    "max_weekends": 30,
    "whole_weekends": 30,
}
_SHIFT_RUN, _REQUEST, _BELOW_IDEAL, _BELOW_MINIMUM = 15, 10, 30, 2000
_LONGEST_HISTORY_DAYS = 366

File = tuple[str, str]  # where it is, and its text


def parse_inrc2(scenario: File, history: File, weeks: Sequence[File]) -> Problem:
    with _section(scenario, "SHIFT_TYPES") as rows:
        runs = [
            RunLimit(shifts=(name,), min_days=int(low), max_days=int(high), weight=_SHIFT_RUN)
            for name, low, high in rows
        ]
    names = {run.shifts[0]: run.shifts[0] for run in runs}
    with _section(scenario, "FORBIDDEN_SHIFT_TYPES_SUCCESSIONS") as rows:
        banned = {names[name]: tuple(names[s] for s in later) for name, _, *later in rows}
        # Every shift starts at midnight, so that only the listed successions are banned.
        shifts = {
            n: Shift(start=time(), end=time(8), not_followed_by=banned.get(n, ())) for n in names
        }
        rules = Rules(
            shifts=shifts,
            runs=tuple(runs),
            weighted=_WEIGHTS,
            staff_unwanted_shifts=True,
            overage=Overage(max_extra_shifts=0),
        )
    with _section(scenario, "CONTRACTS") as rows:
        terms = {name: [int(number) for number in numbers] for name, *numbers in rows}
    with _section(scenario, "NURSES") as rows:
        nurses = {name: (terms[contract], skills) for name, contract, _, *skills in rows}
    stated = re.search(r"WEEKS\s*=\s*(\d+)", scenario[1])
    if stated and int(stated[1]) != len(weeks):
        raise InputError(f"{scenario[0]}: it has {stated[1]} weeks, and the folder {len(weeks)}")

    contracts, past = {}, set[Duty]()
    with _section(history, "NURSE_HISTORY") as rows:
        for name, total, weekends, last_shift, *lengths in rows:
            contracts[name] = _contract(nurses[name][0], int(total), int(weekends))
            past.update(
                Duty(name, p) for p in _periods_before(names, last_shift, *map(int, lengths))
            )
    if missing := sorted(nurses.keys() - contracts.keys()):
        raise InputError(f"{history[0]}: it has no row for {', '.join(missing)}")

    days = tuple(FIRST_DAY + timedelta(n) for n in range(7 * len(weeks)))
    slots: dict[Period, dict[str, Slot]] = {Period(day, s): {} for day in days for s in shifts}
    requests = []
    for number, week in enumerate(weeks):
        dates = dict[str, date](zip(WEEKDAYS, days[7 * number :], strict=False))
        with _section(week, "REQUIREMENTS") as rows:
            for shift, skill, *counts in rows:
                pairs = zip(
                    dates.values(), map(int, counts[::2]), map(int, counts[1::2]), strict=True
                )
                for day, need, ideal in pairs:
                    slot = Slot(need, 0, _BELOW_MINIMUM, 0, 0, max(0, ideal - need), _BELOW_IDEAL)
                    slots[Period(day, names[shift])][site_of(SITE, skill)] = slot
        with _section(week, "SHIFT_OFF_REQUESTS") as rows:
            for name, shift, weekday in rows:
                if name not in nurses:
                    raise KeyError(name)
                for each in names if shift == "Any" else [names[shift]]:
                    requests.append((Duty(name, Period(dates[weekday], each)), -_REQUEST))
    return Problem(
        rules,
        days,
        contracts,
        {name: frozenset(site_of(SITE, skill) for skill in nurses[name][1]) for name in contracts},
        slots,
        one_site=True,
        requests=tuple(requests),
        history=frozenset(past),
        # A day earlier than any duty, so that the start of every run is known.
        history_start=min((duty.period.day for duty in past), default=FIRST_DAY) - timedelta(1),
    )


def _contract(terms: Sequence[int], shifts_worked: int, weekends_worked: int) -> Contract:
    min_shifts, max_shifts, min_run, max_run, min_rest, max_rest, weekends, are_whole = terms
    return Contract(
        min_shifts=max(0, min_shifts - shifts_worked),
        max_shifts=max(0, max_shifts - shifts_worked),
        limits=Limits(
            min_run_days=min_run,
            max_run_days=max_run,
            min_rest_days=min_rest,
            max_rest_days=max_rest,
            max_weekends=max(0, weekends - weekends_worked),
            whole_weekends=bool(are_whole),
        ),
    )


def _periods_before(
    shifts: Mapping[str, str], last_shift: str, same_days: int, work_days: int, days_off: int
) -> list[Period]:
    """Some duties that end in the stated runs. The format gives only the runs' lengths."""
    if max(same_days, work_days, days_off) > _LONGEST_HISTORY_DAYS:
        raise ValueError
    other = next((shift for shift in shifts if shift != last_shift), last_shift)
    if last_shift == "None":
        return [Period(FIRST_DAY - timedelta(days_off + 1), other)] if days_off else []
    return [
        Period(FIRST_DAY - timedelta(back), shifts[last_shift] if back <= same_days else other)
        for back in range(1, work_days + 1)
    ]


@contextmanager
def _section(file: File, title: str) -> Iterator[Iterator[list[str]]]:
    """The rows under a title, as words. An error within the block names the row's line."""
    where, lines = file[0], [line.strip() for line in file[1].splitlines()]
    at = next((n for n, line in enumerate(lines) if line.split()[:1] == [title]), -1)
    if at < 0:
        raise InputError(f"{where}: the section {title} is missing")

    def rows() -> Iterator[list[str]]:
        nonlocal at
        while at + 1 < len(lines) and lines[at + 1]:
            at += 1
            yield re.sub(r"[(),]", " ", lines[at]).split()

    try:
        yield rows()
    except KeyError as error:
        raise InputError(
            f"{where}, line {at + 1}: {error} is not defined in the scenario"
        ) from None
    except (ValueError, TypeError):
        raise InputError(f"{where}, line {at + 1}: the values do not suit {title}") from None
