"""Synthetic ADT to hourly census: against a known truth, and for speed.

Give any of the parts `truth`, `speed`, `large` and `site`. The default is all but `large`.
"""

import resource
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.adt_simulator import DAY, START, ZONE, Simulation
from benchmarks.harness import row, telesched
from telesched_pipeline import api
from telesched_pipeline.config import Settings
from telesched_pipeline.engine.site import Site
from telesched_pipeline.engine.snapshot import Snapshot
from telesched_pipeline.reading.notes import collecting


def errors(simulation: Simulation, scratch: Path) -> pd.DataFrame:
    """How far census is from the truth at each hour and unit. A missing row counts as 0."""
    (path := scratch / "feed.hl7").write_bytes(b"".join(text for _, text in simulation.messages))
    with collecting():
        rows = api.read_file(path, "adt", settings=Settings(timezone=ZONE)).rows
    found = rows.astype({"unit": "str"}).set_index(["time", "unit"])["implied_census"]
    true = pd.Series(simulation.census()).rename_axis(found.index.names)
    return found.sub(true, fill_value=0).abs().rename("error").reset_index()


def truth(scratch: Path) -> None:
    for states_offset, name in ((True, "with offsets"), (False, "one sender without offsets")):
        runs = (Simulation(seed, 14, states_offset=states_offset).run() for seed in range(15))
        wrong = pd.concat(errors(each, scratch) for each in runs)["error"] > 0
        row(f"15 seeds of 14 days, {name}", f"{wrong.sum()} of {len(wrong):,} unit-hours wrong")
    by_unit = []
    for seed in range(5):
        rows = errors(Simulation(seed, 60, lost_discharges=0.02).run(), scratch)
        last_week = rows[rows["time"] > rows["time"].max() - pd.Timedelta(days=7)]
        by_unit += last_week.groupby("unit")["error"].mean().tolist()
    figures = f"mean {np.mean(by_unit):.2f}, worst unit {max(by_unit):.2f}"
    row("5 seeds of 60 days, 2% of discharges lost", f"error in the last week: {figures}")


def events(count: int, years: float) -> pd.DataFrame:
    """Visits of four events over 100 units, shuffled, with 1% repeated and 1% cancelled."""
    draw, visits = np.random.default_rng(0), int(count / 4 / 1.02)
    seconds = draw.uniform(0, years * 3.156e7, (visits, 1)) + draw.exponential(
        1e5, (visits, 4)
    ).cumsum(1)
    rows = pd.DataFrame(
        {
            "patient_id": np.repeat(draw.integers(10**7, 10**7 + visits, visits), 4),
            "event": np.tile(["admit", "transfer", "transfer", "discharge"], visits),
            "time": pd.Timestamp("2020-01-01") + pd.to_timedelta(seconds.ravel().round(), "s"),
            "unit": pd.Series([f"Unit {n}" for n in range(100)])
            .sample(4 * visits, replace=True, random_state=0)
            .array,
        }
    )
    cancelled = rows[rows["event"] == "transfer"].sample(frac=0.02, random_state=1)
    noise = rows.sample(frac=0.01, random_state=2), cancelled.assign(event="A12")
    return pd.concat([rows, *noise]).sample(frac=1, random_state=3)


def half_a_million_messages() -> bytes:
    wards = tuple(f"Ward {number}" for number in range(20))
    messages = Simulation(0, 185, wards=wards).run().messages
    assert len(messages) >= 500_000
    return b"".join(text for _, text in messages[:500_000])


def measure_check(name: str, source: Path) -> None:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    out = source.with_name("census.csv")
    run = telesched("check", source, "--table", "adt", "--timezone", ZONE, "--out", out)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    rows = run.output.rpartition("adt: ")[2].partition(", from")[0]
    row(name, rows, run, f"{cpu:.0f} s of CPU")


def speed(scratch: Path) -> None:
    (scratch / "feed.hl7").write_bytes(half_a_million_messages())
    measure_check("500,000 messages", scratch / "feed.hl7")
    events(500_000, 0.5).to_csv(scratch / "events.csv", index=False)
    measure_check("500,000 events", scratch / "events.csv")


def large(scratch: Path) -> None:
    """Ten health systems, which are one simulation under ten pairs of names."""
    (folder := scratch / "feeds").mkdir()
    text = half_a_million_messages()
    for number in range(10):
        renamed = text.replace(b"ELM", b"EL%d" % number).replace(b"OAK", b"OA%d" % number)
        (folder / f"{number}.hl7").write_bytes(renamed)
    del text, renamed
    measure_check("5,000,000 messages", folder)


def site(scratch: Path) -> None:
    """The time that the inbox takes to give census, with a file for each day."""
    days = defaultdict(list)
    for sent, text in Simulation(0, 731).run().messages:
        days[(sent - START) // DAY].append(text)
    Site.create(scratch / "site", ZONE)
    opened = Site.open(scratch / "site")
    for name, new in (("730 daily files", range(730)), ("One more day", [730])):
        for day in new:
            (opened.inbox("adt") / f"{day:03}.hl7").write_bytes(b"".join(days[day]))
        started = time.process_time()
        known = len(Snapshot(opened).inbox.days("census"))
        count = sum(len(days[day]) for day in new)
        row(
            name,
            f"{count:,} messages",
            f"{known} days",
            f"{time.process_time() - started:.0f} s of CPU",
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (truth, speed, large, site)}
    for chosen in sys.argv[1:] or ["truth", "speed", "site"]:
        with tempfile.TemporaryDirectory() as directory:
            parts[chosen](Path(directory))
