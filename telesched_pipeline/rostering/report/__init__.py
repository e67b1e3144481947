"""Provider schedules in the report, and their files in the outbox."""

from telesched_pipeline.page.section import Documents, Given, Section
from telesched_pipeline.rostering.inputs.months import month_folders, open_months
from telesched_pipeline.rostering.ledger import change_log, revisions
from telesched_pipeline.rostering.report import providers
from telesched_pipeline.rostering.report.files import ROSTER_TABLES, roster_files

PROVIDERS = Section(
    name="providers",
    title="Providers",
    build=providers.section,
    position=30,
    actions_position=30,
    reads={"roster_ledger": lambda _: 0, "provider_requests": lambda _: 0},
    missed_as={"provider_schedule": "schedule"},
)


def _schedule_files(given: Given) -> dict[str, str | bytes]:
    if not given.has(*ROSTER_TABLES):
        return {}
    months = open_months(month_folders(given.site_root, given.settings), given.day)
    rules = {month: folder.rules for month, folder in months.items()}
    ledger = given.tables["roster_ledger"]
    tables = {**given.tables, "changes": change_log(ledger), "revisions": revisions(ledger)}
    return roster_files(tables, rules, given.day, given.settings.synthetic)


DOCUMENTS = Documents(_schedule_files)
