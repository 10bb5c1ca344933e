"""Seeded random mandates, which mix every measure and setting, against the model as it is written."""

import os

import numpy as np
import pytest
from pytest import approx

from cdar_dagster import CompoundedMaxDD, InfeasibleError, NoRewardError
from tests.support.mandates import MEASURES, Mandate

pytestmark = [pytest.mark.integration, pytest.mark.filterwarnings("ignore::UserWarning")]

CLOSE = {"rel": 1e-5, "abs": 1e-7}


def random_mandate(rng):
    periods = rng.integers(8, 25)
    options = [
        {"budget": 1},
        {"max_gross": 1.5},
        {"max_markets": int(rng.integers(1, 3))},
        {"min_weight": rng.uniform(0.1, 0.45)},
        {"lot_sizes": np.array([[0.25, 0.25, 0.5], [0.2, 0.1, 0.25], [0.5, 0, 0]][rng.integers(3)])},
        {"trading_costs": rng.uniform(0, 0.05, 3), "current_weights": rng.uniform(0, 0.6, 3)},
        {"risk_free": 0.02},
        {"benchmark": rng.normal(0.002, 0.015, periods)},
    ]
    settings = {name: value for option in options if rng.random() < 0.35 for name, value in option.items()}
    returns = rng.normal(0.008, 0.03, (rng.choice([1, 1, 2]), periods, 3))
    return Mandate(returns, periods / 12, [(0, 1), (-0.5, 1)][rng.integers(2)], **settings)


def assert_none_better(mandate, limits, measure, price, utility, risk):
    """Reward less a price on the compounded fall is not concave, so there it is tried under limits near and far."""
    if measure != CompoundedMaxDD():
        assert mandate.best(limits, measure, price=price) == approx(utility, rel=1e-5, abs=1e-7 * (1 + price))
        return
    for cap in (risk / 2, risk * 0.97, risk * 1.03, risk * 2 + 0.01):
        cap = min(max(cap, 1e-4), limits.get(measure, 0.9))
        assert mandate.best(limits | {measure: cap}) - price * cap <= utility + 1e-6 * (1 + price)


@pytest.mark.parametrize("seed", sorted({*range(int(os.environ.get("CDAR_PROPERTY_CASES", 24))), 254}))
def test_any_mix_agrees_with_the_literal_model(seed):
    rng = np.random.default_rng(seed)
    mandate, kinds = random_mandate(rng), (*MEASURES, 1, 0.8, 0)
    measure, *others = (kinds[place] for place in rng.permutation(len(kinds))[: rng.integers(1, 4)])
    known = rng.dirichlet(np.ones(3))
    limits = {each: mandate.risk(known, each) * rng.uniform(0.8, 1.6) + 1e-4 for each in others}
    optimizer, goal, price = mandate.optimizer(), seed % 4, rng.uniform(0.5, 8)
    floor = mandate.reward(known) if rng.random() < 0.5 and goal == 1 else None
    if goal == 0:
        limits[measure] = mandate.risk(known, measure) + 1e-4
    try:
        found = [
            lambda: optimizer.max_reward(limits),
            lambda: optimizer.min_risk(measure, floor, limits=limits),
            lambda: optimizer.max_utility(measure, price, limits=limits),
            lambda: optimizer.max_ratio(measure, limits=limits),
        ][goal]()
    except NoRewardError:
        assert -np.inf < mandate.best(limits) <= mandate.risk_free + 1e-7
        return
    except InfeasibleError:
        assert mandate.best(limits, min_reward=floor) == -np.inf
        return

    reward, risk = mandate.reward(found.weights), mandate.risk(found.weights, measure)
    assert mandate.permits(found.weights)
    assert (found.reward, found.risk(measure), found.gap) == approx((reward, risk, 0), abs=1e-8)
    assert all(mandate.risk(found.weights, each) <= limit * (1 + 1e-6) + 1e-9 for each, limit in limits.items())
    if goal == 0:
        assert reward == approx(mandate.best(limits), **CLOSE)
    elif goal == 1:
        assert floor is None or reward >= floor - 1e-8
        assert risk == approx(-mandate.best(limits, measure, 0, 1, floor), **CLOSE)
    elif goal == 2:
        assert_none_better(mandate, limits, measure, price, reward - price * risk, risk)
    elif found.risk(measure):
        assert_none_better(mandate, limits, measure, (reward - mandate.risk_free) / risk, mandate.risk_free, risk)
    else:
        assert reward >= mandate.risk_free
