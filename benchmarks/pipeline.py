"""A site's first load, one more day, nothing new, one more hour and a backfill."""

import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from benchmarks.harness import Measured, row, telesched
from telesched_pipeline.census.demo import simulate
from telesched_pipeline.demo_system import ZONE

LAST = date(2025, 10, 1)  # a Wednesday, so one more day retrains nothing
CASES = {"usual": (9, 640), "90 units": (90, 640), "1 year": (9, 365), "5 years": (9, 1826)}


def make_site(site: Path, units: int, days: int) -> pd.DataFrame:
    """Synthetic hourly census. Returns the day after the inbox's last."""
    first, last = LAST - timedelta(days - 1), LAST + timedelta(1)
    parts = [simulate(first, last, ZONE, seed)["census"] for seed in range(units // 9)]
    rows = pd.concat(part.assign(unit=part["unit"] + f" {n}") for n, part in enumerate(parts))
    telesched("init", site, "--timezone", ZONE)
    is_new = rows["time"] >= pd.Timestamp(last)
    rows[~is_new].to_csv(site / "inbox/census/history.csv", index=False)
    return rows[is_new]


def one_more_hour(site: Path, last_day: pd.DataFrame) -> Measured:
    """The next day arrives up to 05:00, and then up to 06:00. Only the second run is measured."""
    next_day = last_day.assign(time=last_day["time"] + pd.Timedelta(days=1))
    for hour in (5, 6):
        so_far = next_day[next_day["time"].dt.hour <= hour]
        so_far.to_csv(site / f"inbox/census/until-{hour}.csv", index=False)
        run = telesched("run", site)
    return run


def measure_site(name: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        site = Path(scratch) / "site"
        new_day = make_site(site, *CASES[name])
        runs = [telesched("run", site)]
        new_day.to_csv(site / "inbox/census/new.csv", index=False)
        runs += [telesched("run", site), telesched("run", site)]
        if name == "usual":
            runs.append(one_more_hour(site, new_day))
            span = "--from", LAST - timedelta(99), "--to", LAST - timedelta(10)
            runs.append(telesched("backfill", site, *span, "--assets", "+forecasts"))
        row(name, *runs)


def demo() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        row("demo", telesched("demo", Path(scratch) / "site"))


if __name__ == "__main__":
    row("Site", "First load", "One more day", "Nothing new", "One more hour", "90-day backfill")
    for case in sys.argv[1:] or [*CASES, "demo"]:
        demo() if case == "demo" else measure_site(case)
