"""Run `telesched run` in forks that die at given writes: killer.py SITE N [N ...].

Forking saves importing the libraries each time. After each death it waits for a line on its input.
"""

import os
import signal
import sys
import threading

import dagster  # noqa: F401
import duckdb  # noqa: F401
import great_expectations  # noqa: F401
import lightgbm  # noqa: F401
import statsmodels.api  # noqa: F401

from telesched_pipeline.cli import main


def die_at(site, count):
    def hook(event, args):
        nonlocal count
        if (
            event in ("open", "os.rename")
            and str(args[0]).endswith(".tmp")
            and "/latest/" not in str(args[0])
        ):
            count -= 1
            if count == 0 and delay:  # somewhere in what follows, such as Dagster's own writes
                threading.Timer(delay, os.kill, (os.getpid(), signal.SIGKILL)).start()
            elif count == 0:
                os.kill(os.getpid(), signal.SIGKILL)

    delay = 0.02 * (count % 3)
    sys.addaudithook(hook)
    main(["run", site])


if __name__ == "__main__":
    for point in sys.argv[2:]:
        if not (child := os.fork()):
            os.dup2(2, 1)
            die_at(sys.argv[1], int(point))
        sys.stdout.write(f"{os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])}\n")
        sys.stdout.flush()
        sys.stdin.readline()
