"""Small frames for the supplies tests."""

import pandas as pd

from telesched_pipeline.supplies.tables import SUPPLY_ITEMS

FIRST = pd.Timestamp("2025-01-01")


def daily(consumption, item="Saline", **columns):
    """One item's rows from FIRST on. A day without any figure has no row."""
    given = pd.DataFrame({"consumption": consumption, **columns}, dtype=float)
    rows = given.reindex(
        columns=["consumption", "stock", "on_order", "resupply", "adjustment", "admissions"]
    )
    rows = rows.assign(item=item, date=pd.date_range(FIRST, periods=len(rows)))
    return rows[given.notna().any(axis=1)]


def item_list(*rows):
    frame = pd.DataFrame(rows).reindex(columns=SUPPLY_ITEMS.schema.names)
    return frame.astype({"day": "datetime64[ms]", "as_of": "datetime64[ms]"})


def messages(findings):
    return {finding.expectation: finding.message for finding in findings}
