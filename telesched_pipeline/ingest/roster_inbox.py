"""The months of workbooks in a site's inbox."""

import functools
import re
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import pandas as pd

from telesched_pipeline.config import MONTH_PATTERN, InputSettings, load_toml
from telesched_pipeline.errors import InputError
from telesched_pipeline.files import digest, file_digest
from telesched_pipeline.ingest.containers import visible_files
from telesched_pipeline.ingest.workbooks import Workbooks, find_workbooks, is_plain, read_workbooks
from telesched_pipeline.ingest.workbooks.availability import months_that_fit
from telesched_pipeline.roster_rules import Rules
from telesched_pipeline.site import Site


@dataclass(frozen=True)
class MonthFolder:
    """`month` is None for workbooks that neither their folder nor the settings date."""

    month: str | None
    folder: Path
    rules_file: Path
    zone: str
    content: str
    settings: InputSettings = field(compare=False)

    @property
    def rules(self) -> Rules:
        return load_toml(Rules, self.rules_file).in_zone(self.zone)

    def workbooks(self, month: str) -> Workbooks:
        return _read(self, month)


def month_folders(site: Site) -> list[MonthFolder]:
    root, settings = site.inbox("roster"), site.settings.roster
    zone, reading = site.settings.timezone, site.settings.input
    found = []
    for folder in (root, *sorted(root.glob("[!.]*/"))):
        files = visible_files(folder)
        if all(path.suffix == ".toml" for path in files):
            continue
        rules = rules_beside(folder) or rules_beside(root) or site.root / settings.rules
        content = digest(
            [reading, *((p.name, file_digest(p)) for p in (*files, rules) if p.exists())]
        )
        month = folder.name if re.match(MONTH_PATTERN, folder.name) else settings.month
        found.append(MonthFolder(month, folder, rules, zone, content, reading))
    return found


def open_on(folders: list[MonthFolder], day: date) -> list[MonthFolder]:
    """The months that have not ended before `day`; if all have, the latest."""
    current = [each for each in folders if not each.month or each.month >= f"{day:%Y-%m}"]
    return current or sorted(folders, key=lambda each: each.month or "")[-1:]


def open_months(folders: list[MonthFolder], day: date) -> dict[str, MonthFolder]:
    """`open_on` by month. Raises if a month cannot be told, or has two sets of workbooks."""
    months: dict[str, MonthFolder] = {}
    for each in open_on(folders, day):
        month = each.month or _own_month(each, day)
        if months.setdefault(month, each) != each:
            raise InputError(
                f"{months[month].folder} and {each.folder} both hold {month}; keep one"
            )
    return months


def rules_beside(folder: Path) -> Path | None:
    """The rules file among the workbooks; the newest, if there are several."""
    files = [path for path in visible_files(folder) if path.suffix == ".toml"]
    return max(files, key=lambda path: path.stat().st_mtime_ns, default=None)


def month_near(folder: Path, day: date) -> str:
    """The month of `day` or the next, whichever has the availability grid's weekdays."""
    grid, now = find_workbooks(folder)["availab"], pd.Period(day, "M")
    if fitting := months_that_fit(grid, [now, now + 1]):
        return fitting[0]
    others = months_that_fit(grid, [now + n for n in range(-24, 25)])
    hint = f" (they fit {', '.join(others)})" if others else ""
    raise InputError(
        f"{folder}: the workbooks do not name their month, and their weekdays fit neither {now}"
        f" nor {now + 1}{hint}. Name it: with"
        " --month, or in a site by a folder such as inbox/roster/2025-10/ or by roster.month"
    )


def _own_month(folder: MonthFolder, day: date) -> str:
    if is_plain(folder.folder, folder.settings):
        return str(folder.workbooks("").site_shifts["month"].iloc[0])
    return month_near(folder.folder, day)


@functools.lru_cache(maxsize=4)
def _read(folder: MonthFolder, month: str) -> Workbooks:
    """Four assets read the same files; the key holds their content hash."""
    return read_workbooks(folder.folder, month, folder.rules, folder.settings)
