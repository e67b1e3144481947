"""Write the pages that come from the code: `make docs`."""

from itertools import groupby
from pathlib import Path

from telesched_pipeline.config import settings_template
from telesched_pipeline.engine.stage import Stage, all_stages

_SETTINGS = """`telesched init` writes this `telesched.toml`. An unknown key is an error.
Secrets come from the [environment](production.md#environment)."""
_NOTE = "Written by `make docs`; do not edit."


def _table(stage: Stage) -> str:
    key = ", ".join(f"`{name}`" for name in stage.table.key)
    period = "weekly" if stage.weekly else "every day of history" if stage.history else "daily"
    rows = (
        f"| `{column.name}` | {column.kind} | {column.description.replace('|', '&#124;')} |"
        for column in stage.table.own_columns
    )
    about = f"{stage.description} Kept {period}{', until it expires' * stage.expires}. Key: {key}."
    return "\n".join(
        [f"### {stage.name}\n", about, "\n| Column | Type | Meaning |", "|---|---|---|", *rows]
    )


def pages() -> dict[str, str]:
    stages = sorted(all_stages().values(), key=lambda stage: stage.group)
    groups = (
        f"## {group.replace('_', ' ').capitalize()}\n\n" + "\n\n".join(map(_table, own))
        for group, own in groupby(stages, lambda stage: stage.group)
    )
    lead = (
        "Each table also has `day`, its partition: the row was known at the end of that local day."
    )
    settings = settings_template("Health system", "UTC")
    return {
        "tables.md": "\n\n".join(["# Data dictionary", _NOTE, lead, *groups]) + "\n",
        "settings.md": "\n\n".join(["# Settings", _NOTE, _SETTINGS, f"```toml\n{settings}```\n"]),
    }


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8")
