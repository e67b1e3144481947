"""The inbox's record: every file that the site has seen, by content, in the order first seen.

File times decide only among files that are first seen together. After that the record alone does,
so a copy or a restore of the site gives the same tables. It is kept in lake/inbox.json.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Literal, Self

from telesched_pipeline.errors import InputError
from telesched_pipeline.files import write_whole


@dataclass(frozen=True)
class SeenFile:
    """One content in one inbox folder, under the name that it last had there."""

    folder: str
    name: str
    # A hash of its bytes.
    content: str
    # The record's position when the file was first seen, and when it was retracted.
    seen: int
    seen_at: str
    retracted: int | None = None
    # An overwritten file has other content under its name. A discarded one left the inbox before
    # any of it was accepted. An inherited one stands for rows published before there was a record.
    state: Literal["present", "archived", "overwritten", "discarded", "inherited"] = "present"
    # Days that the gate was holding back, with this file's rows, when it left the inbox.
    refused_days: tuple[str, ...] = ()
    # The name that it was first seen under, if it has had another since.
    first_name: str = ""

    @property
    def counts(self) -> bool:
        return self.retracted is None and self.state != "discarded"

    @property
    def path(self) -> str:
        """Within the site."""
        return f"inbox/{self.folder}/{self.name}"

    @property
    def stored_name(self) -> str:
        """What its parsed rows are stored under."""
        return f"{self.folder}-{self.content}"

    def refuses(self, day: date) -> bool:
        return str(day) in self.refused_days


@dataclass(frozen=True)
class InboxRecord:
    """`files` are in order of precedence: where they overlap, the later one wins."""

    files: tuple[SeenFile, ...] = ()

    @classmethod
    def load(cls, path: Path) -> Self | None:
        try:
            entries = json.loads(path.read_bytes())["files"]
            files = [SeenFile(**e | {"refused_days": tuple(e["refused_days"])}) for e in entries]
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{path} is damaged; restore it from a backup. Without one, move it away: the"
                " published readings then stay, files are ordered by their times again, and"
                " retractions are forgotten"
            ) from None
        return cls(tuple(files))

    def save(self, path: Path) -> None:
        lines = ",\n".join(json.dumps(asdict(file)) for file in self.files)
        write_whole(path, f'{{"files": [\n{lines}\n]}}\n')

    @property
    def position(self) -> int:
        """How many arrivals and retractions there have been. Partitions are stamped with it."""
        return max((file.retracted or file.seen for file in self.files), default=0)

    def with_listing(
        self,
        listing: Mapping[str, Sequence[tuple[str, str]]],
        on_leaving: Callable[[SeenFile], SeenFile],
    ) -> Self:
        """The record once it has seen the inbox as it is now.

        `listing` has the name and content of each folder's files, oldest first. `on_leaving` is
        given each file that has just been archived or overwritten, and says what is refused of it.
        """
        names: dict[tuple[str, str], list[str]] = {}
        for folder, found in listing.items():
            for name, content in found:
                names.setdefault((folder, content), []).append(name)
        in_use = {(folder, name) for folder, found in listing.items() for name, _ in found}

        files, returned = [], []
        for file in self.files:
            if known_as := names.pop((file.folder, file.content), None):
                name = file.name if file.name in known_as else known_as[0]
                first_name = file.first_name or (file.name if name != file.name else "")
                now = replace(
                    file, name=name, state="present", refused_days=(), first_name=first_name
                )
                returned += [now] if file.state != "present" else []
            elif file.state == "present":
                is_overwritten = (file.folder, file.name) in in_use
                now = on_leaving(
                    replace(file, state="overwritten" if is_overwritten else "archived")
                )
            else:
                now = file
            files.append(now)
        for file in returned:
            files = _above_its_other_versions(files, file)

        at = datetime.now(UTC).isoformat(timespec="seconds")
        for position, ((folder, content), known_as) in enumerate(names.items(), self.position + 1):
            files.append(SeenFile(folder, known_as[0], content, position, at))
        return type(self)(tuple(files))

    def replacing(self, old: SeenFile, new: SeenFile) -> Self:
        return type(self)(tuple(new if file == old else file for file in self.files))


def _above_its_other_versions(files: list[SeenFile], file: SeenFile) -> list[SeenFile]:
    """Writing an earlier version back undoes the versions that had overwritten it."""
    at = files.index(file)
    undone = [
        later
        for later in files[at:]
        if later.state == "overwritten" and (later.folder, later.name) == (file.folder, file.name)
    ]
    return [*files[:at], *undone, *(each for each in files[at:] if each not in undone)]
