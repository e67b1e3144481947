"""Reading census, ADT, context and unit files."""

from datetime import date

import pandas as pd
import pytest
from support import ZONE

from telesched_pipeline.census.readings import read_feed
from telesched_pipeline.config import InputSettings
from telesched_pipeline.errors import InputError

CLEAN = (
    "time,unit,census\n2025-01-13 08:00,007,5\n2025-01-13 09:00,NA,6\n2025-01-14 08:00,Hôtel,7\n"
)


@pytest.fixture
def read(tmp_path):
    def read(content, name="census", **settings):
        path = tmp_path / "feed.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_feed(path, name, ZONE, InputSettings(**settings), date(2026, 1, 1))

    return read


def test_names_stay_text_and_times_become_utc(read):
    rows = read(CLEAN)["census"]
    assert list(rows["unit"]) == ["007", "NA", "Hôtel"]
    assert rows["time"][0] == pd.Timestamp("2025-01-13 14:00Z")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(";5", ";5,0"),
        "Census, all units\n\n" + CLEAN.replace("\n2025-01-14", "\n,,\n2025-01-14"),
        CLEAN.replace("time,unit,census", " Timestamp ,Nurse Unit,PATIENTS"),
        CLEAN.replace("time,", "date,hour,").replace(" 0", ",").replace(":00", ""),
        CLEAN.replace("2025-01-13", "13/01/2025").replace("2025-01-14", "14/01/2025"),
        CLEAN.replace("2025-01-13", "1/13/25").replace("2025-01-14 08:00", "1/14/25 8:00 AM"),
        CLEAN.replace("2025-01-13 08:00", "2025-01-13T14:00:00Z"),
        CLEAN.replace("2025-01-13 08:00", "45670.33333"),
        CLEAN.replace("08:00", "08:45"),
        CLEAN + "2025-01-14 09:00,007,\n",
    ],
)
def test_ordinary_forms_read_like_the_clean_file(read, content):
    pd.testing.assert_frame_equal(read(content)["census"], read(CLEAN)["census"])


@pytest.mark.parametrize("writer", ["to_excel", "to_parquet"])
def test_excel_and_parquet_read_like_csv(read, tmp_path, writer):
    expected = read(CLEAN)["census"]
    frame = pd.read_csv(tmp_path / "feed.csv", parse_dates=["time"], keep_default_na=False)
    getattr(frame, writer)(tmp_path / "other.xlsx", index=False)
    pd.testing.assert_frame_equal(read((tmp_path / "other.xlsx").read_bytes())["census"], expected)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no header row"),
        ("time,loc,census\n2025-01-01,1,3\n2025-01-01,2,4\n", "these columns: unit"),
        (
            CLEAN.replace(",6", ",six").replace(",7", ",x"),
            "row 3, column census: “six” is not a number",
        ),
        (CLEAN.replace("2025-01-14", "2026-01-14"), "row 4.*between 2000 and today"),
        (CLEAN.replace("2025-01-1", "2025-14-1"), "row 4.*not a date"),
        (CLEAN.replace("08:00", "08:00 CST"), "row 2.*not a date"),
        (CLEAN.replace(",NA,", ",,").replace("007", ""), "row 3, column unit"),
        (CLEAN.replace(",6", ",6,1").replace(",7", ",7,1"), "row 3: more cells"),
        (CLEAN.replace(",6", ",1.234"), "thousands or a decimal"),
        ("time,unit,census\n01/02/2025,A,1\n", "day first or month first"),
        ("time,unit,census,patients\n", "both 'census' and 'patients'"),
        ("time,hospital,unit,census\n2025-01-01,A,ICU,1\n2025-01-01,B,ICU,2\n", "another hospital"),
        (CLEAN.replace("Hôtel", "Терапия").encode("cp1251"), "encoding is unclear"),
        (b"\x1f\x8b\x08\0\0\x81", "damaged or incomplete"),
    ],
)
def test_what_cannot_be_read_is_named(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize("name", ["icu", "ICU.", "\uff29\uff23\uff35"])
def test_a_second_spelling_does_not_become_a_unit_of_its_own(read, name):
    with pytest.raises(InputError, match=r"row 3, column unit.*use one spelling"):
        read(f"time,unit,census\n2025-01-13 08:00,ICU,5\n2025-01-13 09:00,{name},6\n")


def test_settings_settle_date_order_and_headers(read):
    text = "When,unit,census\n01/02/2025,A,1\n"
    rows = read(text, date_order="day_first", columns={"census": {"time": "When"}})["census"]
    assert rows["day"][0] == pd.Timestamp("2025-02-01")


def test_the_repeated_autumn_hour_is_two_hours_and_other_repeats_are_counted(read):
    times = ["2025-11-02 01:00", "2025-11-02 01:00", "2025-11-02 02:00", "2025-11-02 02:00"]
    rows = read("time,unit,census\n" + "".join(f"{t},A,{n}\n" for n, t in enumerate(times)))
    assert rows["census"][["census", "readings"]].to_numpy().tolist() == [[0, 1], [1, 1], [3, 2]]


def test_counts_within_an_hour_add_up(read):
    rows = read("time,unit,admits\n2025-01-01 08:00,A,1\n2025-01-01 08:30,A,2\n", "adt")["adt"]
    assert list(rows["admits"]) == [3] and rows["discharges"].isna().all()


def test_a_warehouse_export_fills_three_tables_and_its_targets_are_ignored(read):
    tables = read(
        "LOCATION_DATE_TIME,NURSE_UNIT_CD,CENSUS,ED_CENSUS,TOTAL_ADMITS,TARGET_CENSUS_1H\n"
        "2025-01-01 08:00,4W,20,31,2,999\n"
    )
    assert tables["census"]["census"][0] == 20
    assert tables["adt"]["admits"][0] == 2
    assert tables["care_context"]["ed_census"][0] == 31
    assert not any(rows.isin([999]).any().any() for rows in tables.values())
