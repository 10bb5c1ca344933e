"""The account's outlook: from where it stands tonight, the chance of keeping it, following the target."""

from dataclasses import asdict, dataclass

from cdar_dagster.analysis.fan import fan
from cdar_dagster.results.base import Table
from cdar_dagster.results.trading import AccountOutlook, Book, FanPoint, NightStatus
from cdar_dagster.risk.account_state import cumulative
from cdar_dagster.risk.survival import prospects, simulate_lives
from cdar_dagster.trading.decision import Decision


@dataclass(frozen=True)
class Ahead:
    """Both tables are of the same simulated lives, and empty where no chance is estimated."""

    horizons: Table[AccountOutlook] = Table(AccountOutlook)
    fan: Table[FanPoint] = Table(FanPoint)


def account_outlook(decision: Decision, book: Book) -> Ahead:
    """A row for the mandate's horizon and each usual one that the mix's history can support.

    There is none without an account, while the night's inputs are suspect, or after a failure.
    """
    mix = decision.mix
    is_told = decision.policy.is_account and decision.is_booked and decision.status is not NightStatus.FAILED
    forecast = mix.forecast if is_told and mix else None
    if not (decision.account and forecast and forecast.horizons):
        return Ahead()
    standing = decision.account.standing
    resampler = forecast.inputs.resampler
    horizons = forecast.horizons
    lives = simulate_lives(forecast.sizing(standing.rule), forecast.paths, standing.state, decision.size, forecast.cost)
    most_days = decision.run.study.mandate.max_underwater_days
    days = book.periods[-1].underwater_days if book.periods else 0
    rows = [
        AccountOutlook(
            years=years,
            drawdown=book.drawdown,
            **asdict(prospects(lives, resampler, years, days, most_days)),
        )
        for years in horizons
    ]
    first_horizon = lives.returns[:, : resampler.periods_in(horizons[0])]
    return Ahead(Table(AccountOutlook, rows), fan(cumulative(standing.rule.kind, first_horizon), resampler.per_year))
