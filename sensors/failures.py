"""Alert on runs that die outside a step, and on failing sensors. Steps raise their own alerts."""

import dagster as dg

from telesched_pipeline.orchestration.graph import RANGE_TAGS
from telesched_pipeline.quality.alerts import Alert

ENDED = [dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE]
_RECENT_RUNS = 20


def last_day(run: dg.DagsterRun) -> str:
    """Empty for a run that is not for any day."""
    return run.tags.get("dagster/partition") or run.tags.get(RANGE_TAGS[1], "")


def dead_run(instance: dg.DagsterInstance) -> dict[str, Alert]:
    """The latest run that died, unless one has succeeded since."""
    records = instance.get_run_records(
        dg.RunsFilter(statuses=ENDED), _RECENT_RUNS, "update_timestamp"
    )
    for run in (record.dagster_run for record in records):
        if run.is_success:
            break
        if not instance.all_logs(run.run_id, dg.DagsterEventType.STEP_FAILURE):
            holds = "Days that it did not reach."
            remedy = f"See run {run.run_id} in the Dagster UI, and launch it again."
            return {
                "died": Alert(
                    severity="block",
                    table=run.job_name,
                    day=last_day(run),
                    expectation="run_succeeds",
                    message="A run died.",
                    holds=holds,
                    remedy=remedy,
                )
            }
    return {}


def failing_automation(instance: dg.DagsterInstance) -> dict[str, Alert]:
    """The sensors and schedules whose last finished tick failed."""
    alerts = {}
    for state in instance.all_instigator_state():
        ticks = instance.get_ticks(state.instigator_origin_id, state.selector_id, limit=2)
        statuses = [tick.status.value for tick in ticks if tick.status.value != "STARTED"]
        if statuses[:1] == ["FAILURE"]:
            name = state.instigator_name
            remedy = "See its last tick under Automation in the Dagster UI."
            alerts[name] = Alert(
                severity="block",
                table=name,
                expectation="tick_succeeds",
                message="Its last tick failed.",
                holds="It starts no run.",
                remedy=remedy,
            )
    return alerts
