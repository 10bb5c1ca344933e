"""Curved constraints and very wide bounds, which strain a solver's tolerances."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

from cdar_dagster import Optimizer
from tests.support import literal

pytestmark = pytest.mark.unit


def returns(seed):
    return np.random.default_rng(seed).normal(0.0008, 0.01, (60, 5))


@pytest.mark.parametrize(("seed", "bounds"), [(0, (0, 1)), (2, (0, 1)), (3, None), (4, (-1e9, 1e9))])
def test_a_frontier_in_a_ball(seed, bounds):
    rewards = returns(seed).sum(axis=0)
    first, last = Optimizer(returns(seed), 1, bounds, constraints=lambda x: [cp.norm(x) <= 0.5]).frontier(0.95, 2)
    assert first.leverage == approx(0, abs=1e-7)
    assert last.reward == approx(np.linalg.norm(rewards.clip(0) if bounds == (0, 1) else rewards) / 2, rel=1e-6)


@pytest.mark.parametrize("solver", ["lazy", "CLARABEL"])
@pytest.mark.parametrize("budget", [None, 1])
@pytest.mark.parametrize("width", [1e6, 1e12])
def test_wide_bounds_are_as_none(width, budget, solver):
    optimizer = Optimizer(returns(1) + 0.001, 1, (-width, width), budget, solver=solver)
    most = literal.solve(returns(1) + 0.001, 1, (None, None), {0.9: 0.1}, budget=budget)
    assert optimizer.max_reward({0.9: 0.1}).reward == approx(most)
    free = Optimizer(returns(1) + 0.001, 1, None, budget)
    assert optimizer.max_ratio(0.9).ratio(0.9) == approx(free.max_ratio(0.9).ratio(0.9))
