"""The slots that callers were given since the site's last export, in one file that desks share."""

import json
from dataclasses import asdict
from datetime import date

from telesched_pipeline.appointments.caller import Hold
from telesched_pipeline.engine.site import Site
from telesched_pipeline.errors import DamagedFileError
from telesched_pipeline.files import write_whole

_FILE = "held_slots.json"


def read_holds(site: Site, as_of: date) -> list[Hold]:
    """Return the holds from `as_of` on. An export of that day has all earlier bookings."""
    path = site.root / _FILE
    try:
        holds = [Hold(**each) for each in json.loads(path.read_bytes())]
        return [each for each in holds if date.fromisoformat(each.held_on) >= as_of]
    except FileNotFoundError:
        return []
    except (ValueError, TypeError):
        raise DamagedFileError(path, "delete it to go on without the held slots") from None


def write_holds(site: Site, holds: list[Hold]) -> None:
    write_whole(site.root / _FILE, json.dumps(list(map(asdict, holds)), indent=1))
