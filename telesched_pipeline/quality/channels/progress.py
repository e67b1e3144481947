"""How far through the alert log each channel is, as kept in alerts.sent.json."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

from pydantic import AwareDatetime, BaseModel, NonNegativeInt, TypeAdapter, ValidationError

from telesched_pipeline.files import digest, write_whole
from telesched_pipeline.quality.alerts import Entry, standing_among

_BACKLOG = timedelta(days=1)


class _Place(BaseModel):
    """The last entry's hash and time find the place again when lines are damaged or deleted."""

    entries_sent: NonNegativeInt
    last_hash: str = ""
    last_at: str = ""
    paused_until: AwareDatetime | None = None


# Earlier releases stored only the number of entries, and one number for all e-mail recipients.
_FILE = TypeAdapter(dict[str, _Place | NonNegativeInt])


class Progress:
    """When in doubt, an alert is sent twice and not lost. Hold the delivery lock to use this."""

    def __init__(self, path: Path) -> None:
        self.path, self.was_damaged = path, False
        self._stored = path.read_bytes() if path.exists() else b"{}"
        try:
            places = _FILE.validate_json(self._stored)
        except ValidationError:
            places, self.was_damaged = {}, True
        self._places = {
            channel: _Place(entries_sent=place) if isinstance(place, int) else place
            for channel, place in places.items()
        }
        self._all_recipients = self._places.pop("e-mail", None)

    def waiting(self, channel: str, entries: Sequence[Entry]) -> list[Entry]:
        if channel not in self._places and channel.startswith("e-mail") and self._all_recipients:
            self._places[channel] = self._all_recipients.model_copy()
        if channel not in self._places:
            self.mark_sent(channel, entries[: self._first_for_new_channel(entries)])
        return list(entries[_first_unsent(self._places[channel], entries) :])

    def mark_sent(self, channel: str, entries: Sequence[Entry]) -> None:
        place = self._places[channel] = _Place(entries_sent=len(entries))
        if entries:
            place.last_hash, place.last_at = digest(entries[-1]), entries[-1]["at"]

    def pause(self, channel: str, until: datetime) -> None:
        self._places[channel].paused_until = until

    def is_paused(self, channel: str) -> bool:
        until = self._places[channel].paused_until
        return until is not None and datetime.now(UTC) < until

    def save(self) -> None:
        content = _FILE.dump_json(dict(self._places), exclude_none=True)
        if content != self._stored:
            write_whole(self.path, content)

    def _first_for_new_channel(self, entries: Sequence[Entry]) -> int:
        """It gets the last day's alerts, and not years of them.

        If its place was lost instead, it goes back to the oldest alert that still stands.
        """
        since = (datetime.now(UTC) - _BACKLOG).isoformat()
        if self.was_damaged:
            since = min([since, *(entry["at"] for entry in standing_among(entries).values())])
        return _first_since(since, entries)


def _first_unsent(place: _Place, entries: Sequence[Entry]) -> int:
    count = place.entries_sent
    if not place.last_hash:
        return count if count <= len(entries) else 0
    # Lines above it may have gone since, which moves the last entry sent nearer the start.
    for position in range(min(count, len(entries)), 0, -1):
        if digest(entries[position - 1]) == place.last_hash:
            return position
    return _first_since(place.last_at, entries)


def _first_since(time: str, entries: Sequence[Entry]) -> int:
    return next((n for n, entry in enumerate(entries) if entry["at"] >= time), len(entries))
