"""Consult volumes from census and from the CDC series."""

import json
import threading
from datetime import date
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qs, urlparse

import numpy as np
import pandas as pd
import pytest
from roster_support import plain_tables
from support import QUICK, alerts, make_site, telesched

from telesched_pipeline import api as api_module
from telesched_pipeline.config import DemandSettings
from telesched_pipeline.errors import InputError
from telesched_pipeline.rostering.demand import follow_census
from telesched_pipeline.rostering.demand_index import demand_outlook, forecast_changes
from telesched_pipeline.rostering.inputs import cdc
from telesched_pipeline.rostering.inputs.cdc import fetch_weekly, read_weekly
from telesched_pipeline.rostering.inputs.defaults import starter_rules

DAY = date(2025, 5, 31)
WEEKS = pd.date_range(end="2025-05-24", periods=90, freq="7D")
WAVE = 0.5 + 0.3 * np.sin(np.arange(90) / 6 - 2.2)  # rising at its end
RECORDS = [
    {
        "weekendingdate": f"{week:%Y-%m-%d}T00:00:00.000",
        "jurisdiction": "TX",
        "pcticubedsocc": f"{share:.4f}",
    }
    for week, share in zip(WEEKS, WAVE, strict=True)
]


@pytest.fixture
def api(monkeypatch):
    """A Socrata stand-in on loopback, which fails with each status in `faults` first."""
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    waits = []
    monkeypatch.setattr(cdc, "time", SimpleNamespace(sleep=waits.append))

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            query = {key: value[0] for key, value in parse_qs(urlparse(self.path).query).items()}
            server.seen.append((query, self.headers.get("X-App-Token")))
            self.send_response(status := server.faults.pop(0) if server.faults else 200)
            if status == 429:
                self.send_header("Retry-After", "30")
            self.end_headers()
            self.wfile.write(
                json.dumps(server.records[int(query["$offset"]) :][: int(query["$limit"])]).encode()
            )

        def log_message(self, *_):
            pass

    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.seen, server.faults, server.waits, server.records = [], [], waits, RECORDS
    server.url = f"http://127.0.0.1:{server.server_port}/resource/ua7e-t2fy.json"
    threading.Thread(target=server.serve_forever, daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def test_the_api_is_paged_in_order_with_retries_and_the_token(api):
    api.faults = [503, 200, 429]
    rows = fetch_weekly(
        DemandSettings(places={"*": "TX"}, api_url=api.url, page_rows=40), DAY, "secret"
    )
    assert list(rows["value"]) == pytest.approx(WAVE, abs=1e-4)
    assert [query["$offset"] for query, _ in api.seen] == ["0", "0", "40", "40", "80"]
    assert all(q["$order"] and "'TX'" in q["$where"] and token == "secret" for q, token in api.seen)


def test_an_api_that_keeps_failing_is_an_error_without_the_token(api):
    api.faults = [500] * 9
    with pytest.raises(InputError, match="CDC API") as caught:
        fetch_weekly(DemandSettings(places={"*": "TX"}, api_url=api.url, retries=1), DAY, "secret")
    assert len(api.seen) == 2 and "secret" not in str(caught.value)


def test_percent_and_suppressed_counts(tmp_path):
    path = tmp_path / "export.csv"
    path.write_text(
        "Week Ending Date,Geographic aggregation,Percent ICU Beds Occupied\n01/04/2025,TX,81.5\n"
    )
    assert read_weekly(path, "icu_occupancy").to_numpy().tolist() == [
        ["TX", pd.Timestamp("2025-01-04"), 0.815]
    ]
    path.write_text(
        "hospital_pk,collection_week,icu_beds_used_7_day_avg,total_icu_beds_7_day_avg\n"
        "010001,2025-01-05,5,10\n010001,2025-01-12,-999999,-999999\n"
    )
    assert read_weekly(path, "icu_occupancy").to_numpy().tolist() == [
        ["010001", pd.Timestamp("2025-01-11"), 0.5]
    ]


def test_holt_winters_is_used_only_where_it_wins_and_is_bounded():
    steps = np.r_[np.zeros(60), np.random.default_rng(0).normal(0, 0.05, 30)]
    values = {
        "wave": WAVE,
        "walk": np.exp(steps.cumsum()),
        "flat": 0 * WAVE,
        "boom": 1.5 ** np.arange(90),
    }
    parts = [
        pd.DataFrame({"place": place, "week": WEEKS, "value": own}) for place, own in values.items()
    ]
    parts += [parts[0].tail(5).assign(place="new"), parts[0].head(80).assign(place="old")]
    index = (
        demand_outlook(pd.concat(parts), [*values, "new", "old", "none"], DAY, DemandSettings())
        .query("weeks_ahead == 1")
        .set_index("place")
    )
    assert index["status"].to_dict() == {
        **dict.fromkeys(["wave", "boom"], "used"),
        **dict.fromkeys(["walk", "flat"], "no better than no change"),
        **{"new": "too short", "old": "stale", "none": "missing"},
    }
    assert index.loc["boom", "change"] == 0.25 and 0 < index.loc["wave", "change"] < 0.15
    assert (index.drop(["boom", "wave"])["change"] == 0).all()


def test_a_held_out_forecast_does_not_see_later_weeks():
    other = np.r_[WAVE[:70], np.full(20, 9.0)]
    first, second = (forecast_changes(each, 60, DemandSettings())[:70] for each in (WAVE, other))
    assert first.tolist() == second.tolist()


def test_a_site_follows_the_api_and_falls_back_to_the_baseline(api, tmp_path):
    demand = f"[demand]\nplaces = {{ 'Hospital A' = 'TX' }}\napi_url = '{api.url}'\nretries = 0"
    root = make_site(tmp_path / "site", settings=QUICK + demand)
    (root / "roster-rules.toml").write_text(starter_rules("plain-table-rules.toml"))
    plain_tables(root / "inbox/roster")
    assert telesched("run", root, "--date", DAY).code == 0
    scaled = pd.read_csv(root / "outbox/2025-05-31/consult_volume.csv").query("scale > 1")
    assert (set(scaled["facility"]), scaled["date"].max()) == ({"Hospital A"}, "2025-06-08")

    api.faults = [500] * 9
    assert telesched("run", root, "--date", "2025-06-01").code == 0
    assert set(pd.read_csv(root / "outbox/2025-06-01/consult_volume.csv")["scale"]) == {1}
    assert (
        "follow the CDC series at Hospital A"
        in (root / "outbox/2025-06-01/report.html").read_text()
    )
    assert {"cdc_weekly", "demand_index"} <= {alert["table"] for alert in alerts(root, "warn")}


def test_census_scales_its_own_hospital_within_bounds():
    days = pd.to_datetime(["2025-06-01", "2025-06-02", "2025-07-01"])
    wanted = pd.DataFrame({"facility": ["General"] * 3 + ["Other"], "date": [*days, days[0]]})
    units = pd.DataFrame({"unit": ["A", "B"], "hospital": "General"})
    history = pd.DataFrame({"unit": ["A", "B"], "shift": "day", "census": [10, 30]})
    paths = pd.DataFrame(
        {"unit": ["A", "B"] * 2, "date": days[[0, 0, 1, 1]], "census": [14, 30, 90, 90]}
    )
    scaled = follow_census(
        wanted.assign(baseline=2, scale=1.0, basis="baseline"), paths, history, units, 0.3
    )
    assert list(scaled["volume"]) == [2.2, 2.6, 2, 2]


@pytest.mark.parametrize(
    ("name", "metric", "place", "week", "value"),
    [
        ("hrd_api_page.json", "icu_occupancy", "CA", "2024-01-06", 6980.71 / 9990.29),
        ("hhs_facility_sample.csv", "icu_occupancy", "200033", "2020-10-01", 77 / 84),
        ("nhsn_weekly_admissions.csv", "covid_admissions", "AL", "2021-10-09", 800),
    ],
)
def test_the_real_exports_read_as_they_are(shared, name, metric, place, week, value):
    rows = read_weekly(shared / "data/cdc" / name, metric).set_index(["place", "week"])
    assert rows.loc[(place, pd.Timestamp(week)), "value"] == pytest.approx(value)


def test_an_answer_that_is_not_ready_is_asked_for_again_and_an_empty_one_is_named(api):
    api.faults, settings = [202, 202, 429], DemandSettings(places={"*": "TX"}, api_url=api.url)
    assert len(fetch_weekly(settings, DAY)) == 90 and api.waits == [2, 4, 30]
    api.records = []
    with pytest.raises(InputError, match="no week for 'TX'"):
        fetch_weekly(settings, DAY)


@pytest.mark.parametrize(
    ("metric", "headers", "cells", "value"),
    [
        (
            "icu_occupancy",
            "Number of ICU Beds,Number of ICU Beds Occupied",
            '"2,000","1,500"',
            0.75,
        ),
        ("icu_occupancy", "Percent ICU Beds Occupied", "1.2%", 0.012),
        (
            "icu_rsv",
            "Number of ICU Beds,Total ICU Patients Hospitalized with RSV",
            '"2,000",20',
            0.01,
        ),
        ("covid_admissions", "Total COVID-19 Admissions", '"1,200"', 1200),
    ],
)
def test_the_portal_s_own_headers_and_numbers(tmp_path, metric, headers, cells, value):
    path = tmp_path / "portal.csv"
    path.write_text(f"Week Ending Date,Geographic aggregation,{headers}\n2025-01-04,OH,{cells}\n")
    assert list(read_weekly(path, metric)["value"]) == pytest.approx([value])


def test_each_date_of_a_month_ahead_gets_the_damped_change_of_its_own_week(tmp_path):
    beds = {"numicubeds": 1e6, "numicubedsocc": 1000 * 1.02 ** np.arange(90)}
    series = pd.DataFrame({"weekendingdate": WEEKS, "jurisdiction": "TX", **beds})
    folder = plain_tables(tmp_path, first="2025-06-14", days=2)
    found = api_module.roster(folder, demand=series, as_of=DAY, time_limit=2)
    scales = found.tables["consult_volume"].groupby("date")["scale"].first()
    assert list(scales) == pytest.approx([1.02 ** (h * 0.8 ** (h - 1)) for h in (3, 4)], abs=1.5e-3)
    by_week = found.tables["demand_outlook"].set_index("week")["change"]
    assert list(scales - 1) == pytest.approx([by_week["2025-06-14"], by_week["2025-06-21"]])
