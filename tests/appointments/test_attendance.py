from datetime import date

import numpy as np
import pandas as pd
import pytest
from support import telesched

from telesched_pipeline.appointments import prior, records
from telesched_pipeline.appointments.demo import demo_inputs as clinic
from telesched_pipeline.appointments.hybrid import Hybrid
from telesched_pipeline.appointments.inputs.appointments import read_appointments
from telesched_pipeline.appointments.inputs.sessions import read_sessions
from telesched_pipeline.config import Settings
from telesched_pipeline.errors import InputError

LAST = date(2025, 6, 11)
HEADER = "appointment_id,patient_id,appointment_date,booked_on,status\n"


@pytest.fixture(scope="module")
def export():
    return clinic(date(2024, 10, 1), LAST, seed=0)


def read(tmp_path, rows, **settings):
    path = tmp_path / "appointments.csv"
    path.write_text(rows if isinstance(rows, str) else rows.to_csv(index=False))
    return read_appointments(path, Settings.model_validate(settings), b"key")


def noshow(tmp_path, rows, settings=""):
    rows.to_csv(tmp_path / "in.csv", index=False)
    (tmp_path / "s.toml").write_text(settings)
    options = (
        "--out",
        tmp_path / "out.csv",
        "--details",
        tmp_path,
        "--settings",
        tmp_path / "s.toml",
    )
    result = telesched("noshow", tmp_path / "in.csv", "--test-from", "2025-04-01", *options)
    assert result.code == 0, result.err
    return pd.read_csv(tmp_path / "out.csv", index_col=0), result


def test_the_hybrid_beats_its_baselines_where_patients_have_habits(export, tmp_path):
    risk, _ = noshow(tmp_path, export["appointments"])
    scores = pd.read_csv(tmp_path / "scores.csv").pivot(
        index="model", columns="split", values="log_loss"
    )
    assert list(scores.idxmin()) == ["hybrid", "hybrid"] and len(scores) == 5
    assert 0.05 < risk["p_cancel"].mean() < 0.15
    groups = pd.read_csv(tmp_path / "groups.csv").query("grouping == 'sex'")
    assert list(groups["predicted"]) == pytest.approx(list(groups["observed"]), abs=0.04)


def test_outcomes_from_a_day_on_change_no_risk_up_to_that_day(export, tmp_path):
    rows = export["appointments"]
    later = rows["appointment_date"] >= "2025-04-15"
    true, _ = noshow(tmp_path, rows)
    changed, _ = noshow(
        tmp_path, rows.assign(status=rows["status"].mask(later, "no-show"), sms=later)
    )
    known = true.index.isin(rows.loc[rows["appointment_date"] < "2025-04-16", "appointment_id"])
    assert true[known].equals(changed[known]) and not true.equals(changed)


def test_an_excluded_column_is_reported_but_moves_no_risk(export, tmp_path):
    rows = export["appointments"]
    rows = rows.assign(language=np.where(rows["status"] == "no-show", "x", "y"))
    settings = "[appointments]\nexclude = ['Age']\ngroups = ['language']"
    one, _ = noshow(tmp_path, rows, settings)
    assert {"age", "language"} <= set(pd.read_csv(tmp_path / "groups.csv")["grouping"])
    other, _ = noshow(tmp_path, rows.assign(age=50, language="x"), settings)
    assert one.equals(other)


def test_a_new_outcome_updates_the_prior_without_a_refit(export, tmp_path):
    rows = read(tmp_path, export["appointments"])
    model = Hybrid.from_json(Hybrid.fit(rows, []).to_json())
    day = pd.Timestamp("2025-07-02")
    new = rows[-1:].assign(patient=1, clinic="new", date=day, booked_on=day - pd.Timedelta(days=3))
    before = model.predict(new, rows, [])[0]
    assert before == pytest.approx(prior.predict(model.prior, records.facts(new, rows, []))[0])

    missed = new.assign(
        date=day - pd.Timedelta(days=14), booked_on=day - pd.Timedelta(days=20), outcome="no_show"
    )
    after = model.predict(new, pd.concat([rows, missed], ignore_index=True), [])[0]
    # Two weeks ago, on a Wednesday, in the largest cluster, and booked ahead.
    weight, strength = np.prod(np.array(model.weights[0])[[1, 5, 7, 11]]), model.strengths[0]
    assert after == pytest.approx((strength * before + [0, weight, 0]) / (strength + weight))


def test_clinics_with_like_rates_share_a_cluster(export, tmp_path):
    rows, draw = export["appointments"].query("status != 'booked'"), np.random.default_rng(0)
    number = draw.integers(12, size=len(rows))
    status = np.where(
        draw.random(len(rows)) < np.where(number < 8, 0.1, 0.5), "no-show", "attended"
    )
    rows = rows.assign(clinic=number, status=status, cancelled_on=None)
    model = Hybrid.fit(read(tmp_path, rows), [])
    low, high = ({model.clusters[str(n)] for n in part} for part in (range(8), range(8, 12)))
    assert not low & high and model.prior["outcomes"] == [0, 1]


def test_real_appointments_beat_the_published_figures(shared, tmp_path):
    source = shared / "data/appointments/vitoria.csv"
    result = telesched(
        "noshow",
        source,
        "--test-from",
        "2016-06-01",
        "--out",
        tmp_path / "o",
        "--details",
        tmp_path,
    )
    assert "3 rows are set aside" in result.err
    hybrid = (
        pd.read_csv(tmp_path / "scores.csv").query("split == 'time' and model == 'hybrid'").iloc[0]
    )
    assert hybrid["appointments"] == 8528 and hybrid["brier"] < 0.1892 and hybrid["auc"] >= 0.605


def test_midnight_stamps_stay_on_their_day_and_ids_are_hashed(tmp_path):
    rows = read(
        tmp_path,
        HEADER + "1,007,2025-01-02T00:00:00Z,2025-01-03,Kept\n2,7,2025-01-03T00:00:00Z,2025-01-01,",
        timezone="America/Chicago",
    )
    assert list(rows["date"].dt.day) == [2, 3] and rows["patient"].nunique() == 2
    assert list(rows["fault"].fillna("")) == ["booked after its day", ""]
    assert list(rows["outcome"].fillna("")) == ["attended", ""] and "007" not in set(
        rows["patient"]
    )
    with pytest.raises(InputError, match=r"row 2, column status.*not attended"):
        read(tmp_path, HEADER + "1,7,2025-01-02,2025-01-01,left")


def test_dated_sessions_replace_weekly_ones_and_holidays_are_closed(tmp_path):
    text = (
        "clinic,weekday,date,start,end\nA,Thu,,8:00,9:30\n"
        "A,Friday,,1 pm,2 pm\nA,,2025-07-10,8:00,8:00"
    )
    (tmp_path / "s.csv").write_text(text)
    rows = read_sessions(tmp_path / "s.csv", Settings(), date(2025, 7, 1), date(2025, 7, 11))
    assert sorted(zip(rows["date"].dt.day, rows["start"], rows["slots"], strict=True)) == [
        (3, "08:00", 6),
        (11, "13:00", 4),
    ]


def test_an_earlier_day_sees_neither_later_bookings_nor_later_outcomes(export, tmp_path):
    day = pd.Timestamp("2025-05-01")
    rows = records.known_on(read(tmp_path, export["appointments"]), day.date())
    ahead = rows[rows["date"] > day]
    assert rows["booked_on"].max() == day and ahead["minutes"].isna().all()
    assert set(ahead["outcome"].dropna()) == {"cancelled"} and ahead["cancelled_on"].max() <= day
