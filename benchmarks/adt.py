"""Synthetic ADT to hourly census: tables of events at two sizes, and HL7 messages."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import row, telesched

_TRIGGERS = {"admit": "A01", "transfer": "A02", "discharge": "A03"}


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


def messages(rows: pd.DataFrame) -> str:
    return "".join(
        f"MSH|^~\\&|||||{time:%Y%m%d%H%M%S}||ADT^{_TRIGGERS.get(event, event)}|1|P|2.5\r"
        f"PID|1||{patient}\rPV1|1|I|{unit}\r"
        for patient, event, time, unit in rows.itertuples(index=False)
    )


def measure_file(name: str, text: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        source, out = Path(scratch) / "adt", Path(scratch) / "census.csv"
        source.write_text(text)
        options = "--table", "adt", "--timezone", "America/Chicago", "--out", out
        run = telesched("check", source, *options)
        row(name, run.output.partition("\nadt: ")[2].partition(", from")[0], run)


if __name__ == "__main__":
    measure_file("50,000 messages", messages(events(50_000, 0.05)))
    for count, years in ((500_000, 0.5), (5_000_000, 5)):
        measure_file(f"{count:,} events", events(count, years).to_csv(index=False))
