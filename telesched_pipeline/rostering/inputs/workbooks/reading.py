"""What the readers of one month's workbooks share."""

import dataclasses
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import pandas as pd

from telesched_pipeline.config import InputSettings
from telesched_pipeline.findings import Finding
from telesched_pipeline.names import some_of
from telesched_pipeline.reading.formats import read_sheets
from telesched_pipeline.reading.headers import Layout, read_columns
from telesched_pipeline.reading.sheets import Sheet
from telesched_pipeline.reading.values import Cells
from telesched_pipeline.rostering.problem import SKILL_MARK
from telesched_pipeline.rostering.rules import Rules

PROVIDER = ("Provider", "Provider Name", "Provider ID")
FACILITY = ("Facility", "facility_name")
SHIFT = ("Shift", "Shift Type")
SKILL = ("Skill", "Skills")
# These name the provider only where no usual header does.
PERSON = ("Name", "Employee", "Person", "Staff")
_MAX_NAMES = 12
_MAX_COMMAS = 4  # in one name


@dataclass
class Reading:
    rules: Rules
    settings: InputSettings
    problems: list[str] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)
    # The providers behind each name (see `name_key`): one, unless there are namesakes.
    providers: dict[str, list[str]] = field(default_factory=dict)
    # The period, once the coverage has been read.
    days: Sequence[date] = ()
    # The columns of each layout that was looked for, which the column map may name.
    layouts: list[Mapping[str, Sequence[str]]] = field(default_factory=list)

    def cells(
        self,
        path: Path | Sheet,
        names: Mapping[str, Sequence[str]],
        required: Sequence[Sequence[str]] = (),
        never_ignore: str = "",
    ) -> Cells:
        """Every column is required, unless `required` says otherwise."""
        self.layouts.append(names)
        groups = required or [[name] for name in names]
        layout = Layout(
            "roster",
            names,
            groups,
            never_ignore,
            fallbacks={"provider": PERSON},
            needs_every_row=True,
        )
        cells = read_columns(path if isinstance(path, Path) else [[path]], layout, self.settings)
        cells.problems = self.problems
        return cells

    def sheets(self, path: Path) -> list[Sheet]:
        return [sheet for file in read_sheets(path, self.settings) for sheet in file]

    def shifts(self, cells: Cells) -> pd.Series:
        shift = cells.text["shift"].map(self.shift)
        cells.complain("shift", shift.isna(), f"is not one of {', '.join(self.rules.shifts)}")
        return shift

    def dates(self, cells: Cells, column: str = "date", optional: bool = False) -> pd.Series:
        """A date such as 03/02/2026 is read in the way that fits the period, if just one does."""
        readings = []
        for order in (self.settings.date_order, "day_first", "month_first"):
            settings = self.settings.model_copy(update={"date_order": order})
            trial = dataclasses.replace(cells, settings=settings, problems=[])
            days = trial.wall_times(column, self.rules.timezone, optional).dt.normalize()
            readings.append((days, trial.problems))
            if not readings[0][1] or self.settings.date_order != "detect" or not self.days:
                break
        period = [pd.Timestamp(day) for day in self.days]
        fitting = [
            d for d, problems in readings[1:] if not problems and d.dropna().isin(period).all()
        ]
        if len(fitting) == 1:
            return fitting[0]
        self.problems += readings[0][1]
        return readings[0][0]

    def warn(self, expectation: str, message: str, names: Sequence[str]) -> None:
        if names:
            listed = some_of(names, _MAX_NAMES)
            self.warnings.append(Finding(expectation, "warn", len(names), f"{message}: {listed}."))

    def shift(self, text: str) -> str | None:
        """The shift with this name or code. Only case and spacing may differ: D is not D+."""
        codes = {code: name for name, s in self.rules.shifts.items() for code in (name, *s.codes)}
        return codes.get(word_among(text, codes) or "")

    def leave(self, text: str) -> str | None:
        """The kind of leave that the text names."""
        return word_among(text, {"absent", "leave", "sick", *self.rules.leave})

    def provider(self, name: str) -> str | None:
        """The provider of this name, as the schedule writes it."""
        namesakes = self.providers.get(name_key(re.sub(r" \(\d+\)$", "", name)), [])
        candidates = self.providers.get(name_key(name), []) + namesakes
        return next((each for each in candidates if name_key(each) == name_key(name)), None)

    def outside_period(self, where: str, what: str, places: Iterable[object]) -> None:
        self.warn(
            "request_is_in_period",
            f"{Path(where).name}: {what} outside the period,"
            f" {self.days[0]} to {self.days[-1]}, are not used",
            list(dict.fromkeys(map(str, places))),
        )

    def match(self, where: str, what: str, names: Mapping[int, str]) -> dict[int, str]:
        """The provider behind each numbered row or column. Namesakes pair up in order."""
        places: dict[str, list[int]] = {}
        for place, name in names.items():
            places.setdefault(name_key(name), []).append(place)
        matched, strangers = {}, []
        for key, entries in places.items():
            providers = self.providers.get(key, [])
            if not providers:
                strangers.append(names[entries[0]])
            elif len(providers) == 1:
                matched.update(dict.fromkeys(entries, providers[0]))
            elif len(providers) == len(entries):
                matched.update(zip(entries, providers, strict=True))
            else:
                self.problems.append(
                    f"{where}, {what} {', '.join(map(str, entries))}: {names[entries[0]]} has"
                    f" {len(providers)} contracts and {len(entries)} entries here, so they cannot"
                    " be paired; give each person a name of their own"
                )
        self.warn(
            "provider_has_contract",
            f"{Path(where).name} names people without a contract, who are left out",
            strangers,
        )
        return matched

    def all_but(self, found: set[str]) -> list[str]:
        return [p for providers in self.providers.values() for p in providers if p not in found]


def name_key(name: str) -> str:
    return " ".join(name.casefold().split())


def word_among(text: str, words: Collection[str]) -> str | None:
    """The word itself, or else the only one that differs from it just in case and spacing."""
    if text in words:
        return text
    alike = [w for w in words if "".join(w.casefold().split()) == "".join(text.casefold().split())]
    return alike[0] if len(alike) == 1 else None


def listed(text: str, known: Collection[str] = ()) -> list[str]:
    """The items of a cell that holds a list. A `known` name stays whole, whatever it holds."""
    pieces, items, at = re.split(r"([,;|\n])", text), [], 0
    while at < len(pieces):
        ends = range(min(len(pieces), at + 2 * _MAX_COMMAS + 1), at, -2) if known else ()
        end = next((e for e in ends if " ".join("".join(pieces[at:e]).split()) in known), at + 1)
        items.append(" ".join("".join(pieces[at:end]).split()))
        at = end + 1
    return list(filter(None, items))


def refuse_skill_mark(cells: Cells) -> None:
    has_mark = cells.text["facility"].str.contains(SKILL_MARK, regex=False)
    cells.complain("facility", has_mark, f"holds {SKILL_MARK!r}, which parts a site from a skill")
