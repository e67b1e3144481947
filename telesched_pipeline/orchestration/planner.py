"""Which run comes next. The command line and the inbox sensor both ask until none is left."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta

from telesched_pipeline.clock import days_between
from telesched_pipeline.orchestration.pipeline import ABSENT, Pipeline
from telesched_pipeline.orchestration.stage import Stage
from telesched_pipeline.tables.decisions import OUTBOX


@dataclass(frozen=True)
class Run:
    assets: tuple[str, ...]
    first: date
    last: date


def next_run(
    pipeline: Pipeline, day: date, earliest: date = date.min, failed: Collection[str] = ()
) -> Run | None:
    """The run that starts at the oldest stale day, or None when the site is up to `day`.

    Assets that `failed` are left out, and so are those that cannot do without them.
    """
    history = set(days_between(max(earliest, pipeline.first_day or day), day))
    outputs = {d for d in output_days(pipeline, day) if d >= earliest}
    wanted: dict[str, set[date]] = {}
    for name, stage in pipeline.active.items():
        lacks = [ref for ref in stage.reads if ref in pipeline.active and ref not in wanted]
        if name not in failed and (stage.tolerant or not lacks):
            wanted[name] = history if stage.history else outputs
    stale = {name: _stale(pipeline, pipeline.stages[name], days) for name, days in wanted.items()}
    first = min((min(days) for days in stale.values() if days), default=None)
    if first is None:
        return None

    leader = next(name for name, days in stale.items() if first in days)
    last = first
    while pipeline.stages[leader].history and last + timedelta(1) in stale[leader]:
        last += timedelta(1)
    days = set(days_between(first, last))
    assets: list[str] = []
    left_behind: set[str] = set()
    for name in wanted:
        stage = pipeline.stages[name]
        if not (stale[name] & days or any(ref in assets for ref in stage.reads)):
            continue
        held = {above for d in days for above in pipeline.held_above(stage, d)} - set(assets)
        if name == leader or not (held or days - wanted[name] or left_behind & stage.reads.keys()):
            assets.append(name)
        else:
            left_behind.add(name)
    return Run(tuple(assets), first, last)


def output_days(pipeline: Pipeline, day: date) -> list[date]:
    """`day`, and the recent days since the site's first output that were missed or held back."""
    since = min(pipeline.lake.days(OUTBOX.name), default=day)
    recent = days_between(max(since, day - timedelta(pipeline.settings.catch_up_days)), day)
    records = {each: pipeline.record(OUTBOX.name, each) for each in recent[:-1]}
    missed = [d for d, r in records.items() if not r or ABSENT in r.provenance.inputs.values()]
    return [*missed, day]


def _stale(pipeline: Pipeline, stage: Stage, days: set[date]) -> set[date]:
    return {
        d for d in days if not pipeline.held_above(stage, d) and not pipeline.is_fresh(stage, d)
    }
