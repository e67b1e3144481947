"""Bring a site up to a day, through runs that show in its Dagster instance."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import pandas as pd

from telesched_pipeline.clock import days_between
from telesched_pipeline.errors import InputError, raise_all
from telesched_pipeline.lake.store import Record
from telesched_pipeline.orchestration.gate import UNREADABLE
from telesched_pipeline.orchestration.pipeline import Pipeline
from telesched_pipeline.orchestration.planner import Run, next_run
from telesched_pipeline.quality.alerts import Alert, raise_alerts
from telesched_pipeline.quality.suites import parse_suite, suite_text
from telesched_pipeline.site import Site


@dataclass(frozen=True)
class Summary:
    """`failures` are gates and steps that failed; `bad_input` is what could not be read."""

    day: date
    runs: int
    failures: list[str]
    bad_input: list[str]
    held_earlier: list[str]


def bring_up_to(site: Site, day: date | None) -> Summary:
    pipeline = Pipeline(site)
    unreadable = alert_unreadable(pipeline)
    day = _checked_day(pipeline, day, unreadable)
    for stage in pipeline.active.values():
        parse_suite(stage.table, suite_text(stage.name, site.root))
    held_before = _held(pipeline, day)

    runs, crashed = 0, set[str]()
    while run := next_run(pipeline, day, failed=crashed):
        failed = execute(pipeline, run)
        runs += 1
        pipeline = Pipeline(site)
        crashed |= {name for name in failed if not _is_gated(pipeline, name, run)}

    summary = Summary(day, runs, [f"{name} failed" for name in sorted(crashed)], unreadable, [])
    for (name, when), record in _held(pipeline, day).items():
        path = pipeline.lake.quarantine_path(name, when)
        causes = [finding for finding in record.findings if finding.blocks]
        text = f"{name} {when} is in quarantine: {' '.join(map(str, causes))} See {path}"
        if when != pipeline.stages[name].partition(day) and held_before.get((name, when)) == record:
            summary.held_earlier.append(text)
        elif causes[0].expectation == UNREADABLE:
            summary.bad_input.extend(pd.read_csv(path)["problem"])
        else:
            summary.failures.append(text)
    return summary


def execute(pipeline: Pipeline, run: Run) -> Sequence[str]:
    """Run the main job on those assets and days. Returns the assets whose steps failed."""
    import dagster as dg  # late: a site with nothing new needs none of it

    from telesched_pipeline.orchestration.graph import JOB, build_definitions, range_tags
    from telesched_pipeline.orchestration.instance import open_instance

    job = build_definitions(
        pipeline, min(run.first, pipeline.first_day or run.first)
    ).resolve_job_def(JOB)
    with open_instance(pipeline.site) as instance:
        result = job.execute_in_process(
            run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
            instance=instance,
            asset_selection=[dg.AssetKey(name) for name in run.assets],
            tags=range_tags(run),
            raise_on_error=False,
        )
    failed = [event.step_key for event in result.get_step_failure_events() if event.step_key]
    if not result.success and not failed:
        raise RuntimeError(f"run {result.run_id} failed outside any step; see the Dagster UI")
    return failed


def alert_unreadable(pipeline: Pipeline) -> list[str]:
    """Raise an alert for each inbox file that is passed over, and return the full messages."""
    remedy = "The file is passed over until it is corrected; `telesched run` shows the values."
    today = str(pipeline.clock.today())
    alerts = [
        Alert("block", feed, today, UNREADABLE, 1, error.without_values, remedy=remedy)
        for feed, error in pipeline.inbox.unreadable
    ]
    alerts += [
        Alert(
            "warn",
            table,
            today,
            "file_is_whole",
            1,
            f"{path.name} is incomplete, and is passed over.",
        )
        for table, path in pipeline.inbox.half_written()
    ]
    raise_alerts(pipeline.site.alert_log, alerts)
    return [str(error) for _, error in pipeline.inbox.unreadable]


def _is_gated(pipeline: Pipeline, name: str, run: Run) -> bool:
    """Whether the gate alone explains why the asset's step failed."""
    stage, days = pipeline.stages[name], days_between(run.first, run.last)
    judged = [day for day in days if not pipeline.held_above(stage, day)]
    is_held = len(judged) < len(days) or any(pipeline.held(name, day) for day in judged)
    return is_held and all(pipeline.is_fresh(stage, day) for day in judged)


def _checked_day(pipeline: Pipeline, day: date | None, unreadable: list[str]) -> date:
    if pipeline.last_day is None:
        raise_all(unreadable)
        site = pipeline.site
        raise InputError(
            f"nothing to run: put census readings in {site.inbox('census')}"
            f" or the five workbooks in {site.inbox('roster')}"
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
