"""Synthetic ADT events to hourly census, at two sizes ten times apart."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import row, telesched


def events(count: int, years: float, path: Path) -> None:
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
    pd.concat([rows, *noise]).sample(frac=1, random_state=3).to_csv(path, index=False)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        source, out = Path(scratch) / "events.csv", Path(scratch) / "census.csv"
        for count, years in ((500_000, 0.5), (5_000_000, 5)):
            events(count, years, source)
            run = telesched(
                "check", source, "--table", "adt", "--timezone", "America/Chicago", "--out", out
            )
            row(f"{count:,} events", run.output.partition("adt: ")[2].partition(", from")[0], run)
