"""Calls to other servers: side by side, tried again when they fail, and within a time limit."""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

FIRST_WAIT_SECONDS = 1.0


@dataclass(frozen=True)
class Failure:
    """`cause` holds no address and no secret. `retry_after_seconds` is the server's request."""

    cause: str
    retry_after_seconds: float = 0


class RefusedError(Exception):
    """A failure whose cause is known and safe to log, unlike an error that quotes an address."""

    def __init__(self, cause: str, retry_after_seconds: float = 0) -> None:
        super().__init__(cause)
        self.failure = Failure(cause, retry_after_seconds)


def attempt_all(
    calls: Mapping[str, Callable[[], None]], retries: int, time_limit_seconds: float
) -> dict[str, Failure]:
    """The calls that did not succeed in time, by name.

    A socket's timeout does not bound a name lookup or a reply that trickles in. So each call has
    a thread, which is left behind at the limit and does not keep the process alive.
    """
    deadline = time.monotonic() + time_limit_seconds
    unanswered = Failure(f"no answer within {time_limit_seconds:g} seconds")
    outcomes: dict[str, Failure | None] = dict.fromkeys(calls, unanswered)

    def keep_trying(name: str) -> None:
        for attempt in range(retries + 1):
            failure = outcomes[name] = _attempt(calls[name])
            if failure is None or attempt == retries:
                return
            wait = max(FIRST_WAIT_SECONDS * 2**attempt, failure.retry_after_seconds)
            if time.monotonic() + wait >= deadline:
                return
            time.sleep(wait)

    threads = [threading.Thread(target=keep_trying, args=[name], daemon=True) for name in calls]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(0, deadline - time.monotonic()))
    return {name: failure for name, failure in outcomes.items() if failure}


def _attempt(call: Callable[[], None]) -> Failure | None:
    try:
        call()
    except RefusedError as error:
        return error.failure
    except Exception as error:  # only its type, since its text may quote the address
        return Failure(type(error).__name__)
    return None
