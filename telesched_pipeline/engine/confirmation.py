"""Confirming that a unit's doubted readings are real. The site's settings keep the confirmation."""

import json
import tomllib
from datetime import date

from telesched_pipeline.branches import settings_of
from telesched_pipeline.census.tables.feeds import CENSUS
from telesched_pipeline.census.units import renamed
from telesched_pipeline.clock import days_between
from telesched_pipeline.config.base import read_settings_text
from telesched_pipeline.engine.site import SETTINGS_FILE, Site
from telesched_pipeline.engine.snapshot import Snapshot
from telesched_pipeline.errors import UsageError
from telesched_pipeline.files import write_whole
from telesched_pipeline.names import some_of

_MAX_NAMED = 30


def confirm_readings(site: Site, unit: str, first: date, last: date) -> int:
    """Returns how many readings the unit has on those days."""
    if last < first:
        raise UsageError("--to is before --from")
    snapshot = Snapshot(site)
    rows = snapshot.inbox.rows(CENSUS.name, days_between(first, last))
    units = renamed(rows, snapshot.new_names)["unit"]
    unit = snapshot.new_names.get(unit, unit)
    if not (count := int((units == unit).sum())):
        others = some_of(sorted(set(units)), _MAX_NAMED) or "no unit has"
        raise UsageError(f"{unit} has no reading from {first} to {last}; these have: {others}")
    path = site.root / SETTINGS_FILE
    text = read_settings_text(path)
    name = json.dumps(unit, ensure_ascii=False)
    entry = f"\n[[screening.confirmed]]\nunit = {name}\nfirst = {first}\nlast = {last}\n"
    if entry not in text:
        text = f"{text.rstrip()}\n{entry}"
        try:
            settings_of(tomllib.loads(text))
        except tomllib.TOMLDecodeError:
            raise UsageError(
                f"{path} lists screening.confirmed inline; add the unit there"
            ) from None
        write_whole(path, text)
    return count
