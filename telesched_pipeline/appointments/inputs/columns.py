"""The columns of an appointments file, and those that the settings name as features or groups."""

import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from telesched_pipeline.appointments.records import OWN_FACTS
from telesched_pipeline.config import Settings
from telesched_pipeline.errors import InputError
from telesched_pipeline.names import plain
from telesched_pipeline.reading.headers import Layout
from telesched_pipeline.reading.notes import unused
from telesched_pipeline.reading.values import BLANKS, Cells

CLINIC = ("clinic", "clinic_name", "clinic_id", "department")
PROVIDER = {"provider": ("provider",), "provider_id": ("provider_id",)}
PROVIDER_FALLBACKS = {
    "provider": ("provider_name", "doctor", "clinician", "physician", "practitioner"),
    "provider_id": ("doctor_id", "clinician_id", "practitioner_id"),
}
HEADERS = {
    "appointment_id": ("appointment_id", "appt_id", "visit_id", "booking_id", "encounter_id"),
    "patient": ("patient_id", "patient", "mrn", "pat_id"),
    "date": (
        *("appointment_date", "appointment_day", "appointment_datetime", "appointment_at"),
        *("appt_date", "visit_date", "date"),
    ),
    "time": ("appointment_time", "appt_time", "start_time", "time"),
    "booked": (
        *("booked_on", "booked_at", "booked", "booking_date", "scheduled_day", "scheduled_date"),
        *("scheduled_at", "scheduled_on", "created_at"),
    ),
    "outcome": ("outcome", "status", "appointment_status"),
    "no_show": ("no_show", "missed", "dna"),
    "attended": ("attended", "showed_up", "showed", "show"),
    "cancelled": ("cancelled", "canceled"),
    "cancelled_on": ("cancelled_on", "canceled_on", "cancelled_at", "canceled_at", "cancel_date"),
    "clinic": CLINIC,
    # It stands in for the clinic in a file that has none.
    "place": ("neighbourhood", "neighborhood", "location"),
    **PROVIDER,
    "age": ("age", "patient_age"),
    "birth_date": ("date_of_birth", "birth_date", "dob"),
    "minutes": ("consultation_minutes", "service_minutes", "actual_minutes"),
}
_FALLBACKS = PROVIDER_FALLBACKS | {
    "outcome": ("appt_status", "visit_status"),
    "cancelled_on": (
        *("cancellation_date", "cancelation_date", "cancelled_date", "canceled_date"),
        *("date_cancelled", "date_canceled"),
    ),
    "birth_date": ("patient_dob", "patient_birth_date", "birthday", "born"),
}
# Other columns are left out unless the settings name them: they may be filled in after the visit.
_TRAITS = {
    "sex": ("sex", "gender"),
    "insurance": ("insurance", "payer", "coverage"),
    "marital_status": ("marital_status",),
    "visit_type": ("visit_type", "appointment_type"),
    "welfare": ("scholarship", "welfare"),
    "hypertension": ("hypertension", "hipertension"),
    "diabetes": ("diabetes",),
    "alcoholism": ("alcoholism",),
    "disability": ("disability", "handicap", "handcap"),
}
_COLUMN_OF = {
    plain(header): column
    for names in (_FALLBACKS, HEADERS, _TRAITS)
    for column, headers in names.items()
    for header in (column, *headers)
}
# The columns that the models and the groups know under a name of ours.
_KNOWN_AS = {name: name for name in (*_TRAITS, "age", "clinic", "provider")} | {"birth_date": "age"}
# These say where a visit is, and a file may well have two of them, such as clinic and department.
_WHERE = {"clinic": "clinic", "place": "clinic", "provider": "provider", "provider_id": "provider"}


class _Named(NamedTuple):
    """A header from the settings: its name in the model, and the column that it is read as."""

    name: str
    column: str
    # Our column that the header is one spelling of, if there is one.
    spelling_of: str


def layout(settings: Settings) -> Layout:
    names, fallbacks = dict(HEADERS | _TRAITS), dict(_FALLBACKS)
    required = [["appointment_id"], ["patient"], ["date", "time"], ["booked"]]
    required.append(["outcome", "no_show", "attended"])
    for _, column, ours in _features_and_groups(settings):
        if column in names:
            continue
        names[column] = (column,)
        required.append([column])
        if ours in _WHERE:
            # The header still serves as our column, but only in a file that has no other.
            others = tuple(each for each in names[ours] if plain(each) != plain(column))
            fallbacks[column] = names[ours]
            names[ours], fallbacks[ours] = others or (ours,), (*fallbacks.get(ours, ()), column)
    private = ("patient", "appointment_id", "birth_date")
    return Layout("appointments", names, required, fallbacks=fallbacks, private=private)


def providers(cells: Cells) -> pd.Series:
    """Return each row's provider, or "". A name's spellings all become its first."""
    column = next((each for each in PROVIDER if each in cells.text), None)
    if not column:
        return pd.Series("", cells.text.index, "str")
    if set(PROVIDER) <= set(cells.text):
        report_unused(cells, "provider_id", "providers are known by their names")
    given, first = tidied(cells.text[column]), dict[str, str]()
    names = {
        name: "" if name.casefold() in BLANKS else first.setdefault(plain(name), name)
        for name in given.unique()
    }
    return given.map(names).astype("str")


def tidied(names: pd.Series) -> pd.Series:
    """Return names with their accents composed and their spaces single, as `Cells.names` does."""
    tidy = {name: unicodedata.normalize("NFC", " ".join(name.split())) for name in names.unique()}
    return names.map(tidy).astype("str")


def traits(cells: Cells, settings: Settings, provider: pd.Series) -> pd.DataFrame:
    """Return the usual traits that the file has, and the columns that the settings name."""
    named, headers = _features_and_groups(settings), cells.origins[0].headers
    given = {_KNOWN_AS.get(column) for column in headers} | set(map(_WHERE.get, headers))
    for each in named:
        if each.column not in headers and each.name not in given:
            unused(f"{cells.where}: the settings name {each.name}, and it has no such column")
    columns = {each.name: each.column for each in named if each.name not in ("age", "clinic")}
    columns |= {name: name for name in _TRAITS}
    if "clinic" in headers and "place" in headers:
        read = {headers.get(column) for column in columns.values()}
        if headers["place"] not in read:
            report_unused(cells, "place", "appointments.features does not name it")
    text = cells.text.assign(provider=provider)
    return pd.DataFrame(
        {name: text[column] for name, column in columns.items() if column in text}, text.index
    )


def report_unused(cells: Cells, column: str, reason: str) -> None:
    header = cells.origins[0].headers[column]
    unused(f"{cells.where}: 1 column not used, since {reason}: {header}")


def group_names(settings: Settings) -> list[str]:
    return [each.name for each in _all_named(settings.appointments.groups, settings)]


def provider_traits(settings: Settings) -> list[str]:
    """Return the names under which the provider is a feature."""
    features = _all_named(settings.appointments.features, settings)
    return [each.name for each in features if _WHERE.get(each.spelling_of) == "provider"]


def excluded(settings: Settings) -> set[str]:
    """The columns kept out of the model: those so listed, and groups that are not features too."""
    features = {each.name for each in _all_named(settings.appointments.features, settings)}
    exclude, groups = _all_named(settings.appointments.exclude, settings), group_names(settings)
    names = {each.name for each in exclude}
    if both := sorted(features & names):
        raise InputError(f"appointments: {', '.join(both)} is in both features and exclude")
    usable = {*_TRAITS, "age", "clinic", *features}
    # Whatever the header may be standing in for goes too.
    stood_for = {_WHERE.get(each.spelling_of, each.spelling_of) for each in exclude} & usable
    if unknown := sorted({each.name for each in exclude if not each.spelling_of} - set(groups)):
        raise InputError(
            f"appointments.exclude: {', '.join(unknown)} is not one of {', '.join(sorted(usable))}"
        )
    return names | (stood_for - features) | (set(groups) - usable)


def _features_and_groups(settings: Settings) -> list[_Named]:
    return _all_named([*settings.appointments.features, *settings.appointments.groups], settings)


def _all_named(headers: Iterable[str], settings: Settings) -> list[_Named]:
    return sorted({_named(header, settings) for header in headers})


def _named(header: str, settings: Settings) -> _Named:
    mapped = settings.input.columns.get("appointments", {})
    key = next((k for k, v in mapped.items() if plain(header) in (plain(k), plain(v))), None)
    ours = _COLUMN_OF.get(plain(key or header), "")
    if ours and ours not in _KNOWN_AS | _WHERE:
        raise InputError(f"appointments: {ours} cannot be a feature or a group")
    is_taken = ours in _WHERE or ours in {_COLUMN_OF.get(plain(each)) for each in mapped}
    if ours and (key or plain(header) == plain(ours) or not is_taken):
        return _Named(_KNOWN_AS.get(ours, header), ours, ours)
    name = f"{header} (given)" if header in (*OWN_FACTS, "risk") else header
    return _Named(name, key or header, ours)
