"""From the places that records name to units, each with one name and one hospital."""

import re
import unicodedata
from collections import Counter, defaultdict
from dataclasses import dataclass

from telesched_pipeline.census.adt.records import SEPARATOR
from telesched_pipeline.config import AdtSettings
from telesched_pipeline.names import some_of


@dataclass(frozen=True)
class Units:
    """Units are numbered in the order of their names."""

    names: list[str]
    hospitals: list[str]
    has_shared_beds: list[bool]
    number_of_place: dict[str, int]


def _key(name: str) -> str:
    """Without case, spaces, dots and dashes, except between digits: 1-1 is not 11."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"(?<![\d\s._-])[\s._-]+|[\s._-]+(?![\d\s._-])", "", folded)


def _tidy(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).split())


def units_of(places: Counter[str], settings: AdtSettings, tally: Counter[str]) -> Units:
    """`places` counts the records that name each sender, hospital and unit."""
    renamed = {_key(old): new for old, new in settings.unit_names.items()}
    parts = {}
    for place in filter(None, places):
        sender, hospital, unit = map(_tidy, place.split(SEPARATOR, 2))
        parts[place] = sender, hospital, renamed.get(_key(unit), unit)

    # A place without a hospital is at the one that has such a unit, or else at its sender.
    named: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for sender, hospital, unit in parts.values():
        if hospital:
            named[sender, _key(unit)][_key(hospital)] = hospital
        if hospital or sender:
            named["", _key(unit)][_key(hospital or sender)] = hospital or sender
    spellings: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    hospital_names: dict[str, str] = {}
    keys = {}
    for place, (sender, hospital, unit) in parts.items():
        candidates = list(named[sender, _key(unit)].values())
        hospital = hospital or (candidates[0] if len(candidates) == 1 else sender)
        keys[place] = hospital_names.setdefault(_key(hospital), hospital), _key(unit)
        spellings[keys[place]][unit] += places[place]

    hospitals_with = Counter(unit for hospital, unit in spellings if hospital)
    chosen = {_key(name): name for name in settings.unit_names.values()}
    shared = set(map(_key, settings.units_with_shared_beds))
    names, respelt = {}, Counter[str]()
    for (hospital, unit), counts in spellings.items():
        name = chosen.get(unit) or counts.most_common(1)[0][0]
        full_name = f"{hospital} {name}".strip() if hospitals_with[unit] > 1 else name
        names[hospital, unit] = renamed.get(_key(full_name), full_name)
        respelt[names[hospital, unit]] += counts.total() - counts[name]
    text = "records spell their unit another way, and were merged into it"
    tally[f"{text}: {some_of(sorted(+respelt), 10)}"] += respelt.total()
    by_name = dict(sorted((name, key) for key, name in names.items()))
    numbers = {name: number for number, name in enumerate(by_name)}
    return Units(
        list(by_name),
        [hospital for hospital, _ in by_name.values()],
        [bool({unit, _key(name)} & shared) for name, (_, unit) in by_name.items()],
        {place: numbers[names[key]] for place, key in keys.items()},
    )
