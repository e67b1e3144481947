"""Every form of file, for every kind of table, reads as the clean file does."""

import gzip
import io
import zipfile
from datetime import date

import openpyxl
import pandas as pd
import pytest
from roster_support import plain_tables
from support import ZONE, alerts, census_frame, drop, make_site, telesched

from telesched_pipeline.appointments.inputs.appointments import read_appointments
from telesched_pipeline.census.readings import read_feed
from telesched_pipeline.config import InputSettings, Settings, load_toml
from telesched_pipeline.errors import InputError
from telesched_pipeline.files import csv
from telesched_pipeline.rostering.inputs.defaults import starter_rules
from telesched_pipeline.rostering.inputs.workbooks import read_workbooks
from telesched_pipeline.rostering.rules import Rules
from telesched_pipeline.supplies.inputs.readers import read_supply_use

NAMES = ["007", "NA", "Hôtel-Dieu", "=1+1"]
WHEN = pd.to_datetime(["2025-06-02 08:00", "2025-06-13 15:00"])
GRID = pd.MultiIndex.from_product([WHEN, NAMES], names=["time", "unit"]).to_frame(index=False)


def text(frame, **options):
    return frame.to_csv(index=False, **options)


def binary(frame, writer, **options):
    buffer = io.BytesIO()
    getattr(frame, writer)(buffer, index=False, **options)
    return buffer.getvalue()


def workbook(frame, change=lambda sheet: None):
    book = openpyxl.load_workbook(io.BytesIO(binary(frame, "to_excel")))
    for row in book.active.iter_rows():
        for cell in row:
            cell.data_type = "s" if cell.data_type == "f" else cell.data_type
    change(book.active)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def formatted_to_the_edge(sheet):
    for row in (1, 2, 1_048_576):
        sheet.cell(row, 16_384).font = openpyxl.styles.Font(bold=True)


def padded_numbers(sheet):
    for cell in (cell for row in sheet.iter_rows() for cell in row if cell.value == "007"):
        cell.value, cell.number_format = 7, "000"


def zipped(*parts):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, part in enumerate(parts):
            archive.writestr(f"export/{number}.csv", part)
        archive.writestr("__MACOSX/._0.csv", b"\0\5")
    return buffer.getvalue()


def dated(frame, spell):
    return text(frame.assign(**{c: spell(frame[c]) for c in frame.select_dtypes("datetime")}))


def flagged(frame, yes, no):
    return text(
        frame.assign(**{c: frame[c].map({True: yes, False: no}) for c in frame.select_dtypes(bool)})
    )


def serial(times):
    return ((times - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)).round(5)


def with_offsets(times):
    return times.dt.tz_localize(ZONE).dt.tz_convert("UTC") if times.dt.hour.any() else times


FORMS = {
    "tsv": lambda f: text(f, sep="\t"),
    "bars": lambda f: text(f, sep="|"),
    "decimal commas": lambda f: text(f, sep=";", decimal=","),
    "all quoted": lambda f: text(f, quoting=1),
    "our own output": csv,
    "xlsx": workbook,
    "xlsx formatted to XFD": lambda f: workbook(f, formatted_to_the_edge),
    "xlsx ids as padded numbers": lambda f: workbook(f, padded_numbers),
    "xlsx below a title": lambda f: workbook(
        f, lambda s: (s.insert_rows(1, 3), s.cell(1, 1, "A title"))
    ),
    "parquet": lambda f: binary(f, "to_parquet"),
    "json": lambda f: f.to_json(orient="records", date_format="iso"),
    "json lines": lambda f: f.to_json(orient="records", date_format="iso", lines=True),
    "json in an object": lambda f: f'{{"data": {f.to_json(orient="records", date_format="iso")}}}',
    "gzip": lambda f: gzip.compress(text(f).encode()),
    "gzip of xlsx": lambda f: gzip.compress(workbook(f)),
    "zip": lambda f: zipped(text(f)),
    "zip of two parts": lambda f: zipped(text(f[:1]), text(f[1:])),
    "byte-order mark": lambda f: text(f).encode("utf-8-sig"),
    "utf-16": lambda f: text(f, sep="\t").encode("utf-16"),
    "utf-16 without a mark": lambda f: text(f).encode("utf-16-be"),
    "windows-1252": lambda f: text(f).encode("cp1252"),
    "crlf": lambda f: text(f, lineterminator="\r\n"),
    "cr": lambda f: text(f, lineterminator="\r"),
    "titles and a footnote": lambda f: f"Export, all sites\n\n{text(f)}\nPrinted on Monday\n",
    "empty rows": lambda f: text(f).replace("\n", "\n\n" + "," * (f.shape[1] - 1) + "\n"),
    "total row": lambda f: text(f) + "Total" + ",9" * (f.shape[1] - 1) + "\n",
    "total column": lambda f: text(f.assign(Total=99)),
    "header case and spacing": lambda f: text(
        f.rename(columns=lambda c: f" {c.upper().replace('_', ' ')} ")
    ),
    "yes and no": lambda f: flagged(f, "Yes", "no"),
    "y and n": lambda f: flagged(f, "Y", "N"),
    "one and zero": lambda f: flagged(f, 1, 0),
    "excel serials": lambda f: dated(f, serial),
    "day first": lambda f: dated(f, lambda t: t.dt.strftime("%d.%m.%Y %H:%M")),
    "month first": lambda f: dated(f, lambda t: t.dt.strftime("%-m/%-d/%y %-I:%M %p")),
    "month names": lambda f: dated(f, lambda t: t.dt.strftime("%d-%b-%Y %H:%M:%S")),
    "compact": lambda f: dated(f, lambda t: t.dt.strftime("%Y%m%d%H%M")),
    "utc": lambda f: dated(f, with_offsets),
}


def census(path, settings):
    return read_feed(path, "census", ZONE, settings.input, date(2026, 1, 1))["census"]


TABLES = {
    "census": (GRID.assign(census=range(8)), census),
    "supplies": (
        GRID.rename(columns={"time": "date", "unit": "item"}).assign(
            consumption=[n / 4 for n in range(8)]
        ),
        read_supply_use,
    ),
    "appointments": (
        GRID.rename(columns={"time": "appointment_date", "unit": "clinic"}).assign(
            appointment_id=[f"00{n}" for n in range(8)],
            patient_id=["007", "7"] * 4,
            booked_on=pd.Timestamp("2025-05-20"),
            no_show=[True, False] * 4,
            age=40.5,
        ),
        lambda path, settings: read_appointments(path, settings, b"key"),
    ),
}


def write(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(tmp_path, table, content, **settings):
    chosen = Settings(timezone=ZONE, input=InputSettings(**settings))
    return TABLES[table][1](write(tmp_path / "export", content), chosen)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("table", TABLES)
def test_a_form_reads_as_the_clean_file(tmp_path, table, form):
    frame = TABLES[table][0]
    clean = read(tmp_path, table, text(frame))
    assert len(clean) == 8 and set(NAMES) <= set(clean.to_numpy().ravel())
    pd.testing.assert_frame_equal(read(tmp_path, table, FORMS[form](frame)), clean)


@pytest.mark.parametrize("form", FORMS)
def test_a_form_reads_as_the_clean_roster_tables(tmp_path, form):
    folder = plain_tables(tmp_path / "tables", first="2025-06-13", days=2, providers=4)
    rules = load_toml(
        Rules, write(tmp_path / "rules.toml", starter_rules("plain-table-rules.toml"))
    )
    frames = {}
    for path in folder.iterdir():
        frame = pd.read_csv(path).replace(
            dict(zip(["P001", "P002", "Hospital A", "P003"], NAMES, strict=True))
        )
        frames[path] = frame.astype({"Date": "datetime64[us]"}) if "Date" in frame else frame
        write(path, text(frames[path]))
    clean = read_workbooks(folder, "", rules)
    for path, frame in frames.items():
        write(path, FORMS[form](frame))
    books = read_workbooks(folder, "", rules)
    assert {"007", "NA", "=1+1"} < set(clean.contracts["provider"])
    for name in ("contracts", "credentials", "requests", "site_shifts"):
        pd.testing.assert_frame_equal(getattr(books, name), getattr(clean, name))


@pytest.mark.parametrize("table", ["census", "supplies"])
def test_wide_reads_as_long_without_its_total(tmp_path, table):
    frame = TABLES[table][0]
    time, name, value = frame.columns
    wide = frame.pivot(index=time, columns=name, values=value)
    wide = wide.assign(**{"TOTAL REGION": wide.sum(axis=1), "Weekday Name": "Monday"})
    assert read(tmp_path, table, wide.to_csv()).equals(read(tmp_path, table, text(frame)))


@pytest.mark.parametrize("table", TABLES)
def test_a_column_map_names_unknown_headers(tmp_path, table):
    frame = TABLES[table][0]
    ours = {"census": "census", "supplies": "consumption", "appointments": "no_show"}[table]
    content = text(frame.rename(columns={ours: "Mine"}))
    with pytest.raises(InputError, match=rf"input\.columns\.{table}"):
        read(tmp_path, table, content)
    assert read(tmp_path, table, content, columns={table: {ours: "mine"}}).equals(
        read(tmp_path, table, text(frame))
    )


def test_a_column_map_serves_the_roster_tables(tmp_path):
    folder = plain_tables(tmp_path / "tables")
    path = folder / "Facility_Coverage.csv"
    write(path, path.read_text().replace("Required Coverage", "Docs"))
    assert telesched("check", folder, "--table", "roster").code == 2
    assert (
        "site_shifts: 28 rows"
        in telesched("check", folder, "--table", "roster", "--column", "need=Docs").out
    )


def test_an_unknown_key_is_an_error_where_an_input_has_several_layouts(tmp_path):
    cdc = write(tmp_path / "cdc.csv", "date,jurisdiction,totalconfflunewadm\n2025-01-04,TX,5\n")
    for table, path, key in (
        ("roster", plain_tables(tmp_path / "t"), "weight"),
        ("cdc", cdc, "beds"),
    ):
        assert telesched("check", path, "--table", table, "--column", f"{key}=Mine").code == 0
        result = telesched("check", path, "--table", table, "--column", "wieght=Mine")
        assert result.code == 2 and f"input.columns.{table}: wieght is not one of" in result.err


def test_a_unit_whose_name_begins_with_total_stays(tmp_path):
    rows = "time,A,B,Total Joint Unit,North total\n2025-01-01,30,40,12,70\n2025-01-02,31,41,11,72\n"
    assert set(read(tmp_path, "census", rows)["unit"]) == {"A", "B", "Total Joint Unit"}


def test_the_repeated_hour_is_told_apart_newest_first_and_off_the_hour(tmp_path):
    times = ["00:40", "01:40", "01:10", "02:10"]
    lines = [f"2025-11-02 {time},A,{n}\n" for n, time in enumerate(times)]
    for order in (lines, lines[::-1]):
        rows = read(tmp_path, "census", "time,unit,census\n" + "".join(order))
        assert list(rows["census"]) == [0, 1, 2, 3] and rows["time"].diff().max() == pd.Timedelta(
            hours=1
        )


@pytest.mark.parametrize(
    ("content", "settings", "cause"),
    [
        ("time,ward_no,pts\n" + "2025-01-01,1,5\n2025-01-01,2,6\n" * 3, {}, "no header row"),
        (
            "time,A,B\n2025-01-01,y,x\n2025-01-02,1,1\n2025-01-03,z,1\n",
            {},
            "row 2, column B: “x” is not a number",
        ),
        ('time,unit,census\n2025-01-01,"A,1\n2025-01-02,A,2\n', {}, "row 2: a quote is opened"),
        ("time,unit,census\n13/01/2025,A,1\n01/13/2025,A,1\n", {}, "day first or month first"),
        (
            "time,unit,census\n2025-01-01 25:00,A,1\n2025-02-30,A,x\n",
            {},
            "(?s)row 3.*x.*row 2.*row 3",
        ),
        (
            "time,unit,census\n2002-01-01,A,1\n2025-01-01,A,1\n2025-01-02,A,1\n",
            {},
            "^[^\n]*row 2.*max_span_years$",
        ),
        (text(GRID), {"max_file_mb": 1e-4}, "input.max_file_mb"),
        (gzip.compress(b"0" * 10**7), {"max_unpacked_mb": 1}, "input.max_unpacked_mb"),
        (zipped("0" * 10**7), {"max_unpacked_mb": 1}, "input.max_unpacked_mb"),
        (zipped(zipped("a")), {}, "archive within an archive"),
        (text(GRID), {"max_rows": 5}, "input.max_rows"),
        (binary(GRID, "to_parquet"), {"max_cells": 10}, "input.max_cells"),
        (workbook(GRID, lambda sheet: sheet.cell(9, 16_384, "x")), {}, "input.max_columns"),
        (workbook(GRID)[:-50], {}, "damaged or incomplete"),
        (text(GRID), {"columns": {"census": {"patints": "x"}}}, "patints is not one of"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_is_unclear_or_too_large_is_refused(tmp_path, content, settings, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, "census", content, **settings)


def test_half_written_files_in_the_inbox_are_passed_over(tmp_path):
    site = make_site(tmp_path / "site")
    drop(site, "census", "whole.csv", census_frame("2025-03-01", "2025-03-01"))
    later = census_frame("2025-03-02", "2025-03-02")
    cut = {
        "a.csv": text(later)[:-12],
        "b.xlsx": workbook(later)[:-50],
        "c.gz": gzip.compress(text(later).encode())[:-9],
    }
    cut |= {
        "d.parquet": binary(later, "to_parquet")[:-9],
        "e.csv": "",
        "~$f.xlsx": "lock",
        "g.csv.part": "x",
    }
    for name, content in cut.items():
        write(site / "inbox/census" / name, content)
    result = telesched("run", site)
    assert result.code == 0 and "2025-03-01" in result.out
    assert sum(each["expectation"] == "file_is_whole" for each in alerts(site, "warn")) == 5


def test_check_says_what_it_understood_and_writes_it_safely(tmp_path):
    path = write(tmp_path / "in", FORMS["day first"](TABLES["census"][0].assign(Note="x")))
    result = telesched(
        "check", path, "--table", "census", "--timezone", ZONE, "--out", tmp_path / "o"
    )
    assert result.code == 0 and "8 rows, from 2025-06-02 to 2025-06-13, 4 units" in result.out
    assert "time is day first" in result.err and "1 column not used: Note" in result.err
    lines = (tmp_path / "o").read_text().splitlines()
    assert lines[:3] == [
        "time,unit,census",
        "2025-06-02T08:00:00-05:00,007,0",
        "2025-06-02T08:00:00-05:00,'=1+1,3",
    ]
    write(path, text(GRID.assign(census=-1)))
    assert telesched("check", path, "--table", "census").code == 1


def test_check_reads_every_template(tmp_path):
    telesched("init", tmp_path)
    for path in tmp_path.glob("templates/*.csv"):
        result = telesched("check", path, "--table", path.stem, "--out", tmp_path / "o.csv")
        assert result.code == 0 and len(pd.read_csv(tmp_path / "o.csv")), result.err


@pytest.mark.parametrize(
    ("file", "options", "said"),
    [
        ("census/montreal_as_published.csv", ["census"], "21 units"),
        (
            "census/new_york_as_published.csv",
            [
                "census",
                "--column",
                "census=Total Staffed Acute Care Beds Occupied",
                "--column",
                "unit=Facility PFI",
            ],
            "212 units (000001;",
        ),
        ("cdc/hrd_api_page.json", ["cdc"], "places"),
        ("cdc/hhs_facility_sample.csv", ["cdc"], "places"),
        ("cdc/hhs_facility_new_york.csv", ["cdc"], "places"),
        ("cdc/nhsn_weekly_admissions.csv", ["cdc"], "67 places"),
        ("adt/hl7", ["adt"], "adt: 0 rows"),
    ],
)
def test_published_files_read_as_they_are(shared, file, options, said):
    result = telesched("check", shared / "data" / file, "--table", *options)
    assert result.code == 0 and said in result.out, result.err


def test_the_published_pharmacy_file_equals_the_clean_one(shared):
    one, other = (
        read_supply_use(shared / f"data/supplies/pharmacy{end}.csv", Settings())
        for end in ("", "_as_published")
    )
    pd.testing.assert_frame_equal(one, other, atol=0.006)
