import datetime as dt

import numpy as np
import polars as pl
import pytest
from pytest import approx

from cdar_dagster import Optimizer
from cdar_dagster.results.validation import WalkForwardFits
from cdar_dagster.risk.resampling import Draw
from cdar_dagster.validation import walk_forward
from tests.support import literal
from tests.support.studies import inputs_of, random_returns

pytestmark = pytest.mark.integration

SETTINGS = {"walk_forward": {"window_months": 4, "refit_months": 2, "cost": 0.01}, "alphas": [1, 0.9]}
MANDATE = {"limits": [{"alpha": 1, "limit": 0.05}]}


def fitted(inputs):
    return WalkForwardFits.merge([walk_forward.fit_window(inputs, *each) for each in walk_forward.fits_needed(inputs)])


def fits(inputs):
    return fitted(inputs).frames()


def outcomes(inputs):
    return walk_forward.outcomes(inputs, fitted(inputs)).frames()


@pytest.mark.parametrize(("expanding", "starts"), [(False, [1, 3, 5]), (True, [1, 1, 1])])
def test_windows_follow_the_calendar(expanding, starts):
    inputs = inputs_of(
        random_returns(periods=200), walk_forward=SETTINGS["walk_forward"] | {"expanding": expanding}, alphas=[0.95]
    )
    found = fits(inputs)["walk_forward_windows"]
    assert found["train_start"].dt.month().to_list() == starts
    assert found["test_start"].to_list() == [dt.date(2020, month, 1) for month in (5, 7, 9)]
    assert found["train_end"].to_list() == [dt.date(2020, 4, 30), dt.date(2020, 6, 30), dt.date(2020, 8, 31)]
    assert found["test_end"].to_list() == [dt.date(2020, 6, 30), dt.date(2020, 8, 31), dt.date(2020, 10, 6)]


@pytest.mark.parametrize("bootstrap", [{}, {"fit_paths": 3, "block_days": 10}])
def test_later_data_changes_no_earlier_weight(bootstrap):
    returns, cut = random_returns(periods=300), dt.date(2020, 9, 1)
    settings = SETTINGS | {"mandate": MANDATE, "bootstrap": bootstrap}
    first = inputs_of(returns, **settings)
    row = first.curves.dates.searchsorted(np.datetime64(cut))
    second = inputs_of(np.r_[returns[:row], 3 * random_returns(9, periods=200)], **settings)
    before, after = (fits(inputs)["walk_forward_weights"] for inputs in (first, second))
    early = pl.col("test_start") <= cut
    assert before.filter(early).equals(after.filter(early)) and len(before.filter(early)) == 3 * 3 * 4
    assert not before.filter(~early).head(12).equals(after.filter(~early).head(12))


def test_the_outcome_by_a_plain_loop():
    returns = random_returns(periods=200)
    inputs = inputs_of(returns, periods_per_year=250, **SETTINGS)
    row = outcomes(inputs)["walk_forward"].row(1, named=True)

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


def test_a_mandate_that_can_only_lose_is_marked():
    tables = fits(
        inputs_of(random_returns(periods=200) - 0.01, mandate={"limits": [{"alpha": 1, "limit": 5}]}, **SETTINGS)
    )
    assert tables["walk_forward_windows"].filter(strategy="mandate")["status"].to_list() == ["no_reward"] * 3


def test_every_limit_is_held_against_what_was_delivered():
    # One market at a weight of 1 gains 1% a day, but loses 2% on the first day and 10% on the last, of 113 held.
    returns = np.r_[-0.02, np.full(198, 0.01), -0.1][:, None]
    settings = SETTINGS | {"bounds": [1, 1], "mandate": {"limits": [{"alpha": 0, "limit": 0.01}, *MANDATE["limits"]]}}
    found = outcomes(inputs_of(returns, **settings))
    first_fit = 43 / 113  # the share of the held periods, in May and June
    assert found["walk_forward_limits"].drop("alpha").rows() == [
        ("AvDD", 0.01, approx(first_fit * 0.03 / 87), approx(0.1 / 113), False),
        ("MaxDD", 0.05, approx(first_fit * 0.02), approx(0.1), True),
    ]


def test_a_mandate_on_paths_is_refitted_on_paths_of_the_window():
    returns, limits = random_returns(periods=200), {0.9: 0.04}
    settings = SETTINGS | {"mandate": {"limits": [{"alpha": 0.9, "limit": 0.04}]}}
    settings |= {"bootstrap": {"fit_paths": 3, "block_days": 10}}
    weights = fits(inputs_of(returns, **settings))["walk_forward_weights"].filter(strategy="mandate")["weight"]
    paths = returns[inputs_of(returns[:87], **settings).resampler.rows(Draw.FIT, 0, 3)]
    best = literal.solve(paths, 1, (0.2, 0.8), limits)
    assert paths.sum(axis=1).mean(axis=0) @ weights[:4].to_numpy() == approx(best)
    assert weights[:4].to_list() != approx(Optimizer(returns[:87], 1).max_reward(limits).weights)
