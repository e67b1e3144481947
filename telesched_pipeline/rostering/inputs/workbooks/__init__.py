"""A period's five roster files: contracts, credentials, availability, coverage and volume.

There are two layouts: monthly workbooks, where a provider covers many sites in a shift, and plain
tables with a row per date, where a provider covers one.
"""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from telesched_pipeline.config.input import USUAL_INPUT, InputSettings
from telesched_pipeline.errors import InputError, raise_all
from telesched_pipeline.findings import Finding
from telesched_pipeline.lake.contract import Table
from telesched_pipeline.names import plain
from telesched_pipeline.reading.containers import visible_files
from telesched_pipeline.reading.formats import read_sheets
from telesched_pipeline.rostering import tables as roster
from telesched_pipeline.rostering.inputs.workbooks import plain_tables
from telesched_pipeline.rostering.inputs.workbooks.availability import read_availability
from telesched_pipeline.rostering.inputs.workbooks.facilities import read_site_shifts
from telesched_pipeline.rostering.inputs.workbooks.providers import read_contracts, read_credentials
from telesched_pipeline.rostering.inputs.workbooks.reading import Reading
from telesched_pipeline.rostering.inputs.workbooks.requests import read_requests
from telesched_pipeline.rostering.rules import Rules

KINDS = ("contract", "credential", "availab", "coverage", "volume")


@dataclass(frozen=True)
class Workbooks:
    """The month as four tables (see `tables.roster`), with what was odd but readable."""

    contracts: pd.DataFrame
    credentials: pd.DataFrame
    requests: pd.DataFrame
    site_shifts: pd.DataFrame
    warnings: tuple[Finding, ...]


def find_workbooks(folder: Path) -> dict[str, Path]:
    """Each workbook is known by a word in its file name."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder; give the folder that holds the five workbooks")
    files = [path for path in visible_files(folder) if path.suffix != ".toml"]
    found = {kind: [path for path in files if kind in plain(path.stem)] for kind in KINDS}
    raise_all(
        [
            f"{folder}: needs one file with {kind!r} in its name, and has "
            + (", ".join(path.name for path in paths) or "none")
            for kind, paths in found.items()
            if len(paths) != 1
        ]
    )
    return {kind: paths[0] for kind, paths in found.items()}


def is_plain(folder: Path, settings: InputSettings = USUAL_INPUT) -> bool:
    """Whether the folder has the five plain tables, which carry their own dates."""
    sheets = [
        each for file in read_sheets(find_workbooks(folder)["coverage"], settings) for each in file
    ]
    headers = {plain(cell) for sheet in sheets for _, row in sheet.head(30) for cell in row}
    return not headers.isdisjoint(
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
    credentials = read_credentials(paths["credential"], reading)
    sites = paths["coverage"], paths["volume"]
    if is_plain(folder, settings):
        absent = plain_tables.read_availability(paths["availab"], reading)
        site_shifts, facilities = plain_tables.read_site_shifts(*sites, reading)
    else:
        absent = read_availability(paths["availab"], pd.Period(month, "M"), reading)
        site_shifts, facilities = read_site_shifts(*sites, pd.Period(month, "M"), reading)
    asked = [read_requests(p, reading) for p in visible_files(folder) if "request" in plain(p.stem)]
    requests = pd.concat([absent.assign(facility="", kind="absent", weight=0), *asked])
    requests = requests.drop_duplicates(requests.columns.difference(["weight"]), keep="last")
    _check_names(contracts, credentials, site_shifts, facilities, reading)
    raise_all(reading.problems)
    if site_shifts.empty:
        raise InputError(f"{sites[0]}: no site asks for coverage, so there is nothing to schedule")
    months = sorted(set(site_shifts["date"].dt.strftime("%Y-%m")))
    if month and month not in months:
        raise InputError(f"{sites[0]}: its dates are in {', '.join(months)}, and none in {month}")

    def typed(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
        labelled = frame.assign(month=month or months[0], day=site_shifts["date"].min())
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
