"""One optimiser, copied or called again."""

import copy
import pickle

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

from cdar_dagster import Optimizer

RETURNS = np.random.default_rng(1).normal(0.004, 0.01, (60, 4))


@pytest.mark.parametrize("settings", [{}, {"solver": "CLARABEL"}, {"max_markets": 2}, {"max_gross": 1}])
def test_copies_before_and_after_a_solve(settings):
    optimizer = Optimizer(RETURNS, 1, (0, 1), 1, **settings)
    before = pickle.dumps(optimizer)
    weights = optimizer.min_risk(0.9).weights
    for other in (pickle.loads(before), pickle.loads(pickle.dumps(optimizer)), copy.deepcopy(optimizer)):
        assert other.min_risk(0.9).weights.tolist() == weights.tolist()


@pytest.mark.parametrize("solver", ["lazy", "HIGHS"])
@pytest.mark.parametrize("is_dpp", [True, False])
def test_a_changed_parameter_is_followed(solver, is_dpp):
    limit, capital = cp.Parameter(value=0.1), cp.Parameter(value=1.0, pos=True)
    cap = limit if is_dpp else limit / capital
    optimizer = Optimizer(RETURNS, 1, (0, 1), constraints=lambda x: [x[1] <= cap], solver=solver)
    assert optimizer.max_reward({1: 1}).weights[1] == approx(0.1)
    limit.value, capital.value = 0.4, 2.0
    assert optimizer.max_reward({1: 1}).weights[1] == approx(0.4 if is_dpp else 0.2)
