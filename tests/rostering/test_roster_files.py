"""The roster commands and assets, from files to files."""

import shutil
from datetime import date

import icalendar
import openpyxl
import pandas as pd
import pytest
from roster_support import plain_tables
from support import QUICK, REPO, alerts, contents, make_site, scorer, telesched

from telesched_pipeline.config import load_toml
from telesched_pipeline.errors import InputError
from telesched_pipeline.rostering.audit import audit
from telesched_pipeline.rostering.benchmark_format import FIRST_DAY, SITE, parse_benchmark
from telesched_pipeline.rostering.demo import write_workbooks
from telesched_pipeline.rostering.frames import from_rows
from telesched_pipeline.rostering.inputs.defaults import starter_rules
from telesched_pipeline.rostering.inputs.folder import load_instance
from telesched_pipeline.rostering.inputs.workbooks import read_workbooks
from telesched_pipeline.rostering.inputs.workbooks.facilities import day_numbers
from telesched_pipeline.rostering.penalty import penalty
from telesched_pipeline.rostering.rules import Rules

RULES_FILE = REPO / "examples/telemedicine-rules.toml"
RULES = load_toml(Rules, RULES_FILE)
PLAIN_RULES = starter_rules("plain-table-rules.toml")


@pytest.fixture
def books(tmp_path):
    write_workbooks(tmp_path / "2025-10", pd.Period("2025-10"), seed=1)
    return tmp_path / "2025-10"


def edit(folder, word, **cells):
    [path] = folder.glob(f"*{word}*")
    book = openpyxl.load_workbook(path)
    for cell, value in cells.items():
        if isinstance(value, openpyxl.styles.PatternFill):
            book.active[cell].fill = value
        else:
            book.active[cell] = value
    book.save(path)


def rows(path):
    return pd.read_csv(path, keep_default_na=False)


def row_set(frame):
    return set(frame.itertuples(index=False))


def events(folder, provider):
    [path] = folder.glob(f"calendars/{provider}-*.ics")
    return {
        str(e["uid"]): e for e in icalendar.Calendar.from_ical(path.read_bytes()).walk("VEVENT")
    }


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("1--3", [1, 2, 3]),
        ("4-5, 11", [4, 5, 11]),
        ("None", []),
        ("", []),
        ("5-4", None),
        ("1-32", None),
    ],
)
def test_coverage_dates(text, days):
    assert day_numbers(text, 31) == days


@pytest.mark.parametrize(
    ("word", "cells", "cause"),
    [
        ("contract", {"D4": "many"}, "row 4, column Total shift count"),
        ("contract", {"C5": "Dawn"}, "row 5, column Shift preference"),
        ("contract", {"F3": "Nights shift count"}, "'Nights shift count' is not understood"),
        ("Availability", {"C4": "maybe"}, "row 4, column 3"),
        ("Availability", {"A4": "Mon"}, "31 days from a Mon, but 2025-10"),
        ("Coverage", {"C4": date(2025, 4, 5)}, "row 4, column Coverage dates.*Excel"),
        ("volume", {"B4": -1}, "row 4.*negative"),
    ],
)
def test_workbook_problems_name_their_cell(books, word, cells, cause):
    edit(books, word, **cells)
    with pytest.raises(InputError, match=cause):
        read_workbooks(books, "2025-10", RULES)


def test_namesakes_stop_the_run_unless_the_rules_pair_them(books):
    for word, cell in (("contract", "A5"), ("Credentialing", "A5"), ("Availability", "D3")):
        edit(books, word, **{cell: "Demo Provider 01"})
    with pytest.raises(InputError, match="rows 4, 5: Demo Provider 01 has 2 contracts"):
        read_workbooks(books, "2025-10", RULES.model_copy(update={"namesakes": "stop"}))
    names = set(read_workbooks(books, "2025-10", RULES).credentials["provider"])
    assert {"Demo Provider 01 (1)", "Demo Provider 01 (2)"} < names


def test_a_black_cell_is_unavailable_and_a_non_breaking_space_is_free(books):
    edit(books, "Availability", C4=None, C5="\xa0")
    edit(books, "Availability", C4=openpyxl.styles.PatternFill("solid", fgColor="FF000000"))
    absent = read_workbooks(books, "2025-10", RULES).requests.query(
        "provider == 'Demo Provider 01'"
    )
    assert [(absent["date"].dt.day == day).sum() for day in (1, 2)] == [3, 0]


def test_a_non_breaking_space_in_a_site_s_name_does_not_lose_its_volume(books):
    edit(books, "volume", A4="Demo\xa0Central")
    wanted = read_workbooks(books, "2025-10", RULES).site_shifts
    assert (wanted.query("facility == 'Demo Central'")["baseline"] > 0).all()


def test_plain_tables_give_one_schedule_from_csv_and_xlsx_with_every_export(tmp_path):
    for kind in ("csv", "xlsx"):
        result = telesched(
            "roster",
            plain_tables(tmp_path / kind, suffix=kind),
            "--out",
            tmp_path / kind / "out",
            "--time-limit",
            20,
        )
        assert result.code == 0, result.err
    out = tmp_path / "csv/out"
    assert contents(out, ".") == contents(tmp_path / "xlsx/out", ".")
    schedule = rows(out / "schedule.csv")
    assert list(schedule) == ["provider", "facility", "date", "shift"]
    assert len(schedule.drop_duplicates(["facility", "date", "shift"])) == len(schedule) == 28
    assert schedule.query("provider == 'P001' and date == '2025-06-02'").empty
    book = openpyxl.load_workbook(out / "schedule.xlsx")
    assert {"By day and site", "By provider", "Gaps", "Proposals", "Fairness", "Score"} < {
        *book.sheetnames
    }
    first = schedule.iloc[0]
    assert first["provider"] in [row[2].value for row in book["By day and site"]]
    starts = {event.start.isoformat() for event in events(out, first["provider"]).values()}
    assert "2025-06-02T07:00:00+00:00" in starts


def test_a_name_that_looks_like_a_formula_or_a_path_stays_a_name(tmp_path):
    folder = plain_tables(tmp_path / "in", days=2)
    for path in folder.iterdir():
        path.write_text(path.read_text().replace("P002", "=1+1/../x"))
    assert telesched("roster", folder, "--out", tmp_path / "out", "--time-limit", 5).code == 0
    cells = [row[0] for row in openpyxl.load_workbook(tmp_path / "out/schedule.xlsx")["Fairness"]]
    assert [cell.data_type for cell in cells if cell.value == "=1+1/../x"] == ["s"]
    assert len(list(tmp_path.glob("out/calendars/*.ics"))) == 6


def test_repair_and_audit_from_the_command_line(tmp_path):
    folder, out, new = (
        plain_tables(tmp_path / "in", providers=9),
        tmp_path / "out",
        tmp_path / "new",
    )
    assert telesched("roster", folder, "--out", out, "--time-limit", 10).code == 0
    published = rows(out / "schedule.csv")
    name, _, day, shift = published.query("date == '2025-06-04'").iloc[0]
    args = folder, "--schedule", out / "schedule.csv"
    assert telesched("repair", *args, "--sick", f"{name},{day}", "--out", new).code == 0
    changed = rows(new / "changes.csv")
    assert sorted(changed["change"]) == ["added", "dropped"] and set(changed["date"]) == {day}
    assert rows(new / "replacements.csv")["chosen"].iloc[0]
    [cancelled] = [e for e in events(new, name).values() if e["status"] == "CANCELLED"]
    assert cancelled["sequence"] > events(out, name)[str(cancelled["uid"])]["sequence"]

    assert telesched("audit", *args).code == 0
    assert (
        "0 site-shifts uncovered"
        in telesched("audit", folder, "--schedule", new / "schedule.xlsx").err
    )
    published.loc[len(published)] = ["P001", "Hospital A", "2025-06-02", shift]
    published.to_csv(out / "schedule.csv", index=False)
    result = telesched("audit", *args)
    assert result.code == 1 and "P001, 2025-06-02: is not available" in result.out
    assert telesched("repair", *args, "--sick", "Nobody,2025-06-04", "--out", new).code == 2


def test_a_site_keeps_its_schedule_mends_only_the_future_and_carries_it_forward(tmp_path):
    root = make_site(tmp_path / "site", settings="catch_up_days = 0\n" + QUICK)
    (root / "roster-rules.toml").write_text(PLAIN_RULES)
    june = plain_tables(root / "inbox/roster/2025-06", first="2025-06-24", providers=9)

    def run(day):
        result = telesched("run", root, "--date", day)
        assert result.code == 0, result.err
        return rows(root / "outbox" / day / "schedule.csv")

    published = run("2025-06-20")
    pd.testing.assert_frame_equal(run("2025-06-21"), published)

    past, future = (
        published[published["date"] == day].iloc[0] for day in ("2025-06-25", "2025-06-27")
    )
    lines = [f"{row['provider']},{row['date']},absent" for row in (past, future)]
    (june / "requests.csv").write_text("\n".join(["provider,date,kind", *lines]))
    mended = run("2025-06-25")
    assert row_set(published) - row_set(mended) == {tuple(future)} and len(mended) == 28
    [too_late] = [a for a in alerts(root, "warn") if a["expectation"] == "absence_is_repaired"]
    assert too_late["message"].startswith(f"{past['provider']}, 2025-06-25")
    assert "to cover by hand" in (root / "outbox/2025-06-25/report.html").read_text()
    changes = rows(root / "outbox/2025-06-25/changes.csv")
    assert (
        list(changes["change"]) == ["dropped", "added"]
        and "adds the shift" in changes["alternatives"][0]
    )

    calendar = events(root / "outbox/2025-06-25", future["provider"]).values()
    assert [e["sequence"] for e in calendar if e["status"] == "CANCELLED"] == [1]

    (root / "roster-rules.toml").write_text(PLAIN_RULES.replace("revision = 1", "revision = 2"))
    again = run("2025-06-26")
    assert row_set(again.query("date <= '2025-06-26'")) == row_set(
        mended.query("date <= '2025-06-26'")
    )

    plain_tables(root / "inbox/roster/2025-07", first="2025-07-01", providers=9)
    july = run("2025-07-01")
    assert july["date"].min() == "2025-07-01"
    late = set(again.query("date == '2025-06-30' and shift == 'PM'")["provider"])
    assert late and late.isdisjoint(
        july.query("date == '2025-07-01' and shift == 'AM'")["provider"]
    )
    before, after = (rows(root / f"outbox/{d}/fairness.csv") for d in ("2025-06-26", "2025-07-01"))
    assert after["earlier_weekend_shifts"].sum() == 8
    carried = after["balance_shifts"] - after["shifts"] + after["fair_shifts"]
    has_rows = before["shifts"] > 0
    assert list(carried[has_rows]) == pytest.approx(
        list(before["balance_shifts"][has_rows]), abs=0.02
    )


def test_the_audit_gates_what_the_solver_returns(tmp_path, monkeypatch):
    from telesched_pipeline.rostering import planning

    root = make_site(tmp_path / "site")
    (root / "roster-rules.toml").write_text(PLAIN_RULES)
    plain_tables(root / "inbox/roster")
    illegal = pd.DataFrame(
        [{"provider": "P001", "facility": "Hospital A", "date": "2025-06-02", "shift": "AM"}]
    )
    monkeypatch.setattr(
        planning, "solve", lambda *_: planning.Roster(from_rows(illegal), 0, 0, True, 0)
    )
    assert telesched("run", root, "--date", "2025-06-01").code == 1
    assert [alert["expectation"] for alert in alerts(root)] == ["provider_is_available"]
    assert not (root / "outbox/2025-06-01/schedule.csv").exists()


def test_bad_workbooks_do_not_stop_the_forecasts(site, books):
    shutil.copytree(books, site / "inbox/roster", dirs_exist_ok=True)
    result = telesched("run", site)
    assert result.code == 2 and "2025-01, 2025-10" in result.err
    report = (site / "outbox/2025-03-19/report.html").read_text()
    assert "Held back: schedule" in report and "Census forecast" in report


def test_the_real_workbooks_read_as_the_reference_does(shared):
    books = read_workbooks(shared / "data/telemed/workbooks", "2025-10", RULES)
    tables = {
        "credentials": books.credentials,
        "unavailable": books.requests,
        "slots": books.site_shifts,
    }
    for name, table in tables.items():
        clean = rows(shared / f"data/telemed/clean/{name}.csv")
        table = table.assign(volume=table.get("baseline", 0)).round({"volume": 4})
        if "date" in table:
            table["date"] = table["date"].dt.strftime("%Y-%m-%d")
        assert row_set(table[list(clean)]) == row_set(clean), name


def test_the_real_month_is_legal_and_the_same_from_the_command_and_from_a_site(shared, tmp_path):
    folder, out = shared / "data/telemed/workbooks", tmp_path / "out"
    telesched(
        "roster",
        folder,
        "--month",
        "2025-10",
        "--rules",
        RULES_FILE,
        "--out",
        out,
        "--time-limit",
        14,
    )
    figures = scorer(
        shared, "audit_telemed.py", shared / "data/telemed/clean", out / "schedule.csv"
    )
    assert figures["covered"] + rows(out / "uncovered.csv")["short"].sum() == figures["of"]
    assert figures["covered"] > 8200

    root = make_site(tmp_path / "site", settings="[roster]\ntime_limit_seconds = 14")
    shutil.copytree(folder, root / "inbox/roster/2025-10")
    shutil.copy(RULES_FILE, root / "roster-rules.toml")
    assert telesched("run", root).code == 0
    assert (root / "outbox/2025-09-30/schedule.csv").read_text() == (
        out / "schedule.csv"
    ).read_text()


@pytest.mark.parametrize(("number", "published"), [(1, 607), (2, 828), (4, 1716)])
def test_published_benchmark_rosters_are_legal_at_their_published_penalty(
    shared, number, published
):
    folder = shared / "data/shift-benchmark"
    problem = parse_benchmark((folder / f"Instance{number}.txt").read_text(), "instance")
    roster = rows(folder / f"published/Instance{number}_{published}.csv")
    dates = pd.Timestamp(FIRST_DAY) + pd.to_timedelta(roster["day"], unit="D")
    schedule = from_rows(roster.assign(provider=roster["employee"], facility=SITE, date=dates))
    assert (audit(problem, schedule), penalty(problem, schedule)) == ([], published)


def test_a_benchmark_file_gets_a_roster_that_the_independent_scorer_accepts(shared, tmp_path):
    instance = shared / "data/shift-benchmark/Instance8.txt"
    result = telesched("roster", instance, "--out", tmp_path, "--time-limit", 5)
    figures = scorer(shared, "score_shift_benchmark.py", instance, tmp_path / "schedule.csv")
    assert f"Penalty {figures['penalty']:,.0f}" in result.err


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("SECTION_COVER", "#", "SECTION_COVER is missing"),
        ("0,D,1", "0,X,1", "line 8: 'X'"),
        ("480,\n", "long,\n", "line 4"),
    ],
)
def test_a_broken_benchmark_file_names_the_line(old, new, cause):
    text = "SECTION_HORIZON\n7\nSECTION_SHIFTS\nD,480,\nSECTION_STAFF\nA,D=7,960,0,5,1,1,1\n"
    text += "SECTION_COVER\n0,D,1,100,1"
    with pytest.raises(InputError, match=cause):
        parse_benchmark(text.replace(old, new), "file")


def test_an_inrc2_folder_is_priced_as_the_independent_scorer_prices_it(shared, tmp_path):
    folder = shared / "data/inrc2/n005w4_0_1-2-3-3"
    sample = rows(shared / "data/inrc2/n005w4_sample_roster.csv")
    dates = pd.Timestamp(FIRST_DAY) + pd.to_timedelta(sample["day"], unit="D")
    schedule = from_rows(sample.assign(provider=sample["employee"], facility=SITE, date=dates))
    assert penalty(load_instance(folder), schedule) == 1695
    result = telesched("roster", folder, "--out", tmp_path, "--time-limit", 2)
    figures = scorer(shared, "score_inrc2.py", folder, tmp_path / "schedule.csv")
    assert f"Penalty {figures['penalty']:,.0f}" in result.err


def test_a_broken_inrc2_file_names_the_line(tmp_path):
    (tmp_path / "scenario.txt").write_text("SHIFT_TYPES = 2\nEarly (2,5)\nLate (2,many)\n")
    for name in ("history", "week1"):
        (tmp_path / f"{name}.txt").write_text("HISTORY")
    with pytest.raises(InputError, match=r"scenario\.txt, line 3"):
        load_instance(tmp_path)
