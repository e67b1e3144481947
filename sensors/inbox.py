"""Start runs when the inbox changes, one after another until the site is up to date."""

import json
import time
from datetime import date
from pathlib import Path

import dagster as dg

from telesched_pipeline.engine.outbox import refresh_latest
from telesched_pipeline.engine.planner import next_run
from telesched_pipeline.engine.watch import track_inbox, track_stop
from telesched_pipeline.errors import InputError
from telesched_pipeline.files import digest
from telesched_pipeline.orchestration.assets import SiteResource
from telesched_pipeline.orchestration.graph import GOING, PLANNED, daily_partitions, range_tags
from telesched_pipeline.orchestration.statuses import runs_to_mend
from telesched_pipeline.quality.alerts import AlertLog

_SETTLE_SECONDS = 5


def inbox_sensor(job: str, start: date) -> dg.SensorDefinition:
    @dg.sensor(
        name="inbox_sensor",
        job_name=job,
        minimum_interval_seconds=15,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description=__doc__,
    )
    def sensor(
        context: dg.SensorEvaluationContext, site: SiteResource
    ) -> dg.RunRequest | dg.SkipReason:
        going = context.instance.get_runs(dg.RunsFilter(statuses=GOING))
        if any("dagster/backfill" not in run.tags for run in going):
            return dg.SkipReason("A run is in progress.")
        files = _watched(Path(site.root))
        if any(0 <= time.time() - changed < _SETTLE_SECONDS for changed, _ in files.values()):
            return dg.SkipReason("A file may still be being written.")
        cursor, runs = json.loads(context.cursor or "{}"), context.instance.get_run_ids(limit=1)

        def state() -> dict[str, object]:
            # The report shows standing alerts, so a change among them counts too.
            standing = sorted(AlertLog(Path(site.root) / "alerts.jsonl").standing())
            return {"files": digest([files, standing]), "runs": runs}

        if cursor.get("seen") == state():
            return dg.SkipReason("Nothing has changed.")

        pipeline = site.pipeline()
        track_inbox(pipeline)
        seen = state()
        try:
            run = pipeline.last_day and next_run(pipeline, pipeline.last_day, earliest=start)
        except InputError as error:  # the alert sensor reports what fails before this
            track_stop(pipeline.site, error)
            return dg.SkipReason(error.without_values)
        track_stop(pipeline.site, None)
        if not run:
            partitions = daily_partitions(start, pipeline.settings.timezone)
            run = next(iter(runs_to_mend(pipeline, context.instance, partitions)), None)
            refresh_latest(pipeline)
        request = digest([seen["files"], run])
        context.update_cursor(json.dumps({"seen": seen, "request": request}))
        if not run:
            if pipeline.first_day and pipeline.first_day < start:
                return dg.SkipReason(f"Reload the definitions to load the days before {start}.")
            return dg.SkipReason("The site is up to date.")
        if cursor.get("request") == request:
            return dg.SkipReason("The last run got no further. See its log and alerts.jsonl.")
        assets = [dg.AssetKey(name) for name in run.assets]
        return dg.RunRequest(asset_selection=assets, tags=range_tags(run) | {PLANNED: "true"})

    return sensor


def _watched(root: Path) -> dict[str, tuple[float, int]]:
    """When each input, rule and setting file last changed, and its size."""
    paths = (*root.glob("*.toml"), *root.glob("expectations/*"), *root.glob("inbox/**/*"))
    stats = {str(path): path.stat() for path in paths if path.is_file()}
    return {path: (stat.st_mtime, stat.st_size) for path, stat in stats.items()}
