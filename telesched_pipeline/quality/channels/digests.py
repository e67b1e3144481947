"""Several alerts as one message, in each channel's format."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, replace
from html import escape

from telesched_pipeline.quality.alerts import Alert

_MAX_LINES = 15
_MAX_LINE_LENGTH = 900
_LABELS = {"block": "blocking", "warn": "warning", "recovered": "recovered"}  # the gravest first


def title(site_name: str, alerts: Sequence[Alert]) -> str:
    counts = Counter[str](alert.severity for alert in alerts)
    totals = [f"{counts[kind]} {label}" for kind, label in _LABELS.items() if counts[kind]]
    return f"telesched, {' '.join(site_name.split())}: {', '.join(totals)}"


def lines(alerts: Sequence[Alert]) -> list[str]:
    """The gravest first, and one cause over many days as one line."""
    by_cause: dict[tuple[str, ...], list[Alert]] = {}
    for alert in sorted(alerts, key=lambda alert: (list(_LABELS).index(alert.severity), alert.day)):
        cause = (alert.severity, alert.table, alert.expectation, alert.message)
        by_cause.setdefault(cause, []).append(alert)
    merged = [
        replace(
            repeats[-1],
            count=sum(alert.count for alert in repeats),
            days=sum(alert.days for alert in repeats),
            first_day=repeats[0].first_day or repeats[0].day,
        )
        for repeats in by_cause.values()
    ]
    texts = [f"{_LABELS[a.severity].capitalize()}: {a}"[:_MAX_LINE_LENGTH] for a in merged]
    if len(texts) > _MAX_LINES:
        texts[_MAX_LINES:] = [f"And {len(texts) - _MAX_LINES} more, in alerts.jsonl."]
    return texts


def slack(title: str, alerts: Sequence[Alert]) -> object:
    return {"text": escape("\n• ".join([title, *lines(alerts)]), quote=False), "mrkdwn": False}


def teams(title: str, alerts: Sequence[Alert]) -> object:
    """An Adaptive Card, as Teams workflows take. A TextRun is never read as Markdown."""
    runs = [{"type": "TextRun", "text": line} for line in (title, *lines(alerts))]
    runs[0]["weight"] = "Bolder"
    body = [{"type": "RichTextBlock", "inlines": [run]} for run in runs]
    card = {"type": "AdaptiveCard", "version": "1.2", "body": body}
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return {"type": "message", "attachments": [attachment]}


def webhook(title: str, alerts: Sequence[Alert]) -> object:
    return {"title": title, "alerts": list(map(asdict, alerts))}
