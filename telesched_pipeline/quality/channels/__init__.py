"""Sending the alert log on. What is waiting for a channel goes to it as one digest."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial

from filelock import FileLock, Timeout

from telesched_pipeline.config import Settings
from telesched_pipeline.quality.alerts import Alert, AlertLog, Entry, tracked_id
from telesched_pipeline.quality.channels import digests, senders
from telesched_pipeline.quality.channels.attempts import Failure, attempt_all
from telesched_pipeline.quality.channels.progress import Progress

__all__ = ["deliver", "heartbeat"]

HEARTBEAT_VARIABLE = "TELESCHED_HEARTBEAT_URL"
# Dagster gives a sensor 60 seconds. Waiting for another process's delivery, sending and the
# heartbeat may each take this long.
TIME_LIMIT_SECONDS = 15.0
_SCOPE = "delivery"


def deliver(log: AlertLog, settings: Settings) -> list[Alert]:
    """Send each channel what it has not had. One that fails keeps its place for the next call.

    Returns the alerts that this added to the log: failed channels, recoveries and damaged files.
    """
    added = log.once(_damaged_lines(log))
    channels = senders.configured(settings.alerts)
    if not channels:
        return added + log.track(_SCOPE, {})
    lock = FileLock(log.path.with_name(".delivery.lock"))
    # After a timeout another process is sending, and what it leaves goes with the next call.
    with suppress(Timeout), lock.acquire(TIME_LIMIT_SECONDS):
        progress = Progress(log.path.with_suffix(".sent.json"))
        if progress.was_damaged:
            added += log.once([_damaged_progress(progress)])
        failures = _send_waiting(log, settings, channels, progress)
        added += log.track(_SCOPE, {name: _failed(name, each) for name, each in failures.items()})
    return added


def heartbeat(log: AlertLog, settings: Settings) -> list[Alert]:
    """Tell an outside monitor that a run went well, so that it can notice when they stop.

    Returns the alerts that this added to the log: a failure, or the recovery from one.
    """
    failures = {}
    if url := os.environ.get(HEARTBEAT_VARIABLE):
        call = {"heartbeat": partial(senders.request, "GET", url)}
        failures = attempt_all(call, settings.alerts.retries, TIME_LIMIT_SECONDS)
    alerts = {
        name: Alert(
            severity="warn",
            table="alerts",
            expectation="heartbeat_works",
            message=f"Calling the heartbeat URL failed: {failure.cause}.",
            holds="Its monitor may report that runs have stopped.",
            remedy=f"Check {HEARTBEAT_VARIABLE} and its server.",
        )
        for name, failure in failures.items()
    }
    return log.track("heartbeat", alerts)


def _send_waiting(
    log: AlertLog, settings: Settings, channels: Mapping[str, senders.Send], progress: Progress
) -> dict[str, Failure]:
    entries = log.entries()
    # A recovery has its alert's id, so it is muted with it.
    warnings = {entry["id"] for entry in entries if entry["severity"] == "warn"}
    muted = set() if settings.alerts.send_warnings else warnings
    failures, calls = {}, {}
    for name, send in channels.items():
        # The other channels hear of a channel's failure. For itself the news comes too late.
        alerts = _alerts(progress.waiting(name, entries), muted | {tracked_id(_SCOPE, name)})
        if alerts and progress.is_paused(name):
            failures[name] = Failure("its server asked for a pause")
        elif alerts:
            calls[name] = partial(send, digests.title(settings.name, alerts), alerts)
    failures |= attempt_all(calls, settings.alerts.retries, TIME_LIMIT_SECONDS)
    for name in channels:
        if name not in failures:
            progress.mark_sent(name, entries)
        elif seconds := failures[name].retry_after_seconds:
            progress.pause(name, datetime.now(UTC) + timedelta(seconds=seconds))
    progress.save()
    return failures


def _alerts(entries: Sequence[Entry], muted: set[str]) -> list[Alert]:
    return [Alert.of(entry) for entry in entries if entry["id"] not in muted]


def _failed(channel: str, failure: Failure) -> Alert:
    return Alert(
        severity="warn",
        table="alerts",
        expectation="delivery_works",
        message=f"Sending by {channel} failed: {failure.cause}.",
        holds="Its alerts wait, and are sent once it works.",
        remedy="Check its address and its server.",
    )


def _damaged_lines(log: AlertLog) -> list[Alert]:
    numbers = log.damaged_lines()
    if not numbers:
        return []
    alert = Alert(
        severity="warn",
        table="alerts",
        expectation="log_is_whole",
        count=len(numbers),
        message=f"{log.path.name} has damaged lines, the last of them line {numbers[-1]}.",
        holds="They are passed over.",
        remedy="Delete them. A cause that still stands is raised again.",
    )
    return [alert]


def _damaged_progress(progress: Progress) -> Alert:
    return Alert(
        severity="warn",
        table="alerts",
        day=str(datetime.now(UTC).date()),
        expectation="log_is_whole",
        message=f"{progress.path.name} was damaged, and is rebuilt.",
        holds="The last day's alerts, and those that stand, are sent again.",
    )
