"""What a night brings to the decision: the inputs that were read, the time, and what became of the run."""

import datetime as dt
from dataclasses import dataclass

from cdar_dagster.analysis.run import Run


@dataclass(frozen=True)
class Failure:
    """A step of the run has failed."""

    reason: str
    lacks_holdings: bool = False
    """Whether the holdings could not be used, so that the run has the last that could."""


@dataclass(frozen=True, eq=False)
class Tonight:
    run: Run
    """With its allocation. After a failure, that is the last mix's."""
    time: dt.datetime
    """In UTC, and later than every entry of the record."""
    is_latest: bool = True
    """False if curves that were read later are published already. The night then changes nothing."""
    failure: Failure | None = None
    is_record_lost: bool = False
    """Whether the study has had a target of which the record knows nothing."""


@dataclass(frozen=True)
class Approval:
    """A person's word that the night's data and settings are right."""

    login: str
    dagster_run_id: str
    rebook_from: dt.date | None = None
    """Book the days from this date on again, at the source's present values."""
