"""What a check found."""

from dataclasses import dataclass, replace
from typing import Literal

# A failing row holds its whole day back, is left out of it, or is only reported.
Severity = Literal["block", "set_aside", "warn"]
# The finding that part of an input was not used.
ALL_IS_USED = "all_is_used"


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


def blocks(**rules: tuple[int, str]) -> list[Finding]:
    """A blocking finding for each rule, given as its count and message, whose count is not 0."""
    return [Finding(name, "block", int(n), message) for name, (n, message) in rules.items() if n]


def warnings(**rules: tuple[int, str]) -> list[Finding]:
    return [replace(finding, severity="warn") for finding in blocks(**rules)]
