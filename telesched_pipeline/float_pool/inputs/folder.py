"""A folder with a file each for census, staffing and pool, and optionally routes and units."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from telesched_pipeline.census.readings import read_census
from telesched_pipeline.census.tables.feeds import UNITS
from telesched_pipeline.census.units import read_units
from telesched_pipeline.clock import Clock
from telesched_pipeline.config import Settings
from telesched_pipeline.errors import InputError
from telesched_pipeline.float_pool.inputs.readers import read_pool, read_routes, read_staffing
from telesched_pipeline.names import plain
from telesched_pipeline.reading.containers import visible_files

_NEEDED = ("census", "staffing", "pool")


@dataclass(frozen=True)
class NetworkFiles:
    clock: Clock
    census: pd.DataFrame
    units: pd.DataFrame
    staffing: pd.DataFrame
    pool: pd.DataFrame
    routes: pd.DataFrame | None


def network_paths(folder: Path) -> dict[str, Path]:
    """The file of each table that the folder has."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    found: dict[str, Path] = {}
    for path in visible_files(folder):
        name = plain(path.name.partition(".")[0])
        if name in (*_NEEDED, "routes", "units") and found.setdefault(name, path) != path:
            raise InputError(f"{folder} has both {found[name].name} and {path.name}; keep one")
    if missing := [f"{name}.csv" for name in _NEEDED if name not in found]:
        raise InputError(f"{folder} has no {' or '.join(missing)}")
    return found


def read_network(folder: Path, settings: Settings) -> NetworkFiles:
    found = network_paths(folder)
    feeds, clock = read_census(found["census"], settings)
    shifts = list(settings.nursing.shifts(clock.daily))
    facts = read_units(found["units"], settings.input) if "units" in found else UNITS.empty()
    return NetworkFiles(
        clock,
        feeds["census"],
        feeds["census"][["unit"]].drop_duplicates().merge(facts, how="left"),
        read_staffing(found["staffing"], shifts, settings.input),
        read_pool(found["pool"], shifts, settings.input),
        read_routes(found["routes"], settings.input) if "routes" in found else None,
    )
