"""An iCalendar file for each provider."""

import re
from collections.abc import Mapping
from datetime import datetime

import pandas as pd

from telesched_pipeline.files import digest
from telesched_pipeline.rostering.rules import Rules


def calendars(
    schedule: pd.DataFrame, providers: pd.Series, rules: Mapping[str, Rules], stamp: datetime
) -> dict[str, bytes]:
    """Everyone gets a file, so that a provider who loses every shift sees them go."""
    from icalendar import Calendar, Event

    files = {}
    for provider in sorted({*providers, *schedule["provider"]}):
        calendar = Calendar()
        for name, value in (
            ("prodid", "-//telesched//roster//EN"),
            ("version", "2.0"),
            ("x-wr-calname", provider),
        ):
            calendar.add(name, value)
        rows = schedule[schedule["provider"] == provider]
        for (day, shift, month), sites in rows.groupby(["date", "shift", "month"])["facility"]:
            if shift not in rules[month].shifts:
                continue  # a past shift whose kind has left the rules has no clock times
            event, (start, end) = Event(), rules[month].span(day.date(), shift)
            # The id leaves out the sites, so that a change of sites updates the same event.
            event.add("uid", f"{digest([provider, str(day.date()), shift])}@telesched")
            event.add(
                "summary", f"{shift}: {sites.iloc[0] if len(sites) == 1 else f'{len(sites)} sites'}"
            )
            event.add("description", ", ".join(sites))
            for name, moment in (("dtstart", start), ("dtend", end), ("dtstamp", stamp)):
                event.add(name, moment)
            calendar.add_component(event)
        # The hash keeps apart names that differ only in case or punctuation.
        stem = re.sub(r"[^A-Za-z0-9]+", "-", provider).strip("-")[:60]
        files[f"calendars/{stem}-{digest(provider)[:6]}.ics"] = calendar.to_ical()
    return files
