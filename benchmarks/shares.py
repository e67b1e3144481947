"""Where a run's time goes, from a sampling profile of a first load and of one more day."""

import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from traceback import walk_stack
from types import FrameType

from benchmarks.harness import measure, row

# A sample counts for the innermost frame that one of these names.
PARTS = {
    "Imports": ("<frozen importlib",),
    "Dagster": ("/dagster/",),
    "Checks": ("/quality/", "/census/leakage_check", "/census/screening"),
    "SQL": ("/census/sql",),
    "Models": ("/forecasting/", "/scenarios/"),
    "Report": ("/report/", "/page/"),
    "Files": ("/reading/", "/lake/"),
    "Planning and the gate": ("/orchestration/", "/engine/", "/assets/"),
}


def part_of(frame: FrameType | None) -> str:
    files = [each.f_code.co_filename for each, _ in walk_stack(frame)]
    found = (name for file in files for name in PARTS if any(p in file for p in PARTS[name]))
    return next(found, "Other")


def profile(site: str) -> None:
    """A signal waits for compiled code to return, so each sample weighs the time since the last."""
    seconds, last = Counter[str](), time.monotonic()

    def sample(_: int, frame: FrameType | None) -> None:
        nonlocal last
        before, last = last, time.monotonic()
        seconds[part_of(frame)] += round(1e6 * (last - before))

    signal.signal(signal.SIGALRM, sample)
    signal.setitimer(signal.ITIMER_REAL, 0.02, 0.02)
    from telesched_pipeline.cli import main

    try:
        main(["run", site])
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        row(*(f"{seconds[name] / seconds.total():.0%}" for name in (*PARTS, "Other")))


def both() -> None:
    from benchmarks.pipeline import CASES, make_site  # late: a profile counts its own imports

    row("Run", *PARTS, "Other")
    with tempfile.TemporaryDirectory() as scratch:
        site = Path(scratch) / "site"
        new_day = make_site(site, *CASES["usual"])
        for name in ("First load", "One more day"):
            print("|", name, measure("benchmarks.shares", site).output.splitlines()[-1])
            new_day.to_csv(site / "inbox/census/new.csv", index=False)


if __name__ == "__main__":
    profile(sys.argv[1]) if sys.argv[1:] else both()
