"""Taking back a wrong file, with the partitions that came of it.

Each partition is stamped with the position of the inbox's record at which it was made. Those made
while the file counted, in the tables that descend from it, are withdrawn to lake/_replaced. The
runs that follow make them again without it.
"""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from pathlib import Path

from telesched_pipeline.branches import all_inputs
from telesched_pipeline.engine.outbox import put_away
from telesched_pipeline.engine.pipeline import Pipeline
from telesched_pipeline.engine.record import InboxRecord, SeenFile
from telesched_pipeline.engine.seen_files import all_feeds
from telesched_pipeline.engine.site import Site
from telesched_pipeline.errors import DamagedFileError, UsageError
from telesched_pipeline.files import file_digest, write_whole
from telesched_pipeline.page.tables import OUTBOX
from telesched_pipeline.reading.inputs import Feed

_SHORTEST_HASH = 8


@dataclass
class Retraction:
    """What was withdrawn, by table, and what to tell the person who asked."""

    withdrawn: dict[str, set[date]] = field(default_factory=dict)
    # The first day whose forecasts and plans are to be made again.
    first_output: date | None = None
    lines: list[str] = field(default_factory=list)


def retract(site: Site, given: str, undo: bool = False) -> Retraction:
    """`given` is the file's path, its name, or the start of its hash in lake/inbox.json.

    With `undo` a retracted file counts again, in its old place. Asking twice does no harm, and
    finishes a retraction that was cut short.
    """
    files = Pipeline(site).inbox.files
    file = _find(site, files.record, given, undo)
    with site.lock("inbox"):
        record = InboxRecord.load(files.record_path) or files.record
        file = next(each for each in record.files if each.stored_name == file.stored_name)
        if undo:
            since, until = file.retracted or file.seen, record.position + 1
            changed = replace(file, retracted=None, seen=until)
        else:
            since, until = file.seen, file.retracted or record.position + 1
            changed = replace(file, retracted=until)
        record.replacing(file, changed).save(files.record_path)

    verb = "counts again" if undo else "no longer counts"
    result = Retraction(lines=[f"{file.path}, first seen {file.seen_at[:16]} UTC, {verb}."])
    path = site.root / file.path
    if all_inputs()[file.folder].is_read_in_place and file.state == "present" and not undo:
        kept = site.root / "quarantine" / "retracted" / file.folder / file.name
        write_whole(kept, path.read_bytes())
        path.unlink()
        result.lines.append(f"It was moved to {kept}, since its folder is read as it stands.")
    _withdraw(Pipeline(site), file, range(since, until), result)
    return result


def _find(site: Site, record: InboxRecord, given: str, undo: bool) -> SeenFile:
    path = Path(given)
    within = path.resolve().as_posix().removeprefix(f"{site.root.as_posix()}/")
    content = file_digest(path) if path.is_file() else None
    searches = (
        lambda file: file.path in (within, given) and content in (None, file.content),
        lambda file: f"/{file.path}".endswith(f"/{path.as_posix()}"),
        lambda file: file.content == content,  # a copy in an archive
        lambda file: len(given) >= _SHORTEST_HASH and file.content.startswith(given),
    )
    found = next(filter(None, (list(filter(each, record.files)) for each in searches)), [])
    if not found:
        raise UsageError(f"the site has seen no file {given}; lake/inbox.json lists those it has")
    found = [file for file in found if (file.retracted is not None) == undo] or found
    if undo and found[0].retracted is None:
        raise UsageError(f"{found[0].path} is not retracted")
    present = [file for file in found if file.state == "present"]
    if len(found) == 1 or (len(present) == 1 and len({file.path for file in found}) == 1):
        return (present or found)[0]
    choices = [f"  {f.content}  {f.path}, first seen {f.seen_at[:16]} UTC" for f in found]
    raise UsageError("\n".join([f"{given} could be any of these; name one by its hash:", *choices]))


def _withdraw(pipeline: Pipeline, file: SeenFile, positions: range, result: Retraction) -> None:
    lake, days_of_file = pipeline.lake, _days_by_table(pipeline, file)
    below = _descendants(pipeline, file, set(days_of_file))
    first, last = pipeline.first_day or date.max, pipeline.last_day or date.min
    ahead_until = max((max(days) for days in days_of_file.values()), default=date.min)
    oldest = max(last, date.min + timedelta(pipeline.settings.catch_up_days))
    oldest -= timedelta(pipeline.settings.catch_up_days)
    left_alone = []
    for name, stage in pipeline.stages.items():
        for day in sorted({*lake.days(name), *lake.held(name)}):
            records = filter(None, (lake.record(name, day), lake.held(name).get(day)))
            came_of_it = any(record.position in positions for record in records)
            if stage.history:
                # Days that are still the site's are stale now, and are replaced as they are run.
                is_unsupplied = name not in pipeline.active and name in below
                goes = is_unsupplied or day < first or last < day <= ahead_until
            elif last < day <= ahead_until:
                goes = came_of_it
            else:
                goes = came_of_it and name in below and not stage.outlasts_retraction
                if goes and day < stage.partition(oldest):
                    goes = False
                    left_alone += [day] if stage.table is OUTBOX else []
            if not goes:
                continue
            if stage.table is OUTBOX:
                put_away(pipeline, day, keep={})
                result.first_output = min(day, result.first_output or day)
            lake.withdraw(name, day)
            result.withdrawn.setdefault(name, set()).add(day)

    if result.first_output:
        result.lines.append(f"The outbox is withdrawn from {result.first_output} on, to earlier/.")
    if told := [name for name in result.withdrawn if pipeline.stages[name].is_commitment]:
        result.lines.append(f"People may have acted on these, which can change: {', '.join(told)}.")
    if left_alone:
        result.lines.append(
            f"The days from {min(left_alone)} to {max(left_alone)} are older than catch_up_days,"
            " and stay as they were issued. A backfill makes their forecasts again."
        )


def _days_by_table(pipeline: Pipeline, file: SeenFile) -> dict[str, set[date]]:
    """The days that the file has readings for. For records, all that the lake has."""
    declared = all_inputs()[file.folder]
    try:
        parsed = pipeline.inbox.files.stored(file)
    except DamagedFileError:
        parsed = None
    parts = parsed.parts if parsed else ()
    days = {part.table: set(part.days) for part in parts if part.days}
    if not days and (isinstance(declared, Feed) or declared.keeps_history):
        tables = list(all_feeds()) if isinstance(declared, Feed) else [OUTBOX.name]
        days = {name: set(pipeline.lake.days(name)) for name in tables}
    return {name: each for name, each in days.items() if each}


def _descendants(pipeline: Pipeline, file: SeenFile, filled: set[str]) -> set[str]:
    found = set(filled)
    for name, stage in pipeline.stages.items():
        takes_it = stage.source and file.folder in stage.source.folders
        if takes_it or found & stage.reads.keys():
            found.add(name)
    return found
