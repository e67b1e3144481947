"""The best few slots for one caller, over a clinic's coming sessions.

A slot's gain is the expected profit that the caller adds there, at their own chance of coming and
allowing for later callers (booking/one_caller.py). It is at most the gain if nobody else called, so
the later callers need to be sampled only for the sessions that could be among the best. A session's
samples serve every caller until its bookings change.
"""

import itertools
import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime

import numpy as np
import pandas as pd

from telesched_pipeline.appointments import records
from telesched_pipeline.appointments.booking.one_caller import Futures
from telesched_pipeline.appointments.booking.session import Request
from telesched_pipeline.appointments.hybrid import Hybrid
from telesched_pipeline.appointments.queues import ClinicDay, minute_of
from telesched_pipeline.errors import InputError
from telesched_pipeline.names import plain

OFFER_COLUMNS = ["date", "time_of_day", "provider", "booked", "p_no_show", "p_cancel", "gain"]
_MIN_GAIN = 1e-9


@dataclass(frozen=True)
class Hold:
    """A slot that was given to a caller, and that the site's appointments may not show yet."""

    patient: int
    clinic: str
    provider: str
    date: str
    start: str
    time_of_day: str
    show_chance: float
    held_on: str


@dataclass(frozen=True)
class Caller:
    """`rows` are the patient's own appointments, and `facts` what was said during the call."""

    patient: int
    rows: pd.DataFrame
    now: datetime
    facts: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class CallerRisk:
    """The week's model, applied to appointments that have not been made."""

    model: Hybrid | None
    holidays: Collection[date]
    # The traits that hold the provider, and whether the export says at what hour people book.
    provider_traits: Sequence[str]
    has_booking_hours: bool

    def chances(self, caller: Caller, slots: pd.DataFrame) -> np.ndarray:
        """Return for each slot the chances of attended, no-show and cancelled."""
        if not self.model:
            return np.tile([1.0, 0, 0], (len(slots), 1))
        age, traits = self._about(caller, self.model)
        by_provider = {
            name: json.dumps(traits | dict.fromkeys(self.provider_traits, name))
            for name in slots["provider"].unique()
        }
        rows = slots[["clinic", "date", "time_of_day"]].assign(
            patient=caller.patient,
            booked_on=pd.Timestamp(caller.now.date()),
            booked_hour=float(caller.now.hour * self.has_booking_hours),
            age=age,
            traits=slots["provider"].map(by_provider),
        )
        # The model counts a patient's appointments on a day with the one in question among them.
        everything = pd.concat([caller.rows, rows.drop_duplicates("date")], ignore_index=True)
        return self.model.predict(rows, everything, self.holidays)

    def _about(self, caller: Caller, model: Hybrid) -> tuple[float, dict[str, str]]:
        """Return the age and the traits: as said in the call, or else as last recorded."""
        rows = caller.rows.sort_values("date", kind="stable")
        aged, age = rows[rows["age"].between(0, records.OLDEST)], np.nan
        if len(aged):
            years = (pd.Timestamp(caller.now) - aged["date"].iloc[-1]).days // 365
            age = aged["age"].iloc[-1] + max(years, 0)
        traits = {k: v for each in rows["traits"] for k, v in json.loads(each).items() if v}
        traits.pop("visit_type", None)  # it describes an earlier visit, and not the patient
        levels = model.prior["levels"]
        usable = [n for n in levels if n not in (*records.OWN_FACTS, *self.provider_traits)]
        names = {plain(name): name for name in ("age", *usable)}
        for given, value in caller.facts.items():
            if not (name := names.get(plain(given))):
                raise InputError(
                    f"the risk model takes no such fact; use {', '.join(names.values())}"
                )
            if name == "age":
                age = _number(value, "age")
                if not 0 <= age <= records.OLDEST:
                    raise InputError(f"age must be from 0 to {records.OLDEST}")
            elif name in model.prior.get("knots", {}):
                traits[name] = str(value)
                _number(value, name)
            else:
                spelt = {level.casefold(): level for level in levels[name]["names"]}
                if str(value).casefold() not in spelt:
                    raise InputError(f"no earlier appointment has that {name}; leave it out")
                traits[name] = spelt[str(value).casefold()]
        return age, traits


class ClinicBook:
    """A clinic's coming slots, each session with its sampled futures."""

    def __init__(self, days: Sequence[ClinicDay]) -> None:
        self._sessions = [(day, diary) for day in days for diary in day.diaries]
        self._calls = [calls for day in days for calls in _calls_by_session(day)]
        self._sampled: dict[tuple[int, bool], tuple[list[Hold], list[int], Futures]] = {}
        self.slots = pd.DataFrame(
            [
                (at, day.clinic, diary.provider, day.date, diary.start, *when)
                for at, (day, diary) in enumerate(self._sessions)
                for when in zip(
                    diary.times,
                    diary.minutes,
                    diary.minutes + diary.session.slot_minutes,
                    strict=True,
                )
            ],
            columns=[
                *("session", "clinic", "provider", "date", "start"),
                *("time_of_day", "minute", "end_minute"),
            ],
        )

    def prepare(self, holds: Collection[Hold]) -> None:
        """Do now the work that answers would otherwise do as they need it."""
        for at, has_later_callers in itertools.product(range(len(self._sessions)), (False, True)):
            self._futures(at, holds, has_later_callers)

    def is_open_to(self, caller: Caller, holds: Collection[Hold]) -> pd.Series:
        """Return which slots are still to come, and clash with nothing that the patient has."""
        slots = self.slots
        is_open = slots["date"] + pd.to_timedelta(slots["minute"], unit="min") >= caller.now
        standing = caller.rows[caller.rows["outcome"].isna()].dropna(subset="time_of_day")
        standing = standing[standing["date"] >= slots["date"].min()]
        taken = [*zip(standing["date"], standing["time_of_day"], strict=True)]
        taken += [(each.date, each.time_of_day) for each in holds if each.patient == caller.patient]
        length = slots["end_minute"] - slots["minute"]
        for day, time in taken:
            is_open &= (slots["date"] != day) | (
                (slots["minute"] - minute_of(time)).abs() >= length
            )
        return is_open

    def offers(
        self, chances: np.ndarray, is_wanted: pd.Series, holds: Collection[Hold], count: int
    ) -> pd.DataFrame:
        """Return the wanted slots that add most, best first. `chances` has a row for every slot.

        Each session's best slot comes before any session's second, so the caller has a real choice.
        """
        session = self.slots["session"].to_numpy()
        gains, booked = np.zeros(len(session)), np.zeros(len(session), int)
        wanted = {
            at: (session == at) & is_wanted.to_numpy() for at in np.unique(session[is_wanted])
        }
        bounds, bests = np.zeros(len(session)), list[float]()
        for at in wanted:
            booked[session == at], alone = self._futures(at, holds, has_later_callers=False)
            bounds[session == at] = alone.gains(chances[session == at, 0])
        for at in sorted(wanted, key=lambda at: -bounds[wanted[at]].max()):
            if sum(best > bounds[wanted[at]].max() for best in bests) >= count:
                break
            futures, is_in = self._futures(at, holds, has_later_callers=True)[1], session == at
            gains[is_in] = np.minimum(futures.gains(chances[is_in, 0]), bounds[is_in])
            bests.append(gains[wanted[at]].max())
        slots = self.slots.assign(
            booked=booked, p_no_show=chances[:, 1], p_cancel=chances[:, 2], gain=gains
        )
        slots = slots[is_wanted & (gains > _MIN_GAIN)]
        slots = slots.sort_values("gain", ascending=False, kind="stable")
        first = np.argsort(slots.groupby("session").cumcount().to_numpy(), kind="stable")[:count]
        return slots.iloc[np.sort(first)][OFFER_COLUMNS].reset_index(drop=True)

    def _futures(
        self, at: int, holds: Collection[Hold], has_later_callers: bool
    ) -> tuple[list[int], Futures]:
        """Return a session's patients by slot and its futures, which follow its holds."""
        day, diary = self._sessions[at]
        key = day.clinic, diary.provider, f"{day.date:%Y-%m-%d}", diary.start
        held = [
            each for each in holds if (each.clinic, each.provider, each.date, each.start) == key
        ]
        name = at, has_later_callers
        if name not in self._sampled or self._sampled[name][0] != held:
            booked = [list(shows) for shows in diary.booked]
            for each in held:
                if (slot := diary.slot_at(minute_of(each.time_of_day))) is not None:
                    booked[slot].append(each.show_chance)
            (mean, shape), usual = self._calls[at], Request(day.show_chance)
            remaining = max(mean - len(held), 0) * has_later_callers, shape
            futures = Futures.sample(diary.session, booked, usual, [usual], remaining)
            self._sampled[name] = held, list(map(len, booked)), futures
        return self._sampled[name][1:]


def _calls_by_session(day: ClinicDay) -> list[tuple[float, float]]:
    """Share the day's calls among its sessions, by the consultations that each has time for."""
    mean, shape = day.calls or (0, 1)
    spare = np.array(
        [
            diary.session.slots * diary.session.service.rate
            - sum(map(sum, diary.booked))
            - sum(diary.session.walk_ins)
            for diary in day.diaries
        ]
    ).clip(0.1)
    return [(mean * share, shape) for share in spare / spare.sum()]


def _number(value: object, name: str) -> float:
    try:
        return float(str(value))
    except ValueError:
        raise InputError(f"{name} must be a number") from None
