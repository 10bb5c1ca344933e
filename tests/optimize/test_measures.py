"""Each measure beyond CDaR, against its definition: as a frontier, a limit and an objective, and market by market."""

import numpy as np
import pytest
from pytest import approx

from cdar_dagster import CompoundedMaxDD, EDaR, InputError, MixedCDaR, Optimizer
from tests.support.mandates import MEASURES, RETURNS, Mandate

pytestmark = [pytest.mark.unit, pytest.mark.older]

ONE, MANY = Mandate(RETURNS[None, :36], 3, budget=1), Mandate(RETURNS.reshape(3, 20, 5), 20 / 12, budget=1)
each_measure = pytest.mark.parametrize("measure", MEASURES, ids=lambda measure: type(measure).__name__)


@each_measure
@pytest.mark.parametrize("mandate", [ONE, MANY], ids=["one path", "many paths"])
def test_a_frontier_runs_from_the_least_risk_to_the_most_reward(mandate, measure):
    low, middle, top = mandate.optimizer().frontier(measure, 3)
    assert low.risk(measure) == approx(-mandate.best({}, measure, 0, 1), 1e-5)
    assert middle.risk(measure) == approx((low.risk(measure) + top.risk(measure)) / 2, 1e-5)
    assert middle.reward == approx(mandate.best({measure: middle.risk(measure)}), 1e-5)
    assert top.reward == approx(mandate.best({}), 1e-5)


@each_measure
@pytest.mark.parametrize("solver", ["lazy", "CLARABEL"])
def test_each_objective_is_the_best_on_the_frontier(measure, solver):
    optimizer = ONE.optimizer(solver=solver)
    least, ratio, utility = optimizer.min_risk(measure), optimizer.max_ratio(measure), optimizer.max_utility(measure, 1)
    assert least.risk(measure) == approx(-ONE.best({}, measure, 0, 1), 1e-5)
    for found, price in ((ratio, ratio.ratio(measure)), (utility, 1)):
        for limit in found.risk(measure) * np.array([0.99, 1.01, 1.5]):
            assert ONE.best({measure: limit}) - price * limit <= found.reward - price * found.risk(measure) + 1e-7
        assert found.reward == approx(ONE.best({measure: found.risk(measure) * (1 + 1e-8)}), 1e-5)


@each_measure
@pytest.mark.parametrize("mandate", [ONE, MANY], ids=["one path", "many paths"])
def test_contributions_sum_to_the_risk_and_are_its_slopes(mandate, measure):
    weights = np.array([0.31, -0.12, 0.43, 0.27, 0.11])
    parts = mandate.optimizer().evaluate(weights).contributions(measure)
    assert parts.sum() == approx(mandate.risk(weights, measure), 1e-7)
    if measure.is_homogeneous:
        steps = 1e-5 * np.diag(weights)
        slopes = [(mandate.risk(weights + s, measure) - mandate.risk(weights - s, measure)) / 2e-5 for s in steps]
        assert parts == approx(slopes, abs=1e-6)


def test_a_compounded_fall_is_shared_by_what_each_market_lost():
    portfolio = Optimizer([[0.1, 0.1], [-0.2, 0], [0, -0.4]], 1).evaluate([0.5, 0.5])
    assert portfolio.contributions(CompoundedMaxDD()) == approx([0.1, 0.9 * 0.2])


@pytest.mark.filterwarnings("ignore:.*large for fractions")
def test_a_compounded_limit_sizes_a_book_that_has_no_bounds():
    found = Optimizer([[0.5], [-0.1], [-0.1], [0.2]], 1, (None, None)).max_reward({CompoundedMaxDD(): 0.75})
    assert found.weights == approx([5])  # (1 − 0.1 × 5)² = 1 − 0.75


@pytest.mark.parametrize("alpha", [0, 1])
def test_edar_ends_where_cdar_does(alpha):
    assert ONE.optimizer().min_risk(EDaR(alpha)).risk(EDaR(alpha)) == approx(-ONE.best({}, alpha, 0, 1), 1e-5)


@pytest.mark.parametrize("mix", [{0.9: 0.5}, {0.9: 1.5, 0.5: -0.5}, {95: 1}, [0.9], {}])
def test_a_bad_mix_is_refused(mix):
    with pytest.raises(InputError, match=r"sum to 1|alpha must"):
        MixedCDaR(mix)
