"""The top of the report: what needs attention, and the verdict."""

from dataclasses import dataclass

from cdar_dagster.analysis import checks
from cdar_dagster.analysis.run import Run
from cdar_dagster.report.verdict import Verdict, verdict
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.trading import NightStatus, TargetDecision
from cdar_dagster.trading import levels
from cdar_dagster.trading.target import notices
from cdar_dagster.validation.coverage import shortfalls

_ALERTS = (
    checks.percent_limits,
    checks.doubtful_answer,
    shortfalls,
    levels.past_shutdown_level,
    levels.past_warning_level,
    levels.too_long_under_water,
)


@dataclass(frozen=True)
class OpeningView:
    notices: list[str]
    accepted: str | None
    """What the guards had found, if a person overruled them."""
    alerts: list[str]
    caveat: str | None
    """Why the weights of the verdict are not those to hold, if they are not."""
    verdict: Verdict | None
    explanation: str


def view(run: Run) -> OpeningView:
    night = run[TargetDecision].night
    caveat = None
    if night.status is NightStatus.WITHHELD:
        caveat = (
            "What follows is the allocation that was withheld. It rests on the data in doubt: do not trade from it."
        )
    elif night.brake < 1:
        caveat = "What follows is the allocation at full size, before the brake."
    return OpeningView(
        notices=notices(run),
        accepted=night.reason if night.status is NightStatus.ACCEPTED else None,
        alerts=[alert for check in _ALERTS for alert in check(run)],
        caveat=caveat,
        verdict=verdict(run),
        explanation=run[Allocation].summary.explanation,
    )
