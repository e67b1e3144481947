"""Public holidays."""

from datetime import date
from typing import Self

from pydantic import model_validator

from telesched_pipeline.config.base import Section


class CalendarSettings(Section):
    country: str = "US"
    subdivision: str = ""

    @model_validator(mode="after")
    def _known_region(self) -> Self:
        if self.country:
            import holidays

            try:
                holidays.country_holidays(self.country, subdiv=self.subdivision or None)
            except NotImplementedError as error:
                raise ValueError(f"{error}; use ISO 3166 codes, such as CA and QC") from None
        return self

    def holidays(self, first: date, last: date) -> list[date]:
        """Public holidays, from the year before `first` to the year after `last`."""
        import holidays

        if not self.country:
            return []
        years = range(first.year - 1, last.year + 2)
        return sorted(holidays.country_holidays(self.country, self.subdivision or None, years))
