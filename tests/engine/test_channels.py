"""Alerts and the heartbeat, sent to servers of the tests' own on loopback."""

import email
import email.policy
import io
import json
import logging
import socket
import threading
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from filelock import FileLock
from support import free_port

from telesched_pipeline.config import Settings
from telesched_pipeline.quality import channels
from telesched_pipeline.quality.alerts import Alert, AlertLog
from telesched_pipeline.quality.channels import attempts, progress

ALERT = Alert(
    severity="block",
    table="census",
    day="2025-03-20",
    expectation="is_fine",
    count=2,
    message="<!channel> is *bad*.",
    holds="All waits.",
    remedy="Fix it.",
)


@pytest.fixture(autouse=True)
def no_waiting_and_no_hurry(monkeypatch):
    monkeypatch.setattr(attempts, "FIRST_WAIT_SECONDS", 0)
    monkeypatch.setattr(channels, "TIME_LIMIT_SECONDS", 50)


@pytest.fixture
def log(tmp_path):
    return AlertLog(tmp_path / "alerts.jsonl")


@pytest.fixture
def mail():
    class Box:
        messages, logins, unknown = [], [], set()

        async def handle_RCPT(self, server, session, envelope, address, options):
            if address in self.unknown:
                return "550 No such user"
            envelope.rcpt_tos.append(address)
            return "250 OK"

        async def handle_DATA(self, server, session, envelope):
            self.messages.append(
                email.message_from_bytes(envelope.content, policy=email.policy.default)
            )
            return "250 OK"

    def login(server, session, envelope, mechanism, given):
        Box.logins.append(tuple(given))
        return AuthResult(success=True)

    server = Controller(
        Box(), "127.0.0.1", free_port(), authenticator=login, auth_require_tls=False
    )
    server.start()
    Box.settings = {"email_to": ["ops@example.org"], "email_from": "t@example.org"}
    Box.settings |= {"smtp_host": "127.0.0.1", "smtp_port": server.port, "smtp_security": "none"}
    yield Box
    server.stop()


@pytest.fixture
def received(log, webhook, monkeypatch):
    """Delivers to a plain webhook, and gives the messages that this brought it."""
    monkeypatch.setenv("TELESCHED_WEBHOOK_URL", webhook.url)

    def deliver():
        channels.deliver(log, Settings())
        return [a["message"] for body in webhook.bodies.pop("/", []) for a in body["alerts"]]

    return deliver


def raise_alerts(log, *messages):
    log.once([replace(ALERT, message=message) for message in messages])


def test_each_channel_gets_its_own_format(log, webhook, mail, monkeypatch):
    for name in ("slack", "teams", "webhook"):
        monkeypatch.setenv(f"TELESCHED_{name.upper()}_URL", f"{webhook.url}/{name}")
    monkeypatch.setenv("TELESCHED_SMTP_USER", "user")
    monkeypatch.setenv("TELESCHED_SMTP_PASSWORD", "hunter%32 @")
    log.once([ALERT, replace(ALERT, severity="warn", message="Quiet.")])
    settings = Settings(name="North", alerts=mail.settings | {"send_warnings": False})
    for _ in range(2):
        assert channels.deliver(log, settings) == []

    [slack], [teams], [plain] = (webhook.bodies[f"/{n}"] for n in ("slack", "teams", "webhook"))
    assert "&lt;!channel&gt; is *bad*. [is_fine, count 2] All waits. Fix it." in slack["text"]
    [card] = teams["attachments"]
    assert card["content"]["type"] == "AdaptiveCard" and len(card["content"]["body"]) == 2
    assert [alert["message"] for alert in plain["alerts"]] == [ALERT.message]
    [message] = mail.messages
    assert (
        message["Subject"] == "telesched, North: 1 blocking" and "Fix it." in message.get_content()
    )
    assert message["From"] == "t@example.org" and message.get_content_type() == "text/plain"
    assert mail.logins == [(b"user", b"hunter%32 @")]


def test_mail_is_not_sent_in_the_clear_when_the_server_has_no_tls(log, mail):
    log.once([ALERT])
    [failure] = channels.deliver(
        log, Settings(alerts=mail.settings | {"smtp_security": "starttls"})
    )
    assert "STARTTLS extension not supported" in failure.message and mail.messages == []


def test_a_failed_delivery_is_tried_again_and_its_address_stays_secret(log, webhook, monkeypatch):
    log.once([ALERT])
    monkeypatch.setenv("TELESCHED_SLACK_URL", f"http://127.0.0.1:{free_port()}/secret")
    assert "ConnectionError" in channels.deliver(log, Settings())[0].message
    monkeypatch.setenv("TELESCHED_SLACK_URL", f"{webhook.url}/secret")
    webhook.refusals = 5
    assert channels.deliver(log, Settings()) == [] and not webhook.bodies
    assert [alert.severity for alert in channels.deliver(log, Settings())] == ["recovered"]
    assert len(webhook.bodies["/secret"]) == 1 and "secret" not in log.path.read_text()


@pytest.mark.parametrize("refused", [["b@example.org"], ["a@example.org", "b@example.org"]])
def test_a_refused_recipient_is_a_failure_and_each_gets_the_alert_once(log, mail, refused):
    everyone = ["a@example.org", "b@example.org"]
    settings = Settings(alerts=mail.settings | {"email_to": everyone, "retries": 0})
    log.once([ALERT])
    mail.unknown.update(refused)
    assert [alert.message for alert in channels.deliver(log, settings)] == [
        f"Sending by e-mail to {each} failed: the mail server refused it with status 550."
        for each in refused
    ]
    mail.unknown.clear()
    assert [a.severity for a in channels.deliver(log, settings)] == ["recovered"] * len(refused)

    def recipients_of(text):
        return sorted(each["To"] for each in mail.messages if text in each.get_content())

    assert recipients_of("Fix it.") == everyone
    assert recipients_of("to b@example.org failed") == ["a@example.org"]


def test_a_local_relay_gets_addresses_that_have_no_full_domain(log, mail):
    log.once([ALERT])
    addresses = {"email_to": ["root"], "email_from": "Staffing <t@mail>"}
    assert channels.deliver(log, Settings(alerts=mail.settings | addresses)) == []
    assert [(each["To"], each["From"]) for each in mail.messages] == [("root", "Staffing <t@mail>")]


def test_a_short_retry_after_is_waited_for(log, webhook, received):
    raise_alerts(log, "One.")
    webhook.refusals, webhook.refusal = 1, (429, {"Retry-After": "1"})
    started = time.monotonic()
    assert received() == ["One."] and time.monotonic() - started >= 1


@pytest.mark.parametrize("form", ["seconds", "date"])
def test_a_long_retry_after_is_kept_to_by_later_calls(log, webhook, received, monkeypatch, form):
    in_an_hour = datetime.now(UTC) + timedelta(hours=1)
    header = "3600" if form == "seconds" else format_datetime(in_an_hour, usegmt=True)
    webhook.refusals, webhook.refusal = 1, (503, {"Retry-After": header})
    raise_alerts(log, "One.")
    for minutes, expected in ((0, []), (50, []), (70, ["One."])):

        class Later(datetime):
            @classmethod
            def now(cls, zone, minutes=minutes):
                return datetime.now(zone) + timedelta(minutes=minutes)

        monkeypatch.setattr(progress, "datetime", Later)
        assert received() == expected
        assert len(log.standing()) == (0 if expected else 1)


def test_a_server_that_never_ends_its_reply_holds_up_no_other(log, webhook, monkeypatch):
    done = threading.Event()

    def trickle(listener):
        with listener.accept()[0] as connection:
            connection.sendall(b"HTTP/1.1 200 OK\r\nX-Slow: ")
            while not done.wait(0.2):
                connection.sendall(b".")

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=trickle, args=[listener], daemon=True).start()
        monkeypatch.setenv("TELESCHED_SLACK_URL", f"http://127.0.0.1:{listener.getsockname()[1]}")
        monkeypatch.setenv("TELESCHED_WEBHOOK_URL", webhook.url)
        monkeypatch.setattr(channels, "TIME_LIMIT_SECONDS", 3)
        log.once([ALERT])
        [failure] = channels.deliver(log, Settings(alerts={"retries": 0}))
        done.set()
    assert failure.message == "Sending by slack failed: no answer within 3 seconds."
    assert len(webhook.bodies["/"]) == 1


def test_retries_end_at_the_time_limit(monkeypatch):
    monkeypatch.setattr(attempts, "FIRST_WAIT_SECONDS", 100)
    failures = attempts.attempt_all({"bad": lambda: int("secret")}, 6, 50)
    assert failures == {"bad": attempts.Failure("ValueError")}


def test_alerts_wait_while_another_process_is_sending(log, received, monkeypatch):
    raise_alerts(log, "One.")
    with FileLock(log.path.with_name(".delivery.lock")), monkeypatch.context() as patch:
        patch.setattr(channels, "TIME_LIMIT_SECONDS", 0.1)
        assert received() == []
    assert received() == ["One."]


def test_apprise_urls_are_channels_and_stay_secret(log, webhook, monkeypatch):
    logged = io.StringIO()
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler(logged)])
    address = webhook.url.replace("http", "json")
    urls = f"{address}/hunter2,{address}/other, nosuchscheme://127.0.0.1/hunter2\nhunter2"
    monkeypatch.setenv("TELESCHED_APPRISE_URLS", urls)
    log.once([ALERT])
    assert [alert.message for alert in channels.deliver(log, Settings(name="North"))] == [
        f"Sending by Apprise's {scheme} URL 1 failed: Apprise does not accept the address."
        for scheme in ("nosuchscheme", "unknown")
    ]
    [body] = webhook.bodies["/hunter2"]
    assert (body["title"], body["type"]) == ("telesched, North: 1 blocking", "failure")
    assert body["message"] == f"Blocking: {ALERT}" and webhook.bodies["/other"] == [body]

    monkeypatch.setenv("TELESCHED_APPRISE_URLS", f"{address}/hunter2")
    webhook.refusals, webhook.refusal = 1, (429, {})
    assert "failed: HTTP 429" in channels.deliver(log, Settings())[-1].message
    assert channels.deliver(log, Settings()) == [] and webhook.bodies["/hunter2"] == [body]
    stored = [path.read_text() for path in log.path.parent.iterdir()]
    assert not any("hunter2" in text for text in (logged.getvalue(), *stored))


@pytest.mark.parametrize("content", [b"", b"\0\xff", b"[]", b'{"webhook": "1"', b'{"webhook": -1}'])
def test_a_damaged_record_of_what_was_sent_is_rebuilt(log, received, content):
    raise_alerts(log, "Long over.")
    log.path.write_text(log.path.read_text().replace('"at": "20', '"at": "18'))
    log.track("gate", {"cause": replace(ALERT, message="Still stands.")})
    log.path.write_text(log.path.read_text().replace('"at": "20', '"at": "19'))
    log.path.with_suffix(".sent.json").write_bytes(content)
    assert received() == ["Still stands.", "alerts.sent.json was damaged, and is rebuilt."]
    assert received() == []


@pytest.mark.parametrize(
    "damage",
    [
        lambda line: b"\0\xff" + line[9:],
        lambda line: line[:40],
        lambda line: line.replace(b'"block"', b'"blocl"'),
        lambda line: line.replace(b'"count": 2', b'"count": null'),
        lambda line: line.replace(b'"table"', b'"tablf"'),
        lambda line: b"[1]",
    ],
)
def test_a_damaged_line_is_named_and_costs_no_other_alert(log, received, damage):
    raise_alerts(log, "One.", "Two.")
    assert received() == ["One.", "Two."]
    raise_alerts(log, "Three.")
    first, rest = log.path.read_bytes().split(b"\n", 1)
    log.path.write_bytes(damage(first) + b"\n" + rest)
    assert received() == ["Three.", "alerts.jsonl has damaged lines, the last of them line 1."]
    assert received() == []


def test_a_log_that_was_moved_away_is_sent_from_its_new_start(log, received):
    raise_alerts(log, "One.")
    received()
    log.path.unlink()
    raise_alerts(log, "Two.", "Three.")
    assert received() == ["Two.", "Three."]


def test_the_released_record_of_what_was_sent_is_carried_on(log, mail):
    raise_alerts(log, "One.", "Two.")
    log.path.with_suffix(".sent.json").write_text(json.dumps({"e-mail": 1}))
    channels.deliver(log, Settings(alerts=mail.settings))
    [message] = mail.messages
    assert "Two." in message.get_content() and "One." not in message.get_content()


def test_a_failed_heartbeat_is_a_warning_until_one_gets_through(log, webhook, monkeypatch):
    assert channels.heartbeat(log, Settings()) == []
    monkeypatch.setenv("TELESCHED_HEARTBEAT_URL", f"{webhook.url}/secret")
    webhook.refusals = 3
    [failure] = channels.heartbeat(log, Settings())
    assert failure.severity == "warn" and "HTTP 503" in failure.message and not webhook.bodies
    assert [alert.severity for alert in channels.heartbeat(log, Settings())] == ["recovered"]
    assert webhook.bodies == {"/secret": [None]} and "secret" not in log.path.read_text()
