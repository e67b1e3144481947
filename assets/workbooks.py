"""The five workbooks of each month that has not ended, from inbox/roster."""

import pandas as pd

from telesched_pipeline.files import digest
from telesched_pipeline.ingest.roster_inbox import open_months, open_on
from telesched_pipeline.orchestration.stage import Read, Source, gated_asset
from telesched_pipeline.orchestration.step import Step
from telesched_pipeline.tables.roster import CONTRACTS, CREDENTIALS, REQUESTS, SITE_SHIFTS

FILES = Source(
    supplied=lambda pipeline: bool(pipeline.roster_folders),
    content=lambda pipeline, day: digest(
        [(folder.month, folder.content) for folder in open_on(pipeline.roster_folders, day)]
    ),
)
# The contracts say who the providers are, and a workbook that cannot be read stops there.
_CONTRACTS = {CONTRACTS.name: Read()}


def _table(step: Step, name: str) -> pd.DataFrame:
    months = open_months(step.pipeline.roster_folders, step.day)
    return pd.concat(getattr(folder.workbooks(month), name) for month, folder in months.items())


@gated_asset(CONTRACTS, source=FILES, kind="excel")
def provider_contracts(step: Step) -> pd.DataFrame:
    """Each provider's shift counts and preferences. Its check warns for all five files."""
    for month, folder in open_months(step.pipeline.roster_folders, step.day).items():
        step.findings.extend(folder.workbooks(month).warnings)
    return _table(step, "contracts")


@gated_asset(CREDENTIALS, source=FILES, reads=_CONTRACTS, kind="excel")
def provider_credentials(step: Step) -> pd.DataFrame:
    """The sites at which each provider may practise."""
    return _table(step, "credentials")


@gated_asset(REQUESTS, source=FILES, reads=_CONTRACTS, kind="excel")
def provider_requests(step: Step) -> pd.DataFrame:
    """The shifts that each provider cannot work, is pinned to, wants or would avoid."""
    return _table(step, "requests")


@gated_asset(SITE_SHIFTS, source=FILES, reads=_CONTRACTS, kind="excel")
def site_shifts(step: Step) -> pd.DataFrame:
    """Every site, date and shift to cover, with its average consult volume."""
    return _table(step, "site_shifts")
