import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import special
from sklearn.metrics import roc_auc_score

from telesched_pipeline import api
from telesched_pipeline.appointments import prior, records
from telesched_pipeline.appointments.coefficients import coefficient_table
from telesched_pipeline.appointments.demo import demo_inputs
from telesched_pipeline.appointments.hybrid import Hybrid
from telesched_pipeline.appointments.inputs.appointments import read_appointments
from telesched_pipeline.appointments.inputs.columns import excluded
from telesched_pipeline.appointments.inputs.sessions import read_sessions
from telesched_pipeline.appointments.inputs.statuses import meaning_of
from telesched_pipeline.branches import settings_of
from telesched_pipeline.errors import InputError
from telesched_pipeline.reading import notes

MONDAY = date(2025, 3, 10)


def visits(**columns):
    rows = pd.DataFrame(columns)
    ids = [f"A{n}" for n in rows.index]
    usual = {"appointment_date": "2025-03-10", "booked_on": "2025-03-01"}
    return rows.assign(**(usual | {"appointment_id": ids, "patient_id": ids} | columns))


@pytest.fixture
def read(tmp_path):
    def read(rows, columns=None, **settings):
        rows.to_csv(tmp_path / "a.csv", index=False)
        maps = {"columns": {"appointments": columns or {}}}
        chosen = settings_of({"appointments": settings, "input": maps})
        with notes.collecting() as unused:
            found = read_appointments(tmp_path / "a.csv", chosen, b"key")
        read.said, read.settings = "\n".join(unused), chosen
        return found

    return read


@pytest.mark.parametrize(
    ("meaning", "words"),
    [
        ("attended", "fulfilled|arrived|checked-in|Complete|Checked out|Left without being seen"),
        ("no_show", "noshow|No Show|Did Not Attend|Was not brought|No show (overslept)"),
        ("cancelled", "Canceled|Late cancel|Cancelled by hospital|Bumped|Cancelled - weather"),
        ("booked", "booked|pending|Confirmed|"),
        ("ignore", "entered-in-error|proposed|waitlist|Deleted"),
        (None, "Not cancelled|Cancellation list|Cancelled - no show|Booked - missed|left|7"),
    ],
)
def test_status_words(meaning, words):
    assert {word: meaning_of(word, {}) for word in words.split("|")} == dict.fromkeys(
        words.split("|"), meaning
    )


def test_a_setting_maps_other_words_and_overrules_the_usual_ones(read):
    rows = visits(status=[*["Telefonisch"] * 9, "9", "LWBS", "Test"])
    with pytest.raises(InputError, match=r"(?s)Telefonisch.*appointments.statuses.*“9”.*“Test”"):
        read(rows)
    words = {"telefonisch": "attended", "9": "no-show", "lwbs": "cancelled", "test": "ignore"}
    assert list(read(rows, statuses=words)["outcome"][-3:]) == ["attended", "no_show", "cancelled"]
    with pytest.raises(InputError, match=r"appointments\.statuses\.x"):
        read(rows, statuses={"x": "came"})


def test_a_row_that_is_no_appointment_is_counted_and_needs_no_date(read):
    rows = visits(
        appointment_id=["A", "B", "B", "C"],
        status=["fulfilled", "booked", "entered-in-error", "waitlist"],
        appointment_date=["2025-03-10", "2025-03-10", "2025-03-10", ""],
    )
    found = read(rows)
    assert list(found["appointment_id"]) == ["A"] and "2 rows passed over" in read.said
    assert found["patient"].equals(read(rows[:1])["patient"])
    assert api.read_file(rows[2:], "appointments").rows.empty


@pytest.mark.parametrize("header", ["cancelled_on", "Cancellation Date"])
@pytest.mark.parametrize(
    "outcomes",
    [
        {"no_show": ["No", "Yes", "No", "No"]},
        {"attended": ["No", "", "Yes", "Yes"]},
        {"status": ["booked", "no show", "seen", "seen"]},
    ],
)
def test_a_cancellation_date_means_cancelled(read, header, outcomes):
    found = read(visits(**outcomes, **{header: ["2025-03-05", "2025-03-09", "", "1900-01-01"]}))
    assert list(found["outcome"]) == ["cancelled", "cancelled", "attended", "attended"]
    assert ("against the status" in read.said) == ("status" in outcomes)
    assert found["fault"].isna().all()


@pytest.mark.parametrize(
    "born",
    [
        ["1954-03-10", "1954-03-11", "2024-12-25"],
        ["10/03/1954", "11/03/1954", "25/12/2024"],
        ["3/10/54", "3/11/54", "12/25/24"],
        ["19793", "19794", "45651"],
    ],
)
def test_age_comes_from_a_date_of_birth_which_is_not_kept(read, born):
    found = read(visits(DOB=[*born, "", "unknown", "1900-01-01"], status="seen"))
    assert list(found["age"].fillna(-1)) == [71, 70, 0, -1, -1, -1]
    assert "2 rows left without an age" in read.said and "1954" not in found.to_csv()


def test_a_stated_age_comes_first_and_no_error_shows_a_date_of_birth(read):
    found = read(visits(age=[30, None], date_of_birth="1954-03-10", status="seen"))
    assert list(found["age"]) == [30, 71]
    with pytest.raises(InputError, match="day first or month first") as error:
        read(visits(dob=["03/04/1954"], status="seen"))
    assert "1954" not in str(error.value)


def decided_by(header, is_quantity=False):
    """Appointments of which one column decides who comes, beside a clinic and a provider."""
    draw, size = np.random.default_rng(0), 600
    level = draw.random(size)
    return visits(
        appointment_date=pd.Timestamp("2025-03-03") + pd.to_timedelta(np.arange(size) // 10, "D"),
        status=np.where(draw.random(size) < np.where(level > 0.5, 0.7, 0.1), "no-show", "seen"),
        **{"clinic": draw.choice(["Eyes", "Skin"], size), "provider": "A"}
        | {header: (40 * level).round(3) if is_quantity else np.where(level > 0.5, "far", "near")},
    )


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        *((name, {}) for name in ("Neighbourhood", "location", "department", "provider", "doctor")),
        *((name, {}) for name in ("weekday", "lead", "payer", "distance_km")),
        ("Area", {"place": "Area"}),
        ("Kind", {"visit_type": "Kind"}),
    ],
)
def test_a_column_named_in_features_is_used(read, header, columns):
    rows = read(decided_by(header, header == "distance_km"), columns, features=[header])
    assert set(rows["clinic"]) == {"Eyes", "Skin"} and "not used" not in read.said
    facts = records.facts(rows, rows, []).drop(columns=list(excluded(read.settings)))
    outcomes = records.outcome_codes(rows)
    risk = prior.predict(prior.fit(facts[:400], outcomes[:400]), facts[400:])[:, 1]
    assert roc_auc_score(outcomes[400:], risk) > 0.75


def test_a_column_that_cannot_be_used_is_named(read):
    rows = decided_by("neighbourhood")[:5]
    assert json.loads(read(rows, features=["insurance"])["traits"][0]) == {}
    assert "name insurance, and it has no such column" in read.said
    assert "does not name it: neighbourhood" in read.said
    with pytest.raises(InputError, match="zip"):
        read(rows, features=["zip"])
    with pytest.raises(InputError, match="sex is in both"):
        excluded(settings_of({"appointments": {"features": ["gender"], "exclude": ["Sex"]}}))


def test_a_place_stands_in_for_a_missing_clinic_whether_it_is_named_or_not(read):
    rows = decided_by("neighbourhood").drop(columns="clinic")
    found = read(rows, features=["neighbourhood"])
    state = prior.fit(records.facts(found, found, []), records.outcome_codes(found))
    assert set(found["clinic"]) == {"far", "near"} and "neighbourhood" not in state["levels"]
    read(rows[:5], exclude=["neighbourhood"])
    assert "clinic" in excluded(read.settings)


def test_the_table_of_coefficients_gives_the_models_own_risk(read):
    given = demo_inputs(date(2025, 1, 6), MONDAY, seed=0)["appointments"]
    given = given.assign(zip=["rare"] * 3 + ["common"] * (len(given) - 3))
    rows = read(given, features=["zip"])
    model = Hybrid.fit(rows, [])
    table = coefficient_table(model)
    assert set(table.query("term == 'zip'")["level"]) == {"common", "(levels not shown: 1)"}
    # A model that an earlier release stored does not say which levels are rare.
    stored = Hybrid.from_json(model.to_json().replace('"counts"', '"unknown"'))
    assert "rare" not in set(coefficient_table(stored)["level"])

    day = pd.Timestamp("2025-04-02")
    new = rows[-1:].assign(patient=1, date=day, booked_on=day - pd.Timedelta(days=6), age=35)
    new = new.assign(time_of_day="14:00", traits='{"sex": "F", "zip": "common"}')
    missed = new.assign(date=pd.Timestamp("2025-03-14"), booked_on=pd.Timestamp("2025-03-01"))
    everything = pd.concat([new, missed.assign(outcome="no_show")], ignore_index=True)
    value = table.set_index(["applies_to", "term", "level"])["value"].to_dict()
    levels = {
        **{"intercept": "", "age": "at 35", "age_and_lead": "age 26 to 45, lead 3 to 7"},
        **{"clinic": "Demo Cardiology", "weekday": "Wednesday", "hour": "14", "sex": "F"},
        **{"zip": "common", "booked_hour": "0", "others_that_day": "0", "eve": "False"},
        **dict.fromkeys(("booked_at_visit", "seen_since_booking", "missed_since_booking"), "False"),
    }
    log_odds = [
        sum(value[outcome, *level] for level in levels.items())
        + (value[outcome, "lead", "at 4"] + value[outcome, "lead", "at 8"]) / 2
        for outcome in ("no_show", "cancelled")
    ]
    factors = {"recency": "7 to 29 days", "eve": "True", "cluster": "0", "same_day": "False"}
    weight = np.prod([value["advance", *factor] for factor in factors.items()])
    counts = value["advance", "prior", ""] * special.softmax([0, *log_odds]) + [0, weight, 0]
    assert model.predict(new, everything, [])[0] == pytest.approx(counts / counts.sum())


def test_names_are_read_alike_however_their_accents_and_spaces_are_typed(read):
    names = ["Dr M\u00fcller", "Dr  Mu\u0308ller"]
    rows = read(visits(clinic=names, clinician=names[::-1], provider_id="7", status="seen"))
    assert {*rows["clinic"], *rows["provider"]} == {names[0]} and "provider_id" in read.said


def sessions(tmp_path, *lines, header="clinic,provider,weekday,date,start,end"):
    (tmp_path / "s.csv").write_text("\n".join([header, *lines, ""]))
    rows = read_sessions(tmp_path / "s.csv", settings_of({}), MONDAY, date(2025, 3, 24))
    return sorted(zip(rows["date"].dt.day, rows["provider"], rows["slots"], strict=True))


def test_a_dated_row_replaces_its_providers_sessions_or_the_whole_clinics(tmp_path):
    weekly = "Elm,Dr A,Mon,,9:00,10:00", "Elm,Dr B,Mon,,9:00,10:30"
    dated = "Elm,dr. a,,2025-03-17,9:00,9:00", "Elm,,,2025-03-24,9:00,9:00"
    assert sessions(tmp_path, *weekly, *dated) == [
        (10, "Dr A", 4),
        (10, "Dr B", 6),
        (17, "Dr B", 6),
    ]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["Elm,A,Mon,,9:00,10:00", "Elm,A,Mon,,9:30,11:00"], "row 3.*within another"),
        (["Elm,,Mon,,9:00,10:00", "Elm,,Mon,,9:00,11:00"], "row 3.*provider column"),
    ],
)
def test_sessions_that_cannot_be_told_apart_are_refused(tmp_path, lines, cause):
    with pytest.raises(InputError, match=cause):
        sessions(tmp_path, *lines)
