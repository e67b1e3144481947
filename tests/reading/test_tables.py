"""Layouts, subgroups, bad cells, and the report of what is not used."""

import io
import zipfile
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from support import ZONE

from telesched_pipeline.appointments.inputs.appointments import read_appointments
from telesched_pipeline.appointments.inputs.sessions import read_sessions
from telesched_pipeline.census.readings import read_census, read_feed
from telesched_pipeline.clock import clock_of
from telesched_pipeline.config import InputSettings, Settings
from telesched_pipeline.errors import InputError
from telesched_pipeline.float_pool.inputs.readers import read_routes, read_staffing
from telesched_pipeline.one_off.arguments import as_file
from telesched_pipeline.one_off.reading import read_file
from telesched_pipeline.reading.notes import collecting
from telesched_pipeline.supplies.inputs.readers import read_supply_use

TODAY = date(2026, 1, 1)
TWO_UNITS = {("03-03", "ICU"): 8, ("03-03", "West"): 21, ("03-04", "ICU"): 9, ("03-04", "West"): 24}
WEEK = "date,unit,census\n" + "".join(f"2025-03-0{day},West,2{day}\n" for day in range(1, 8))
VISITS = "appointment_id,patient_id,date,booked_on,status"


@pytest.fixture
def unused():
    with collecting() as texts:
        yield texts


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "in.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def census(path, **settings):
    rows = read_feed(path, "census", ZONE, InputSettings(**settings), TODAY)["census"]
    return {(f"{row.day:%m-%d}", row.unit): row.census for row in rows.itertuples()}


def use(path, **settings):
    rows = read_supply_use(path, Settings(input=InputSettings(**settings)))
    return {(f"{row.date:%m-%d}", row.item): row.consumption for row in rows.itertuples()}


@pytest.mark.parametrize(
    ("content", "named"),
    [
        ("unit,2025-03-03,2025-03-04\nWest,21,24\nICU,8,9", ""),
        (
            "Row Labels,3 Mar 2025,4 Mar 2025,Total\nWest,21,24,45\nICU,8,9,17\nTotal,29,33,62",
            "Total",
        ),
        (",2025-03-03,2025-03-04\nWest,21,24\nICU,8,9\nCapacity,40,40", "first row 4"),
        ("Date,2025-03-03,2025-03-04\nWest,21,24\nICU,8,9", ""),
        ("Census\nDate,West,ICU,Notes\n2025-03-03,21,8,\n2025-03-04,24,9,", "Notes"),
        (
            ",West,,ICU,\nDate,Open,Occupied,Open,Occupied\n"
            "2025-03-03,30,21,10,8\n2025-03-04,30,24,10,9",
            "West Open",
        ),
        (
            "Date,West,,ICU,\n,Census,Beds,Census,Beds\n"
            "2025-03-03,21,30,8,10\n2025-03-04,24,30,9,10",
            "ICU Beds",
        ),
        (
            ",Beds,,Census,\nDate,West,ICU,West,ICU\n2025-03-03,30,10,21,8\n2025-03-04,30,10,24,9",
            "Beds West",
        ),
        (
            ",2025-03-03,,2025-03-04,\nWard,Open,Occupied,Open,Occupied\n"
            "West,30,21,30,24\nICU,10,8,10,9",
            "Open",
        ),
        (
            "date,West,West beds,ICU,ICU capacity\n2025-03-03,21,30,8,10\n2025-03-04,24,30,9,10",
            "West beds, ICU capacity",
        ),
        (
            "date,West,ICU,Occupancy,Full,Pct\n2025-03-03,21,8,.7,73%,73\n2025-03-04,24,9,.8,83%,83",
            "Occupancy, Full, Pct",
        ),
        ("date,West,ICU,All wards,admits\n2025-03-03,21,8,29,4\n2025-03-04,24,9,33,5", "admits"),
    ],
)
def test_other_shapes_read_as_the_long_table(file, unused, content, named):
    assert census(file(content)) == TWO_UNITS
    assert named in " ".join(unused) and bool(named) == bool(unused)


def test_units_may_have_a_measure_in_their_name_and_a_total_any_name(file):
    rows = "".join(f"2025-03-0{n},{n},{n * n},{n + n * n}\n" for n in range(1, 5))
    read = census(file("date,Swing Beds,Open Heart,St Mary\n" + rows))
    assert {unit for _, unit in read} == {"Swing Beds", "Open Heart"}


def test_a_unit_is_no_total_because_it_is_about_as_large_as_the_rest(file):
    assert len(census(file("date,All Saints,House 2,West\n2025-03-03,20,20,21"))) == 3


def test_a_single_series_is_named_after_its_header(file, unused):
    assert census(file("date,Patients\n2025-03-03,21")) == {("03-03", "Patients"): 21}
    assert "all rows are one unit" in unused[0]
    path = file("date,Given,Waste\n2025-03-03,7,1")
    assert use(path, columns={"supplies": {"consumption": "Given"}}) == {("03-03", "Given"): 7}
    with pytest.raises(InputError, match="these columns: item"):
        use(file("time,Drug,used\n2025-03-03 08:00,Aspirin,7\n2025-03-03 09:00,Heparin,1"))


def by_age(times, groups=(("adult", 40), ("child", 3))):
    rows = (f"{time},ICU,{group},{count}\n" for time in times for group, count in groups)
    return "time,unit,age,census\n" + "".join(rows)


def test_subgroups_are_refused_by_name_until_a_setting_adds_them(file):
    path = file(by_age(["2025-03-03"], [("adult", 40), ("child", 3), ("Total", 43)]))
    with pytest.raises(InputError, match=r'unused column age.*add_up.census = \["age"\]'):
        census(path)
    assert census(path, add_up={"census": ["Age"]}) == {("03-03", "ICU"): 43}


def test_subgroups_add_up_in_both_passes_of_the_repeated_hour(file):
    path = file(by_age([f"2025-11-02 0{hour}:00" for hour in (0, 1, 1, 2)]))
    rows = read_feed(path, "census", ZONE, InputSettings(add_up={"census": ["age"]}), TODAY)
    assert list(rows["census"]["census"]) == [43] * 4


def test_a_rare_conflict_is_set_aside_and_copies_count_once(file, unused):
    days = pd.date_range("2025-01-01", periods=120).date
    once = by_age(days, [("first export", 40)])
    read = census(file(once + "2025-01-05,ICU,second export,3\n"))
    assert len(read) == 119 and ("01-05", "ICU") not in read and "set aside" in unused[-1]
    read = census(file(by_age(days, [("first export", 40), ("second export", 40)])))
    assert list(read.values()) == [40] * 120


def test_equal_subgroups_of_staffing_and_sessions_are_not_merged(file):
    path = file("date,unit,grade,nurses\n2025-03-03,ICU,RN,2\n2025-03-03,ICU,LPN,2")
    with pytest.raises(InputError, match="unused column grade"):
        read_staffing(path, ["day"], InputSettings())
    added = read_staffing(path, ["day"], InputSettings(add_up={"staffing": ["grade"]}))
    assert list(added["nurses"]) == [4]
    path = file("clinic,room,weekday,start,end\nElm,A,Mon,9:00,10:00\nElm,B,Mon,9:00,10:00")
    with pytest.raises(InputError, match="unused column room"):
        read_sessions(path, Settings(), TODAY, TODAY)


@pytest.mark.parametrize(
    ("rows", "total"),
    [
        (["West,40", "ICU,25", "ED,5"], 70),
        (["West,5", "ICU,5"], 10),
        (["West,1", "West,1", "West,1"], 3),
        (["West,40", "ICU,25", "Total,65"], 65),
        (["West,40", "ICU,25", "West,40", "ICU,25"], 65),
    ],
)
def test_a_log_of_issues_adds_up_without_its_totals_and_copies(file, rows, total):
    content = "date,item,to,qty\n" + "".join(f"2025-03-03,Gloves,{row}\n" for row in rows)
    assert use(file(content)) == {("03-03", "Gloves"): total}


@pytest.mark.parametrize(
    "row",
    [
        b"2025-03-04,West,#DIV/0!",
        b"2025-03-04,#REF!,24",
        b"2025-03-04,,24",
        b"2025-03-44,West,24",
        b"2205-03-04,West,24",
        b"2025-03-04,West,24,1",
        b"2025-03-04,West,2\xff4",
        b"2025-03-04,We\xffst,24",
        b"2025-03-04,We\x81t,24",
        b"2025-03-04,West,2\x004",
    ],
)
def test_one_bad_row_is_set_aside_and_named_without_its_value(file, unused, row):
    clean = WEEK.encode()
    expected = {(f"03-0{day}", "West"): 20 + day for day in (1, 2, 3, 5, 6, 7)}
    assert census(file(clean.replace(b"2025-03-04,West,24", row))) == expected
    assert len(unused) == 1 and "1 row set aside, first row 5" in unused[0]
    assert "West" not in unused[0] and "#" not in unused[0]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_stray_byte_does_not_change_how_the_other_rows_are_decoded(file, encoding):
    content = WEEK.replace("West", "Hôtel").encode(encoding).replace(b",24", b",2\x814")
    read = census(file(content))
    assert {unit for _, unit in read} == {"Hôtel"} and len(read) == 6


def test_a_file_with_many_bad_rows_is_refused(file):
    with pytest.raises(InputError, match="row 2, column census: “x1” is not a number"):
        census(file(WEEK.replace("West,2", "West,x", 3)))


@pytest.mark.parametrize(("name", "code_page"), [("Терапия", "windows-1251"), ("内科病房", "gbk")])
def test_a_setting_names_the_code_page(file, name, code_page):
    content = WEEK.replace("West", name)
    with pytest.raises(InputError, match=r"input\.encoding"):
        census(file(content.encode(code_page)))
    for encoding in (code_page, "utf-8"):
        assert census(file(content.encode(encoding)), encoding=code_page)["03-01", name] == 21
    with pytest.raises(ValueError, match="must be a code page"):
        InputSettings(encoding="klingon")


def test_unused_members_sheets_columns_and_rows_are_all_named(file, unused):
    book, archive = io.BytesIO(), io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        rows = [
            ["Census report", None, None, None],
            ["date", "unit", "census", "Manager"],
            ["2025-03-03", "A", 1, "Kim"],
            ["Total", None, 1, None],
        ]
        pd.DataFrame(rows).to_excel(writer, sheet_name="Data", header=False, index=False)
        pd.DataFrame(["x"]).to_excel(writer, sheet_name="Key")
    with zipfile.ZipFile(archive, "w") as members:
        members.writestr("census.xlsx", book.getvalue())
        members.writestr("about.txt", "Exported on Monday")
        members.writestr("guide.pdf", b"%PDF\0")
    assert census(file(archive.getvalue())) == {("03-03", "A"): 1}
    said = "\n".join(unused)
    for part in ("guide.pdf", "about.txt", "sheet not used: Key", "column not used: Manager"):
        assert part in said
    assert "1 row above the header" in said and "1 row of totals" in said and "Kim" not in said


def test_a_header_that_could_be_a_patient_is_not_shown(file, unused):
    row = "A1,P1,2025-03-03,2025-03-01,attended"
    read_appointments(file(f"{VISITS},Room,MRN 48213\n{row},1,2\n{row},1,2"), Settings(), b"key")
    assert "2 columns not used: Room, column 7" in unused[0] and "1 row replaced" in unused[1]
    # A file without a header, whose first row was mapped as if it were one.
    columns = dict(zip(VISITS.split(","), row.split(","), strict=True))
    settings = Settings(input=InputSettings(columns={"appointments": columns}))
    path = file(f"{row},Ann Lee\nA2,P2,2025-03-04,2025-03-02,no show,Bo")
    read_appointments(path, settings, b"key")
    assert unused[2].endswith("1 column not used: column 6")


def test_a_column_map_takes_documented_names_and_names_what_is_absent(file, unused):
    settings = InputSettings(columns={"routes": {"from": "Home", "to": "Away"}})
    assert list(read_routes(file("Home,Away\nA,B"), settings)["target"]) == ["B"]
    mapped = {"census": {"census": "Pts"}}
    with pytest.raises(InputError, match=r"census \(mapped to 'Pts'\)"):
        census(file("date,West,ICU\n2025-03-03,1,2"), columns=mapped)
    assert len(census(file(WEEK), columns=mapped)) == 7 and "census = 'Pts'" in unused[0]


def daily(file, times):
    content = "time,unit,census\n" + "".join(f"{time},A,{n}\n" for n, time in enumerate(times))
    feeds, clock = read_census(file(content), Settings(timezone=ZONE))
    return clock.daily, list(clock.local(feeds["census"]["time"]).dt.strftime("%d %H"))


def test_daily_census_stays_daily_when_readings_come_late(file):
    times = [f"2025-03-{day:02} 23:00" for day in range(1, 16)]
    times[3], times[8] = "2025-03-05 00:10", "2025-03-09 18:00"
    assert daily(file, times) == (True, [f"{day:02} 23" for day in range(1, 16)])
    # So short a file could be corrections to an hourly feed, so its hours stay as they are.
    times = ["2025-03-01 07:00", "2025-03-02 08:05", "2025-03-03 07:00"]
    assert daily(file, times) == (True, ["01 07", "02 08", "03 07"])


def test_utc_midnights_are_dates_across_a_clock_change(file):
    times = [f"2025-03-{day:02}T00:00:00Z" for day in (8, 9, 10)]
    assert daily(file, times) == (True, ["08 00", "09 00", "10 00"])
    assert daily(file, times[:1]) == (False, ["07 18"])
    assert census(file(f"date,unit,census\n{times[0]},A,1")) == {("03-08", "A"): 1}


@pytest.mark.parametrize(
    "times",
    [
        ["2025-03-01 23:00", "2025-03-02 00:00"],
        pd.date_range("2025-03-01 07:00", periods=20, freq="12h"),
        [
            *pd.date_range("2025-01-01", "2025-03-01"),
            *pd.date_range("2025-03-02", periods=6, freq="h"),
        ],
    ],
)
def test_readings_within_a_day_are_hourly(file, times):
    assert not daily(file, times)[0]


@pytest.mark.parametrize(
    ("hours", "is_daily"),
    [
        ([{7}, {8}, {7}], True),
        ([{7}, {7, 8}, {7}], True),
        ([{7, 19}] * 3, False),
        ([{7}] * 20 + [set(range(24))], False),
        ([{7}], False),
    ],
)
def test_a_site_with_a_file_a_day_is_daily_unless_its_days_have_several_hours(hours, is_daily):
    by_day = {TODAY + timedelta(n): each for n, each in enumerate(hours)}
    assert clock_of(ZONE, by_day).daily == is_daily


def long_frame():
    days = pd.to_datetime(["2025-03-03", "2025-03-03", "2025-03-04", "2025-03-04"])
    return pd.DataFrame({"date": days, "unit": ["007", "a;b"] * 2, "census": [1.012, 987, 2, 3]})


def wide_frame():
    return long_frame().pivot(index="date", columns="unit", values="census")


@pytest.mark.parametrize(
    "frame",
    [
        long_frame(),
        long_frame().astype({"unit": "category", "date": "category", "census": object}),
        long_frame().convert_dtypes(),
        long_frame().astype({"census": np.float32}),
        long_frame().set_index(["unit", "date"]),
        long_frame().set_index("date", drop=False),
        long_frame().set_axis([9, 4, 4, 1]),
        long_frame().assign(date=lambda f: f["date"].dt.to_period("D")),
        long_frame().assign(date=lambda f: f["date"].dt.tz_localize("UTC")),
        long_frame().assign(
            date=lambda f: f["date"].dt.tz_localize(ZONE).dt.tz_convert("Asia/Tokyo")
        ),
        wide_frame(),
        wide_frame().rename_axis(index=None),
        wide_frame().T.rename_axis(index=None),
        long_frame().assign(beds=9).pivot(index="date", columns="unit"),
    ],
)
def test_a_typed_frame_is_read_as_it_is(frame):
    with as_file(frame, "census") as path:
        read = census(path)
    expected = {("03-03", "007"): 1.012, ("03-03", "a;b"): 987, ("03-04", "007"): 2}
    assert read == expected | {("03-04", "a;b"): 3}


def test_an_empty_frame_names_the_columns_that_it_lacks():
    with pytest.raises(InputError, match=r"the census frame: found no header row.*time or date"):
        read_file(pd.DataFrame(), "census")


def test_a_frame_keeps_long_ids_and_is_named_in_warnings(unused):
    with as_file(long_frame().assign(unit=[12345678901234.0, 7.0] * 2, note="x"), "census") as path:
        assert ("03-03", "12345678901234") in census(path)
    assert unused == ["the census frame: 1 column not used: note"]


def test_check_refuses_what_a_site_passes_over_and_takes_a_daily_shift(file):
    with pytest.raises(InputError, match="cut off"):
        read_file(file(WEEK[:-5]), "census")
    checked = read_file(file("date,shift,unit,nurses,by\n2025-03-03,all day,A,2,Kim\n"), "staffing")
    assert list(checked.rows["shift"]) == ["all_day"] and "not used: by" in checked.unused[0]


def test_an_empty_second_return_is_no_subgroup_but_a_labelled_blank_is(tmp_path):
    def read(second_row):
        path = tmp_path / "census.csv"
        path.write_text(
            f"date,unit,census,remark\n2025-03-03,West,24,ok\n2025-03-03,West,{second_row}\n"
        )
        return read_file(path, "census")

    checked = read(",")
    assert list(checked.rows["census"]) == [24] and "no figure" in " ".join(checked.unused)
    with pytest.raises(InputError, match="remark"):
        read(",children")
