"""The top of the report: what needs attention, and the verdict."""

from dataclasses import dataclass

from cdar_dagster.analysis import checks
from cdar_dagster.analysis.run import Run
from cdar_dagster.report.account import account_lines
from cdar_dagster.report.verdict import Verdict, verdict
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.trading import NightStatus, TargetDecision
from cdar_dagster.trading import levels
from cdar_dagster.trading.notices import banners
from cdar_dagster.validation.coverage import shortfalls


def _past_a_level(run: Run) -> list[str]:
    """The deeper level that the book has passed. A live study's banner has named the shut-down level already."""
    if shutdown := levels.past_shutdown_level(run):
        return [] if any("shut-down level" in banner for banner in banners(run)) else shutdown
    return levels.past_warning_level(run)


_ALERTS = (
    checks.percent_limits,
    checks.doubtful_answer,
    checks.expected_loss,
    shortfalls,
    _past_a_level,
    levels.too_long_under_water,
)


@dataclass(frozen=True)
class OpeningView:
    notices: list[str]
    notes: list[str]
    account: dict[str, str]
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
    elif night.status is NightStatus.FAILED:
        caveat = "What follows is the last fit, at full size: do not trade from it."
    return OpeningView(
        notices=banners(run),
        notes=(night.notes or "").splitlines(),
        account=account_lines(run) if run.study.account and night.status is not NightStatus.TRIAL else {},
        accepted=night.reason if night.status is NightStatus.ACCEPTED else None,
        alerts=[alert for check in _ALERTS for alert in check(run)],
        caveat=caveat,
        verdict=verdict(run),
        explanation=run[Allocation].summary.explanation,
    )
