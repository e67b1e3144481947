"""Rosters beside a plain CP-SAT model.

Usage: rostering [month] [instances] [year] [inrc2] [large]
"""

import csv
import re
import sys
import tempfile
from pathlib import Path
from statistics import fmean

import pandas as pd

from benchmarks.harness import REPO, measure, row, scored, shared, telesched
from telesched_pipeline.rostering.demo import write_workbooks

RULES = REPO / "examples" / "telemedicine-rules.toml"
SECONDS = 60
LARGE_SECONDS = 180
YEAR_SECONDS = 300
INRC2_BEST_KNOWN = {"n005": 1470, "n030": 1670, "n050": 1315, "n080": 3300, "n120": 2020}


def month(scratch: Path) -> None:
    data, out, plain = shared() / "data" / "telemed", scratch / "month", scratch / "plain.csv"
    inputs = data / "workbooks", "--month", "2025-10", "--rules", RULES
    telesched("roster", *inputs, "--out", out, "--time-limit", 1)  # compiles the inner loops
    runs = {
        out / "schedule.csv": telesched("roster", *inputs, "--out", out, "--time-limit", SECONDS),
        plain: measure("benchmarks.plain_cpsat", inputs[0], plain, SECONDS, "2025-10", RULES),
    }
    for (path, run), name in zip(runs.items(), ("telesched", "plain CP-SAT"), strict=True):
        row(
            name, scored("audit_telemed.py", data / "clean", path) if path.exists() else "none", run
        )

    # The busiest shift of each of five days loses its provider.
    schedule = pd.read_csv(out / "schedule.csv", keep_default_na=False)
    for day in sorted(set(schedule["date"]))[2::6]:
        name = schedule.loc[schedule["date"] == day, "provider"].value_counts().index[0]
        new = scratch / "repaired"
        run = telesched(
            "repair",
            *inputs,
            "--schedule",
            out / "schedule.csv",
            "--sick",
            f"{name},{day}",
            "--out",
            new,
        )
        figures = scored("audit_telemed.py", data / "clean", new / "schedule.csv")
        shifts = len(re.findall(r"(?m)^(added|dropped) ", run.output))
        row(f"sick call on {day}", f"{shifts} shifts changed", figures, run)


def instances(scratch: Path) -> None:
    folder = shared() / "data" / "shift-benchmark"
    with (folder / "best_known.csv").open() as handle:
        best_known = {int(r["instance"]): int(r["best_known"]) for r in csv.DictReader(handle)}
    row(
        "Instance", "Best known", "telesched", "Gap", "Bound", "Took", "Plain CP-SAT", "Gap", "Took"
    )
    gaps: dict[str, list[float]] = {"telesched": [], "plain": []}

    def judged(name: str, number: int, path: Path) -> tuple[str, str]:
        if not path.exists():
            return "none", ""
        figures = scored("score_shift_benchmark.py", folder / f"Instance{number}.txt", path)
        gap = figures["penalty"] / best_known[number] - 1
        gaps[name] += [gap] * (number <= 18)
        return f"{figures['penalty']:,.0f}" + " ILLEGAL" * bool(
            figures["hard_violations"]
        ), f"{gap:.1%}"

    telesched("roster", folder / "Instance1.txt", "--out", scratch, "--time-limit", 1)  # compiles
    for number, best in best_known.items():
        file, plain = folder / f"Instance{number}.txt", scratch / f"plain{number}.csv"
        ours = telesched("roster", file, "--out", scratch, "--time-limit", SECONDS)
        theirs = measure("benchmarks.plain_cpsat", file, plain, SECONDS)
        bound = re.search(r"bound ([\d,]+\d)", ours.output)
        cells = *judged("telesched", number, scratch / "schedule.csv"), bound[1] if bound else ""
        row(number, f"{best:,}", *cells, ours, *judged("plain", number, plain), theirs)
    for name, found in gaps.items():
        print(f"{name}, {len(found)} up to 18: mean gap {fmean(found):.1%}, worst {max(found):.1%}")


def year(scratch: Path) -> None:
    file = shared() / "data" / "shift-benchmark" / "Instance22.txt"
    run = telesched("roster", file, "--out", scratch, "--time-limit", YEAR_SECONDS)
    row(22, scored("score_shift_benchmark.py", file, scratch / "schedule.csv"), run)


def inrc2(scratch: Path) -> None:
    row("Instance", "Best known", "telesched", "Hard violations", "Gap", "Took")
    gaps = []
    for folder in sorted((shared() / "data" / "inrc2").glob("*/")):
        run = telesched("roster", folder, "--out", scratch, "--time-limit", SECONDS)
        figures, best = (
            scored("score_inrc2.py", folder, scratch / "schedule.csv"),
            INRC2_BEST_KNOWN[folder.name[:4]],
        )
        gaps.append(figures["penalty"] / best - 1)
        row(
            folder.name,
            best,
            figures["penalty"],
            figures["hard_violations"],
            f"{gaps[-1]:.1%}",
            run,
        )
    print(f"mean gap {fmean(gaps):.1%}")


def large(scratch: Path) -> None:
    folder, out = scratch / "2025-10", scratch / "large"
    write_workbooks(folder, pd.Period("2025-10"), seed=1, providers=500, sites=1000)
    run = telesched("roster", folder, "--rules", RULES, "--out", out, "--time-limit", LARGE_SECONDS)
    telesched("audit", folder, "--rules", RULES, "--schedule", out / "schedule.csv")
    print(run.output)
    row("500 providers, 1,000 sites: legal", run)
    plain = measure(
        "benchmarks.plain_cpsat", folder, scratch / "plain.csv", LARGE_SECONDS, "2025-10", RULES
    )
    row("plain CP-SAT", plain.output.splitlines()[-1], plain)


if __name__ == "__main__":
    parts = {"month": month, "instances": instances, "year": year, "inrc2": inrc2, "large": large}
    for part in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as temporary:
            parts[part](Path(temporary))
