"""The whole pipeline: a first load of real census, a rerun, and the demo."""

import shutil
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.harness import row, shared, telesched


def main(scratch: Path) -> None:
    site = scratch / "site"
    telesched("init", site)
    shutil.copy(shared() / "data" / "census" / "montreal_hourly.csv", site / "inbox" / "census")
    first = telesched("run", site)
    forecasts = pd.read_csv(site / "outbox" / "2025-04-30" / "forecasts.csv")
    units, horizons = forecasts["unit"].nunique(), forecasts["horizon"].nunique()
    row(f"First load: {units} units, {horizons} horizons", first)
    before = {path: path.stat().st_mtime_ns for path in site.rglob("*")}
    again = telesched("run", site)
    changed = sum(before.get(path) != path.stat().st_mtime_ns for path in site.rglob("*"))
    row(f"Again: {changed} files changed", again)
    row("Demo", telesched("demo", scratch / "demo"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
