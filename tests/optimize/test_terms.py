"""Costs, a risk-free rate and a benchmark, against the paper's LP on returns that have them written in."""

import numpy as np
import pytest
from pytest import approx

from cdar_dagster import NoRewardError, Optimizer
from tests.support import literal
from tests.support.mandates import RETURNS

pytestmark = pytest.mark.unit

BENCHMARK = np.random.RandomState(8).normal(0.003, 0.01, 60)


@pytest.mark.parametrize("paths", [1, 2])
def test_a_benchmark_comes_off_every_market_of_a_full_book(paths):
    returns, benchmark = RETURNS.reshape(paths, -1, 5), BENCHMARK[: 60 // paths]
    optimizer, excess = Optimizer(returns, 5, (0, 1), 1, benchmark=benchmark), returns - benchmark[:, None]
    least = literal.solve(excess, 5, (0, 1), {}, least_risk=0.9, budget=1)
    assert optimizer.min_risk(0.9).risk(0.9) == approx(least)
    limits = {0.9: 1.1 * least}
    assert optimizer.max_reward(limits).reward == approx(literal.solve(excess, 5, (0, 1), limits, budget=1))


def test_costs_from_an_empty_book_come_off_each_market():
    rates, limits = np.array([0.01, 0, 0.05, 0.02, 0.005]), {1: 0.05}
    found = Optimizer(RETURNS, 5, (0, 1), trading_costs=rates).max_reward(limits)
    assert found.reward == approx(literal.solve(RETURNS - rates / 12, 5, (0, 1), limits))


def test_nothing_that_beats_the_risk_free_rate_is_said():
    with pytest.raises(NoRewardError, match="risk-free"):
        Optimizer(RETURNS, 5, (0, 1), 1, risk_free=0.5).max_ratio(1)
