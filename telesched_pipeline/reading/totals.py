"""Series that are not units or items: totals of the others, capacities and percentages."""

import re

import numpy as np
import pandas as pd

from telesched_pipeline.names import some_of
from telesched_pipeline.reading.notes import counted, unused
from telesched_pipeline.reading.values import Cells

TOTAL = (
    r"(?i)(?:(?:grand|sub)[ -]?)?(?:totals?|sum|totaal|totale|gesamt|summe)\W*|all (?:units|items)"
)
_TOTAL_OF = r"(?i).*[ -](?:sub)?totals?\W*"
_PERHAPS_TOTAL = (
    r"(?i)^(?:grand |sub)?total(?:\b|_)|[_(]total\)?$|^all(?: (?:wards|beds|sites|hospitals))?$"
    r"|^(?:overall|(?:whole )?(?:house|hospital|system|trust)(?:[ -]?wide)?)$"
)
# A name with one of these words is never a unit's.
_MEASURE_WORDS = {"%", "pct", "percent", "percentage", "capacity", "utilization", "utilisation"}
# These can be part of a unit's name, as in Swing Beds and Open Heart.
_PERHAPS_MEASURE_WORDS = {
    *("beds", "bed", "cap", "open", "available", "avail", "free", "empty", "vacant", "closed"),
    *("blocked", "staffed", "licensed", "funded", "occupancy", "rate", "ratio", "average", "avg"),
    *("mean", "max", "budget", "target", "total", "admits", "admissions", "discharges"),
}
_CENSUS_WORDS = {"census", "occupied", "occ", "patients", "pts", "used"}
_MAX_NAMES = 20


def without_totals(cells: Cells, name: str, value: str, when: str) -> None:
    """Drop the series that add others up. "Total Joint Unit" is one only if the figures say so."""
    text = cells.text
    names = pd.Series(text[name].unique(), dtype="str")
    totals = list(names[names.str.fullmatch(TOTAL) | names.str.fullmatch(_TOTAL_OF)])
    doubtful = names[names.str.contains(_PERHAPS_TOTAL) & ~names.isin(totals)]
    is_wide = cells.origins[0].label_column == name
    if len(doubtful) or is_wide:
        values = pd.to_numeric(text[value].str.replace(",", "."), errors="coerce").astype(float)
        is_part = ~text[name].isin([*totals, *doubtful])
        sums = values.where(is_part).groupby(text[when]).transform("sum")
        for each in doubtful:
            rows = (text[name] == each) & values.notna()
            # Parts can be missing or rounded, so a total need only be about the sum.
            if rows.any() and np.isclose(values[rows], sums[rows], rtol=0.1).mean() > 0.8:
                totals.append(each)
        if is_wide:
            totals += _exact_totals(text[name][is_part], values[is_part], sums[is_part])
    _drop(cells, name, totals, "of totals")


def _exact_totals(names: pd.Series, values: pd.Series, sums: pd.Series) -> list[str]:
    """A series of any name that varies, and always equals the sum of two or more others."""
    is_total = (2 * values == sums)[values.notna()].groupby(names).all()
    found = is_total.index[is_total & (values.groupby(names).nunique()[is_total.index] > 2)]
    return list(found) if len(found) == 1 and len(is_total) > 2 else []


def without_measures(cells: Cells, name: str, value: str) -> None:
    """In a table that is not long, drop the series that give beds or percentages.

    "ICU beds" is dropped beside "ICU" or "ICU occupied", and is a unit when it stands alone.
    """
    if not cells.origins[0].series:
        return
    words = {each: _words(each) for each in cells.text[name].unique()}

    def subject(each: str) -> frozenset[str]:
        return frozenset(words[each] - _PERHAPS_MEASURE_WORDS - _CENSUS_WORDS)

    counts = {
        each
        for each in words
        if subject(each)
        and (words[each] & _CENSUS_WORDS or not words[each] & _PERHAPS_MEASURE_WORDS)
    }
    subjects = set(map(subject, counts))
    given = cells.text[cells.text[value] != ""]
    in_percent = given[value].str.endswith("%").groupby(given[name]).mean() > 0.5
    measures = [
        each
        for each in words
        if words[each] & _MEASURE_WORDS
        or in_percent.get(each, False)
        or (each not in counts and words[each] and (not subject(each) or subject(each) in subjects))
    ]
    if len(measures) < len(words):
        _drop(cells, name, measures, "of capacities, percentages or totals")


def _words(name: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-zA-Z])(?=[A-Z][a-z])", " ", name)
    return set(re.findall(r"[^\W_]+|%", spaced.casefold()))


def _drop(cells: Cells, name: str, series: list[str], kind: str) -> None:
    if not series:
        return
    is_dropped = cells.text[name].isin(series)
    if cells.origins[0].label_column == name:
        listed = some_of(series, _MAX_NAMES)
        unused(f"{cells.where}: {counted(len(series), 'column')} {kind} not used: {listed}")
    else:
        cells.report_rows(is_dropped, f"{kind} not used")
    cells.text = cells.text[~is_dropped]
