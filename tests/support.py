"""Small sites and files for the tests."""

import contextlib
import functools
import io
import json
import socket
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from telesched_pipeline.api import read_table
from telesched_pipeline.census.tables.feeds import CENSUS
from telesched_pipeline.cli import main
from telesched_pipeline.clock import Clock, days_between
from telesched_pipeline.engine.gate import run_stage
from telesched_pipeline.engine.pipeline import Pipeline
from telesched_pipeline.engine.planner import Run, next_of_backfill, selected
from telesched_pipeline.engine.site import Site
from telesched_pipeline.files import digest

REPO = Path(__file__).parent.parent
ZONE = "America/Chicago"
QUICK = f"""
timezone = "{ZONE}"
[forecast]
hourly_horizons = [1, 24, 72]
[forecast.lightgbm]
trees = 15
min_leaf_rows = 20
[forecast.stacked_lstm]
epochs = 1
hidden = 8
[scenarios]
paths = 20
[scenarios.vae]
batches = 5
[deployment]
plan_scenarios = 10
[roster]
time_limit_seconds = 8
"""


class Result(NamedTuple):
    code: int
    out: str
    err: str


def telesched(*args):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(arg) for arg in args])
        except SystemExit as stop:
            return Result(stop.code or 0, out.getvalue(), err.getvalue())
    raise AssertionError("the command did not exit")


def scorer(shared, tool, *args):
    """The figures on the last line of an independent scorer's output."""
    command = [sys.executable, shared / "tools" / tool, *args]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    pairs = (item.split("=") for item in done.stdout.splitlines()[-1].split())
    return {name: float(value) for name, value in pairs}


def census_frame(first="2025-03-01", last="2025-03-19", units=("East", "West"), seed=0, zone=ZONE):
    """Hourly census in wall-clock time. The default range has a clock change on 9 March."""
    draw = np.random.default_rng(seed)
    hours = Clock(zone).frame_of_days(pd.Timestamp(first).date(), pd.Timestamp(last).date())
    wave = 6 * np.sin(2 * np.pi * hours["local_time"].dt.hour / 24)
    parts = [
        pd.DataFrame(
            {
                "time": hours["local_time"],
                "unit": unit,
                "census": (20 + 15 * n + wave + draw.normal(0, 1.5, len(hours)))
                .round()
                .astype(int),
            }
        )
        for n, unit in enumerate(units)
    ]
    return pd.concat(parts, ignore_index=True)


def as_table(frame, clock, table=CENSUS):
    """Wall-clock rows as the reader would give them."""
    times = clock.instants(frame["time"], ~frame.duplicated(["time", "unit"]))
    rows = frame.assign(time=times, day=clock.day_of(times), readings=1)
    return table.conform(rows.reindex(columns=table.schema.names))


def make_site(root, census=None, settings=QUICK):
    Site.create(root, ZONE)
    (root / "telesched.toml").write_text(settings)
    if census is not None:
        drop(root, "census", "history.csv", census)
    return root


def drop(root, folder, name, frame):
    frame.to_csv(root / "inbox" / folder / name, index=False)


def load(root, *selection):
    """Bring those assets up to date on every day, through the engine alone: Dagster is slow."""
    while True:
        pipeline = Pipeline(Site.open(root))
        if pipeline.first_day is None:
            return pipeline
        assets = selected(pipeline, selection or ["census"])
        history = all(pipeline.stages[name].history for name in assets)
        first = pipeline.first_day if history else pipeline.last_day
        run = next_of_backfill(pipeline, Run(assets, first, pipeline.last_day), with_history=True)
        if not run:
            return pipeline
        for name in run.assets:
            pipeline = Pipeline(pipeline.site)
            run_stage(pipeline, pipeline.stages[name], days_between(run.first, run.last))


def readings(root, table="census"):
    """The published readings, by local time and unit."""
    rows = read_table(root, table)
    times = Clock(ZONE).local(rows["time"]).dt.strftime("%Y-%m-%d %H:%M")
    return dict(zip(zip(times, rows["unit"], strict=True), rows["census"], strict=True))


def snapshot(root, *folders):
    """The content and modification time of every file below those folders."""
    paths = [p for folder in folders for p in sorted((root / folder).rglob("*")) if p.is_file()]
    return {str(p.relative_to(root)): (p.read_bytes(), p.stat().st_mtime_ns) for p in paths}


def contents(root, *folders):
    return {name: content for name, (content, _) in snapshot(root, *folders).items()}


def alerts(root, severity="block"):
    log = root / "alerts.jsonl"
    lines = log.read_text().splitlines() if log.exists() else []
    return [alert for alert in map(json.loads, lines) if alert["severity"] == severity]


def tables(root):
    """Every published partition's rows, as read from its file, by table and day."""
    paths = sorted(root.glob("lake/[!_]*/*.parquet"))
    return {
        (p.parent.name, p.stem): _rows_in(p.read_bytes())
        for p in paths
        if p.parent.name != "outbox"
    }


@functools.lru_cache(5000)
def _rows_in(parquet):
    return digest(pq.ParquetFile(io.BytesIO(parquet)).read(use_threads=False).to_pylist())


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
