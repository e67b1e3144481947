"""Public holidays, and a site's own."""

from datetime import date
from typing import Self

from pydantic import model_validator

from telesched_pipeline.config.base import Section


class CalendarSettings(Section):
    country: str = "US"
    subdivision: str = ""
    extra_holidays: tuple[date, ...] = ()
    working_days: tuple[date, ...] = ()

    @model_validator(mode="after")
    def _known_region(self) -> Self:
        if both := set(self.extra_holidays) & set(self.working_days):
            raise ValueError(f"{min(both)} is in both extra_holidays and working_days")
        if self.country:
            import holidays

            try:
                holidays.country_holidays(self.country, subdiv=self.subdivision or None)
            except NotImplementedError as error:
                raise ValueError(f"{error}; use ISO 3166 codes, such as CA and QC") from None
        return self

    def holidays(self, first: date, last: date) -> list[date]:
        """The site's holidays, from the year before `first` to the year after `last`."""
        import holidays

        years = range(first.year - 1, last.year + 2)
        days = {day for day in self.extra_holidays if day.year in years}
        if self.country:
            days.update(holidays.country_holidays(self.country, self.subdivision or None, years))
        return sorted(days - set(self.working_days))
