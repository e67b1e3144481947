"""Hourly census and flows from patient-level records."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from telesched_pipeline.census.adt.records import Kind
from telesched_pipeline.census.adt.stays import OPEN, stays_of
from telesched_pipeline.clock import Clock
from telesched_pipeline.config import InputSettings
from telesched_pipeline.errors import InputError
from telesched_pipeline.reading.containers import over_limit

_HOUR = 3_600_000_000


def hourly(
    files: list[pd.DataFrame], clock: Clock, settings: InputSettings, tally: Counter[str]
) -> pd.DataFrame:
    """Rows of the adt table for every unit and hour that the files span. They come oldest first,
    and the list is emptied.

    Census at hour H counts the stays with in <= H < out. The flows at H are those since the hour
    before, so they explain its change and hold nothing from after H.
    """
    records, units = _joined(files)
    files.clear()  # they can be large
    pa.default_memory_pool().release_unused()
    happened = records[records["kind"].isin([Kind.ADMIT, Kind.TRANSFER, Kind.DISCHARGE, Kind.STAY])]
    span = pd.Series(
        [happened["time"].min(), happened[["time", "end"]].max().max()], dtype=records["time"].dtype
    )
    used = np.setdiff1d(happened["unit"].unique(), [-1])
    del happened
    stays = stays_of(records, tally)
    del records
    if not len(used):
        return pd.DataFrame()
    if (span[1] - span[0]).days > 365.25 * settings.max_span_years:
        raise InputError(
            f"ADT runs from {span[0]:%Y-%m-%d} to {span[1]:%Y-%m-%d}, over"
            f" {settings.max_span_years:g} years;"
            " correct the dates, or raise the setting input.max_span_years"
        )
    hours = clock.frame(*clock.step_of(span))
    unit = np.searchsorted(used, stays["unit"])
    if len(hours) * len(used) > settings.max_rows:
        raise over_limit("ADT", "its units times its hours make more rows", "max_rows", settings)

    patient, start, end = (stays[name].to_numpy() for name in ("patient", "start", "end"))
    order = np.lexsort([start, patient])
    patient, start, end, unit = (each[order] for each in (patient, start, end, unit))
    goes_on = (np.roll(patient, -1) == patient) & (np.roll(start, -1) == end)
    changes_unit = np.roll(unit, -1) != unit
    zero = hours["time"].to_numpy("datetime64[us]").view(np.int64)[0]

    def count(times: np.ndarray, which: np.ndarray) -> np.ndarray:
        hour = (-((zero - times[which]) // _HOUR)).clip(0, len(hours))
        counts = np.bincount(hour * len(used) + unit[which], minlength=(len(hours) + 1) * len(used))
        return counts.reshape(len(hours) + 1, -1)[:-1].astype(np.int32)

    flows = {
        "admits": count(start, ~np.roll(goes_on, 1)),
        "discharges": count(end, ~goes_on & (end != OPEN)),
        "transfers_in": count(start, np.roll(goes_on & changes_unit, 1)),
        "transfers_out": count(end, goes_on & changes_unit),
    }
    net = flows["admits"] - flows["discharges"] + flows["transfers_in"] - flows["transfers_out"]
    figures = {
        name: each.ravel()
        for name, each in (flows | {"implied_census": net.cumsum(0, np.int32)}).items()
    }
    names = pd.Categorical.from_codes(
        np.tile(np.arange(len(used), dtype=np.int32), len(hours)), units[used]
    )
    when = {name: hours[name].array.repeat(len(used)) for name in ("day", "time")}
    return pd.DataFrame({**when, "unit": names, **figures, "readings": np.int8(1)}, copy=False)


def _joined(files: Sequence[pd.DataFrame]) -> tuple[pd.DataFrame, pd.Index]:
    """The records with `file`, and `unit` as a position among the names, or -1.

    A name that several hospitals have gets its hospital in front.
    """
    pairs = [each[["hospital", "unit"]].drop_duplicates().astype("str") for each in files]
    places = pd.concat(pairs).drop_duplicates().query("unit != ''")
    is_shared = places["unit"].map(places.query("hospital != ''")["unit"].value_counts()) > 1
    names = places["unit"].mask(is_shared, (places["hospital"] + " " + places["unit"]).str.strip())
    units = pd.Index(sorted(set(names)), dtype="str")
    number = dict(
        zip(places.itertuples(index=False, name=None), units.get_indexer(names), strict=True)
    )
    parts = []
    for file, (rows, own) in enumerate(zip(files, pairs, strict=True)):
        codes = np.array(
            [number.get(pair, -1) for pair in own.itertuples(index=False, name=None)], np.int32
        )
        place = rows.groupby(["hospital", "unit"], sort=False).ngroup()
        parts.append(rows.drop(columns="hospital").assign(unit=codes[place], file=np.int32(file)))
    return pd.concat(parts, ignore_index=True), units
