"""What a reader understood or passed over. `telesched check` shows it, and runs do not."""

import logging

LEVEL = 15  # between debug and info
log = logging.getLogger("telesched_pipeline.ingest")


def note(text: str) -> None:
    log.log(LEVEL, "%s", text)
