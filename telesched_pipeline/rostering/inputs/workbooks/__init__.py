"""A period's roster files: contracts and coverage, and any credentials, availability and volume.

There are two layouts: monthly workbooks, where a provider covers many sites in a shift, and plain
tables with a row per date, where a provider covers one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from telesched_pipeline.clock import days_between
from telesched_pipeline.config.input import USUAL_INPUT, InputSettings
from telesched_pipeline.errors import InputError, raise_all
from telesched_pipeline.findings import Finding
from telesched_pipeline.lake.contract import Table
from telesched_pipeline.names import plain
from telesched_pipeline.reading.containers import visible_files
from telesched_pipeline.reading.formats import read_sheets
from telesched_pipeline.reading.layout import refuse_unknown_keys
from telesched_pipeline.rostering import tables as roster
from telesched_pipeline.rostering.inputs.workbooks import plain_tables
from telesched_pipeline.rostering.inputs.workbooks.availability import read_availability
from telesched_pipeline.rostering.inputs.workbooks.facilities import read_site_shifts
from telesched_pipeline.rostering.inputs.workbooks.limits import check_limits
from telesched_pipeline.rostering.inputs.workbooks.providers import (
    every_credential,
    read_contracts,
    read_credentials,
)
from telesched_pipeline.rostering.inputs.workbooks.reading import Reading, word_among
from telesched_pipeline.rostering.inputs.workbooks.requests import REQUEST_COLUMNS, read_requests
from telesched_pipeline.rostering.requests import PIN, SICK, Request, request_rows
from telesched_pipeline.rostering.rules import Rules

KINDS = ("contract", "credential", "availab", "coverage", "volume")
_REQUIRED = ("contract", "coverage")
_PEOPLE = ("people", "staff", "provider", "employee")  # for a group that has no "contract" file
_LEAVE = ("leave", "absence", "vacation", "timeoff", "sick")


@dataclass(frozen=True)
class Workbooks:
    """The month as four tables (see `tables`), with what was odd but readable."""

    contracts: pd.DataFrame
    credentials: pd.DataFrame
    requests: pd.DataFrame
    site_shifts: pd.DataFrame
    warnings: tuple[Finding, ...]


def find_workbooks(folder: Path) -> dict[str, Path]:
    """Each file is known by a word in its name. Those that the folder lacks have no entry."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder; give the folder that holds the roster files")
    files = [path for path in visible_files(folder) if path.suffix != ".toml"]
    found = {kind: [path for path in files if kind in plain(path.stem)] for kind in KINDS}
    others = [path for path in files if not _is_named(path, (*KINDS, *_LEAVE, "request"))]
    found["contract"] = found["contract"] or [path for path in others if _is_named(path, _PEOPLE)]
    raise_all(
        [
            f"{folder}: needs one file with {kind!r} in its name, and has "
            + (", ".join(path.name for path in paths) or "none")
            for kind, paths in found.items()
            if len(paths) > 1 or (not paths and kind in _REQUIRED)
        ]
    )
    return {kind: paths[0] for kind, paths in found.items() if paths}


def is_plain(folder: Path, settings: InputSettings = USUAL_INPUT) -> bool:
    """Whether the folder has plain tables, which carry their own dates."""
    sheets = [
        each for file in read_sheets(find_workbooks(folder)["coverage"], settings) for each in file
    ]
    headers = {plain(cell) for sheet in sheets for _, row in sheet.head(30) for cell in row}
    return "coveragedates" not in headers and not headers.isdisjoint(
        map(
            plain,
            [*plain_tables.NEED, *filter(None, [settings.columns.get("roster", {}).get("need")])],
        )
    )


def read_workbooks(
    folder: Path, month: str, rules: Rules, settings: InputSettings = USUAL_INPUT
) -> Workbooks:
    """`month` dates the monthly layout. For plain tables it may be empty."""
    paths, reading = find_workbooks(folder), Reading(rules, settings)
    contracts = read_contracts(paths["contract"], reading)
    sites = paths["coverage"], paths.get("volume")
    whole_month = None if is_plain(folder, settings) else pd.Period(month, "M")
    if whole_month is None:
        site_shifts, facilities = plain_tables.read_site_shifts(*sites, reading)
    else:
        site_shifts, facilities = read_site_shifts(*sites, whole_month, reading)
    if site_shifts.empty:
        raise_all(reading.problems)
        raise InputError(f"{sites[0]}: no site asks for coverage, so there is nothing to schedule")
    dates = site_shifts["date"]
    span = (
        (whole_month.start_time, whole_month.end_time)
        if whole_month
        else (dates.min(), dates.max())
    )
    reading.days = days_between(span[0].date(), span[1].date())
    if "credential" in paths:
        credentials = read_credentials(paths["credential"], facilities, reading)
    else:
        credentials = every_credential(facilities, reading)
    absent = read_availability(paths["availab"], whole_month, reading) if "availab" in paths else []
    requests = request_rows([*absent, *_other_files(folder, paths, reading)], rules)
    contracts, credentials = _with_skills_as_asked(contracts, credentials, site_shifts, reading)
    _check_names(contracts, credentials, site_shifts, facilities, reading)
    _check_pins(requests, reading)
    check_limits(contracts, reading)
    # Files of requests come and go, so their keys are known in a month without any.
    refuse_unknown_keys("roster", [*reading.layouts, REQUEST_COLUMNS], settings)
    raise_all(reading.problems)
    months = sorted(set(dates.dt.strftime("%Y-%m")))
    if month and month not in months:
        raise InputError(f"{sites[0]}: its dates are in {', '.join(months)}, and none in {month}")

    def typed(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
        labelled = frame.assign(month=month or months[0], day=dates.min())
        return table.conform(
            labelled.astype({"date": "datetime64[ms]"}) if "date" in frame else labelled
        )

    return Workbooks(
        typed(roster.CONTRACTS, contracts),
        typed(roster.CREDENTIALS, credentials),
        typed(roster.REQUESTS, requests),
        typed(roster.SITE_SHIFTS, site_shifts),
        tuple(reading.warnings),
    )


def _is_named(path: Path, words: Sequence[str]) -> bool:
    return any(word in plain(path.stem) for word in words)


def _other_files(folder: Path, paths: dict[str, Path], reading: Reading) -> list[Request]:
    """Read the files of requests and of leave, and name any others."""
    requests, passed_over = [], []
    for path in visible_files(folder):
        if path.suffix == ".toml" or path in paths.values():
            continue
        default_kind = "sick" if _is_named(path, ["sick"]) else "leave" * _is_named(path, _LEAVE)
        if _is_named(path, ["request"]):
            requests += read_requests(path, reading, default_kind)
        elif default_kind:
            try:
                requests += read_requests(path, reading, default_kind)
            except InputError:  # such as a leave policy
                passed_over.append(f"{path.name} (no table with a provider and a date)")
        else:
            passed_over.append(path.name)
    reading.warn(
        "every_file_is_used",
        "These files are not used. A roster file has contract, credential, availability, coverage,"
        " volume, request or leave in its name",
        passed_over,
    )
    return requests


def _with_skills_as_asked(
    contracts: pd.DataFrame, credentials: pd.DataFrame, site_shifts: pd.DataFrame, reading: Reading
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Spell each skill as the coverage does, and name those that match nothing."""
    asked = set(site_shifts["skill"]) - {""}

    def spelt(text: str) -> str:
        return "|".join(word_among(skill, asked) or skill for skill in text.split("|"))

    contracts = contracts.assign(skills=[spelt(text) for text in contracts["skills"]])
    credentials = credentials.assign(skill=[spelt(text) for text in credentials["skill"]])
    held = set("|".join([*contracts["skills"], *credentials["skill"]]).split("|")) - {""}
    message = "Nobody has these skills, so their shifts stay uncovered"
    reading.warn("skill_has_provider", message, sorted(asked - held))
    reading.warn(
        "skill_is_asked_for", "No coverage row asks for these skills", sorted(held - asked)
    )
    return contracts, credentials.drop_duplicates()


def _check_pins(requests: pd.DataFrame, reading: Reading) -> None:
    key = ["provider", "date", "shift"]
    both = requests[requests["kind"] == PIN].merge(requests.loc[requests["reason"] == SICK, key])
    reading.warn(
        "pinned_provider_is_well",
        "These pins give way to a sick call",
        [f"{name} {day:%Y-%m-%d} {shift}" for name, day, shift in both[key].to_numpy()],
    )


def _check_names(
    contracts: pd.DataFrame,
    credentials: pd.DataFrame,
    site_shifts: pd.DataFrame,
    facilities: set[str],
    reading: Reading,
) -> None:
    """Point out names that match nothing. A near miss is never taken for a match."""
    held = set(credentials["facility"])
    reading.warn(
        "facility_has_credentialed_provider",
        "Nobody is credentialed at these sites, so they stay uncovered",
        sorted(set(site_shifts["facility"]) - held),
    )
    reading.warn(
        "credential_names_a_facility",
        "Credential lists name sites that the coverage workbook lacks; check for misspellings",
        sorted(held - facilities),
    )
    rules = reading.rules
    apart = {site for rule in rules.keep_apart for group in rule.groups for site in group}
    overridden = {name for run in rules.runs for name in run.overrides} | set(rules.providers)
    reading.warn(
        "rules_name_known_things",
        "The rules name sites or providers that the workbooks lack; check for misspellings",
        sorted(apart - facilities) + sorted(overridden - set(contracts["provider"])),
    )
