"""Leave, contracts, skills and fairness, from a small group's files."""

import pandas as pd
import pytest
from roster_support import day, days_of, group

from telesched_pipeline import api
from telesched_pipeline.branches import settings_of
from telesched_pipeline.rostering.inputs.folder import load
from telesched_pipeline.rostering.month import Month
from telesched_pipeline.rostering.tables import LEDGER

MID = "[shifts.Mid]\nstart = '12:00'\nend = '20:00'"


def planned(folder, **more):
    return api.roster(folder, time_limit=5, **more)


def test_leave_has_a_range_and_a_night_does_not_run_into_it(tmp_path):
    leave = f"name,start date,end date|Ann,{day(2)},{day(3)}"
    found = planned(group(tmp_path, "Name|Ann", shifts=["Night"], leave=leave))
    assert days_of(found, "Ann") == [0, 4]
    edited = pd.DataFrame({"provider": ["Ann"], "date": day(1), "shift": "Night"})
    assert "6 hours of it" in api.audit(tmp_path, edited).violations["message"][0]


def test_absence_from_one_shift_rules_out_those_that_overlap_it(tmp_path):
    absent = f"provider,date,shift,kind|Ann,{day(0)},Day,absent|Ann,{day(1)},Day,unavailable"
    found = planned(group(tmp_path, "Name|Ann", 2, ["Mid"], bottom=MID, requests=absent))
    assert days_of(found, "Ann") == [1]


def test_leave_lowers_the_minimums_and_the_fair_share(tmp_path):
    leave = f"provider,date,end date,kind|Ann,{day(0)},{day(4)},vacation"
    people = "Name,Min Hours,Max Hours|Ann,24,56|Bob,24,56"
    found = planned(group(tmp_path, people, 14, top="strict_minimums = true", requests=leave))
    assert [len(days_of(found, name)) for name in ("Ann", "Bob")] in ([5, 9], [6, 8])
    assert found.tables["misses"].empty


def test_contracts_and_credentials_hold_between_their_dates(tmp_path):
    people = f"Name,Start Date,End Date|Ann,{day(1)},{day(2)}|Bob,{day(3)},"
    held = f"Provider,Facility,Expiry Date|Ann,Ward,|Bob,Ward,{day(4)}"
    found = planned(group(tmp_path, people, shifts=["Night"], credentials=held))
    assert (days_of(found, "Ann"), days_of(found, "Bob")) == ([1, 2], [3])
    late = pd.DataFrame({"provider": ["Ann", "Bob"], "date": day(4), "shift": "Night"})
    broken = api.audit(tmp_path, late).violations["rule"]
    assert list(broken) == ["provider_is_available", "provider_is_credentialed"]


def test_work_is_shared_by_fte_before_contractors_whatever_the_contract_is_called(tmp_path, caplog):
    people = "Name,Employment Type,FTE|Ann,FT,1|Bob,Job share,50%|Cy,Per Diem,"
    found = planned(group(tmp_path, people, 9))
    assert [len(days_of(found, name)) for name in ("Ann", "Bob", "Cy")] == [6, 3, 0]
    assert "Job share" in caplog.text


def test_someone_who_has_left_does_not_upset_the_shares(tmp_path):
    people = f"Name,Employment Type,FTE,End Date|Ann,FT,1,|Bob,PT,0.5,|Cy,PRN,,|Di,FT,1,{day(-9)}"
    shares = load(group(tmp_path, people, 9), "", None, settings_of({})).problem().shares
    found = [shares[name, "shifts"] for name in ("Ann", "Bob", "Cy", "Di")]
    assert found == pytest.approx([6, 3, 0, 0], abs=0.01)


def test_a_contractor_is_asked_before_a_part_timer_works_full_time(tmp_path):
    people = "Name,Employment Type,FTE|Ann,FT,1|Bob,PT,0.5|Cy,Per Diem,"
    found = planned(group(tmp_path, people, 28, bottom="[limits]\nmax_weekly_hours = 32"))
    fairness = found.tables["fairness"]
    assert list(fairness["fair_shifts"]) == [16, 8, 4]
    assert (fairness["shifts"] - fairness["fair_shifts"]).abs().max() <= 1


def test_the_period_before_comes_with_a_schedule_to_its_repairs(tmp_path):
    before = pd.DataFrame({"provider": "Ann", "date": [day(-2), day(-1)], "shift": "Day"})
    folder = group(tmp_path / "in", "Name|Ann|Bob", 3, bottom="[limits]\nmax_run_days = 2")
    found = planned(folder, previous=before)
    found.write(tmp_path)
    for schedule in (found, tmp_path / "schedule.csv", tmp_path / "schedule.xlsx"):
        mended = api.repair(folder, schedule, sick=[f"Bob,{day(0)}"])
        assert 0 not in days_of(mended, "Ann") and len(mended.tables["uncovered"]) == 1
    again = api.repair(folder, mended)
    for name in ("history", "events", "revisions"):
        assert len(again.tables[name]) == len(mended.tables[name]) > 0


def test_a_previous_schedule_that_does_not_carry_over_gets_a_warning(tmp_path, caplog):
    before = pd.DataFrame({"provider": ["Ann L"], "date": day(-31), "shift": "Night"})
    planned(group(tmp_path, "Name|Ann", 1), previous=before)
    assert "count for nobody: Ann L" in caplog.text and "the 30 days after" in caplog.text


@pytest.mark.parametrize(
    ("people", "rules", "warning"),
    [
        ("Name,Max Hours|Ann,60", "[limits]\nmax_weekly_hours = 24", "under [limits]: Ann"),
        ("Name,Max Hours|Ann,12", "[providers.Ann]\nmax_weekly_hours = 48", "Max Hours: Ann"),
        ("Name,Min Shifts,Max Shifts|Ann,8,4", "", "above its maximum"),
        ("Name,Max Shifts|Ann,4", "[weighted]\nmax_shifts = 9\nmax_hours = 9", "value: max_hours."),
    ],
)
def test_limits_that_disagree_get_a_warning(tmp_path, caplog, people, rules, warning):
    load(group(tmp_path, people, bottom=rules), "", None, settings_of({}))
    assert warning in caplog.text


def test_holidays_are_shared_and_a_balance_is_carried_from_period_to_period(tmp_path):
    people, top = "Name|Ann|Bob|Cy", f"holidays = [{day(0)}, {day(7)}, {day(14)}]"
    previous, holidays = None, []
    for week in range(3):
        cover = "|".join(["Date,Shift,Required", *(f"{day(7 * week + n)},Day,1" for n in range(4))])
        found = planned(group(tmp_path / "in", people, top=top, coverage=cover), previous=previous)
        found.write(tmp_path / str(week))
        previous = tmp_path / f"{week}/schedule.csv"
        holidays.append(found.schedule["provider"][0])
    assert sorted(holidays) == ["Ann", "Bob", "Cy"]
    assert found.tables["fairness"]["balance_shifts"].abs().max() < 0.05


def test_a_long_history_never_leaves_a_shift_empty(tmp_path):
    history = pd.DataFrame({"provider": "Ann", "date": pd.date_range(end=day(-2), periods=60)})
    folder = group(tmp_path, "Name,Max Shifts|Ann,9|Bob,0", 3, ["Night"])
    assert days_of(planned(folder, previous=history.assign(shift="Night")), "Ann") == [0, 1, 2]


def test_a_study_day_is_pinned_counts_as_hours_and_keeps_the_night_before_free(tmp_path):
    study, pin = "[shifts.Study]\nstart = '09:00'\nend = '17:00'", f"Ann,{day(2)},Study,pin"
    folder = group(
        tmp_path / "in",
        "Name,Max Hours|Ann,24",
        4,
        ["Night"],
        "min_rest_hours = 11",
        study,
        requests=f"provider,date,shift,kind|{pin}",
    )
    found = planned(folder)
    assert days_of(found, "Ann") == [0, 2, 3]
    assert list(found.tables["fairness"].loc[0, ["shifts", "hours"]]) == [2, 24]
    found.write(tmp_path / "out")
    assert api.audit(folder, tmp_path / "out/schedule.xlsx").violations.empty


def test_cover_by_skill_has_a_minimum_and_an_ideal(tmp_path):
    rows = [f"{day(0)},Day,RN,1,1", f"{day(0)},Day,Aide,1,3"]
    cover = "|".join(["Date,Shift,Skill,Minimum,Ideal", *rows])
    folder = group(tmp_path, 'Name,Skills|Ann,"rn, aide"|Bob,Aide|Cy,Aide', coverage=cover)
    found = planned(folder)
    assert list(found.schedule["skill"]) == ["RN", "Aide", "Aide"]
    assert found.tables["misses"][["miss", "amount"]].to_numpy().tolist() == [
        ["below ideal cover", 1]
    ]
    bare = api.audit(folder, found.schedule.drop(columns="skill"))
    assert bare.violations.empty and not bare.uncovered_site_shifts
    assert api.audit(folder, found.schedule[1:].drop(columns="skill")).uncovered_site_shifts == 1


def test_nobody_works_where_nobody_is_wanted_and_a_surplus_is_listed(tmp_path):
    cover = f"Date,Shift,Required|{day(0)},Day,1|{day(1)},Day,0"
    found = planned(group(tmp_path, "Name,Min Shifts|Ann,2|Bob,2", coverage=cover))
    assert days_of(found, "Ann") == days_of(found, "Bob") == [0]
    assert list(api.audit(tmp_path, found.schedule).misses["miss"]).count("surplus") == 1


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        ({"wishes": "a,b"}, "wishes.csv"),
        ({"leave policy": "Be kind"}, "leave policy.csv"),
        ({"requests": "provider,date,kind|Ann,2024-06-03,absent"}, "outside the period"),
        ({"people": "Name,Pager|Ann,7"}, "Pager"),
        ({"people": "Name,Skill|Ann,RN"}, "No coverage row asks for these skills: RN"),
        ({"coverage": "Date,Shift,Required" + f"|{day(0)},Day,1" * 2}, "repeat an earlier one"),
        ({"volume": f"Facility,Date,Shift,Volume|Wart,{day(0)},Day,1"}, "coverage file lacks"),
    ],
)
def test_nothing_is_passed_over_in_silence(tmp_path, caplog, files, warning):
    load(group(tmp_path, **{"people": "Name|Ann"} | files), "", None, settings_of({}))
    assert warning in caplog.text


def test_a_site_s_name_may_hold_a_comma_and_shift_codes_match_exactly(tmp_path):
    folder = group(
        tmp_path,
        "Name,Max Day+ Shifts|Ann,1",
        bottom="[shifts.'Day+']\nstart = '08:00'\nend = '24:00'",
        coverage=f'Facility,Date,Shift,Required|"Oak, East",{day(0)},Day+,1|Ash,{day(1)},day,1',
        credentials='Provider,Facility|Ann,"Ash, Oak, East"',
    )
    problem = load(folder, "", None, settings_of({})).problem()
    assert [period.shift for period in problem.slots] == ["Day+", "Day"]
    assert problem.credentials["Ann"] >= {"Ash", "Oak, East"}
    assert problem.contracts["Ann"].max_of == {"Day+": 1}


def test_an_unclear_date_is_settled_by_the_period_or_by_the_settings(tmp_path):
    folder = group(tmp_path, "Name|Ann", leave="provider,date|Ann,03/06/2025")
    assert days_of(planned(folder), "Ann") == [0, 2, 3, 4]
    american = {"input": {"date_order": "month_first"}}
    assert len(planned(folder, settings=american).schedule) == 5


def test_a_schedule_of_an_older_release_stays_with_its_gap_and_its_night_into_leave(tmp_path):
    folder = group(tmp_path, "Name|Ann|Bob", 3, ["Night"], leave=f"provider,date|Ann,{day(1)}")
    inputs = load(folder, "", None, settings_of({}))
    books, eve = inputs.books, pd.Timestamp(day(-3))
    row = {"provider": "Ann", "facility": "Ward", "date": pd.Timestamp(day(0)), "shift": "Night"}
    row |= {
        "month": "2025-06",
        "day": eve,
        "planned_on": eve,
        "scale": 1,
        "inputs": "0a",
        "revision": 1,
    }
    rows = LEDGER.conform(pd.DataFrame([dict.fromkeys(LEDGER.schema.names) | row]))
    tables = [books.contracts, books.credentials, books.requests, inputs.volume]
    for today in (day(-2), day(-1)):
        rows, findings = Month.of("2025-06", inputs.rules, tables, rows).advance(today, 5)
        assert list(rows["provider"]) == ["Ann"] and rows["dropped_on"].isna().all()
        assert [(each.expectation, each.severity) for each in findings] == [
            ("shift_ends_before_leave", "warn")
        ]
