"""Small ADT inputs, and the census that they give."""

from datetime import date
from typing import NamedTuple

import pandas as pd
from support import ZONE

from telesched_pipeline.census.inputs import ADT
from telesched_pipeline.clock import Clock
from telesched_pipeline.config import Settings
from telesched_pipeline.reading.inputs import ReadOptions
from telesched_pipeline.reading.notes import collecting


class Read(NamedTuple):
    rows: pd.DataFrame
    warnings: str

    @property
    def census(self):
        """Each unit's census, as a digit for each hour that has a row."""
        by_unit = self.rows.groupby("unit", observed=True)["implied_census"]
        return {unit: "".join(str(int(each)) for each in hours) for unit, hours in by_unit}

    def at(self, time, unit):
        rows = self.rows[self.rows["time"] == pd.Timestamp(time, tz=ZONE)]
        return rows.set_index("unit")["implied_census"].get(unit)


def read(path, content=None, today=date(2026, 1, 1), **settings):
    """With `content`, `path` is a folder to write it in."""
    if content is not None:
        path = path / "adt"
        content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
        path.write_bytes(content if isinstance(content, bytes) else "".join(content).encode())
    chosen = Settings(**{"timezone": ZONE} | settings)
    with collecting() as warnings:
        tables = ADT.tables(path, ReadOptions(chosen, Clock(chosen.timezone), today, b"key"))
    return Read(tables["adt"], "\n".join(warnings).replace(str(path), "FILE"))


def stamp(time):
    """A number is an hour of 1 March 2025."""
    if isinstance(time, int | float):
        return f"{pd.Timestamp('2025-03-01') + pd.Timedelta(hours=time):%Y%m%d%H%M%S}"
    return time if isinstance(time, str) else time.strftime("%Y%m%d%H%M%S%z")


def hl7(
    trigger, time, place="", patient="1", visit="V", *, kind="I", sent=None, prior="", admitted="",
    discharged="", mrg="", account="", sender="ELM", tail="P|2.5", more="",
):  # fmt: skip
    sent = stamp(time if sent is None else sent)
    return (
        f"\x0bMSH|^~\\&|App|{sender}|||{sent}||ADT^{trigger}|1|{tail}\r"
        f"EVN|{trigger}|{sent[:14] if len(sent) > 19 else sent}||||{stamp(time)}\r"
        f"PID|||{patient}||Doe^Jane{'|' * 13}{account}\r{f'MRG|{mrg}' if mrg else ''}\r"
        f"PV1||{kind}|{place}|||{prior}{'|' * 13}{visit}{'|' * 25}{stamp(admitted)}"
        f"|{stamp(discharged)}\r{more}\x1c\r"
    )
