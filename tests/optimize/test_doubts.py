"""Warnings fire on the usual mistakes, and not on correct use."""

import numpy as np
import pytest

from cdar_dagster import Optimizer

pytestmark = [pytest.mark.unit, pytest.mark.filterwarnings("error::UserWarning")]

RETURNS = np.random.default_rng(0).normal(0.001, 0.01, (252, 3))
NOISE = np.random.default_rng(1).normal(size=252)
CASH = [np.full(252, 1e-4), 1e-4 + 1e-6 * NOISE, 1e-5 + 1e-4 * NOISE, np.linspace(0, 2e-4, 252)]


@pytest.mark.parametrize("wrong", [np.cumprod(1 + RETURNS, 0), 1 + RETURNS, 100 * RETURNS, np.c_[RETURNS, range(252)]])
@pytest.mark.parametrize("years", [1, 21])
def test_what_is_not_returns(wrong, years):
    with pytest.warns(UserWarning, match="Pass period returns"):
        Optimizer(wrong, years)


def test_yearly_returns_may_be_large():
    Optimizer(30 * RETURNS[:30], years=30)
    with pytest.warns(UserWarning, match="large for fractions"):
        Optimizer(30 * RETURNS[:30], years=30 / 252)


@pytest.mark.parametrize("cash", CASH)
def test_cash_is_doubted_only_where_it_wins_the_ratio(cash):
    optimizer = Optimizer(np.c_[RETURNS, cash], 1, (0, 1), 1)
    optimizer.max_reward({0.95: 0.05})
    with pytest.warns(UserWarning, match="'3'.*risk_free"):
        optimizer.max_ratio(0.95)


@pytest.mark.parametrize("bounds", [[[0, 0.3], [0.5, 1]], ((0, 0.3), (0.5, 1)), np.array([[0, 1], [0, 1]])])
def test_bounds_that_may_be_a_pair_for_each_market(bounds):
    with pytest.warns(UserWarning, match="market_bounds"):
        Optimizer(RETURNS[:, :2], 1, bounds)


@pytest.mark.parametrize("bounds", [([0, 0.3], [0.5, 1]), [[0, 0], [0.5, 1]]])
def test_plain_lows_and_highs(bounds):
    assert Optimizer(RETURNS[:, :2] + 0.002, 1, bounds).max_reward().weights.tolist() == [0.5, 1]


def test_a_warning_points_at_the_callers_line():
    returns = np.random.default_rng(0).normal(0.001, 0.01, (60, 2))
    with pytest.warns(UserWarning) as caught:
        Optimizer(100 * returns, 1, [[0, 0.5], [0.2, 1]])
    assert [each.filename for each in caught] == [__file__] * 2
