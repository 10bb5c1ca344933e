"""max_markets, min_weight and lot_sizes: against enumeration, short of time, and once weights are sized down."""

from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

from cdar_dagster import InputError, Optimizer, SolverError, Ulcer
from cdar_dagster.optimize.deleveraging import deleveraged, nearest_permitted
from cdar_dagster.optimize.solvers import mixed_integer
from cdar_dagster.optimize.solvers.engine import Engine
from tests.support.mandates import MEASURES, RETURNS, Mandate

pytestmark = [pytest.mark.integration, pytest.mark.older]

SMALL = Mandate(RETURNS[None, :24, 1:4], 2, budget=1)
RULES = {"max_markets": 2, "min_weight": 0.3, "lot_sizes": np.array([0.2, 0.1, 0.25])}


@pytest.mark.parametrize(("rule", "measure"), [*zip(RULES, MEASURES, strict=False), ("lot_sizes", MEASURES[3])])
def test_a_frontier_agrees_with_enumeration(rule, measure):
    mandate = replace(SMALL, **{rule: RULES[rule]})
    optimizer = mandate.optimizer()
    low, high = optimizer.risk_range(measure)
    assert low == approx(-mandate.best({}, measure, 0, 1), 1e-5)
    assert low > SMALL.optimizer().min_risk(measure).risk(measure) * (1 + 1e-4)
    _, middle, _ = frontier = optimizer.frontier(measure, 3)
    assert middle.reward == approx(mandate.best({measure: (low + high) / 2}), 1e-5)
    assert all(mandate.permits(each.weights) and each.gap == 0 for each in frontier)


def test_the_gap_that_is_left_holds_the_optimum(monkeypatch):
    mandate = Mandate(np.random.RandomState(1).normal(0.002, 0.02, (1, 60, 6)), 5, budget=1, max_markets=2)
    best = mandate.optimizer().min_risk(Ulcer()).risk(Ulcer())
    monkeypatch.setattr(mixed_integer, "time", SimpleNamespace(monotonic=count(0, 40).__next__))  # time for one search
    hurried = mandate.optimizer(time_limit=60).min_risk(Ulcer())
    assert mandate.permits(hurried.weights)
    assert hurried.gap > 0
    assert hurried.risk(Ulcer()) * (1 - hurried.gap) <= best <= hurried.risk(Ulcer()) * (1 + 1e-9)


def test_no_time_to_find_any_portfolio_is_said():
    with pytest.raises(SolverError, match="time_limit"):
        replace(SMALL, max_markets=2).optimizer(time_limit=0).min_risk(1)
    with pytest.raises(InputError, match=r"time_limit.*default solver"):
        Optimizer(RETURNS, 5, (0, 1), max_markets=2, time_limit=5, solver="HIGHS")


def test_a_search_that_is_cut_short_at_a_loss_does_not_claim_that_nothing_earns(monkeypatch):
    optimizer = Optimizer(RETURNS - 1, 5, (0, 1), 1, max_markets=2)
    losing = optimizer.min_risk(1)
    monkeypatch.setattr(Engine, "search", lambda *_: (losing, -2 * losing.reward))  # so the best may earn
    with pytest.raises(SolverError, match=r"positive return.*time_limit"):
        optimizer.max_ratio(1)


def test_lots_count_contracts_where_a_market_has_a_size():
    lots = Optimizer(RETURNS, 5, (-1, 1), lot_sizes=[0.1, 0.25, 0, 0.1, 0.1])._engine.region.lots
    assert lots.contracts({"1": -0.5, "0": 0.1 + 0.2, "2": 0.4, "sold": 0.0}) == [-2, 3, None, None]
    assert lots.rounded(np.full(5, 0.33)) == approx([0.3, 0.25, 0.33, 0.3, 0.3])


def test_with_no_lots_nothing_is_counted_or_rounded():
    lots = Optimizer(RETURNS, 5)._engine.region.lots
    assert lots.contracts({"0": 0.33}) == [None]
    assert lots.rounded(np.full(5, 0.33)).tolist() == [0.33] * 5


def test_an_average_goes_to_the_nearest_permitted_weights():
    engine = Optimizer(RETURNS, 5, (0, 1), 1, max_markets=2, lot_sizes=0.25)._engine
    assert nearest_permitted(engine, np.array([0.05, 0.52, 0.03, 0.1, 0.3])) == approx([0, 0.5, 0, 0, 0.5])


@pytest.mark.parametrize(
    ("share", "expected"), [(0.5, [0.3, -0.2, 0, 0, 0.4]), (0.45, [0.2, 0, 0, 0, 0.4]), (0, [0, 0, 0, 0, 0])]
)
def test_a_share_is_cut_in_whole_positions(share, expected):
    engine = Optimizer(RETURNS, 5, (-1, 1), 1, min_weight=0.2, lot_sizes=0.1)._engine
    assert deleveraged(engine, np.array([0.6, -0.4, 0, 0, 0.8]), share) == approx(expected)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"max_markets": 2, "constraints": lambda x: [cp.norm(x) <= 0.9]}, "only linear constraints"),
        ({"max_markets": 2, "bounds": (None, None)}, "max_markets needs to know"),
        ({"min_weight": 0.1, "bounds": (None, None)}, "min_weight needs to know"),
        ({"max_markets": 2.5}, "whole number"),
        ({"lot_sizes": -0.1}, "lot_sizes"),
    ],
)
def test_what_cannot_be_whole_is_refused_by_name(settings, words):
    with pytest.raises(InputError, match=words):
        Optimizer(RETURNS, 5, **{"bounds": (0, 1), "budget": 1} | settings).min_risk(1)
