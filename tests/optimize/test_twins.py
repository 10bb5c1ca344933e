import numpy as np
import pytest
from pytest import approx

from cdar_dagster import Optimizer

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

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
