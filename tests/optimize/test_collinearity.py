import numpy as np
import pytest
from pytest import approx

from cdar_dagster import Optimizer

pytestmark = [pytest.mark.unit, pytest.mark.filterwarnings("error::UserWarning")]

RETURNS = np.random.default_rng(1).normal(0.001, 0.01, (120, 4))
NOISE = np.random.default_rng(2).normal(size=120)


@pytest.mark.parametrize("gap", [1e-12, 1e-9, 1e-6])
@pytest.mark.parametrize("factor", [1, -1, 3])
@pytest.mark.parametrize("bounds", [None, (-1e6, 1e6)])
def test_a_twin_is_named_and_adds_nothing(gap, factor, bounds):
    with pytest.warns(UserWarning, match="'0'.* and '4'"):
        optimizer = Optimizer(np.c_[RETURNS, factor * RETURNS[:, 0] + gap * NOISE], 0.5, bounds)
    assert optimizer.max_ratio(0.9).ratio(0.9) == approx(Optimizer(RETURNS, 0.5, None).max_ratio(0.9).ratio(0.9))


@pytest.mark.parametrize(
    "other", [RETURNS[:, 0], 0.3 * RETURNS[:, 0], RETURNS[:, 0] - 4e-6, RETURNS[:, 0] + NOISE / 1e4]
)
def test_exact_copies_fees_and_tracking_errors_are_left_alone(other):
    optimizer = Optimizer(np.c_[RETURNS, other], 1, (-1, 1))
    assert optimizer.evaluate({"4": 1}).reward == approx(other.sum(), rel=1e-12)


@pytest.mark.parametrize("width", [1e6, 1e9, 1e12])
def test_a_copy_is_not_held_against_its_market_out_to_wide_bounds(width):
    optimizer, alone = Optimizer(np.c_[RETURNS, RETURNS[:, 0]], 1, (-width, width), 1), Optimizer(RETURNS, 1, None, 1)
    best = optimizer.max_reward({0.9: 0.2})
    assert (best.reward, best.risk(0.9)) == approx((alone.max_reward({0.9: 0.2}).reward, 0.2))
    assert optimizer.min_risk(0.9).leverage == approx(alone.min_risk(0.9).leverage)


def test_a_rounded_index_of_the_markets_is_named():
    Optimizer(np.c_[RETURNS, RETURNS.mean(axis=1)], 1, None)
    with pytest.warns(UserWarning, match="'4'.*combination"):
        Optimizer(np.c_[RETURNS, RETURNS.mean(axis=1).round(8)], 1, None)
