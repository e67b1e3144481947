"""The channels that the settings and the environment name, and how each is sent to.

Apprise sends e-mail and its own URLs. The three webhooks are posted from here, since Apprise
would wrap their documented payloads in its own, and does not pass on Retry-After.
"""

import logging
import os
import re
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from email.utils import getaddresses, parseaddr, parsedate_to_datetime
from functools import partial
from typing import Any
from urllib.parse import quote

from telesched_pipeline.config.operations import AlertSettings
from telesched_pipeline.quality.alerts import Alert
from telesched_pipeline.quality.channels import digests
from telesched_pipeline.quality.channels.attempts import RefusedError

Send = Callable[[str, Sequence[Alert]], None]
Payload = Callable[[str, Sequence[Alert]], object]

_WEBHOOKS: dict[str, tuple[str, Payload]] = {
    "slack": ("TELESCHED_SLACK_URL", digests.slack),
    "teams": ("TELESCHED_TEAMS_URL", digests.teams),
    "webhook": ("TELESCHED_WEBHOOK_URL", digests.webhook),
}
_APPRISE_VARIABLE = "TELESCHED_APPRISE_URLS"
_APPRISE_SMTP_MODES = {"starttls": "starttls", "tls": "ssl", "none": "insecure"}
_APPRISE_TYPES = {"block": "failure", "warn": "warning", "recovered": "success"}
_SAFE_CAUSES = (
    "STARTTLS extension not supported",
    "Connection refused",
    "certificate verify failed",
    "timed out",
)
_SOCKET_TIMEOUT_SECONDS = 10
_RATE_LIMIT_PAUSE_SECONDS = 60  # after an HTTP 429 that does not say how long to wait
_MAX_PAUSE_SECONDS = 86_400


def configured(settings: AlertSettings) -> dict[str, Send]:
    """By names that hold no secret.

    Each recipient is a channel, so that one who is refused neither misses a digest nor makes the
    others get it twice.
    """
    channels: dict[str, Send] = {
        name: partial(_post, os.environ[variable], payload)
        for name, (variable, payload) in _WEBHOOKS.items()
        if os.environ.get(variable)
    }
    for recipient in settings.email_to:
        channels[f"e-mail to {recipient}"] = partial(_mail, settings, recipient)
    schemes = Counter[str]()
    # A comma may also stand within a URL, as between its recipients.
    for url in re.split(r"[\s,]*\s|,(?=\w+://)", os.environ.get(_APPRISE_VARIABLE, "")):
        if url:
            scheme = found[1] if (found := re.match(r"(\w+)://", url)) else "unknown"
            schemes[scheme] += 1
            channels[f"Apprise's {scheme} URL {schemes[scheme]}"] = partial(_send_to_url, url)
    return channels


def request(method: str, url: str, body: object = None) -> None:
    import requests

    # No redirects: they would carry the alerts to another host.
    reply = requests.request(
        method, url, json=body, timeout=_SOCKET_TIMEOUT_SECONDS, allow_redirects=False
    )
    if not 200 <= reply.status_code < 300:
        raise _http_refusal(reply.status_code, reply.headers.get("Retry-After", ""))


def _post(url: str, payload: Payload, title: str, alerts: Sequence[Alert]) -> None:
    request("POST", url, payload(title, alerts))


def _http_refusal(status: int, retry_after: str = "") -> RefusedError:
    """Retry-After is a number of seconds or a date (RFC 9110, section 10.2.3)."""
    try:
        if retry_after.strip().isdecimal():
            seconds = float(retry_after)
        else:
            until = parsedate_to_datetime(retry_after)
            until = until if until.tzinfo else until.replace(tzinfo=UTC)
            seconds = (until - datetime.now(UTC)).total_seconds()
    except ValueError:
        seconds = _RATE_LIMIT_PAUSE_SECONDS if status == 429 else 0
    return RefusedError(f"HTTP {status}", min(max(seconds, 0), _MAX_PAUSE_SECONDS))


def _mail(settings: AlertSettings, recipient: str, title: str, alerts: Sequence[Alert]) -> None:
    service = _apprise_service(
        {
            "schema": "mailto",
            "host": settings.smtp_host,
            "smtp_host": settings.smtp_host,
            "port": settings.smtp_port,
            "secure_mode": _APPRISE_SMTP_MODES[settings.smtp_security],
            # Apprise decodes these two as parts of a URL.
            "user": quote(os.environ.get("TELESCHED_SMTP_USER", "")),
            "password": quote(os.environ.get("TELESCHED_SMTP_PASSWORD", "")),
            "from_addr": "replaced@below.invalid",
            "format": "text",
            "cto": _SOCKET_TIMEOUT_SECONDS,
        }
    )
    # Apprise would drop an address without a full domain, such as root, which a local relay takes.
    service.from_addr, service.targets = parseaddr(settings.email_from), getaddresses([recipient])
    _notify(service, title, alerts)


def _send_to_url(url: str, title: str, alerts: Sequence[Alert]) -> None:
    _notify(_apprise_service(url), title, alerts)


def _apprise_service(address: str | dict[str, object]) -> Any:
    import apprise

    # Its log holds the cause of a failure. It may also quote a URL, so it goes nowhere else.
    logger = logging.getLogger("apprise")
    logger.propagate = False
    logger.setLevel(logging.DEBUG)
    asset = apprise.AppriseAsset(app_id="telesched", async_mode=False, http_redirects=False)
    service = apprise.Apprise.instantiate(address, asset)
    if service is None:
        raise RefusedError("Apprise does not accept the address")
    return service


def _notify(service: Any, title: str, alerts: Sequence[Alert]) -> None:
    import apprise

    severities = {alert.severity for alert in alerts}
    result = apprise.Apprise(service).notify(
        "\n\n".join(digests.lines(alerts)),
        title,
        notify_type=next(kind for each, kind in _APPRISE_TYPES.items() if each in severities),
        body_format=apprise.NotifyFormat.TEXT,
        log_level=logging.DEBUG,
    )
    if not result:
        complaints = [
            entry.message
            for entry in result.logs()
            if entry.level != "DEBUG" or entry.message.startswith("Socket Exception")
        ]
        raise _apprise_refusal("\n".join(complaints))


def _apprise_refusal(text: str) -> RefusedError:
    """Picks out of Apprise's log the words that are known to hold no secret."""
    if status := re.search(r"\berror=(\d{3})\b", text):
        return _http_refusal(int(status[1]))
    if status := re.search(r"Exception: .*\(([45]\d\d), b?['\"]", text):
        return RefusedError(f"the mail server refused it with status {status[1]}")
    cause = next((cause for cause in _SAFE_CAUSES if cause in text), "Apprise could not send it")
    return RefusedError(cause)
