import numpy as np
import pytest
from pytest import approx

from cdar_dagster.optimize.costs import TradingCosts

pytestmark = pytest.mark.unit


def test_purchases_and_sales_cost_their_markets_rates_in_any_shape():
    costs = TradingCosts(rates=np.array([0.01, 0.1]), held=np.array([1.0, -1.0]))
    trades = np.array([[[1.0, -2.0], [0.0, 0.0], [-3.0, 0.0]]])
    assert costs.of_trades(trades) == approx(np.array([[0.21, 0, 0.03]]))
    assert costs.to_reach(np.array([0.5, 1.0])) == approx(0.205)


def test_a_uniform_rate_starts_from_nothing_held():
    assert TradingCosts.uniform(0.01, 3).to_reach(np.array([1.0, -2.0, 0.0])) == approx(0.03)
