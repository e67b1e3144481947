"""Lost messages, and the hours that the records do not cover."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from adt_support import hl7, read

from benchmarks.adt_simulator import ZONE, Simulation
from telesched_pipeline.errors import InputError


def errors_of(simulation, tmp_path):
    rows = read(tmp_path, b"".join(text for _, text in simulation.messages), timezone=ZONE).rows
    truth = simulation.census()
    rows["true"] = [truth.get(key, 0) for key in zip(rows["time"], rows["unit"], strict=True)]
    assert rows["true"].sum() == sum(truth.values()) > 10_000
    return rows.assign(error=(rows["implied_census"] - rows["true"]).abs())


@pytest.mark.parametrize("seed", range(4))
def test_simulated_traffic_gives_exactly_the_true_census(tmp_path, seed):
    assert errors_of(Simulation(seed, days=11, beds=14).run(), tmp_path)["error"].sum() == 0


def test_lost_discharges_do_not_add_up(tmp_path):
    rows = errors_of(Simulation(0, days=60, beds=12, lost_discharges=0.02).run(), tmp_path)
    last_week = rows[rows["day"] > rows["day"].max() - pd.Timedelta(days=7)]
    assert rows["error"].sum() > 0
    assert last_week.groupby("unit", observed=True)["error"].mean().max() <= 0.3


def test_a_new_occupant_ends_an_open_stay_unless_the_bed_is_shared(tmp_path):
    messages = [hl7("A01", 0, "A^1^1"), hl7("A01", 20, "A^1^1", "2")]
    found = read(tmp_path, messages)
    assert found.census["A"][-1] == "1" and "ended by their bed's next occupant" in found.warnings
    seen_shared = [hl7("A01", 1, "A^1^1", "3"), hl7("A01", 2, "A^1^1", "4")]
    seen_shared += [hl7("A03", 9, "A^1^1", each) for each in "34"]
    for other in (
        read(tmp_path, messages, adt={"units_with_shared_beds": ["a"]}),
        read(tmp_path, messages + seen_shared),
        read(tmp_path, [each.replace("A^1^1", "A^1") for each in messages]),
    ):
        assert other.census["A"][-1] == "2"


def ward(days=60, per_day=8):
    """Stays from 1 January, as known at the end of the last day."""
    draw, start = np.random.default_rng(0), pd.Timestamp("2025-01-01")
    arrival = np.sort(draw.uniform(0, days, days * per_day))
    departure = arrival + draw.gamma(3, 1, len(arrival))
    intime, outtime = (
        (start + pd.to_timedelta(each, "D")).round("min") for each in (arrival, departure)
    )
    rows = {"unit": "A", "intime": intime, "outtime": outtime.where(departure < days)}
    return pd.DataFrame(rows).rename_axis("patient_id").reset_index()


def as_events(stays):
    events = stays.rename(columns={"intime": "admit", "outtime": "discharge"})
    events = events.melt(["patient_id", "unit"], var_name="event", value_name="time")
    return events.dropna().sort_values("time")


def present(stays, time):
    return ((stays["intime"] <= time) & ~(stays["outtime"] <= time)).sum()


def test_without_beds_overdue_stays_are_reported_and_ended_once_there_are_several(tmp_path):
    stays, time = ward(), "2025-02-28 12:00"
    lost = stays.assign(outtime=stays["outtime"].drop(range(0, 300, 30)))
    found = read(tmp_path, as_events(lost))
    assert abs(found.at(time, "A") - present(stays, time)) <= 1
    assert "stays on A were open far longer than its others, and were ended" in found.warnings
    kept = read(tmp_path, lost, adt={"end_overdue_stays": False})
    assert kept.at(time, "A") == present(stays, time) + 10
    one = read(tmp_path, stays.assign(outtime=stays["outtime"].drop(5)))
    assert (
        one.at(time, "A") == present(stays, time) + 1 and "1 stays on A have been" in one.warnings
    )


@pytest.mark.parametrize(
    ("first", "inside", "outside"),
    [("01-20 00:00", "01-20 12:00", "01-21 00:00"), ("01-20 12:00", "01-21 06:00", "01-21 14:00")],
)
def test_a_day_without_messages_is_a_gap(tmp_path, first, inside, outside):
    events, start = as_events(ward(25, 60)), pd.Timestamp(f"2025-{first}")
    found = read(tmp_path, events[~events["time"].between(start, start + pd.Timedelta(days=1))])
    assert found.at(f"2025-{inside}", "A") is None and found.at(f"2025-{outside}", "A") > 0
    assert "have a gap" in found.warnings and "2025-01-20" in found.warnings


def test_one_hospital_falling_silent_is_its_own_gap(tmp_path):
    events = as_events(ward(20))
    other = events[events["time"] < "2025-01-15"].assign(hospital="OAK", unit="B")
    found = read(tmp_path, pd.concat([events.assign(hospital="ELM"), other]))
    assert found.at("2025-01-17", "A") > 0 and found.at("2025-01-17", "B") is None
    assert "lack records from OAK" in found.warnings


def test_an_extract_covers_only_its_own_period(tmp_path):
    stays = ward()
    found = read(tmp_path, stays[~(stays["outtime"] < "2025-02-01")])
    assert found.rows["day"].min() == pd.Timestamp("2025-02-01")
    assert found.at("2025-02-01", "A") == present(stays, "2025-02-01")
    assert "hours before 2025-02-01 are gaps" in found.warnings
    assert read(tmp_path, stays).rows["day"].min() == pd.Timestamp("2025-01-01")
    told = read(tmp_path, stays, adt={"complete_from": date(2025, 1, 9)})
    assert told.rows["day"].min() == pd.Timestamp("2025-01-09")


def test_events_that_begin_with_patients_in_are_a_gap_until_these_have_left(tmp_path):
    stays = ward()
    events = as_events(stays).query("time >= '2025-02-01'")
    rows = read(tmp_path, events).rows
    first = rows["day"].min()
    assert first > pd.Timestamp("2025-02-03")
    assert rows["implied_census"].iloc[0] >= present(stays, first) - 1
    with pytest.raises(InputError, match="no census yet"):
        read(tmp_path, events.query("time < '2025-02-03'"))


def test_a_unit_has_no_rows_before_its_first_day(tmp_path):
    rows = "patient_id,unit,intime,outtime\n1,Old,2025-03-01 08:00,2025-03-03 09:00\n"
    found = read(tmp_path, rows + "1,New,2025-03-03 09:00,\n")
    assert found.at("2025-03-02 12:00", "New") is None and found.census["New"] == "0000000001"
