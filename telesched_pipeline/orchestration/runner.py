"""Bring a site up to a day, or backfill it, through runs that show in its Dagster instance."""

import logging
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd

from telesched_pipeline.clock import days_between
from telesched_pipeline.engine import planner, retraction, watch
from telesched_pipeline.engine.outbox import refresh_latest
from telesched_pipeline.engine.pipeline import Pipeline
from telesched_pipeline.engine.planner import Run
from telesched_pipeline.engine.site import SETTINGS_FILE, Site
from telesched_pipeline.errors import InputError, RunError, UsageError
from telesched_pipeline.lake.store import Record
from telesched_pipeline.quality.channels import deliver, heartbeat

_MAX_REPEATS = 3
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Summary:
    """`failures` are gates and steps that failed; `bad_input` is what could not be read."""

    day: date
    runs: int
    failures: list[str]
    bad_input: list[str]
    held_earlier: list[str]


def open_site(root: Path) -> Site:
    """The site, or else an error that has been sent as an alert too."""
    try:
        return Site.open(root)
    except InputError:
        if not (root / SETTINGS_FILE).is_file():
            raise
        with _alerting(Site.for_alerts(root)):
            raise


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
                and (name, when) in held_before
                and held_before[name, when].findings == record.findings
            )
            _add_held(summary, pipeline, name, when, is_old)
        if (shown := refresh_latest(pipeline)) and shown != last:
            _log.warning(
                "latest/ shows %s, the newest day that was delivered, and not %s", shown, last
            )
        _call_heartbeat(site, summary)
        return summary


def backfill(site: Site, first: date, last: date, selection: Sequence[str]) -> Summary:
    with _alerting(site):
        pipeline = _prepared(site)
        first, last = (_checked_day(pipeline, day, []) for day in (first, last))
        wanted = Run(planner.selected(pipeline, selection), first, last)
        for name in wanted.assets:
            pipeline.verify(name, days_between(first, last))
        pipeline, summary = _until_done(
            Pipeline(site),
            last,
            lambda p, failed: planner.next_of_backfill(p, wanted, failed, with_history=True),
        )
        bears = {name for asset in wanted.assets for name in (asset, *pipeline.ancestors[asset])}
        for name, when in _held(pipeline, last):
            if name in bears:
                _add_held(
                    summary, pipeline, name, when, when < pipeline.stages[name].partition(first)
                )
        return summary


def _call_heartbeat(site: Site, summary: Summary) -> None:
    if not summary.failures and not summary.bad_input:
        for alert in heartbeat(site.alert_log, site.settings):
            _log.warning("%s", alert)


def retract(site: Site, file: str, undo: bool) -> Summary | None:
    """Take a file back, or let it count again, and make again what came of it.

    Returns None if the site is left with nothing to run.
    """
    taken_back = retraction.retract(site, file, undo)
    for line in taken_back.lines:
        _log.info("%s", line)
    pipeline = Pipeline(site)
    refresh_latest(pipeline)
    summary = None
    if last := pipeline.last_day:
        first = max(taken_back.first_output or last, pipeline.first_day or date.min)
        if first < last:
            backfill(site, first, last, ())
        summary = bring_up_to(site, None)
    if emptied := planner.without_data(Pipeline(site), taken_back.withdrawn):
        from telesched_pipeline.orchestration.launch import mark_withdrawn

        mark_withdrawn(Pipeline(site), emptied)
    return summary


@contextmanager
def _alerting(site: Site) -> Iterator[None]:
    """What stops a command becomes an alert, and all alerts go out at its end, as one digest."""
    try:
        yield
    except UsageError:
        raise
    except Exception as error:
        with suppress(OSError):  # the cause may be a full disk
            watch.track_stop(site, error)
        raise
    finally:
        with suppress(OSError):
            for alert in deliver(site.alert_log, site.settings):
                _log.warning("%s", alert)


def _prepared(site: Site) -> Pipeline:
    pipeline = Pipeline(site)
    for alert in watch.track_inbox(pipeline):
        if alert.severity == "warn":
            _log.warning("%s", alert)
    return pipeline


def _until_done(
    pipeline: Pipeline, day: date, plan: Callable[[Pipeline, Collection[str]], Run | None]
) -> tuple[Pipeline, Summary]:
    runs, crashed = list[Run](), set[str]()
    if watch.is_stopped(pipeline.site):
        plan(pipeline, crashed)  # it raises if the cause is still there
        watch.track_stop(pipeline.site, None)
        pipeline = Pipeline(pipeline.site)
    while run := plan(pipeline, crashed):
        if runs[-_MAX_REPEATS:] == [run] * _MAX_REPEATS:
            raise RunError(
                f"{run.assets[0]} is still out of date after {_MAX_REPEATS} runs; its input"
                " keeps changing."
            )
        from telesched_pipeline.orchestration.launch import execute  # late: it imports Dagster

        damaged_before = pipeline.damaged_files()
        failed = execute(pipeline, run)
        runs.append(run)
        pipeline.site.alert_log.track("runs", {})
        pipeline = Pipeline(pipeline.site)
        # A step that met a damaged file gets another try, once that file has been made again.
        if pipeline.damaged_files() == damaged_before:
            crashed |= {name for name in failed if not planner.is_gated(pipeline, name, run)}
    if runs:
        from telesched_pipeline.orchestration.launch import mend_statuses

        mend_statuses(pipeline)
    for name in pipeline.stages:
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
        if causes := [*causes, *(str(error) for _, error in pipeline.inbox.unreadable)]:
            raise UsageError("\n".join(causes))  # each has had an alert of its own
        site = pipeline.site
        raise UsageError(
            f"nothing to run: put census readings in {site.inbox('census')}, or another input in"
            " its folder beside that"
        )
    day = day or pipeline.last_day
    if day > pipeline.clock.today():
        raise UsageError(f"{day} has not begun yet in {pipeline.settings.timezone}")
    if pipeline.first_day and day < pipeline.first_day:
        raise UsageError(f"{day} is before the first reading, on {pipeline.first_day}")
    return day


def _held(pipeline: Pipeline, day: date) -> dict[tuple[str, date], Record]:
    return {
        (name, when): record
        for name in pipeline.active
        for when, record in pipeline.lake.held(name).items()
        if when <= day
    }
