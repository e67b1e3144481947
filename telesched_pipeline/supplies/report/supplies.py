"""Days of cover, and what to order."""

from telesched_pipeline.page.section import Given, Shown, records
from telesched_pipeline.supplies.tables import RESAMPLED


def section(given: Given) -> Shown | None:
    if (orders := given.rows("supply_orders")) is None:
        return None
    rows = records(orders.sort_values(["p_run_out", "days_of_cover"], ascending=[False, True]))
    for row in rows:
        row["at_risk"] = (row["p_run_out"] or 0) >= given.settings.supplies.alert_chance
        row["is_resampled"] = row["paths"] == RESAMPLED
    return {"rows": rows}
