"""Sending the alert log on, by webhook and e-mail. What is waiting goes as one digest."""

import json
import os
import smtplib
import ssl
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from datetime import UTC, datetime, timedelta
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from functools import partial
from html import escape

from filelock import FileLock

from telesched_pipeline.config import Settings
from telesched_pipeline.files import write_whole
from telesched_pipeline.quality.alerts import Alert, AlertLog

Send = Callable[[str, Sequence[Alert]], None]

_URL_VARIABLES = {
    "slack": "TELESCHED_SLACK_URL",
    "teams": "TELESCHED_TEAMS_URL",
    "webhook": "TELESCHED_WEBHOOK_URL",
}
_MOST_LINES = 15
_LONGEST_LINE = 900
_TIMEOUT = 10
_FIRST_WAIT = 0.5
_BACKLOG = timedelta(days=1)
_ORDER = {"block": "blocking", "warn": "warning", "recovered": "recovered"}


class RefusedError(OSError):
    """Its text is safe to log, unlike that of errors that quote an address."""


def deliver(log: AlertLog, settings: Settings) -> list[Alert]:
    """A channel that fails keeps its place, for the next call. Returns the alerts about that."""
    channels, failures = _channels(settings), {}
    if channels:
        with FileLock(log.path.with_name(".delivery.lock")):
            failures = _deliver(log, settings, channels)
    holds = "Its alerts wait, and are sent once it works."
    remedy = "Check its address and its server."
    alerts = {
        name: Alert(
            severity="warn",
            table="alerts",
            expectation="delivery_works",
            message=f"Sending by {name} failed: {cause}.",
            holds=holds,
            remedy=remedy,
        )
        for name, cause in failures.items()
    }
    return log.track("delivery", alerts)


def _deliver(log: AlertLog, settings: Settings, channels: dict[str, Send]) -> dict[str, str]:
    path, entries, failures = log.path.with_suffix(".sent.json"), log.entries(), {}
    sent = json.loads(path.read_bytes()) if path.exists() else {}
    # A channel that has just been set up gets the last day's alerts, and not years of them.
    recent = (datetime.now(UTC) - _BACKLOG).isoformat()
    old, kept = sum(entry["at"] < recent for entry in entries), dict(sent)
    quiet = (
        set()
        if settings.alerts.send_warnings
        else {e["id"] for e in entries if e["severity"] == "warn"}
    )
    for name, send in channels.items():
        start = sent.setdefault(name, old)
        waiting = entries[start if start <= len(entries) else 0 :]
        alerts = [Alert.of(e) for e in waiting if e["id"] not in quiet and e["scope"] != "delivery"]
        if alerts and (
            cause := _try(
                partial(send, _title(settings.name, alerts), alerts), settings.alerts.retries
            )
        ):
            failures[name] = cause
        else:
            sent[name] = len(entries)
    if sent != kept:
        write_whole(path, json.dumps(sent))
    return failures


def _try(send: Callable[[], None], retries: int) -> str:
    """Why the last attempt failed, or nothing."""
    cause = ""
    for attempt in range(retries + 1):
        time.sleep(attempt and _FIRST_WAIT * 2**attempt)
        try:
            send()
        except (OSError, ValueError) as error:  # those of requests and smtplib among them
            cause = str(error) if isinstance(error, RefusedError) else type(error).__name__
        else:
            return ""
    return cause


def _title(site: str, alerts: Sequence[Alert]) -> str:
    counts = Counter(alert.severity for alert in alerts)
    said = ", ".join(f"{counts[kind]} {word}" for kind, word in _ORDER.items() if counts[kind])  # type: ignore[index]
    return f"telesched, {' '.join(site.split())}: {said}"


def _lines(alerts: Sequence[Alert]) -> list[str]:
    """The gravest first, and one cause over many days as one line."""
    causes: dict[tuple[str, ...], list[Alert]] = {}
    for alert in sorted(alerts, key=lambda alert: (list(_ORDER).index(alert.severity), alert.day)):
        causes.setdefault(
            (alert.severity, alert.table, alert.expectation, alert.message), []
        ).append(alert)
    joined = [
        replace(
            own[-1],
            count=sum(a.count for a in own),
            days=sum(a.days for a in own),
            first_day=own[0].first_day or own[0].day,
        )
        for own in causes.values()
    ]
    lines = [f"{_ORDER[a.severity].capitalize()}: {a}"[:_LONGEST_LINE] for a in joined]
    more = len(lines) - _MOST_LINES
    return lines[:_MOST_LINES] + [f"And {more} more, in alerts.jsonl."] * (more > 0)


def _channels(settings: Settings) -> dict[str, Send]:
    bodies = {"slack": _slack, "teams": _teams, "webhook": _plain}
    urls = {name: os.environ.get(variable) for name, variable in _URL_VARIABLES.items()}
    channels: dict[str, Send] = {
        name: partial(_post, url, bodies[name]) for name, url in urls.items() if url
    }
    return channels | ({"e-mail": partial(_email, settings)} if settings.alerts.email_to else {})


def _post(
    url: str, body: Callable[[str, Sequence[Alert]], object], title: str, alerts: Sequence[Alert]
) -> None:
    import requests

    # No redirects: they would carry the alerts to another host.
    reply = requests.post(url, json=body(title, alerts), timeout=_TIMEOUT, allow_redirects=False)
    if not 200 <= reply.status_code < 300:
        raise RefusedError(f"HTTP {reply.status_code}")


def _slack(title: str, alerts: Sequence[Alert]) -> object:
    return {"text": escape("\n• ".join([title, *_lines(alerts)]), quote=False), "mrkdwn": False}


def _teams(title: str, alerts: Sequence[Alert]) -> object:
    """An Adaptive Card, as Teams workflows take. A TextRun is never read as Markdown."""
    runs = [{"type": "TextRun", "text": line} for line in (title, *_lines(alerts))]
    runs[0]["weight"] = "Bolder"
    body = [{"type": "RichTextBlock", "inlines": [run]} for run in runs]
    card = {"type": "AdaptiveCard", "version": "1.2", "body": body}
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return {"type": "message", "attachments": [attachment]}


def _plain(title: str, alerts: Sequence[Alert]) -> object:
    return {"title": title, "alerts": list(map(asdict, alerts))}


def _email(settings: Settings, title: str, alerts: Sequence[Alert]) -> None:
    own, message = settings.alerts, EmailMessage()
    message["Subject"] = title
    message["From"] = own.email_from
    message["To"] = ", ".join(own.email_to)
    message["Date"], message["Message-ID"] = formatdate(), make_msgid(domain="telesched.invalid")
    message.set_content("\n\n".join(_lines(alerts)))
    context = ssl.create_default_context()
    connect = (
        partial(smtplib.SMTP_SSL, context=context) if own.smtp_security == "tls" else smtplib.SMTP
    )
    with connect(own.smtp_host, own.smtp_port, timeout=_TIMEOUT) as server:
        if own.smtp_security == "starttls":
            server.starttls(context=context)
        if user := os.environ.get("TELESCHED_SMTP_USER"):
            server.login(user, os.environ.get("TELESCHED_SMTP_PASSWORD", ""))
        server.send_message(message)
