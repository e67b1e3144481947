"""The public shift-scheduling benchmark format (Curtois and Qu), in this engine's vocabulary."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, time, timedelta

import pandas as pd

from telesched_pipeline.errors import InputError
from telesched_pipeline.rostering.problem import (
    Contract,
    Duty,
    Period,
    Problem,
    Schedule,
    Slot,
    facility_and_skill,
)
from telesched_pipeline.rostering.rules import Limits, Overage, Rules, Shift

FIRST_DAY = date(2024, 1, 1)  # the format has no dates, only that day 0 is a Monday
SITE = "ward"
_LONGEST_HORIZON = 3660

Row = tuple[int, list[str]]


def parse_benchmark(text: str, where: str) -> Problem:
    sections = _sections(text, where)

    @contextmanager
    def on_line(number: int) -> Iterator[None]:
        try:
            yield
        except KeyError as error:
            raise InputError(
                f"{where}, line {number}: {error} is not defined in the file"
            ) from None
        except ValueError:
            raise InputError(
                f"{where}, line {number}: the values do not suit this section"
            ) from None

    number, cells = sections["HORIZON"][0]
    with on_line(number):
        if not 0 < int(cells[0]) <= _LONGEST_HORIZON:
            raise ValueError
        days = {str(n): FIRST_DAY + timedelta(n) for n in range(int(cells[0]))}
    names = {cells[0]: cells[0] for _, cells in sections["SHIFTS"]}
    staff = {cells[0]: cells[0] for _, cells in sections["STAFF"]}

    shifts, contracts = {}, {}
    for number, cells in sections["SHIFTS"]:
        with on_line(number):
            name, minutes, later = cells
            # Every shift starts at midnight, so that only the listed successions are banned.
            end = time(*divmod(0 if minutes == "1440" else int(minutes), 60))
            banned = tuple(names[each] for each in later.split("|") if each)
            shifts[name] = Shift(start=time(), end=end, not_followed_by=banned)
    for number, cells in sections["STAFF"]:
        with on_line(number):
            max_minutes, min_minutes, max_run, min_run, min_rest, weekends = map(int, cells[2:])
            caps = (cap.split("=") for cap in cells[1].split("|") if cap)
            limits = Limits(
                max_hours=max_minutes / 60,
                min_hours=min_minutes / 60,
                max_run_days=max_run,
                min_run_days=min_run,
                min_rest_days=min_rest,
                max_weekends=weekends,
            )
            contracts[cells[0]] = Contract(
                max_of={names[s]: int(n) for s, n in caps}, limits=limits
            )

    unavailable: set[Duty] = set()
    for number, (who, *off) in sections.get("DAYS_OFF", []):
        with on_line(number):
            unavailable.update(
                Duty(staff[who], Period(days[d], s)) for d in off if d for s in shifts
            )
    requests = []
    for section, sign in (("SHIFT_ON_REQUESTS", 1), ("SHIFT_OFF_REQUESTS", -1)):
        for number, cells in sections.get(section, []):
            with on_line(number):
                who, day, shift, weight = cells
                requests.append(
                    (Duty(staff[who], Period(days[day], names[shift])), sign * int(weight))
                )
    slots = {
        Period(day, shift): {SITE: Slot(0, 0, 0, 0)} for day in days.values() for shift in shifts
    }
    for number, cells in sections["COVER"]:
        with on_line(number):
            need, under, over = map(int, cells[2:])
            slots[Period(days[cells[0]], names[cells[1]])] = {SITE: Slot(need, 0, under, over)}

    rules = Rules(
        shifts=shifts,
        strict_minimums=True,
        staff_unwanted_shifts=True,
        overage=Overage(max_extra_shifts=0),
    )
    credentials = dict.fromkeys(contracts, frozenset([SITE]))
    return Problem(
        rules,
        tuple(days.values()),
        contracts,
        credentials,
        slots,
        True,
        frozenset(unavailable),
        tuple(requests),
    )


def benchmark_rows(schedule: Schedule) -> pd.DataFrame:
    """The rows as both public benchmarks have them. Only INRC-II has skills."""
    rows = [
        (who, (day - FIRST_DAY).days, shift, facility_and_skill(site)[1])
        for (who, (day, shift)), sites in sorted(schedule.items())
        for site in sites
    ]
    frame = pd.DataFrame(rows, columns=["employee", "day", "shift", "skill"])
    return frame if frame["skill"].astype(bool).any() else frame.drop(columns="skill")


def _sections(text: str, where: str) -> dict[str, list[Row]]:
    sections: dict[str, list[Row]] = {}
    rows: list[Row] = []
    for number, line in enumerate(map(str.strip, text.splitlines()), 1):
        if line.startswith("SECTION_"):
            rows = sections.setdefault(line.removeprefix("SECTION_"), [])
        elif line and not line.startswith("#"):
            rows.append((number, [cell.strip() for cell in line.split(",")]))
    for name in ("HORIZON", "SHIFTS", "STAFF", "COVER"):
        if not sections.get(name):
            raise InputError(
                f"{where}: SECTION_{name} is missing or empty; give a shift-benchmark file,"
                " or a folder of workbooks"
            )
    return sections
