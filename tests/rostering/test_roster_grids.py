"""Rotas as grids of names by days, the edited workbook, and what one repair tells the next."""

import icalendar
import openpyxl
import pytest
from roster_support import day, days_of, group

from telesched_pipeline import api
from telesched_pipeline.branches import settings_of
from telesched_pipeline.errors import InputError
from telesched_pipeline.rostering.inputs.folder import load


@pytest.fixture(scope="module")
def issued(tmp_path_factory):
    """Ann works days 0 to 2. Bob is on leave for days 0 and 1, and 李 has no credential."""
    folder = group(
        tmp_path_factory.mktemp("in"),
        "Name,Max Shifts,Employment Type|Ann,3,FT|Bob,1,IC|李,1,IC",
        3,
        credentials="Provider,Facility|Ann,Ward|Bob,Ward",
        leave=f"provider,date,end date,kind|Bob,{day(0)},{day(1)},AL",
    )
    out = tmp_path_factory.mktemp("out")
    api.roster(folder, time_limit=5).write(out)
    return folder, out


def edited(out, path, *changes):
    book = openpyxl.load_workbook(out / "schedule.xlsx")
    for sheet, cell, value in changes:
        book[sheet][cell] = value
    book.save(path)
    return path


def statuses(out, name):
    [path] = out.glob(f"calendars/{name}-*.ics")
    events = icalendar.Calendar.from_ical(path.read_bytes()).walk("VEVENT")
    return [(str(event["status"]), event["sequence"]) for event in events]


@pytest.mark.parametrize(
    "header",
    ["2,3,4", "Mon 2,Tue 3,Wed 4", "2/6,3/6,4/6", "6/2/25,6/3/25,6/4/25", "2 Jun,3 Jun,4 Jun"],
)
def test_a_grid_is_read_as_availability_and_as_a_schedule(tmp_path, header):
    grid = f"June rota|Name,{header}|Ann,D,AL,|bob,off,Day,D"
    bottom = "[shifts.Late]\nstart = '14:00'\nend = '22:00'"
    folder = group(tmp_path, "Name|Ann|Bob", 3, bottom=bottom, availability=grid)
    rules = folder / "rules.toml"
    rules.write_text(rules.read_text().replace("[shifts.Day]", "[shifts.Day]\ncodes = ['D']"))
    inputs = load(folder, "", None, settings_of({}), published=folder / "availability.csv")
    problem = inputs.problem()
    assert [(d.provider, d.period.day) for d in inputs.published] == [
        ("Ann", day(0)),
        ("Bob", day(1)),
        ("Bob", day(2)),
    ]
    assert set(inputs.published.values()) == {frozenset(["Ward"])}
    away = {(d.provider, d.period.day) for d in problem.unavailable if d.period.shift == "Day"}
    assert away == {("Ann", day(1)), ("Bob", day(0))} and set(problem.absences.values()) == {"AL"}


@pytest.mark.parametrize(
    ("grid", "cause"),
    [
        ("Name,2,3,4|Ann,Dya,,", "row 2, column 2: .Dya. is no shift"),
        ("Name,Tue 2,Wed 3|Ann,,", "not a Tue"),
    ],
)
def test_a_grid_that_cannot_be_understood_is_refused(tmp_path, grid, cause):
    (tmp_path / "grid.csv").write_text(grid.replace("|", "\n"))
    with pytest.raises(InputError, match=cause):
        api.audit(group(tmp_path / "in", "Name|Ann"), tmp_path / "grid.csv")


def test_merged_leave_spans_its_days_and_an_unknown_fill_is_named(tmp_path, caplog):
    book = openpyxl.Workbook()
    book.active.append(["Name", *map(day, range(4))])
    book.active.append(["Ann", "leave"])
    book.active.merge_cells("B2:D2")
    book.active["E2"].fill = openpyxl.styles.PatternFill("solid", fgColor="FFFF0000")
    book.save(group(tmp_path, "Name|Ann", 4) / "availability.xlsx")
    problem = load(tmp_path, "", None, settings_of({})).problem()
    assert problem.excused_days("Ann") == set(map(day, range(3)))
    assert "fill other than black" in caplog.text and "row 2, column 5" in caplog.text


def test_the_workbook_shows_everyone_and_marks_leave_and_each_calendar_is_valid(issued):
    assert list(openpyxl.load_workbook(issued[1] / "schedule.xlsx")["By provider"].values)[1:] == [
        ("Ann", *["Day: Ward"] * 3),
        ("Bob", "AL", "AL", "-"),
        ("李", "-", "-", "-"),
    ]
    [path] = issued[1].glob("calendars/李-*.ics")
    assert icalendar.Calendar.from_ical(path.read_bytes()).subcomponents


@pytest.mark.parametrize(
    "changes",
    [
        [("By provider", "B2", "-"), ("By provider", "B3", "Day")],
        [("By day and site", "C2", "Bob")],
        [("Schedule", "A2", "Bob")],
        [("Schedule", "A2", "Bob"), ("By day and site", "C2", "Bob")],
    ],
)
def test_the_sheet_that_was_edited_is_the_one_that_is_audited(issued, tmp_path, changes):
    found = api.audit(issued[0], edited(issued[1], tmp_path / "edited.xlsx", *changes))
    assert list(found.violations["message"]) == [f"Bob, {day(0)}: is not available for Day (AL)"]


def test_sheets_that_were_edited_differently_are_refused(issued, tmp_path):
    changes = ("Schedule", "A2", "Bob"), ("By provider", "C2", "-")
    with pytest.raises(InputError, match="By provider and Schedule have been edited"):
        api.audit(issued[0], edited(issued[1], tmp_path / "edited.xlsx", *changes))


def test_sickness_written_in_the_grid_is_repaired_and_cancelled(issued, tmp_path):
    path = edited(issued[1], tmp_path / "edited.xlsx", ("By provider", "D2", "sick"))
    mended = api.repair(issued[0], path)
    assert (days_of(mended, "Ann"), days_of(mended, "Bob")) == ([0, 1], [2])
    mended.write(tmp_path / "out")
    assert statuses(tmp_path / "out", "Ann")[2] == ("CANCELLED", 1)


@pytest.mark.parametrize("file", ["schedule.csv", "schedule.xlsx"])
def test_a_second_repair_remembers_the_first(issued, tmp_path, file):
    folder, out = issued
    api.repair(folder, out / file, sick=f"Ann,{day(2)}").write(tmp_path / "first")
    second = api.repair(folder, tmp_path / "first" / file, sick=f"Bob,{day(2)}")
    assert (days_of(second, "Ann"), days_of(second, "Bob")) == ([0, 1], [])
    second.write(tmp_path / "second")
    assert statuses(tmp_path / "second", "Ann")[1:] == [("CONFIRMED", 0), ("CANCELLED", 1)]
    assert statuses(tmp_path / "second", "Bob") == [("CANCELLED", 2)]
    with pytest.raises(InputError, match="falls in a sick call"):
        api.repair(folder, tmp_path / "first" / file, pins=f"Ann,{day(2)},Day")
