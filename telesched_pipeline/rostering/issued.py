"""What the exported workbook and its reader agree on."""

from telesched_pipeline.files import digest
from telesched_pipeline.rostering.problem import Schedule

BY_SITE, BY_PROVIDER, ROWS, ABOUT = "By day and site", "By provider", "Schedule", "About"
NOBODY, UNCOVERED, WITHOUT_SITE = "-", "UNCOVERED", "(no site)"


def mark_of(schedule: Schedule) -> str:
    """It stands in the workbook, and tells which of the three views of it has been edited."""
    return "issue-" + digest(
        [(str(duty), sorted(sites)) for duty, sites in sorted(schedule.items())]
    )
