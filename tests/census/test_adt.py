"""From stays, events and HL7 messages to census."""

from collections import Counter
from datetime import date

import numpy as np
import pandas as pd
import pytest
from adt_support import hl7, read
from support import alerts, contents, drop, load, make_site, telesched

from telesched_pipeline.census.adt import files
from telesched_pipeline.census.adt.messages import read_messages
from telesched_pipeline.engine.site import Site
from telesched_pipeline.engine.snapshot import Snapshot
from telesched_pipeline.errors import InputError

START, HOUR = pd.Timestamp("2025-03-07", tz="UTC"), pd.Timedelta(hours=1)
CODES = {"admit": "A01", "transfer": "A02", "discharge": "A03", "merge": "A40"}
CODES |= {"cancel admit": "A11", "cancel transfer": "A12", "cancel discharge": "A13"}


def random_stays(draw, patients=40):
    """On a half-hour grid, so that stays often begin on the hour, or as another ends."""
    rows = []
    for patient in range(patients):
        at = START + draw.integers(100) * HOUR / 2
        for _ in range(draw.integers(1, 5)):
            end = at + draw.integers(1, 40) * HOUR / 2
            rows.append([f"MRN{patient:04}", draw.choice(list("ABC")), at, end])
            at = end + draw.choice([0, 0, 7]) * HOUR
        rows[-1][3] = pd.NaT if draw.random() < 0.2 else rows[-1][3]
    return pd.DataFrame(rows, columns=["patient_id", "unit", "intime", "outtime"])


def brute_force(stays, hours):
    counts = Counter()
    for hour in hours:
        present = stays[(stays["intime"] <= hour) & ~(stays["outtime"] <= hour)]
        counts.update(
            (hour, unit)
            for unit in present.sort_values("intime").groupby("patient_id")["unit"].last()
        )
    return counts


def implied(path):
    rows = read(path).rows
    some = rows[rows["implied_census"] != 0]
    return Counter(
        dict(zip(zip(some["time"], some["unit"], strict=True), some["implied_census"], strict=True))
    ), rows


def noisy_events(stays, draw):
    """The stays as events, with mistakes that are cancelled, a second id, repeats and no order."""
    rows, minute = [], pd.Timedelta(minutes=1)
    for patient, own in stays.groupby("patient_id"):
        alias, left = f"TMP{patient}" if draw.random() < 0.3 else patient, None
        if alias != patient:
            rows.append((patient, "merge", START, "", START, alias))
        for stay in own.itertuples():
            name = draw.choice([alias, patient])
            if left is not None and left != stay.intime:
                rows.append((name, "discharge", left, "", left, ""))
            rows.append(
                (
                    name,
                    "transfer" if left == stay.intime else "admit",
                    stay.intime,
                    stay.unit,
                    stay.intime,
                    "",
                )
            )
            if draw.random() < 0.3:
                kind, at = draw.choice(["transfer", "discharge"]), stay.intime + 5 * minute
                rows.append((name, kind, at, "C", at, ""))
                rows.append(
                    (
                        name,
                        f"cancel {kind}",
                        at + draw.choice([0, 9]) * minute,
                        "",
                        at + 9 * minute,
                        "",
                    )
                )
            left = stay.outtime
        if pd.notna(left):
            rows.append((patient, "discharge", left, "", left, ""))
    at = START + 10 * HOUR
    rows += [("X1", "admit", at, "A", at, ""), ("X1", "transfer", at + HOUR, "B", at + HOUR, "")]
    rows += [
        ("X1", "cancel admit", at, "", at + 2 * HOUR, ""),
        ("X2", "discharge", at, "A", at, ""),
    ]
    events = pd.DataFrame(
        rows, columns=["patient_id", "event", "time", "unit", "recorded", "prior_patient_id"]
    )
    return pd.concat([events, events.sample(frac=0.2, random_state=1)]).sample(
        frac=1, random_state=2
    )


@pytest.mark.parametrize("seed", range(8))
def test_stays_events_and_messages_all_give_the_brute_force_census(tmp_path, seed):
    draw = np.random.default_rng(seed)
    stays = random_stays(draw)
    events = noisy_events(stays, draw)
    pd.concat([stays, stays[:5]]).sample(frac=1, random_state=0).to_csv(
        tmp_path / "stays.csv", index=False
    )
    events.to_csv(tmp_path / "events.csv", index=False)
    messages = [
        hl7(
            CODES[e.event],
            e.time,
            e.unit,
            f"999^^^US^SS~{e.patient_id}^^^Fac^MR",
            visit="",
            sent=e.recorded,
            mrg=e.prior_patient_id,
        )
        for e in events.itertuples()
    ]
    (tmp_path / "feed.hl7").write_text(
        "".join([*messages, hl7("A08", START, "A", "X3")]), newline=""
    )
    for name in ("stays.csv", "events.csv", "feed.hl7"):
        found, rows = implied(tmp_path / name)
        assert found == brute_force(stays, rows["time"].unique()) and len(found) > 200, name
        assert rows["transfers_in"].sum() == rows["transfers_out"].sum() > 0


@pytest.mark.parametrize("seed", range(8))
def test_a_patient_in_two_places_counts_once_where_they_went_last(tmp_path, seed):
    draw = np.random.default_rng(seed)
    stays = pd.concat(random_stays(draw, 15).dropna() for _ in range(3))
    stays = stays.drop_duplicates(["patient_id", "intime"])
    stays.to_csv(tmp_path / "stays.csv", index=False)
    found, rows = implied(tmp_path / "stays.csv")
    assert found == brute_force(stays, rows["time"].unique())


def test_a_stay_can_end_in_the_second_pass_of_the_repeated_hour(tmp_path):
    rows = (
        "patient_id,unit,intime,outtime\n"
        "1,A,2025-11-02 01:40,2025-11-02 01:10\n2,B,2025-11-02"
        " 01:00,2025-11-02 02:00"
    )
    assert read(tmp_path, rows).census == {"A": "010", "B": "110"}


def test_a_unit_name_that_two_hospitals_have_is_told_apart(tmp_path):
    rows = "patient_id,hospital,unit,intime,outtime\n"
    rows += "1,N,ICU,2025-01-01,\n2,S,ICU,2025-01-01,\n3,S,4W,2025-01-01,"
    assert read(tmp_path, rows).census == {"4W": "1", "N ICU": "1", "S ICU": "1"}


def test_the_mimic_demo_equals_a_brute_force_count_once_the_span_is_raised(shared):
    path, columns = shared / "data/adt/mimic_demo_transfers.csv", {"adt": {"unit": "CURR_CAREUNIT"}}
    as_of = {"today": date(2210, 1, 1), "timezone": "UTC"}
    with pytest.raises(InputError, match="max_span_years"):
        read(path, **as_of, input={"columns": columns})
    expected = Counter()
    for stay in pd.read_csv(path).dropna(subset=["CURR_CAREUNIT", "OUTTIME"]).itertuples():
        hours = pd.date_range(pd.Timestamp(stay.INTIME).ceil("h"), stay.OUTTIME, freq="h", tz="UTC")
        expected.update(
            (hour, stay.CURR_CAREUNIT)
            for hour in hours
            if hour < pd.Timestamp(stay.OUTTIME, tz="UTC")
        )
    rows = read(path, **as_of, input={"columns": columns, "max_span_years": 120}).rows
    rows = rows[rows["implied_census"] != 0]
    assert (
        rows.set_index(["time", "unit"])["implied_census"].to_dict() == expected
        and len(expected) > 10_000
    )


def test_a_site_parses_each_file_once(tmp_path, monkeypatch):
    site, parsed = Site.open(make_site(tmp_path / "site")), []
    monkeypatch.setattr(
        files,
        "read_messages",
        lambda given, options: parsed.append(given[0][1]) or read_messages(given, options),
    )
    messages = [hl7("A01", 8, "A"), hl7("A02", 30, "B"), hl7("A03", 60, "B")]
    for day, message in enumerate(messages):
        (site.inbox("adt") / f"{day}.hl7").write_bytes(message.encode())
        assert len(Snapshot(site).inbox.days("census")) == day + 1
    assert parsed == [each.encode() for each in messages]


def test_a_site_runs_on_adt_alone_takes_corrections_and_reconciles(tmp_path):
    site, stays = make_site(tmp_path / "site"), random_stays(np.random.default_rng(0))
    drop(site, "adt", "first.csv", stays)
    unusable = (
        hl7("A31", START, "A", "MRN0001")
        + hl7("A01", START, "A", "")
        + hl7("A11", START, "", "MRN0999")
    )
    (site / "inbox/adt/feed.hl7").write_text(unusable)
    result = telesched("run", site)
    assert result.code == 0 and len(list(site.glob("outbox/*/forecasts.csv"))) == 1
    warned = str(alerts(site, "warn"))
    assert "A31 messages" in warned and "cancellations match no event" in warned

    stays.loc[0, ["unit", "intime"]] = "New", stays.at[0, "intime"] - HOUR / 2
    drop(site, "adt", "second.csv", stays[:1])
    assert telesched("run", site).code == 0
    census = pd.read_parquet(site / "lake/census")
    assert census[census["census"] > 0].set_index(["time", "unit"])[
        "census"
    ].to_dict() == brute_force(stays, census["time"].unique())
    assert "census" not in {
        each["table"] for each in alerts(site, "warn") if "disagree" in each["message"]
    }

    census.loc[census["unit"] == "A", "census"] += 5
    drop(site, "census", "own.csv", census[["time", "unit", "census"]])
    assert telesched("run", site).code == 0
    [alert] = [each for each in alerts(site, "warn") if each["table"] == "census_reconciliation"]
    assert alert["count"] == alert["days"] == census["day"].nunique()
    written = contents(site, "outbox", "lake", "cache", "dagster")
    assert not any(b"MRN0" in each for each in written.values()) and "MRN0" not in result.err


def test_a_census_from_adt_alone_carries_its_warnings_once(tmp_path):
    site = make_site(tmp_path / "site")
    messages = [hl7("A01", START, "A^1^1"), hl7("A01", START + 20 * HOUR, "A^1^1", "2")]
    (site / "inbox/adt/feed.hl7").write_text("".join(messages))
    for name in ("census", "adt"):
        load(site, name)
        lost = [each for each in alerts(site, "warn") if "next occupant" in each["message"]]
        assert [each["table"] for each in lost] == ["census"]
