"""What a reader could not use in one file."""

from collections import Counter
from dataclasses import dataclass, field

from telesched_pipeline.errors import InputError, raise_all
from telesched_pipeline.reading.notes import counted, unused


@dataclass
class SetAside:
    """Counts by reason, each with the first place where it applied. No reason holds a value."""

    where: str
    # What the file is made of: "message" or "resource".
    item: str
    counts: Counter[str] = field(default_factory=Counter)
    first: dict[str, int] = field(default_factory=dict)

    def add(self, reason: str, number: int) -> None:
        self.counts[reason] += 1
        self.first.setdefault(reason, number)

    def report(self, has_records: bool) -> None:
        """Warn of each reason. Raises InputError if nothing else was in the file."""
        lines = [
            f"{self.where}: {counted(count, self.item)} set aside for {reason};"
            f" the first is {self.item} {self.first[reason]}"
            for reason, count in self.counts.items()
        ]
        if not has_records:
            raise_all(lines)
        for line in lines:
            unused(line)


class UnusableError(InputError):
    """One resource cannot be used. The text is the reason, as in "having no time"."""
