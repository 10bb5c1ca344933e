"""What a guard returns."""

import datetime as dt
from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """The worst that a guard found, in the guard's own unit."""

    size: float
    allowed: float
    market: str | None = None
    date: dt.date | None = None
    problem: str | None = None
    """What to say if the size is too large."""

    @property
    def passed(self) -> bool:
        return bool(self.size <= self.allowed)


def problems_of(finding: Finding | None) -> list[str]:
    """Its problem, if it failed."""
    return [finding.problem] if finding and finding.problem and not finding.passed else []


def worst(*findings: Finding) -> Finding:
    """One that failed, if any did; and of those the one that is furthest past, or nearest to, what is allowed."""
    return max(findings, key=lambda found: (not found.passed, found.size - found.allowed))
