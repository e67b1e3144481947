"""ADT as FHIR R4 Encounter resources, in bulk NDJSON or a Bundle.

Each of an encounter's location periods is a stay. Location resources, in any file, say which
ward a bed or room is part of.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from telesched_pipeline.census.adt.records import (
    NO_TIME,
    SEPARATOR,
    Kind,
    PatientClass,
    Precision,
    as_records,
)
from telesched_pipeline.census.adt.set_aside import SetAside, UnusableError
from telesched_pipeline.census.adt.words import Vocabulary
from telesched_pipeline.reading.encodings import opened
from telesched_pipeline.reading.inputs import ReadOptions
from telesched_pipeline.reading.notes import unused
from telesched_pipeline.reading.patients import numbered, scoped

Resource = dict[str, Any]

_NOT_BEGUN = ("planned", "cancelled", "entered-in-error")
# Codes of location-physical-type: a bed, a room, and what is larger than a ward.
_BED, _ROOM, _LARGER = "bd", "ro", ("si", "bu", "jdn")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# What a resource of the wrong shape raises as it is read.
_MALFORMED = (AttributeError, KeyError, TypeError, IndexError)


class _Row(NamedTuple):
    """A record as text. See `records.COLUMNS`."""

    kind: int
    patient: str = ""
    visit: str = ""
    other: str = ""
    place: str = ""
    bed: str = ""
    patient_class: int = PatientClass.UNSTATED
    time: int = NO_TIME
    discharged: int = NO_TIME
    precision: int = Precision.MINUTE
    label: str = ""


class _Version(NamedTuple):
    """`meta.lastUpdated`, and `meta.versionId` where that is a number."""

    updated: int
    number: int | None

    def is_before(self, other: "_Version") -> bool:
        times_tell = NO_TIME != self.updated != other.updated != NO_TIME
        if times_tell or self.number is None or other.number is None:
            return self.updated < other.updated
        return self.number < other.number


def is_fhir(raw: bytes) -> bool:
    """JSON that names a resource type. Keys come in any order, so that may be at either end."""
    start, end = (part.replace(b"\0", b"") for part in (raw[:100_000], raw[-2000:]))
    is_json = start.lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith((b"{", b"["))
    return is_json and b'"resourceType"' in start + end


def read_encounters(where: str, raw: bytes, options: ReadOptions) -> pd.DataFrame:
    """The file's records. A resource that cannot be used is set aside and reported."""
    set_aside, reader = SetAside(where, "resource"), _Reader(options)
    rows, locations = list[_Row](), dict[str, Resource]()
    versions: dict[str, tuple[_Version, list[_Row]]] = {}
    for number, resource, url in _resources(where, raw, set_aside):
        try:
            kind = resource["resourceType"]
            if kind == "Encounter":
                name = f"Encounter/{resource['id']}" if "id" in resource else url
                version = reader.version(resource.get("meta", {}))
                found = reader.encounter(resource, name)
                if not name:
                    rows += found
                elif name not in versions or not version.is_before(versions[name][0]):
                    reader.older_versions += name in versions
                    versions[name] = version, found
                else:
                    reader.older_versions += 1
            elif kind == "Location":
                locations |= dict.fromkeys([url, f"Location/{resource.get('id')}"], resource)
            elif re.fullmatch("[A-Za-z]{1,40}", kind):
                rows.append(_Row(Kind.UNUSED, label=f"{kind} resources"))
            else:
                raise UnusableError("not being valid FHIR")
        except UnusableError as error:
            set_aside.add(str(error), number)
        except _MALFORMED:
            set_aside.add("not being valid FHIR", number)
    rows += [row for _, found in versions.values() for row in found]
    rows += [_Row(Kind.UNUSED, label="older versions of encounters")] * reader.older_versions
    for name in filter(None, locations):
        try:
            rows += _ward_of(name, locations)
        except _MALFORMED:
            reader.doubts["Location resources are not valid FHIR, and were set aside"] += 1
    set_aside.report(has_records=bool(rows))
    for text, count in (+reader.doubts).items():
        unused(f"{where}: {count:,} {text}")
    columns: dict[str, object] = {**pd.DataFrame(rows, columns=_Row._fields)}
    for name in ("patient", "visit", "other", "bed"):
        columns[name] = numbered(np.array(columns[name], object), options.patient_key)
    return as_records({**columns, "bare_id": columns["patient"], "recorded": columns["time"]})


def _resources(where: str, raw: bytes, set_aside: SetAside) -> Iterator[tuple[int, Any, str]]:
    """Each resource with its number and its address in a Bundle, out of any nesting."""

    def unpacked(value: Any, url: str = "") -> Iterator[tuple[Any, str]]:
        if isinstance(value, list):
            for each in value:
                yield from unpacked(each)
        elif isinstance(value, dict) and value.get("resourceType") == "Bundle":
            for entry in value["entry"] if isinstance(value.get("entry"), list) else ():
                given = entry if isinstance(entry, dict) else {}
                yield from unpacked(given.get("resource"), str(given.get("fullUrl", "")))
        else:
            yield value, url

    def parsed(text: str) -> Any:
        try:
            return json.loads(text)
        except (ValueError, RecursionError):
            return None

    text = opened(where, raw, "", allow_strays=True)
    is_one_a_line = parsed(text.readline()) is not None
    text.seek(0)
    whole = None if is_one_a_line else parsed(text.read())
    text.seek(0)
    values = [whole] if whole is not None else (parsed(line) for line in text if line.strip())
    found = (each for value in values for each in unpacked(value))
    for number, (resource, url) in enumerate(found, 1):
        if resource is None:
            set_aside.add("not being whole, valid JSON", number)
        else:
            yield number, resource, url


class _Reader:
    def __init__(self, options: ReadOptions) -> None:
        self.words = Vocabulary(options.settings.adt)
        self.zone = ZoneInfo(options.settings.timezone)
        self.last_year = options.today.year + 1
        self.doubts = Counter[str]()
        self.older_versions = 0

    def instant(self, text: str | None) -> int:
        try:
            time = datetime.fromisoformat(text) if text else None
        except ValueError:
            raise UnusableError("a time that is not a whole date") from None
        if time is None or time.year > self.last_year:
            return NO_TIME
        aware = time if time.tzinfo else time.replace(tzinfo=self.zone)
        return (aware - _EPOCH) // timedelta(microseconds=1)

    def version(self, meta: Resource) -> _Version:
        text = str(meta.get("versionId", ""))
        number = int(text) if re.fullmatch("[0-9]{1,64}", text) else None
        return _Version(self.instant(meta.get("lastUpdated")), number)

    def period(self, holder: Resource) -> tuple[int, int]:
        period = holder.get("period", {})
        return self.instant(period.get("start")), self.instant(period.get("end"))

    def encounter(self, encounter: Resource, name: str) -> list[_Row]:
        """Its stays, after the record that withdraws those of its older versions."""
        rows = [_Row(Kind.ENCOUNTER, visit=name)] if name else []
        if (status := encounter.get("status")) in _NOT_BEGUN:
            return [*rows, _Row(Kind.UNUSED, label=f"{status} encounters")]
        subject = encounter.get("subject", {})
        identifier = subject.get("identifier", {})
        patient = _reference(subject) or scoped(identifier.get("value"), identifier.get("system"))
        if not patient:
            raise UnusableError("having no subject")
        stay = _Row(Kind.STAY, patient, name)
        start, end = self.period(encounter)
        provider = encounter.get("serviceProvider", {})
        hospital = provider.get("display") or _reference(provider).rpartition("/")[2]
        entries = [
            (*self.period(entry), entry)
            for entry in encounter.get("location", ())
            if entry.get("status") not in ("planned", "reserved")
        ]
        if not entries and self.patient_class(encounter, start) == PatientClass.OUTPATIENT:
            return [*rows, _Row(Kind.UNUSED, label="outpatient encounters")]
        entries = _of_wards(entries)
        if not entries:
            raise UnusableError("having no location")
        if len(placed := _placed_in_time(entries, start, end)) < len(entries):
            self.doubts["encounters list a location without a period, which was passed over"] += 1
            entries = placed
        for since, until, entry in entries:
            since = start if since == NO_TIME else since
            if since == NO_TIME:
                raise UnusableError("having no start")
            if until == NO_TIME:
                later = [each for each, _, _ in entries if each > since]
                until = min(later) if later and entry.get("status") != "active" else end
            if until == NO_TIME and status == "finished":
                raise UnusableError("being finished, with no end")
            reference = _reference(entry["location"])
            unit = entry["location"].get("display") or re.split("[/:]", reference)[-1]
            written: Resource = entry.get("period") or encounter["period"]
            is_date = any(len(written.get(key, "")) == 10 for key in ("start", "end"))
            rows.append(
                stay._replace(
                    other=reference,
                    place=unit and SEPARATOR.join(["", hospital, unit]),
                    patient_class=self.patient_class(encounter, since),
                    time=since,
                    discharged=until if end == NO_TIME else min(until, end),
                    precision=is_date * Precision.DATE,
                )
            )
        for each in encounter.get("statusHistory", ()):
            since, until = self.period(each)
            if each["status"] == "onleave" and since != NO_TIME:
                until = end if until == NO_TIME else until
                away = stay._replace(patient_class=PatientClass.ON_LEAVE)
                rows.append(away._replace(time=since, discharged=until))
        return rows

    def patient_class(self, encounter: Resource, time: int) -> PatientClass:
        """The class at that time, by `classHistory` where it has one."""
        coding = encounter.get("class", {})
        for each in encounter.get("classHistory", ()):
            since, until = self.period(each)
            if since <= time and (until == NO_TIME or time < until):
                coding = each["class"]
        stated = self.words.patient_class(coding.get("code", ""))
        text = "stays have an unknown class, and count; name it under [adt.patient_classes]"
        self.doubts[text] += stated is None
        return stated or PatientClass.UNSTATED


def _reference(target: Resource) -> str:
    """As Type/id, whether it was given whole, relative or with a version."""
    return "/".join(target.get("reference", "").partition("/_history/")[0].split("/")[-2:])


def _physical_type(holder: Resource) -> str:
    codings = holder.get("physicalType", {}).get("coding")
    return str(codings[0].get("code", "")) if codings else ""


def _of_wards(entries: list[tuple[int, int, Resource]]) -> list[tuple[int, int, Resource]]:
    """An encounter may list its hospital, ward, room and bed side by side. The wards count."""

    def rank(entry: tuple[int, int, Resource]) -> int:
        kind = _physical_type(entry[2])
        return 3 if kind in _LARGER else {_BED: 1, _ROOM: 2}.get(kind, 0)

    def is_beside(entry: tuple[int, int, Resource], other: tuple[int, int, Resource]) -> bool:
        has_begun = other[0] <= entry[0] or entry[0] == NO_TIME or rank(entry) == 3
        return has_begun and (other[1] == NO_TIME or entry[0] < other[1])

    return [
        entry
        for entry in entries
        if not any(rank(other) < rank(entry) and is_beside(entry, other) for other in entries)
    ]


def _placed_in_time(
    entries: list[tuple[int, int, Resource]], start: int, end: int
) -> list[tuple[int, int, Resource]]:
    """The locations that have a period, and at most one other for the time that these leave.

    That one is the last active location, or else the last.
    """
    timed = [each for each in entries if each[:2] != (NO_TIME, NO_TIME)]
    untimed = [each for each in entries if each[:2] == (NO_TIME, NO_TIME)]
    active = [each for each in untimed if each[2].get("status") == "active"]
    covers_start = any(since <= start for since, _, _ in timed)
    covers_end = any(until == NO_TIME or until >= end != NO_TIME for _, until, _ in timed)
    if covers_start and covers_end:
        return timed
    return (active or untimed)[-1:] + timed


def _ward_of(name: str, locations: dict[str, Resource]) -> list[_Row]:
    """The record that puts a Location in its ward: the first that is no bed or room, going up."""
    chain = [locations[name]]
    while len(chain) < 10 and (above := _reference(chain[-1].get("partOf", {}))) in locations:
        if not above:
            break
        chain.append(locations[above])
    ward = next((each for each in chain if _physical_type(each) not in (_BED, _ROOM)), chain[-1])
    if _physical_type(ward) in (_BED, _ROOM):
        unit = ward.get("partOf", {}).get("display") or ward.get("name")
    else:
        unit = ward.get("name")
    buildings = [each for each in chain if _physical_type(each) in _LARGER[:2] and each is not ward]
    owner = ward.get("managingOrganization", {})
    hospital = owner.get("display") or (buildings[-1].get("name") if buildings else "")
    hospital = hospital or _reference(owner).rpartition("/")[2]
    bed = name if _physical_type(chain[0]) == _BED else ""
    place = SEPARATOR.join(["", hospital, unit or ""])
    return [
        _Row(Kind.LOCATION, other=_reference({"reference": name}), place=place, bed=bed)
    ] * bool(unit)
