"""The account's outlook: from where it stands tonight, the chance of keeping it, following the target."""

from dataclasses import asdict, dataclass

import numpy as np

from cdar_dagster.analysis.fan import fan
from cdar_dagster.analysis.inputs import replay_costs
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.base import Table
from cdar_dagster.results.trading import AccountOutlook, Book, FanPoint, NightStatus
from cdar_dagster.risk.out_of_bag import rescaled
from cdar_dagster.risk.survival import LONG_RUN_YEARS, prospects, reason_for_no_survival, simulate_lives
from cdar_dagster.trading.decision import Decision

_USUAL_HORIZONS = (1.0, 3.0, LONG_RUN_YEARS)


@dataclass(frozen=True)
class Ahead:
    """Both tables are of the same simulated lives, and empty where no chance is told."""

    horizons: Table[AccountOutlook] = Table(AccountOutlook)
    fan: Table[FanPoint] = Table(FanPoint)


def account_outlook(decision: Decision, book: Book) -> Ahead:
    """A row for the mandate's horizon and each usual one that the mix's history can support.

    There is none without an account, while the night's inputs are suspect, or after a failure.
    """
    mix = decision.mix
    is_told = decision.policy.is_account and decision.is_booked and decision.status is not NightStatus.FAILED
    if not is_told or not decision.account or mix is None or mix.fit is None or not mix.fit[Allocation].out_of_bag:
        return Ahead()
    study = decision.run.study
    standing = decision.account.standing
    inputs = mix.fit.inputs
    resampler = inputs.resampler
    wanted = sorted({study.mandate.horizon_years, *_USUAL_HORIZONS})
    horizons = [years for years in wanted if not reason_for_no_survival(resampler, years)]
    if not horizons:
        return Ahead()

    allocation = mix.fit[Allocation]
    weights = mix.as_array
    of_allocation = inputs.portfolio_returns(np.array(list(allocation.weights.values())))
    returns = rescaled(
        allocation.out_of_bag.frame["period_return"].to_numpy(), of_allocation, inputs.portfolio_returns(weights)
    )
    cost = float(replay_costs(inputs.study, inputs.curves.markets).of_trades(weights))
    lives = simulate_lives(standing.rule, resampler, returns, horizons[-1], standing.state, decision.size, cost)
    days = book.periods[-1].underwater_days if book.periods else 0
    rows = [
        AccountOutlook(
            years=years,
            drawdown=book.drawdown,
            **asdict(prospects(standing.rule, lives, resampler, years, days, study.mandate.max_underwater_days)),
        )
        for years in horizons
    ]
    first_horizon = lives.returns[:, : resampler.periods_in(horizons[0])]
    return Ahead(Table(AccountOutlook, rows), fan(first_horizon, resampler.per_year))
