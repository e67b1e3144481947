"""A month's five roster workbooks: contracts, credentials, availability, coverage and volume."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from telesched_pipeline.errors import InputError, raise_all
from telesched_pipeline.findings import Finding
from telesched_pipeline.ingest.sheets import plain, visible_files
from telesched_pipeline.ingest.workbooks.availability import read_availability
from telesched_pipeline.ingest.workbooks.facilities import read_site_shifts
from telesched_pipeline.ingest.workbooks.providers import read_contracts, read_credentials
from telesched_pipeline.ingest.workbooks.reading import Reading
from telesched_pipeline.roster_rules import Rules

KINDS = ("contract", "credential", "availab", "coverage", "volume")


@dataclass(frozen=True)
class Workbooks:
    """The month as four tables (see `tables.roster`), with what was odd but readable."""

    contracts: pd.DataFrame
    credentials: pd.DataFrame
    unavailable: pd.DataFrame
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


def read_workbooks(folder: Path, month: str, rules: Rules) -> Workbooks:
    paths = find_workbooks(folder)
    reading = Reading(pd.Period(month, "M"), rules)
    contracts = read_contracts(paths["contract"], reading)
    credentials = read_credentials(paths["credential"], reading)
    unavailable = read_availability(paths["availab"], reading)
    site_shifts, facilities = read_site_shifts(paths["coverage"], paths["volume"], reading)
    _check_names(contracts, credentials, site_shifts, facilities, reading)
    raise_all(reading.problems)
    tables = (contracts, credentials, unavailable, site_shifts)
    contracts, credentials, unavailable, site_shifts = (t.assign(month=month) for t in tables)
    return Workbooks(contracts, credentials, unavailable, site_shifts, tuple(reading.warnings))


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
    overridden = {name for run in rules.runs for name in run.overrides}
    reading.warn(
        "rules_name_known_things",
        "The rules name sites or providers that the workbooks lack; check for misspellings",
        sorted(apart - facilities) + sorted(overridden - set(contracts["provider"])),
    )
