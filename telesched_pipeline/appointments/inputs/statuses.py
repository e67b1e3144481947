"""What the status words of booking systems mean, with those of FHIR and HL7 v2."""

import re
from collections.abc import Mapping

from telesched_pipeline.names import plain

# The meaning of a row that is no appointment: it holds no slot, and says nothing of its patient.
IGNORE = "ignore"

# A patient who left unseen did come, and the models are about who comes.
_WORDS = {
    "attended": (
        "attended, attended late, attended on time, show, showed, showed up, kept, complete,"
        " completed, fulfilled, finished, done, seen, visited, arrived, arrived late, checked in,"
        " check in, checked out, check out, roomed, in room, in progress, started, walk in,"
        " left without being seen, left without seen, left before being seen, left not seen,"
        " left unseen, lwbs, walked out, did not wait"
    ),
    "no_show": (
        "no show, no showed, ns, no call no show, ncns, missed, dna, did not attend, did not show,"
        " did not arrive, not attended, failed to attend, fta, was not brought, wnb, broken"
    ),
    "cancelled": "bumped, postponed, rebooked, could not attend, cna, unable to attend, uta",
    "booked": (
        "booked, scheduled, confirmed, unconfirmed, pending, planned, future, upcoming, overbook,"
        " overbooked"
    ),
    IGNORE: (
        "entered in error, created in error, booked in error, scheduled in error, deleted, void,"
        " voided, duplicate, proposed, waitlist, waitlisted, waiting list"
    ),
}
_MEANINGS = {"": "booked"} | {
    plain(word): meaning for meaning, words in _WORDS.items() for word in words.split(",")
}
_WHO_OR_WHEN = "(?:appointment|patient|pt|provider|doctor|clinic|office|hospital|late|sameday)"
_CANCELLED = re.compile(
    f"{_WHO_OR_WHEN}*(?:cancel(?:l?ed|l?ation)?|rescheduled?)(?:by.+|{_WHO_OR_WHEN})?"
)
_BEFORE_A_REASON = re.compile(r"\s-\s|[:(,;/\u2013\u2014]")


def meaning_of(status: str, site_words: Mapping[str, str]) -> str | None:
    """Return attended, no_show, cancelled, booked or ignore, or None for an unknown status.

    The site's own words come first. An absence may be followed by a reason, as in "Cancelled
    (weather)", unless the reason is itself a status that means something else.
    """
    meanings = _MEANINGS | {plain(word): meaning for word, meaning in site_words.items()}

    def look_up(text: str) -> str | None:
        word = plain(text)
        return meanings.get(word, "cancelled" if _CANCELLED.fullmatch(word) else None)

    if meaning := look_up(status):
        return meaning
    first, *reasons = map(look_up, filter(plain, _BEFORE_A_REASON.split(status)))
    is_clear = first in ("cancelled", "no_show") and set(reasons) <= {first, None}
    return first if is_clear else None
