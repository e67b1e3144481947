"""Which run comes next. The command line and the sensors ask until none is left."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from telesched_pipeline.clock import days_between
from telesched_pipeline.errors import InputError
from telesched_pipeline.orchestration.pipeline import ABSENT, Pipeline
from telesched_pipeline.orchestration.settled import Settled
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
    """Toward a site that is up to `day`. Assets that `failed` are left out, with those below."""
    settled = Settled(pipeline, days_between(pipeline.first_day or day, day))
    history = {each for each in settled.doubtful() if each >= earliest}
    outputs = {each for each in output_days(pipeline, day) if each >= earliest}
    wanted = {
        name: history if stage.history else outputs for name, stage in pipeline.active.items()
    }
    run = _next(pipeline, wanted, failed)
    if not run and not failed and len(history) == len(settled.doubtful()):
        settled.note()
    return run


def next_of_backfill(
    pipeline: Pipeline, backfill: Run, failed: Collection[str] = (), with_history: bool = False
) -> Run | None:
    """`with_history` also brings the earlier days of its history assets up to date."""
    days = set(days_between(backfill.first, backfill.last))
    earlier = days_between(pipeline.first_day or backfill.first, backfill.first - timedelta(1))
    history = days.union(Settled(pipeline, earlier).doubtful() if with_history else ())
    stages = (stage for name, stage in pipeline.active.items() if name in backfill.assets)
    return _next(
        pipeline, {stage.name: history if stage.history else days for stage in stages}, failed
    )


def _next(
    pipeline: Pipeline, asked: Mapping[str, set[date]], failed: Collection[str]
) -> Run | None:
    """The run that starts at the oldest stale day, and goes on while its first asset is stale."""
    wanted: dict[str, set[date]] = {}
    for name, days in asked.items():
        stage = pipeline.stages[name]
        lacks = [ref for ref in stage.reads if ref in asked and ref not in wanted]
        if name not in failed and (stage.tolerant or not lacks):
            wanted[name] = days
    stale = {name: _stale(pipeline, pipeline.stages[name], days) for name, days in wanted.items()}
    # History goes first, all of it: a late file must not have outputs made twice.
    history = {name: days for name, days in stale.items() if days and pipeline.stages[name].history}
    leaders = history or {name: days for name, days in stale.items() if days}
    if not leaders:
        return None
    first = min(min(days) for days in leaders.values())
    leader = next(name for name, days in leaders.items() if first in days)
    last = first
    while last + timedelta(1) in stale[leader]:
        last += timedelta(1)
    days = set(days_between(first, last))
    assets: list[str] = []
    left_behind: set[str] = set()
    for name in wanted:
        stage = pipeline.stages[name]
        is_below = any(ref in assets for ref in stage.reads)
        if not (stale[name] & days or is_below or left_behind & stage.reads.keys()):
            continue
        held = {above for d in days for above in pipeline.held_above(stage, d)} - set(assets)
        is_ready = not (held or days - wanted[name] or left_behind & stage.reads.keys())
        if name == leader or is_ready:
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


def selected(pipeline: Pipeline, selection: Sequence[str]) -> tuple[str, ...]:
    """Active assets by name, in order. `+name` adds those above it, and `name+` those below."""
    above: dict[str, set[str]] = {}
    for name, stage in pipeline.active.items():
        above[name] = set().union(*({ref} | above[ref] for ref in stage.reads if ref in above))
    chosen = set() if selection else set(above)
    for term in selection:
        if (name := term.strip("+")) not in above:
            why = (
                "this site does not supply its input"
                if name in pipeline.stages
                else "no such asset"
            )
            raise InputError(f"{name}: {why}. The site has {', '.join(sorted(above))}")
        chosen |= {name} | (above[name] if term.startswith("+") else set())
        chosen |= {other for other in above if term.endswith("+") and name in above[other]}
    return tuple(name for name in pipeline.active if name in chosen)


def is_gated(pipeline: Pipeline, name: str, run: Run) -> bool:
    """Whether the gate alone explains why the asset's step failed."""
    stage, days = pipeline.stages[name], days_between(run.first, run.last)
    judged = [day for day in days if not pipeline.held_above(stage, day)]
    is_held = len(judged) < len(days) or any(pipeline.held(name, day) for day in judged)
    return is_held and all(pipeline.is_fresh(stage, day) for day in judged)


def _stale(pipeline: Pipeline, stage: Stage, days: set[date]) -> set[date]:
    return {
        d for d in days if not pipeline.held_above(stage, d) and not pipeline.is_fresh(stage, d)
    }
