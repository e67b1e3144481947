"""All of a day's files: the report, and the tables beside it."""

from collections.abc import Collection, Mapping

import pandas as pd

from telesched_pipeline.files import csv
from telesched_pipeline.report.exports import csv_files
from telesched_pipeline.report.health import Health
from telesched_pipeline.report.page import render
from telesched_pipeline.report.roster_files import roster_files
from telesched_pipeline.report.sections.given import Given
from telesched_pipeline.roster_rules import Rules


def day_files(
    given: Given, missing: Collection[str], health: Health, rules: Mapping[str, Rules]
) -> dict[str, str | bytes]:
    """By path. `rules` has each month of the provider schedule, if there is one."""
    # The report looks back over some tables, and their files hold the day's own rows.
    own = {
        n: rows[rows["day"] == given.in_days(0)] if "day" in rows else rows
        for n, rows in given.tables.items()
    }
    files: dict[str, str | bytes] = dict(csv_files(own, given.clock))
    checks = [(c.table, c.day, *vars(c.finding).values()) for c in health.checks]
    files["data_quality.csv"] = csv(
        pd.DataFrame(
            checks, columns=["table", "date", "expectation", "severity", "count", "message"]
        )
    )
    if rules:
        files |= roster_files(given.tables, rules, given.day, given.settings.synthetic)
    if given.settings.synthetic:
        files["SYNTHETIC.txt"] = "Every figure and name in this folder is synthetic.\n"
    return files | {"report.html": render(given, missing, health)}
