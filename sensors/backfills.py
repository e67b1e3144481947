"""Finish the good days of a range. Dagster skips all below a failed step, for every day."""

import json
from datetime import date

import dagster as dg

from telesched_pipeline.engine.planner import Run, is_gated, next_of_backfill
from telesched_pipeline.orchestration.assets import SiteResource
from telesched_pipeline.orchestration.graph import PLANNED, RANGE_TAGS, range_tags

_CONTINUES = "telesched/continues"


def backfill_sensors(job: object) -> list[dg.SensorDefinition]:
    return [
        dg.run_status_sensor(
            status,
            name=f"backfill_after_{status.value.lower()}",
            description=__doc__,
            request_job=job,  # type: ignore[arg-type]
            minimum_interval_seconds=10,
            default_status=dg.DefaultSensorStatus.RUNNING,
        )(_go_on)
        for status in (dg.DagsterRunStatus.FAILURE, dg.DagsterRunStatus.SUCCESS)
    ]


def _go_on(context: dg.RunStatusSensorContext, site: SiteResource) -> dg.RunRequest | dg.SkipReason:
    run, tags = context.dagster_run, context.dagster_run.tags
    failed = [
        event.step_key
        for event in context.instance.all_logs(run.run_id, dg.DagsterEventType.STEP_FAILURE)
    ]
    days = [tags.get(name) or tags.get("dagster/partition") for name in RANGE_TAGS]
    is_cut_short = failed or (run.is_success and _CONTINUES in tags)
    if not is_cut_short or not all(days) or PLANNED in tags:
        return dg.SkipReason("There is nothing to finish.")
    pipeline = site.pipeline()
    assets = tuple(sorted(key.to_user_string() for key in run.asset_selection or ())) or tuple(
        pipeline.active
    )
    own = Run(assets, *(date.fromisoformat(str(day)) for day in days))
    whole = json.loads(
        tags.get(_CONTINUES) or json.dumps({"assets": assets, "days": days, "crashed": []})
    )
    whole["crashed"] += [name for name in failed if name and not is_gated(pipeline, name, own)]
    backfill = Run(tuple(whole["assets"]), *map(date.fromisoformat, whole["days"]))
    following = next_of_backfill(pipeline, backfill, whole["crashed"])
    if (
        not following
        or Run(tuple(sorted(following.assets)), following.first, following.last) == own
    ):
        return dg.SkipReason("The good days are done.")
    return dg.RunRequest(
        asset_selection=[dg.AssetKey(name) for name in following.assets],
        tags=range_tags(following) | {_CONTINUES: json.dumps(whole)},
    )
