"""Absences, pins and wishes, and the rows of `tables.REQUESTS` that they come to."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from typing import NamedTuple

import pandas as pd

from telesched_pipeline.rostering.rules import Rules

PIN, UNAVAILABLE, SICK = "pin", "unavailable", "sick"
WISHES = ("want", "avoid")
_COLUMNS = ["provider", "facility", "date", "shift", "kind", "weight", "reason", "overlaps"]


class Request(NamedTuple):
    """`kind` is pin, want, avoid, unavailable, or a kind of leave. No `shift` means all day."""

    provider: str
    day: date
    shift: str
    kind: str
    facility: str = ""
    weight: int = 0


def request_rows(requests: Iterable[Request], rules: Rules) -> pd.DataFrame:
    """A row for each shift. Leave also rules out every shift that overlaps it on the clock."""
    rows = [row for request in requests for row in _rows(request, rules)]
    frame = pd.DataFrame(rows, columns=_COLUMNS)
    return merged(frame.astype({"date": "datetime64[ms]", "weight": int, "overlaps": bool}))


def merged(*tables: pd.DataFrame) -> pd.DataFrame:
    """One row for each shift and kind: leave before unavailability, and that before an overlap."""
    rows = pd.concat([table[_COLUMNS] for table in tables], ignore_index=True)
    rows = rows.assign(reason=rows["reason"].fillna(""), overlaps=rows["overlaps"].eq(True))
    rank = ~rows["overlaps"] * 4 + (rows["reason"] != "") * 2 + (rows["reason"] == SICK)
    rows = rows.loc[rank.sort_values(kind="stable").index]
    return rows.drop_duplicates(_COLUMNS[:5], keep="last").sort_index()


def _rows(request: Request, rules: Rules) -> Iterator[tuple[object, ...]]:
    provider, day, shift, kind, facility, weight = request
    named = [shift] if shift else list(rules.shifts)
    if kind in (PIN, *WISHES):
        yield from ((provider, facility, day, each, kind, weight, "", False) for each in named)
        return
    reason = "" if kind == UNAVAILABLE else kind
    yield from ((provider, "", day, each, "absent", 0, reason, False) for each in named)
    away_from, away_until = rules.span(day, shift) if shift else rules.day_span(day)
    for other_day in (day - timedelta(1), day, day + timedelta(1)) if reason else ():
        for other in rules.shifts:
            start, end = rules.span(other_day, other)
            if start < away_until and away_from < end:
                yield provider, "", other_day, other, "absent", 0, reason, True
