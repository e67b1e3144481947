"""Small roster problems and files for the tests."""

import tomllib
from datetime import date, timedelta

import pandas as pd

from telesched_pipeline.rostering.audit import audit
from telesched_pipeline.rostering.fairness import with_fair_shares
from telesched_pipeline.rostering.problem import Contract, Duty, Period, Problem, Slot
from telesched_pipeline.rostering.rules import Rules
from telesched_pipeline.rostering.search.budget import Budget
from telesched_pipeline.rostering.solve import solve

MONDAY = date(2025, 6, 2)
SHIFTS = """
[shifts.Day]
start = "08:00"
end = "16:00"
max_volume = 10
[shifts.Night]
start = "22:00"
end = "06:00"
max_volume = 10
"""


def rules_of(top="", bottom=""):
    return Rules.model_validate(tomllib.loads(f"{top}\n{SHIFTS}\n{bottom}"))


def duty(name, day, shift="Day", first=MONDAY):
    return Duty(name, Period(first + timedelta(day), shift))


def problem_of(wanted, contracts=None, rules=None, first=MONDAY, credentials=None, **more):
    """`wanted` maps (day number, shift) to sites and volumes, or lists those for one site."""
    if not isinstance(wanted, dict):
        wanted = {key: {"A": 1} for key in wanted}
    contracts = contracts or {"Ann": Contract()}
    slots = {
        Period(first + timedelta(day), shift): {
            s: Slot(1, v, 100 + 10 * v, 40) for s, v in own.items()
        }
        for (day, shift), own in wanted.items()
    }
    sites = frozenset(site for own in wanted.values() for site in own)
    held = {name: frozenset((credentials or {}).get(name, sites)) for name in contracts}
    days = tuple(first + timedelta(n) for n in range(max(day for day, _ in wanted) + 1))
    problem = Problem(rules or rules_of(), days, contracts, held, slots, **more)
    return with_fair_shares(problem, None)


def solved(problem, seconds=20):
    """A schedule that has passed the audit. The deadline is far off, so a slow machine agrees."""
    roster = solve(problem, Budget(seconds, True, float("inf")))
    assert audit(problem, roster.schedule) == []
    return roster.schedule


def worked(schedule, name="Ann", first=MONDAY):
    return sorted(
        ((d.period.day - first).days, d.period.shift) for d in schedule if d.provider == name
    )


def plain_tables(folder, first="2025-06-02", days=7, providers=6, suffix="csv"):
    """The five plain tables: two hospitals, each needing one provider on AM and PM."""
    folder.mkdir(parents=True, exist_ok=True)
    names = [f"P{n:03}" for n in range(1, providers + 1)]
    slots = pd.MultiIndex.from_product(
        [["Hospital A", "Hospital B"], pd.date_range(first, periods=days), ["AM", "PM"]],
        names=["Facility", "Date", "Shift Type"],
    ).to_frame(index=False)
    tables = {
        "Facility_Coverage": slots.assign(**{"Required Coverage": 1}),
        "Facility_Volume": slots.assign(**{"Expected Volume": 8.5}),
        "Provider_Contract": pd.DataFrame(
            {
                "Provider ID": names,
                "Employment Type": ["Full-Time"] * (providers - 1) + ["Independent Contractor"],
                "Min Shifts": 3,
                "Max Shifts": 5,
                "Min PM Shifts": 1,
                "Weekend Required": ["Yes"] * (providers - 1) + ["No"],
            }
        ),
        "Provider_Credentialing": pd.DataFrame(
            [(n, h) for n in names for h in ("Hospital A", "Hospital B")][:-1],
            columns=["Provider ID", "Facility"],
        ),
        "Provider_Availability": pd.DataFrame(
            {"Provider ID": "P001", "Date": first, "Shift Type": ["AM", "PM"], "Available": False}
        ),
    }
    for name, frame in tables.items():
        write = frame.to_csv if suffix == "csv" else frame.to_excel
        write(folder / f"{name}.{suffix}", index=False)
    return folder


def group(folder, people, days=5, shifts=("Day",), top="", bottom="", **files):
    """A small group's folder. Each file is its lines joined by |, and one person covers a shift."""
    folder.mkdir(parents=True, exist_ok=True)
    cover = [f"Ward,{day(n)},{shift},1" for n in range(days) for shift in shifts]
    files = {
        "people": people,
        "coverage": "|".join(["Facility,Date,Shift,Required", *cover]),
    } | files
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
    (folder / "rules.toml").write_text(f"timezone = 'UTC'\n{top}\n{SHIFTS}\n{bottom}")
    return folder


def day(number):
    return MONDAY + timedelta(number)


def days_of(roster, name):
    """The day numbers on which the provider works, in an `api.Roster`."""
    rows = roster.schedule[roster.schedule["provider"] == name]
    return [(each.date() - MONDAY).days for each in rows["date"]]
