"""What a check found."""

from dataclasses import dataclass
from typing import Literal

Severity = Literal["block", "warn"]


@dataclass(frozen=True)
class Finding:
    """One failed expectation on one day of one table. It never holds the failing values."""

    expectation: str
    severity: Severity
    count: int
    message: str

    @property
    def blocks(self) -> bool:
        return self.severity == "block"

    def __str__(self) -> str:
        return f"{self.message} [{self.expectation}, count {self.count}]"
