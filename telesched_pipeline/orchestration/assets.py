"""A Stage as a Dagster asset, with a materialization and a check result for each day."""

import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import dagster as dg
from dagster._core.definitions.asset_checks.asset_check_evaluation import (
    AssetCheckEvaluationTargetMaterializationData as Target,
)

from telesched_pipeline.errors import InputError
from telesched_pipeline.findings import Finding
from telesched_pipeline.orchestration.gate import Outcome, run_stage
from telesched_pipeline.orchestration.pipeline import Pipeline
from telesched_pipeline.orchestration.stage import Stage
from telesched_pipeline.quality.alerts import Alert, raise_alerts
from telesched_pipeline.site import Site

CHECK = "expectations"
_MOST_CAUSES = 5
_log = logging.getLogger(__name__)


class SiteResource(dg.ConfigurableResource):  # type: ignore[type-arg]
    """The site's folder. Each step reads its settings and inbox afresh."""

    root: str

    def pipeline(self) -> Pipeline:
        return Pipeline(Site.open(Path(self.root)))


def dagster_asset(stage: Stage, partitions: dg.DailyPartitionsDefinition) -> dg.AssetsDefinition:
    columns = [dg.TableColumn(c.name, c.kind, c.description) for c in stage.table.columns]
    check = dg.AssetCheckSpec(
        CHECK,
        asset=stage.name,
        description=f"expectations/{stage.name}.yaml, run before the day is published.",
        partitions_def=partitions,
        blocking=True,
    )

    @dg.asset(
        name=stage.name,
        description=stage.description,
        group_name=stage.group,
        kinds={stage.kind},
        deps=list(stage.reads),
        metadata={"dagster/column_schema": dg.TableSchema(columns)},
        partitions_def=partitions,
        backfill_policy=dg.BackfillPolicy.single_run(),
        check_specs=[check],
    )
    def asset(context: dg.AssetExecutionContext, site: SiteResource) -> Iterator[Any]:
        days = [date.fromisoformat(key) for key in context.partition_keys]
        pipeline = site.pipeline()
        if stage.name in pipeline.active:
            yield from _report(context, pipeline, stage, _run(context, pipeline, stage, days))
        else:
            # Skipping would make Dagster skip everything downstream of an optional input.
            note = "This site does not supply the input, so there is nothing to publish."
            yield dg.MaterializeResult(metadata={"status": note, "dagster/row_count": 0})
            yield from _evaluations(context, stage, dict.fromkeys(days, ()))
        yield dg.Output(None, output_name=check.get_python_identifier())

    return asset


def _run(
    context: dg.AssetExecutionContext, pipeline: Pipeline, stage: Stage, days: list[date]
) -> list[Outcome]:
    span = str(days[0]) if len(days) == 1 else f"{days[0]} to {days[-1]}"
    _log.debug("%s, %s", stage.name, span)
    started = time.monotonic()
    try:
        outcomes, alerts = run_stage(pipeline, stage, days)
    except Exception as error:
        # Only the type: the text of an unexpected error could quote the data.
        cause = error.without_values if isinstance(error, InputError) else type(error).__name__
        remedy = f"See run {context.run.run_id} in the Dagster UI."
        alert = Alert("block", stage.name, str(days[-1]), "step_succeeds", 1, cause, remedy)
        raise_alerts(pipeline.site.alert_log, [alert])
        _log.error("%s failed for %s: %s: %s", stage.name, span, type(error).__name__, error)
        raise
    if new := [o.record.rows for o in outcomes if o.record and o.status == "published"]:
        seconds = time.monotonic() - started
        _log.info("%-21s %s  %s rows  %.1f s", stage.name, span, f"{sum(new):,}", seconds)
    for alert in alerts:
        level = logging.ERROR if alert.severity == "block" else logging.WARNING
        context.log.log(level, str(alert))
        _log.log(level, "%s", alert)
    return outcomes


def _report(
    context: dg.AssetExecutionContext, pipeline: Pipeline, stage: Stage, outcomes: list[Outcome]
) -> Iterator[Any]:
    bad = [outcome for outcome in outcomes if not outcome.is_good]
    for outcome in outcomes:
        if not outcome.is_good:
            continue
        key, metadata = str(outcome.day), _metadata(pipeline, stage, outcome)
        if bad:  # an output would mark the bad days as materialized too
            yield dg.AssetMaterialization(stage.name, partition=key, metadata=metadata)
        else:
            context.add_asset_metadata(metadata, partition_key=key)
    if not bad:
        yield dg.MaterializeResult()
    yield from _evaluations(
        context, stage, {o.day: o.record.findings for o in outcomes if o.record}
    )
    if bad:
        causes = "\n".join(f"{o.day}: {o.status}: {o.cause}" for o in bad[:_MOST_CAUSES])
        raise dg.Failure(
            f"{stage.name} is held back on {len(bad)} day(s).\n{causes}", allow_retries=False
        )


def _metadata(pipeline: Pipeline, stage: Stage, outcome: Outcome) -> dict[str, Any]:
    assert outcome.record
    path = pipeline.lake.path(stage.name, stage.partition(outcome.day))
    return {
        "dagster/partition_row_count": outcome.record.rows,
        "status": outcome.status,
        "content": outcome.record.content,
        "path": dg.MetadataValue.path(str(path)),
    }


def _evaluations(
    context: dg.AssetExecutionContext, stage: Stage, verdicts: Mapping[date, Sequence[Finding]]
) -> Iterator[dg.AssetCheckEvaluation]:
    """An AssetCheckResult would lose its day in a run over a range, so these are built by hand."""
    key = dg.AssetKey(stage.name)
    targets = _latest_materializations(context.instance, key, [str(day) for day in verdicts])
    for day, findings in verdicts.items():
        blocks = any(finding.blocks for finding in findings)
        yield dg.AssetCheckEvaluation(
            key,
            CHECK,
            passed=not findings,
            metadata={finding.expectation: finding.count for finding in findings},
            target_materialization_data=targets.get(str(day)),
            severity=dg.AssetCheckSeverity.ERROR if blocks else dg.AssetCheckSeverity.WARN,
            description="\n\n".join(map(str, findings)) or "No expectation failed.",
            partition=str(day),
        )


def _latest_materializations(
    instance: dg.DagsterInstance, key: dg.AssetKey, days: list[str]
) -> dict[str | None, Target]:
    """The UI shows a day's verdict only if it points at the day's latest materialization."""
    ids = instance.get_latest_storage_id_by_partition(
        key, dg.DagsterEventType.ASSET_MATERIALIZATION, set(days)
    )
    if not ids:
        return {}
    wanted = dg.AssetRecordsFilter(key, storage_ids=list(ids.values()))
    return {
        record.partition_key: Target(
            storage_id=record.storage_id, run_id=record.run_id, timestamp=record.timestamp
        )
        for record in instance.fetch_materializations(wanted, limit=len(ids)).records
    }
