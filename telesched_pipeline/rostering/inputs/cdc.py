"""Weekly hospital series from the CDC (by state) and HHS (by hospital): files and the API."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import pandas as pd

from telesched_pipeline.config import DemandSettings
from telesched_pipeline.config.input import USUAL_INPUT, InputSettings
from telesched_pipeline.errors import InputError
from telesched_pipeline.reading.formats import records_sheet
from telesched_pipeline.reading.headers import Layout, read_columns
from telesched_pipeline.reading.sheets import Sheet

TOKEN_VARIABLE = "SOCRATA_APP_TOKEN"
_SUPPRESSED = -999999  # HHS: fewer than 4
_MOST_PAGES = 1000

_KEYS = {
    "week": ("weekendingdate", "date"),
    "week_start": ("collection_week",),
    "place": ("jurisdiction", "geographic_aggregation", "hospital_pk"),
}
_ICU_BEDS = ("numicubeds", "number_of_icu_beds", "total_icu_beds_7_day_avg", "total_icu_avg")
# For each metric: its count of patients, the beds to divide that by, and a ready-made share.
METRICS: dict[str, tuple[Sequence[str], Sequence[str], Sequence[str]]] = {
    "icu_occupancy": (
        ("numicubedsocc", "number_of_icu_beds_occupied", "icu_beds_used_7_day_avg", "used_icu_avg"),
        _ICU_BEDS,
        ("pcticubedsocc", "percent_icu_beds_occupied"),
    ),
    "icu_covid": (
        (
            "totalconfc19icupats",
            "staffed_icu_adult_patients_confirmed_covid_7_day_avg",
            "staffed_icu_adult_confirmed_covid_avg",
        ),
        _ICU_BEDS,
        ("pctconfc19icubeds",),
    ),
    "icu_influenza": (
        ("totalconffluicupats", "icu_patients_confirmed_influenza_7_day_avg"),
        _ICU_BEDS,
        ("pctconffluicubeds",),
    ),
    "icu_rsv": (("totalconfrsvicupats",), _ICU_BEDS, ("pctconfrsvicubeds",)),
    "covid_admissions": (("totalconfc19newadm",), (), ()),
    "influenza_admissions": (("totalconfflunewadm",), (), ()),
    "rsv_admissions": (("totalconfrsvnewadm",), (), ()),
}


def read_weekly(
    source: Path | Sheet, metric: str, settings: InputSettings = USUAL_INPUT
) -> pd.DataFrame:
    """Place, week and value. Shares are fractions, and a suppressed count is a gap."""
    count, beds, share = METRICS[metric]
    names = {
        name: headers
        for name, headers in (("count", count), ("beds", beds), ("share", share))
        if headers
    }
    required = [["week", "week_start"], ["place"], [name for name in names if name != "beds"]]
    american = settings.model_copy(update={"date_order": "month_first"})
    files = source if isinstance(source, Path) else [[source]]
    cells = read_columns(files, Layout("cdc", {**_KEYS, **names}, required), american)
    numbers = pd.DataFrame(
        {name: cells.numbers(name, whole=False) for name in names if name in cells.text}
    )
    numbers = numbers.mask(numbers == _SUPPRESSED)
    when = "week" if "week" in cells.text else "week_start"
    week = cells.dates(when)
    place = cells.names("place")
    cells.finish()
    if not beds:
        value = numbers["count"]
    elif {"count", "beds"} <= set(numbers):
        value = numbers["count"] / numbers["beds"].where(numbers["beds"] > 0)
    elif "share" in numbers:
        # The API gives fractions and the downloads give percent.
        value = numbers["share"] / (100 if numbers["share"].max() > 1.5 else 1)
    else:
        raise InputError(f"{cells.where}: {metric} needs the column {beds[0]} too")
    week += pd.Timedelta(days=6 * (when == "week_start"))
    rows = pd.DataFrame({"place": place, "week": week, "value": value})
    return rows[rows["value"] >= 0].drop_duplicates(["place", "week"], keep="last")


def fetch_weekly(settings: DemandSettings, until: date, token: str = "") -> pd.DataFrame:
    """The mapped states' series from a Socrata API, page by page."""
    import requests
    from requests.adapters import HTTPAdapter
    from urllib3.util import Retry

    places = ", ".join(
        "'{}'".format(p.replace("'", "''")) for p in sorted({*settings.places.values()})
    )
    query = {
        "$where": f"jurisdiction in ({places}) AND weekendingdate <= '{until}T23:59:59'",
        "$order": ":id",  # without a total order, pages can overlap or skip rows
        "$limit": str(settings.page_rows),
    }
    retry = Retry(
        settings.retries,
        backoff_factor=0.5,
        status_forcelist=(429, 500, 502, 503, 504),
        respect_retry_after_header=False,
    )
    records: list[object] = []
    with requests.Session() as session:
        session.mount(settings.api_url, HTTPAdapter(max_retries=retry))
        session.headers.update({"X-App-Token": token} if token else {})
        for _ in range(_MOST_PAGES):
            try:
                # No redirects: they would carry the token to another host.
                reply = session.get(
                    settings.api_url,
                    params={**query, "$offset": str(len(records))},
                    timeout=30,
                    allow_redirects=False,
                )
                page = reply.json() if reply.status_code == 200 else None
            except requests.RequestException as error:
                raise InputError(f"the CDC API failed: {type(error).__name__}") from None
            if not isinstance(page, list):
                raise InputError(f"the CDC API gave no records (HTTP {reply.status_code})")
            records += page
            if len(page) < settings.page_rows:
                return read_weekly(
                    records_sheet("the CDC API", records, USUAL_INPUT), settings.metric
                )
    raise InputError(f"the CDC API sent more than {_MOST_PAGES} pages")
