"""Series that are not units or items: totals of the others, capacities and percentages."""

import re

import numpy as np
import pandas as pd

from telesched_pipeline.errors import InputError
from telesched_pipeline.names import some_of
from telesched_pipeline.reading.notes import counted, unused
from telesched_pipeline.reading.sums import find_sums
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
_MEASURE_WORDS = {
    *("%", "pct", "percent", "percentage", "capacity", "utilization", "utilisation"),
    *("variance", "difference", "hppd", "fte"),
}
# These can be part of a unit's name, as in Swing Beds and Open Heart.
_PERHAPS_MEASURE_WORDS = {
    *("beds", "bed", "cap", "open", "available", "avail", "free", "empty", "vacant", "closed"),
    *("blocked", "staffed", "licensed", "funded", "occupancy", "rate", "ratio", "average", "avg"),
    *("mean", "max", "budget", "target", "total", "admits", "admissions", "discharges"),
    *("diff", "var", "change", "net", "plan", "planned", "forecast", "expected"),
    *("transfers", "deaths", "acuity", "los"),
}
# Beside census, these are measures too.
_STAFF_WORDS = {"nurses", "nurse", "rn", "rns", "lpn", "lpns", "cna", "cnas", "staff", "staffing"}
_CENSUS_WORDS = {"census", "occupied", "occ", "patients", "pts", "used"}
_MAX_NAMES = 20
_SAMPLE_TIMES = 200
# A sum is a total if chance would give one in fewer tables than this, and may be one below that.
_SURE, _POSSIBLE = 0.002, 0.05


def without_totals(cells: Cells, name: str, value: str, when: str, long_too: bool = False) -> None:
    """Drop the series that add others up. "Total Joint Unit" is one only if the figures say so.

    Sums under any name are looked for in the shapes that are not long, and with `long_too` in all.
    """
    names = pd.Series(cells.text[name].unique(), dtype="str")
    totals = list(names[names.str.fullmatch(TOTAL) | names.str.fullmatch(_TOTAL_OF)])
    doubtful = list(names[names.str.contains(_PERHAPS_TOTAL) & ~names.isin(totals)])
    has_sums = len(names) > 2 and (long_too or bool(cells.origins[0].series))
    if doubtful or has_sums:
        table = _sample(cells.text, name, value, when).reindex(columns=names[~names.isin(totals)])
        found = _sums(cells, name, table, doubtful) if has_sums else []
        sums = table.drop(columns=[*found, *doubtful]).sum(axis=1)
        for each in doubtful:
            given = table[each].dropna()
            # Parts can be missing or rounded, so a total need only be about the sum.
            if len(given) and np.isclose(given, sums[given.index], rtol=0.1).mean() > 0.8:
                found.append(each)
        totals += dict.fromkeys(found)
    _drop(cells, name, totals, "of totals")


def _sample(text: pd.DataFrame, name: str, value: str, when: str) -> pd.DataFrame:
    """The figures at times from all over the file, with a column for each series."""
    times = pd.factorize(text[when] + text["shift"] if "shift" in text else text[when])[0]
    count = times.max() + 1
    is_chosen = np.isin(times, np.random.default_rng(0).permutation(count)[:_SAMPLE_TIMES])
    rows = text[is_chosen]
    values = pd.to_numeric(rows[value].str.replace(",", "."), errors="coerce").astype(float)
    values = values.where(np.isfinite(values))
    return values.groupby([times[is_chosen], rows[name]]).sum(min_count=1).unstack()


def _sums(cells: Cells, name: str, table: pd.DataFrame, doubtful: list[str]) -> list[str]:
    """The series that are sums of others beyond chance. Those that may be are kept and reported."""
    names, sums = list(table), find_sums(table.to_numpy(float))
    sure = [each for each in sums if each.chance < _SURE]
    # West = ICU + Gap holds as well where Gap is West less ICU. A sum is clear if it stands last.
    clear = {
        names[each.total]: None
        for each in sure
        if len(each.parts) > 2
        or each.total > max(each.parts)
        or names[each.total] in doubtful
        or not cells.origins[0].series
    }
    if clear:
        return [*clear, *_sums(cells, name, table.drop(columns=list(clear)), doubtful)]
    if sure:
        total, first, second = (names[at] for at in (sure[0].total, *sure[0].parts))
        raise InputError(
            f"{cells.where}: {total!r} equals {first!r} plus {second!r}, so it is their total or"
            f" one of them is a difference. Remove the one that is no {name}, or end a total's"
            " name with 'total'"
        )
    possible = {names[each.total] for each in sums if each.chance < _POSSIBLE} - set(doubtful)
    if possible:
        rows = cells.text[name].isin(possible)
        place = cells.first_row(rows)
        if cells.origins[0].label_column == name:
            place = some_of(sorted(possible), _MAX_NAMES)
        unused(
            f"{cells.where}: the figures of {counted(len(possible), name)} ({place}) equal a sum of"
            " others, but are too few to rule out chance, and are kept. End a total's name with"
            " 'total'"
        )
    return []


def without_measures(cells: Cells, name: str, value: str) -> None:
    """In a table that is not long, drop the series that give beds or percentages.

    "ICU beds" is dropped beside "ICU" or "ICU occupied", and is a unit when it stands alone.
    """
    if not cells.origins[0].series:
        return
    words = {each: _words(each) for each in cells.text[name].unique()}
    perhaps = _PERHAPS_MEASURE_WORDS | (_STAFF_WORDS if value == "census" else set())

    def subject(each: str) -> frozenset[str]:
        return frozenset(words[each] - perhaps - _CENSUS_WORDS)

    counts = {
        each
        for each in words
        if subject(each) and (words[each] & _CENSUS_WORDS or not words[each] & perhaps)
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
        _drop(cells, name, measures, "of capacities, percentages or other measures")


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
