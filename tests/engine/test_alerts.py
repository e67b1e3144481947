from dataclasses import replace
from datetime import timedelta

import pytest
from support import (
    QUICK,
    ZONE,
    alerts,
    census_frame,
    contents,
    drop,
    make_site,
    telesched,
)

from telesched_pipeline.clock import Clock
from telesched_pipeline.engine import watch
from telesched_pipeline.engine.pipeline import Pipeline
from telesched_pipeline.engine.site import Site
from telesched_pipeline.quality.alerts import Alert, AlertLog

ALERT = Alert(
    severity="block",
    table="census",
    day="2025-03-20",
    expectation="is_fine",
    count=2,
    message="<!channel> is *bad*.",
    holds="All waits.",
    remedy="Fix it.",
)


@pytest.fixture
def log(tmp_path):
    return AlertLog(tmp_path / "alerts.jsonl")


def test_a_cause_alerts_once_recovers_once_and_can_come_back(log):
    steps = [{"a": ALERT}, {"a": replace(ALERT, count=9)}, {}, {}, {"a": ALERT}]
    added = [[alert.severity for alert in log.track("scope", causes)] for causes in steps]
    assert added == [["block"], [], ["recovered"], [], ["block"]]
    assert log.track("other", {}) == [] and len(log.standing()) == 1


def test_a_line_that_was_cut_short_costs_no_other(log):
    log.once([ALERT])
    log.path.write_bytes(log.path.read_bytes() * 2 + b'{"id": "cut')
    log.once([ALERT, replace(ALERT, count=3)])
    assert [entry["count"] for entry in log.entries()] == [2, 2, 3]


def test_a_backfill_sends_one_digest_and_its_repair_one_notice(site, webhook, monkeypatch):
    monkeypatch.setenv("TELESCHED_SLACK_URL", webhook.url)
    (site / "telesched.toml").write_text(QUICK + "[alerts]\nsend_warnings = false")
    rows, options = (
        census_frame("2025-03-20", "2025-03-23"),
        ("--from", "2025-03-20", "--to", "2025-03-23", "--assets", "+features"),
    )
    drop(
        site,
        "census",
        "new.csv",
        rows.assign(census=rows["census"].mask(rows["time"].dt.day != 22, -77)),
    )
    assert telesched("backfill", site, *options).code == 1
    drop(site, "census", "new.csv", rows)
    assert telesched("backfill", site, *options).code == 0
    bad, good = (body["text"].splitlines() for body in webhook.bodies["/"])
    assert (
        bad[0].endswith("3 blocking")
        and good[0].endswith("3 recovered")
        and len(bad) == len(good) == 2
    )
    assert "3 days, 2025-03-20 to 2025-03-23: Most of the day's rows fail" in bad[1]
    assert "Census is negative" in bad[1] and "-77" not in bad[1]


def test_a_crash_reaches_the_report_but_what_it_quotes_reaches_nothing(site, monkeypatch):
    drop(site, "census", "new.csv", census_frame("2025-03-20", "2025-03-20"))
    with monkeypatch.context() as patch:
        patch.setattr(
            "telesched_pipeline.assets.census.scenarios.summarise", lambda _: int("Jane" + " Doe")
        )
        result = telesched("run", site)
    assert result.code == 1 and "ValueError" in (site / "latest/report.html").read_text()
    assert "Jane Doe" not in result.err and not any(
        b"Jane Doe" in each for each in contents(site, ".").values()
    )
    assert telesched("run", site).code == 0
    recovered = [a for a in alerts(site, "recovered") if a["expectation"] != "feed_is_on_time"]
    assert [alert["table"] for alert in recovered] == ["nurse_need"]
    assert "ValueError" not in (site / "latest/report.html").read_text()


def test_a_late_feed_alerts_once_and_recovers_when_it_has_caught_up(tmp_path):
    day = [Clock(ZONE).today() - timedelta(back) for back in range(7)]
    site = make_site(tmp_path, census_frame(day[6], day[5]))

    def news():
        return [(a.severity, a.message) for a in watch.track_inbox(Pipeline(Site.open(site)))]

    message = f"The feed is late: {day[4]} did not come on time."
    assert news() == [("warn", message)]
    assert news() == []
    drop(site, "census", "some.csv", census_frame(day[4], day[4]))
    next_message = f"The feed is late: {day[3]} did not come on time."
    assert news() == [("recovered", message), ("warn", next_message)]
    drop(site, "census", "rest.csv", census_frame(day[3], day[1]))
    assert news() == [("recovered", next_message)]
