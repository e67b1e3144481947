"""A Stage as a Dagster asset, with a materialization and a check result for each day."""

import logging
import time
import traceback
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

import dagster as dg
from dagster._core.definitions.asset_checks.asset_check_evaluation import (
    AssetCheckEvaluationTargetMaterializationData as Target,
)

from telesched_pipeline.engine.gate import Outcome, run_stage
from telesched_pipeline.engine.pipeline import Pipeline
from telesched_pipeline.engine.site import Site
from telesched_pipeline.engine.stage import Stage
from telesched_pipeline.engine.watch import what_waits
from telesched_pipeline.errors import DamagedFileError
from telesched_pipeline.findings import Finding
from telesched_pipeline.orchestration import liveness
from telesched_pipeline.orchestration.previews import preview
from telesched_pipeline.quality.alerts import Alert

CHECK = "expectations"
# Tags a run that only marks its partitions as no longer in the lake.
WITHDRAWN = "telesched/withdrawn"
_LEVELS = {"block": logging.ERROR, "warn": logging.WARNING, "recovered": logging.INFO}
_MOST_CAUSES = 5
_log = logging.getLogger(__name__)


class SiteResource(dg.ConfigurableResource):  # type: ignore[type-arg]
    """The site's folder. Each step reads its settings and inbox afresh."""

    root: str

    def pipeline(self) -> Pipeline:
        return Pipeline(Site.open(Path(self.root)))


def dagster_asset(stage: Stage, partitions: dg.DailyPartitionsDefinition) -> dg.AssetsDefinition:
    columns = [dg.TableColumn(c.name, c.kind, c.description) for c in stage.table.columns]
    metadata: dict[str, Any] = {"dagster/column_schema": dg.TableSchema(columns)}
    if stage.recalls:
        metadata["carries on from earlier days of"] = ", ".join(stage.recalls)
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
        deps=sorted({*stage.reads, *stage.recalls} - {stage.name}),
        metadata=metadata,
        partitions_def=partitions,
        backfill_policy=dg.BackfillPolicy.single_run(),
        check_specs=[check],
    )
    def asset(context: dg.AssetExecutionContext, site: SiteResource) -> Iterator[Any]:
        if WITHDRAWN in context.run.tags:
            raise dg.Failure("These days came of a retracted file.", allow_retries=False)
        days = [date.fromisoformat(key) for key in context.partition_keys]
        opened = Site.open(Path(site.root))
        liveness.own_until_exit(opened, context.instance, context.run)
        # Runs take turns at a table. The second one then finds its days up to date.
        with opened.lock(stage.name):
            pipeline = Pipeline(opened)
            outcomes = _run(context, pipeline, stage, days) if stage.name in pipeline.active else []
        if outcomes:
            yield from _report(context, pipeline, stage, outcomes)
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
    started, log = time.monotonic(), pipeline.site.alert_log
    try:
        outcomes, alerts = run_stage(pipeline, stage, days)
    except Exception as error:
        if isinstance(error, DamagedFileError) and not error.path.exists():
            # It has had its own alert, and the planner makes it again before this step's next try.
            raise dg.Failure(f"{error.path} was damaged.", allow_retries=False) from None
        # Only the type: the text of an unexpected error could quote the data.
        cause = (
            getattr(error, "without_values", None)
            or getattr(error, "strerror", None)
            or type(error).__name__
        )
        holds = what_waits(pipeline, stage.name)
        remedy = f"See run {context.run.run_id} in the Dagster UI."
        _log.error("%s failed for %s: %s", stage.name, span, cause)
        alert = Alert(
            severity="block",
            table=stage.name,
            day=str(days[-1]),
            expectation="step_succeeds",
            message=cause,
            holds=holds,
            remedy=remedy,
        )
        with suppress(OSError):  # the cause may be a full disk
            log.track(f"step {stage.name}", {cause: alert})
        where = "".join(traceback.format_tb(error.__traceback__))
        raise dg.Failure(f"{cause}\n{where}", allow_retries=False) from None
    alerts += log.track(f"step {stage.name}", {})
    if lacking := [
        o for o in outcomes if o.status == "waiting" and not pipeline.held_above(stage, o.day)
    ]:
        _log.error("%s cannot run for %s: %s", stage.name, lacking[0].day, lacking[0].cause)
    if new := [o.record.rows for o in outcomes if o.record and o.status == "published"]:
        seconds = time.monotonic() - started
        _log.info("%-21s %s  %s rows  %.1f s", stage.name, span, f"{sum(new):,}", seconds)
    for alert in alerts:
        level = _LEVELS[alert.severity]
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
        if outcome is outcomes[-1]:
            metadata |= preview(
                stage, pipeline.lake.read(stage.table, [stage.partition(outcome.day)])
            )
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
            metadata=_counts(findings),
            target_materialization_data=targets.get(str(day)),
            severity=dg.AssetCheckSeverity.ERROR if blocks else dg.AssetCheckSeverity.WARN,
            description="\n\n".join(map(str, findings)) or "No expectation failed.",
            partition=str(day),
        )


def _counts(findings: Sequence[Finding]) -> dict[str, Any]:
    counts = Counter[str]()
    for finding in findings:
        counts[finding.expectation] += finding.count
    return dict(counts)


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
