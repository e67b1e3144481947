"""Alert on runs that die outside a step. Steps and gates raise their own alerts."""

import dagster as dg

from telesched_pipeline.orchestration.assets import SiteResource
from telesched_pipeline.quality.alerts import Alert, raise_alerts


@dg.run_failure_sensor(default_status=dg.DefaultSensorStatus.RUNNING, description=__doc__)
def run_failure_alert(context: dg.RunFailureSensorContext, site: SiteResource) -> None:
    if context.get_step_failure_events():
        return
    run = context.dagster_run
    day = run.tags.get("dagster/partition") or run.tags.get("dagster/asset_partition_range_end", "")
    remedy = f"See run {run.run_id} in the Dagster UI, then launch it again."
    alert = Alert("block", run.job_name, day, "run_succeeds", 1, "The run died.", remedy=remedy)
    raise_alerts(site.pipeline().site.alert_log, [alert])
