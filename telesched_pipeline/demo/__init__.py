"""A synthetic health system, made from a seed. Private."""

from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from telesched_pipeline.demo.clinic import clinic
from telesched_pipeline.demo.float_pool import float_pool
from telesched_pipeline.demo.flow import simulate
from telesched_pipeline.demo.supplies import supplies
from telesched_pipeline.demo.workbooks import write_workbooks
from telesched_pipeline.files import write_whole
from telesched_pipeline.site import Site

ZONE = "America/Chicago"
_PLANNING_LEAD = timedelta(7)


def create_demo(root: Path, last: date, days: int, seed: int) -> Site:
    """A new site whose inbox holds `days` days up to `last`, and workbooks for the weeks after."""
    site = Site.create(root, ZONE, name="Demo Health (synthetic)", synthetic=True)
    feeds = simulate(last - timedelta(days - 1), last, ZONE, seed)
    others = float_pool(feeds, last, seed) | clinic(last - timedelta(days - 1), last, seed)
    others |= supplies(feeds["adt"], seed)
    write_whole(root / "patient.key", "synthetic")
    for table, rows in (feeds | others).items():
        write_whole(site.inbox(table) / f"synthetic_{table}.csv", rows.to_csv(index=False))
    month = pd.Period(last + _PLANNING_LEAD, "M")
    write_workbooks(site.inbox("roster") / str(month), month, seed)
    return site
