"""Small float pools for the tests."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
from support import drop

from telesched_pipeline.config import DeploymentSettings, NursingSettings
from telesched_pipeline.float_pool.network import Need, Network
from telesched_pipeline.float_pool.on_call import Week
from telesched_pipeline.float_pool.trips import as_listings

MONDAY = date(2025, 3, 3)
EVE = MONDAY - timedelta(1)


def network(homes, units="ABC", routes=None, facts=None, pool=None, **rules):
    """Every unit is staffed at 0 with its pool at home, so need is the shortage itself."""
    dates = pd.date_range(EVE, periods=40)
    staffing = pd.DataFrame(
        [(day, "all_day", unit, -float(homes.count(unit))) for day in dates for unit in units],
        columns=["date", "shift", "unit", "nurses"],
    )
    nurses = pd.DataFrame({"nurse": [f"N{n}" for n in range(len(homes))], "unit": list(homes)})
    nurses = nurses.assign(shift="all_day", pod=None, certified=None, date=pd.NaT)
    return Network(
        pd.DataFrame({"unit": list(units), "hospital": None, "acuity": None} | (facts or {})),
        staffing,
        pool(nurses) if pool else nurses,
        routes and pd.DataFrame(routes, columns=["source", "target", "days", "cost"]),
        ("all_day",),
        NursingSettings(),
        DeploymentSettings(**rules),
    )


def steady(*gaps, days=7):
    return Need(MONDAY, np.tile(np.array(gaps, float), (1, days, 1)))


def week(pool, need, listings=None, first=MONDAY, days=7, **options):
    before = as_listings() if listings is None else listings
    return Week(pool, need, before, EVE, first, first + timedelta(days - 1), **options)


def write_network(folder, days=130, seed=0):
    """Three units whose daily census wanders around what they are staffed for."""
    draw, dates = np.random.default_rng(seed), pd.date_range("2025-01-01", periods=days + 30)
    noise = pd.DataFrame(draw.normal(0, 18, (len(dates), 3)), dates, ["A", "B", "C"])
    census = (50 + noise.ewm(alpha=0.15).mean()).round().astype(int)
    rows = census.rename_axis(index="time", columns="unit").stack().reset_index(name="census")
    folder.mkdir(parents=True, exist_ok=True)
    rows[: 3 * days].to_csv(folder / "census.csv", index=False)
    staffing = rows.assign(date=rows["time"], nurses=23)[["date", "unit", "nurses"]]
    staffing.to_csv(folder / "staffing.csv", index=False)
    (folder / "pool.csv").write_text("unit,pool_nurses\nA,2\nB,2\nC,2\n")
    return folder


def staff(site, last):
    """East has nurses to spare, and West is short."""
    dates = pd.date_range("2025-03-15", last)
    rows = [(day, unit, nurses) for day in dates for unit, nurses in (("East", 9), ("West", 4))]
    drop(site, "staffing", "staffing.csv", pd.DataFrame(rows, columns=["date", "unit", "nurses"]))
    (site / "inbox/pool/pool.csv").write_text("nurse,unit,shift\nAda,East,day\nBo,East,night\n")
