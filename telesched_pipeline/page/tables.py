"""The table that lists what was delivered."""

from telesched_pipeline.lake.contract import Column, Table

OUTBOX = Table(
    "outbox",
    ("file",),
    (
        Column("file", "text", "Name within outbox/<day>/."),
        Column("bytes", "integer", "Its size."),
        Column("content", "text", "A hash of its content."),
    ),
)
