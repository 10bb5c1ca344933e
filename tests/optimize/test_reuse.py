"""Optimisers and portfolios, copied or used again."""

import copy
import pickle
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

from cdar_dagster import Optimizer

pytestmark = pytest.mark.unit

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


@pytest.mark.parametrize("is_calibrated", [False, True])
def test_weights_are_read_only_in_every_copy_of_a_portfolio(is_calibrated):
    optimizer = Optimizer(RETURNS, 5)
    portfolio = optimizer.calibrated({1: 0.1}) if is_calibrated else optimizer.min_risk(1)
    risk = portfolio.risk(1)
    for other in (portfolio, pickle.loads(pickle.dumps(portfolio)), copy.copy(portfolio), copy.deepcopy(portfolio)):
        with pytest.raises(ValueError, match="read-only"):
            other.weights[0] = 9
        assert other.risk(1) == optimizer.evaluate(other.weights).risk(1) == risk


def test_a_portfolio_does_not_share_the_array_that_it_was_given():
    weights = np.full(4, 0.5)
    portfolio = replace(Optimizer(RETURNS, 5).min_risk(1), weights=weights)
    weights[0] = 9
    assert portfolio.weights.tolist() == [0.5] * 4
