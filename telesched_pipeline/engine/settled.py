"""Which days of history need no second look, so that a day costs the same after years.

The note in the cache holds a stamp for each day on which all history was last found fresh. A stamp
covers the day's rows in the inbox and its files in the lake and the quarantine.
"""

import json
from collections.abc import Sequence
from datetime import date
from functools import cached_property

from telesched_pipeline.engine.damage import tell_of_damage
from telesched_pipeline.engine.pipeline import Pipeline
from telesched_pipeline.files import code_version, digest, write_whole


class Settled:
    def __init__(self, pipeline: Pipeline, days: Sequence[date]) -> None:
        self._pipeline, self._days = pipeline, days
        self._path = pipeline.site.root / "cache" / "settled.json"
        try:
            self._noted = dict(json.loads(self._path.read_bytes()))
        except FileNotFoundError:
            self._noted = {}
        except (ValueError, TypeError):
            tell_of_damage(pipeline.site, self._path)
            self._path.unlink(missing_ok=True)
            self._noted = {}

    def doubtful(self) -> list[date]:
        """The days from the first whose stamp has changed. Later ones look back on it."""
        changed = (
            at
            for at, day in enumerate(self._days)
            if self._noted.get(str(day)) != self._stamps[day]
        )
        return list(self._days[next(changed, len(self._days)) :])

    def note(self) -> None:
        """Call once the days are fresh. Later days lose their stamps if any of these changed."""
        if self.doubtful():
            write_whole(
                self._path, json.dumps({str(day): each for day, each in self._stamps.items()})
            )

    @cached_property
    def _stamps(self) -> dict[date, str]:
        pipeline = self._pipeline
        stages = [stage for stage in pipeline.active.values() if stage.history]
        terms = digest(
            [code_version(), self._days[:1], [pipeline.terms(stage) for stage in stages]]
        )
        files = [pipeline.lake.versions(stage.name) for stage in stages]
        sources = [stage.source for stage in stages if stage.source]
        return {
            day: digest(
                [
                    terms,
                    pipeline.so_far(day),
                    [each.get(day) for each in files],
                    [s.content(pipeline, day) for s in sources],
                ]
            )
            for day in self._days
        }
