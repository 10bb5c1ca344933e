import datetime as dt

import numpy as np
import polars as pl
import pytest
from pytest import approx

from cdar_dagster import Optimizer
from cdar_dagster.store.work import merged
from cdar_dagster.validation import walk_forward
from tests.support import literal
from tests.support.studies import inputs_of, random_returns

SETTINGS = {"walk_forward": {"window_months": 4, "refit_months": 2, "cost": 0.01}, "alphas": [1, 0.9]}
MANDATE = {"limits": [{"alpha": 1, "limit": 0.05}]}


def fits(inputs):
    return merged([walk_forward.fit_window(inputs, window) for window in walk_forward.windows(inputs)])


@pytest.mark.parametrize(("expanding", "starts"), [(False, [1, 3, 5]), (True, [1, 1, 1])])
def test_windows_follow_the_calendar(expanding, starts):
    inputs = inputs_of(
        random_returns(periods=200), walk_forward=SETTINGS["walk_forward"] | {"expanding": expanding}, alphas=[0.95]
    )
    windows = fits(inputs)["walk_forward_windows"]
    assert windows["train_start"].dt.month().to_list() == starts
    assert windows["test_start"].to_list() == [dt.date(2020, month, 1) for month in (5, 7, 9)]
    assert windows["train_end"].to_list() == [dt.date(2020, 4, 30), dt.date(2020, 6, 30), dt.date(2020, 8, 31)]
    assert windows["test_end"].to_list() == [dt.date(2020, 6, 30), dt.date(2020, 8, 31), dt.date(2020, 10, 6)]


def test_later_data_changes_no_earlier_weight():
    returns, cut = random_returns(periods=300), dt.date(2020, 9, 1)
    first = inputs_of(returns, mandate=MANDATE, **SETTINGS)
    row = first.curves.dates.searchsorted(np.datetime64(cut))
    second = inputs_of(np.r_[returns[:row], 3 * random_returns(9, periods=200)], mandate=MANDATE, **SETTINGS)
    before, after = (fits(inputs)["walk_forward_weights"] for inputs in (first, second))
    early = pl.col("test_start") <= cut
    assert before.filter(early).equals(after.filter(early)) and len(before.filter(early)) == 3 * 3 * 4
    assert not before.filter(~early).head(12).equals(after.filter(~early).head(12))


def test_the_outcome_by_a_plain_loop():
    returns = random_returns(periods=200)
    inputs = inputs_of(returns, periods_per_year=250, **SETTINGS)
    row = walk_forward.outcomes(inputs_of(returns, fits(inputs), periods_per_year=250, **SETTINGS))["walk_forward"].row(
        1, named=True
    )

    months = inputs.curves.dates.astype("datetime64[M]").astype(int) % 12 + 1
    earned, equal, promised, held = [], [], [], []
    for month in (5, 7, 9):
        train = returns[(months >= month - 4) & (months < month)]
        best = Optimizer(train, len(train) / 250).max_ratio(0.9)
        held.append(best.weights)
        for period in returns[(months >= month) & (months < month + 2)]:
            earned.append(period @ best.weights)
            equal.append(period.mean() * best.weights.sum())
            promised.append((best.reward, best.risk(0.9)))
    years, traded = len(earned) / 250, np.abs(np.diff(held, axis=0)).sum()
    assert (row["promised_reward"], row["promised_risk"]) == approx(np.mean(promised, axis=0))
    assert (row["delivered_reward"], row["equal_weight_reward"]) == approx((sum(earned) / years, sum(equal) / years))
    assert row["delivered_risk"] == approx(literal.cdar(literal.drawdowns(earned), 0.9))
    assert (row["turnover"], row["net_reward"]) == approx((traded / years, (sum(earned) - 0.01 * traded) / years))
    assert traded > 0 and row["delivered_years"] == approx(years)


def test_a_window_with_nothing_feasible_or_earning_holds_the_least_risk():
    returns = random_returns(periods=260)
    returns[:87] -= 0.01  # the first window
    tables = fits(inputs_of(returns, mandate=MANDATE, **SETTINGS))
    statuses = tables["walk_forward_windows"]["status"].to_list()
    assert statuses[:3] == ["no_reward", "no_reward", "infeasible"] and statuses[-3:] == ["optimal"] * 3
    assert tables["walk_forward_weights"]["weight"][:12].to_list() == approx([0.2] * 12)
