"""Weekly hospital series from the CDC (by state) and HHS (by hospital): files and the API."""

import time
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from telesched_pipeline.config import DemandSettings
from telesched_pipeline.config.input import USUAL_INPUT, InputSettings
from telesched_pipeline.errors import InputError
from telesched_pipeline.reading.formats import records_sheet
from telesched_pipeline.reading.headers import Layout, read_columns
from telesched_pipeline.reading.sheets import Sheet

if TYPE_CHECKING:
    import requests

TOKEN_VARIABLE = "SOCRATA_APP_TOKEN"
_SUPPRESSED = -999999  # HHS: fewer than 4
_MAX_PAGES = 1000
_GROUPED = r"-?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?"
# 202 means that the answer is still being made.
_RETRIED = (202, 429, 500, 502, 503, 504)
_FIRST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 2, 60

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
            "Total ICU Patients Hospitalized with COVID-19",
            "staffed_icu_adult_patients_confirmed_covid_7_day_avg",
            "staffed_icu_adult_confirmed_covid_avg",
        ),
        _ICU_BEDS,
        ("pctconfc19icubeds",),
    ),
    "icu_influenza": (
        (
            "totalconffluicupats",
            "Total ICU Patients Hospitalized with Influenza",
            "icu_patients_confirmed_influenza_7_day_avg",
        ),
        _ICU_BEDS,
        ("pctconffluicubeds",),
    ),
    "icu_rsv": (
        ("totalconfrsvicupats", "Total ICU Patients Hospitalized with RSV"),
        _ICU_BEDS,
        ("pctconfrsvicubeds",),
    ),
    "covid_admissions": (("totalconfc19newadm", "Total COVID-19 Admissions"), (), ()),
    "influenza_admissions": (("totalconfflunewadm", "Total Influenza Admissions"), (), ()),
    "rsv_admissions": (("totalconfrsvnewadm", "Total RSV Admissions"), (), ()),
}
_EVERY_METRIC = {
    name: [header for metric in METRICS.values() for header in metric[at]]
    for at, name in enumerate(("count", "beds", "share"))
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
    layout = Layout("cdc", {**_KEYS, **names}, required, siblings=_EVERY_METRIC)
    cells = read_columns(files, layout, american)
    has_percent_signs = "share" in cells.text and cells.text["share"].str.endswith("%").any()
    for name in names.keys() & set(cells.text):  # the portal writes 6,400 and 79.01%
        text = cells.text[name].str.removesuffix("%")
        cells.text[name] = text.mask(text.str.fullmatch(_GROUPED), text.str.replace(",", ""))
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
        value = numbers["share"] / (100 if has_percent_signs or numbers["share"].max() > 1.5 else 1)
    else:
        raise InputError(f"{cells.where}: {metric} needs the column {beds[0]} too")
    week += pd.Timedelta(days=6 * (when == "week_start"))
    rows = pd.DataFrame({"place": place, "week": week, "value": value})
    return rows[rows["value"] >= 0].drop_duplicates(["place", "week"], keep="last")


def fetch_weekly(settings: DemandSettings, until: date, token: str = "") -> pd.DataFrame:
    """The mapped states' series from a Socrata API, page by page."""
    import requests

    places = ", ".join(
        "'{}'".format(p.replace("'", "''")) for p in sorted({*settings.places.values()})
    )
    query = {
        "$where": f"jurisdiction in ({places}) AND weekendingdate <= '{until}T23:59:59'",
        "$order": ":id",  # without a total order, pages can overlap or skip rows
        "$limit": str(settings.page_rows),
    }
    records: list[object] = []
    with requests.Session() as session:
        session.headers.update({"X-App-Token": token} if token else {})
        for _ in range(_MAX_PAGES):
            page = _page(session, settings, {**query, "$offset": str(len(records))})
            records += page
            if not records:
                raise InputError(f"the CDC API has no week for {places}; check demand.places")
            if len(page) < settings.page_rows:
                return read_weekly(
                    records_sheet("the CDC API", records, USUAL_INPUT), settings.metric
                )
    raise InputError(f"the CDC API sent more than {_MAX_PAGES} pages")


def _page(
    session: "requests.Session", settings: DemandSettings, query: Mapping[str, str]
) -> list[object]:
    """One page. The wait between tries doubles, unless the server says how long it should be."""
    import requests

    for attempt in range(settings.retries + 1):
        wait = _FIRST_WAIT_SECONDS * 2**attempt
        try:
            # No redirects: they would carry the token to another host.
            reply = session.get(settings.api_url, params=query, timeout=30, allow_redirects=False)
            if reply.status_code == 200 and isinstance(page := reply.json(), list):
                return page
        except requests.RequestException as error:
            cause = f"failed: {type(error).__name__}"
        else:
            cause = f"gave no records (HTTP {reply.status_code})"
            if reply.status_code not in _RETRIED:
                break
            if (asked := reply.headers.get("Retry-After", "")).isdecimal():
                wait = int(asked)
        if attempt < settings.retries:
            time.sleep(min(wait, _LONGEST_WAIT_SECONDS))
    raise InputError(f"the CDC API {cause}")
