"""Bring a site up to a day, or backfill it, through runs that show in its Dagster instance."""

import logging
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date

import pandas as pd

from telesched_pipeline.engine import planner, watch
from telesched_pipeline.engine.pipeline import Pipeline
from telesched_pipeline.engine.planner import Run
from telesched_pipeline.engine.site import Site
from telesched_pipeline.errors import InputError, RunError, raise_all
from telesched_pipeline.lake.store import Record
from telesched_pipeline.quality.alerts import Alert
from telesched_pipeline.quality.channels import deliver, heartbeat
from telesched_pipeline.quality.suites import parse_suite, suite_text

_MOST_REPEATS = 3
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Summary:
    """`failures` are gates and steps that failed; `bad_input` is what could not be read."""

    day: date
    runs: int
    failures: list[str]
    bad_input: list[str]
    held_earlier: list[str]


def bring_up_to(site: Site, day: date | None) -> Summary:
    with _alerting(site):
        unpulled = watch.pull_warehouse(site, _log.info)
        pipeline = _prepared(site)
        last = _checked_day(pipeline, day, [alert.message for alert in unpulled])
        held_before = _held(pipeline, last)
        pipeline, summary = _until_done(
            pipeline, last, lambda p, failed: planner.next_run(p, last, failed=failed)
        )
        summary.failures.extend(map(str, unpulled))
        for (name, when), record in _held(pipeline, last).items():
            is_old = (
                when != pipeline.stages[name].partition(last)
                and held_before.get((name, when)) == record
            )
            _add_held(summary, pipeline, name, when, is_old)
        _call_heartbeat(site, summary)
        return summary


def backfill(site: Site, first: date, last: date, selection: Sequence[str]) -> Summary:
    with _alerting(site):
        pipeline = _prepared(site)
        first, last = (_checked_day(pipeline, day, []) for day in (first, last))
        wanted = Run(planner.selected(pipeline, selection), first, last)
        pipeline, summary = _until_done(
            pipeline,
            last,
            lambda p, failed: planner.next_of_backfill(p, wanted, failed, with_history=True),
        )
        bears = {name for asset in wanted.assets for name in (asset, *pipeline.ancestors[asset])}
        for name, when in _held(pipeline, last):
            if name in bears:
                _add_held(
                    summary, pipeline, name, when, when < pipeline.stages[name].partition(first)
                )
        _call_heartbeat(site, summary)
        return summary


def _call_heartbeat(site: Site, summary: Summary) -> None:
    if not summary.failures and not summary.bad_input:
        for alert in heartbeat(site.alert_log, site.settings):
            _log.warning("%s", alert)


@contextmanager
def _alerting(site: Site) -> Iterator[None]:
    """Whatever a command raises goes out at its end, as one digest."""
    log = site.alert_log
    try:
        yield
    except RunError as error:
        holds, remedy = "Days that the run did not reach.", "Put that right, and run again."
        with suppress(OSError):  # the cause may be a full disk
            log.track(
                "runs",
                {
                    "died": Alert(
                        severity="block",
                        table="run",
                        expectation="run_succeeds",
                        message=str(error),
                        holds=holds,
                        remedy=remedy,
                    )
                },
            )
        raise
    finally:
        with suppress(OSError):
            for alert in deliver(log, site.settings):
                _log.warning("%s", alert)


def _prepared(site: Site) -> Pipeline:
    pipeline = Pipeline(site)
    for alert in watch.track_inbox(pipeline):
        if alert.severity == "warn":
            _log.warning("%s", alert)
    for stage in pipeline.active.values():
        parse_suite(stage.table, suite_text(stage.name, site.root))
    return pipeline


def _until_done(
    pipeline: Pipeline, day: date, plan: Callable[[Pipeline, Collection[str]], Run | None]
) -> tuple[Pipeline, Summary]:
    runs, crashed = list[Run](), set[str]()
    while run := plan(pipeline, crashed):
        if runs[-_MOST_REPEATS:] == [run] * _MOST_REPEATS:
            raise RunError(
                f"{run.assets[0]} is still out of date after {_MOST_REPEATS} runs; its input"
                " keeps changing."
            )
        from telesched_pipeline.orchestration.launch import execute  # late: it imports Dagster

        failed = execute(pipeline, run)
        runs.append(run)
        pipeline.site.alert_log.track("runs", {})
        pipeline = Pipeline(pipeline.site)
        crashed |= {name for name in failed if not planner.is_gated(pipeline, name, run)}
    for name in pipeline.active:
        watch.track_quarantine(pipeline, name)
    unreadable = [str(error) for _, error in pipeline.inbox.unreadable]
    return pipeline, Summary(
        day, len(runs), [f"{name} failed" for name in sorted(crashed)], unreadable, []
    )


def _add_held(summary: Summary, pipeline: Pipeline, name: str, when: date, is_old: bool) -> None:
    path = pipeline.lake.quarantine_path(name, when)
    causes = [finding for finding in pipeline.lake.held(name)[when].findings if finding.blocks]
    text = f"{name} {when} is in quarantine: {' '.join(map(str, causes))} See {path}"
    if is_old:
        summary.held_earlier.append(text)
    elif causes[0].expectation == watch.UNREADABLE and path.exists():
        summary.bad_input.extend(
            line for line in pd.read_csv(path)["problem"] if line not in summary.bad_input
        )
    else:
        summary.failures.append(text)


def _checked_day(pipeline: Pipeline, day: date | None, causes: list[str]) -> date:
    if pipeline.last_day is None:
        raise_all([*causes, *(str(error) for _, error in pipeline.inbox.unreadable)])
        site = pipeline.site
        raise InputError(
            f"nothing to run: put census readings in {site.inbox('census')}, or another input in"
            " its folder beside that"
        )
    day = day or pipeline.last_day
    if day > pipeline.clock.today():
        raise InputError(f"{day} has not begun yet in {pipeline.settings.timezone}")
    if pipeline.first_day and day < pipeline.first_day:
        raise InputError(f"{day} is before the first reading, on {pipeline.first_day}")
    return day


def _held(pipeline: Pipeline, day: date) -> dict[tuple[str, date], Record]:
    return {
        (name, when): record
        for name in pipeline.active
        for when, record in pipeline.lake.held(name).items()
        if when <= day
    }
