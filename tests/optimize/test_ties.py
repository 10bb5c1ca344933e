import numpy as np
import pytest
from pytest import approx

from cdar_dagster import CompoundedMaxDD, EDaR, Optimizer, Ulcer

pytestmark = [pytest.mark.unit, pytest.mark.filterwarnings("ignore::UserWarning")]

RETURNS = np.random.default_rng(0).normal(0.001, 0.01, (60, 4))
MEASURES = [1, 0.9, 0, Ulcer(), EDaR(0.9), CompoundedMaxDD()]


@pytest.mark.parametrize("measure", MEASURES, ids=str)
def test_of_riskless_portfolios_the_richest(measure):
    returns = np.c_[np.full(60, 0.001), np.abs(RETURNS[:, 0]), RETURNS[:, 1:]]
    assert Optimizer(returns, 1, (0, 1), 1).min_risk(measure).reward == approx(returns[:, 1].sum())


@pytest.mark.parametrize("measure", MEASURES, ids=str)
def test_of_equal_rewards_the_safest(measure):
    least = Optimizer(RETURNS, 1, (0, 1), 1).min_risk(measure).risk(measure)
    optimizer = Optimizer(RETURNS, 1, (0, 1), 1, expected_returns=0.1)
    for portfolio in (optimizer.max_reward({measure: 0.5}), optimizer.max_utility(measure, 0, limits={0.5: 0.5})):
        assert portfolio.risk(measure) == approx(least, rel=1e-5)
