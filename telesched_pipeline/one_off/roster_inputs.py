"""What `roster`, `repair` and `audit` read: the period's files, and a weekly series of demand."""

import dataclasses
import logging
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Protocol, runtime_checkable

import pandas as pd

from telesched_pipeline.config import Settings
from telesched_pipeline.errors import InputError
from telesched_pipeline.names import some_of
from telesched_pipeline.one_off.arguments import (
    DayLike,
    PathOrName,
    SettingsLike,
    TableLike,
    as_day,
    as_file,
    as_folder,
    as_settings,
)
from telesched_pipeline.reading.notes import unused
from telesched_pipeline.rostering.demand import EVERY_FACILITY, bases, follow_outlook
from telesched_pipeline.rostering.demand_index import demand_outlook
from telesched_pipeline.rostering.inputs.cdc import read_weekly
from telesched_pipeline.rostering.inputs.folder import Inputs, load

RosterSource = PathOrName | Mapping[str, TableLike]
_MAX_NAMES = 8
_log = logging.getLogger(__name__)


@runtime_checkable
class Written(Protocol):
    """An earlier result, whose files hold all that a later one carries on from."""

    def write(self, folder: PathOrName) -> None: ...


@dataclass(frozen=True)
class Given:
    """The arguments that the three functions share."""

    month: str
    rules: PathOrName | None
    previous: TableLike | Written | None
    settings: SettingsLike
    demand: TableLike | None
    place: str
    as_of: DayLike | None


def read_inputs(
    source: RosterSource,
    given: Given,
    schedule: TableLike | Written | None = None,
    events: TableLike | None = None,
) -> tuple[Inputs, pd.DataFrame | None]:
    """Return the inputs and, with a series of demand, the outlook that scaled their volumes."""
    if given.demand is None and (given.place or given.as_of):
        raise InputError("--place and --as-of are for --demand, which is not given")
    if isinstance(schedule, pd.DataFrame) and events is not None:
        _log.warning(
            "a frame has no calendar revisions and no period before; to keep them, give the Roster"
            " itself as the schedule"
        )
    settings = as_settings(given.settings)
    tables = {
        "previous": given.previous,
        "schedule": schedule,
        "events": events,
        "demand": given.demand,
    }
    with ExitStack() as stack:
        folder = stack.enter_context(as_folder(source))
        previous, published, remembered, demand = (
            None if table is None else _as_path(table, name, stack)
            for name, table in tables.items()
        )
        rules = Path(given.rules) if given.rules else None
        inputs = load(folder, given.month, rules, settings, previous, published, remembered)
        return _following(inputs, demand, given, settings) if demand else (inputs, None)


def _as_path(table: TableLike | Written, name: str, stack: ExitStack) -> Path:
    if isinstance(table, pd.DataFrame) or not isinstance(table, Written):
        return stack.enter_context(as_file(table, name))
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    table.write(folder)
    return folder / "schedule.csv"


def _following(
    inputs: Inputs, path: Path, given: Given, settings: Settings
) -> tuple[Inputs, pd.DataFrame]:
    series = read_weekly(path, settings.demand.metric, settings.input)
    known = sorted(set(series["place"]))
    places = settings.demand.places | ({EVERY_FACILITY: given.place} if given.place else {})
    if not places and len(known) != 1:
        raise InputError(
            f"{path}: name one of its places with --place: {some_of(known, _MAX_NAMES)}"
        )
    places = places or {EVERY_FACILITY: known[0]}
    if missing := sorted(set(places.values()) - set(known)):
        raise InputError(
            f"{path}: it has no {', '.join(missing)}, but {some_of(known, _MAX_NAMES)}"
        )
    eve = inputs.volume["date"].min().date() - timedelta(1)
    day = as_day(given.as_of, "as_of") if given.as_of else min(date.today(), eve)
    is_public = series["week"] <= pd.Timestamp(
        day - timedelta(settings.demand.publication_lag_days)
    )
    if later := series.loc[~is_public, "week"].nunique():
        unused(f"{path}: {later} weeks that were not public on {day} are not used")
    outlook = demand_outlook(series[is_public], places.values(), day, settings.demand)
    volume = follow_outlook(inputs.volume, outlook, places, day)
    if not volume["baseline"].any():
        unused(f"{path} changes nothing, because the roster files give no volumes")
    for _, facilities, first, last in bases(volume):
        low, high = volume["scale"].min(), volume["scale"].max()
        _log.info(
            "Volumes follow the series from %s to %s at %s, at %.2f to %.2f of the baseline",
            *(first.date(), last.date(), some_of(facilities, _MAX_NAMES), low, high),
        )
    if not bases(volume):
        statuses = sorted(set(outlook["status"]) - {"used"}) or ["too far ahead"]
        ended = " HHS's series by hospital ended in May 2024." * ("stale" in statuses)
        unused(f"{path} is not used for this period ({', '.join(statuses)}).{ended}")
    return dataclasses.replace(inputs, volume=volume), outlook
