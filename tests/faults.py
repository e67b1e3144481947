"""What the fault tests and the service tests share."""

import subprocess
import sys
import time

from support import census_frame, drop, tables, telesched


def new_days(site):
    """Into the next week, so that models are trained too."""
    drop(site, "census", "new.csv", census_frame("2025-03-20", "2025-03-24", seed=1))


def start(*args, **options):
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
    command = [sys.executable, "-m", "telesched_pipeline", *map(str, args)]
    return subprocess.Popen(command, text=True, start_new_session=True, **options)


def assert_whole(site, before, clean, pause=0):
    time.sleep(pause)
    now = tables(site)
    assert before.items() <= now.items() <= clean.items()
    return now


def assert_heals(site, clean):
    result = telesched("run", site)
    assert result.code == 0, result.err
    assert tables(site) == clean and (site / "outbox/2025-03-24/report.html").exists()


def until(condition, seconds=400):
    """The limit only ends a hang. It is far above what any machine needs."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.25)
    return found
