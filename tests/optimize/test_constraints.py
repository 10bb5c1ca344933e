import cvxpy as cp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx

from cdar_dagster import InfeasibleError, InputError, Optimizer, SolverError, UnboundedError
from tests.support import literal
from tests.support.studies import random_returns, weekdays

pytestmark = [pytest.mark.unit, pytest.mark.older, pytest.mark.filterwarnings("ignore::UserWarning")]

# Three markets that never lose, and earn 3, 2 and 0.5 a year: every optimum below can be found by hand.
STEADY = pl.DataFrame({"A": [1.5, 1.5], "B": [1.0, 1.0], "C": [0.25, 0.25]})


@pytest.mark.parametrize(
    ("settings", "weights"),
    [
        ({"budget": 1.5}, [1, 0.5, 0]),
        ({"budget": (None, 2.5)}, [1, 1, 0.5]),
        ({"budget": 1, "market_bounds": {"C": (-0.5, 0)}}, [1, 0.5, -0.5]),
        ({"groups": None, "market_bounds": pd.Series({"A": (0, 0.3), "C": (0, 0.1)})}, [0.3, 1, 0.1]),
        ({"bounds": (0, [0.1, 0.2, 0.3])}, [0.1, 0.2, 0.3]),
        ({"bounds": (-1, 1), "budget": 0, "max_gross": 1}, [0.5, 0, -0.5]),
        ({"groups": [{"name": "g", "markets": ["A", "B"], "max": 1.2}]}, [1, 0.2, 1]),
        ({"budget": 1, "groups": [{"name": "g", "markets": ["B", "C"], "min": 0.4}]}, [0.6, 0.4, 0]),
        ({"margins": {"A": 0.3, "B": 0.1, "C": 0.1}, "max_margin": 0.25}, [0.5, 1, 0]),
        ({"budget": 1, "current_weights": {"C": 1}, "max_turnover": 0.6}, [0.3, 0, 0.7]),
        ({"budget": 1, "current_weights": {"C": 1}, "max_trade": 0.2}, [0.2, 0, 0.8]),
        ({"budget": 1, "constraints": lambda x: [x[0] <= x[1] / 3]}, [0.25, 0.75, 0]),
        ({"budget": 1, "expected_returns": {"A": 0, "B": 0.1, "C": 0.2}}, [0, 0, 1]),
    ],
)
def test_each_constraint_by_hand_on_the_fast_path(settings, weights, caplog):
    portfolio = Optimizer(STEADY, 1, **{"bounds": (0, 1)} | settings).max_reward({1: 10})
    assert portfolio.weights == approx(weights, abs=1e-9)
    assert not caplog.records


def test_a_constraint_that_is_no_second_order_cone_takes_the_full_lp(caplog):
    portfolio = Optimizer(STEADY, 1, (None, None), constraints=lambda x: [cp.sum(cp.exp(x)) <= 5.5]).max_reward({1: 1})
    assert portfolio.weights == approx(np.log([3, 2, 0.5]), abs=1e-4)
    assert "not linear" in caplog.text


def test_a_callers_parameter_can_change_between_calls():
    cap = cp.Parameter(value=0.1)
    optimizer = Optimizer(STEADY, 1, (0, 1), constraints=lambda x: [x[0] <= cap])
    assert optimizer.max_reward().weights[0] == approx(0.1)
    cap.value = 0.7
    assert optimizer.max_reward().weights[0] == approx(0.7)


def test_frames_give_their_names_and_years():
    returns, dates = random_returns(markets=2), weekdays(120)
    expected = Optimizer(returns, (dates[-1] - dates[0]).astype(int) / 365.25 * 120 / 119).max_ratio(0.9)
    for frame in (
        pl.DataFrame({"x": returns[:, 0], "day": dates, "y": returns[:, 1]}),
        pd.DataFrame(returns, pd.DatetimeIndex(dates), ["x", "y"]),
        pd.DataFrame(returns, pd.DatetimeIndex(dates), ["x", "y"]).to_period("D"),
        pd.DataFrame(returns, pd.DatetimeIndex(dates, tz="UTC"), ["x", "y"]),
        pd.DataFrame(returns, pd.DatetimeIndex(dates, tz="UTC"), ["x", "y"]).reset_index(),
        pl.LazyFrame({"date": dates, "x": returns[:, 0], "y": returns[:, 1]}),
    ):
        found = Optimizer(frame).max_ratio(0.9)
        assert found.markets == ("x", "y") and found.reward == approx(expected.reward)


def test_several_limits_at_once_and_every_objective():
    returns = random_returns(7, markets=8)
    optimizer = Optimizer(returns, 1)
    middle = optimizer.frontier(0.5, 3)[1]
    limits = {alpha: middle.risk(alpha) * share for alpha, share in {1: 0.93, 0.9: 0.97, 0.7: 1, 0: 1.1}.items()}

    def expected(**objective):
        return literal.solve(returns, 1, (0.2, 0.8), limits, **objective)

    most = optimizer.max_reward(limits)
    assert most.reward == approx(expected(), rel=1e-7)
    assert sum(most.risk(alpha) == approx(limit) for alpha, limit in limits.items()) >= 2
    assert optimizer.min_risk(0.2, limits=limits).risk(0.2) == approx(expected(least_risk=0.2), rel=1e-7)
    tempered = optimizer.max_utility(0.9, 8, limits=limits)
    assert tempered.reward - 8 * tempered.risk(0.9) == approx(expected(least_risk=0.9, price=8), rel=1e-7)
    assert expected(least_risk=0.9, price=optimizer.max_ratio(0.9, limits=limits).ratio(0.9)) == approx(0, abs=1e-8)
    assert optimizer.min_risk(0.5, min_reward=middle.reward).risk(0.5) == approx(middle.risk(0.5))


def test_an_infeasible_limit_gives_the_least_risk():
    returns = random_returns()
    with pytest.raises(InfeasibleError, match=r"0\.9-CDaR ≤ 0\.01% cannot be met") as caught:
        Optimizer(returns, 1).max_reward({1: 0.9, 0.9: 1e-4})
    assert caught.value.alpha == 0.9
    assert caught.value.least_risk == approx(literal.solve(returns, 1, (0.2, 0.8), {}, least_risk=0.9))


def test_limits_that_conflict_only_together():
    returns = random_returns(2, markets=8)
    optimizer = Optimizer(returns, 1)
    limits = {alpha: optimizer.risk_range(alpha)[0] * 1.0001 for alpha in (1, 0)}
    with pytest.raises(InfeasibleError, match="least feasible AvDD with MaxDD") as caught:
        optimizer.max_reward(limits)
    assert caught.value.least_risk == approx(literal.solve(returns, 1, (0.2, 0.8), {1: limits[1]}, least_risk=0))


@pytest.mark.parametrize("solver", ["lazy", "CLARABEL"])
def test_only_the_constraints_that_conflict_are_named(solver):
    group = {"name": "g", "markets": ["A", "B"], "max": 0.5}
    with pytest.raises(InfeasibleError) as caught:
        Optimizer(STEADY, 1, (0, 1), 2, groups=[group], max_gross=5, solver=solver).max_ratio(1)
    assert caught.value.conflicts == ("the upper bounds", "group 'g' at most 0.5", "budget 2")


def test_too_much_reward():
    with pytest.raises(InfeasibleError, match="the most is 550%"):
        Optimizer(STEADY, 1, (0, 1)).min_risk(1, min_reward=6)


@pytest.mark.parametrize("bounds", [None, (0, None)])
def test_without_bounds_the_frontier_is_a_line_through_the_origin(bounds, caplog):
    returns = random_returns()
    optimizer, limits = Optimizer(returns, 1, bounds), np.array([0, 0.01, 0.1, 5])
    slope = literal.solve(returns, 1, bounds or (None, None), {0.9: 1})
    assert [p.reward for p in optimizer.frontier(0.9, limits)] == approx(slope * limits)
    best = optimizer.max_ratio(0.9)
    assert (best.ratio(0.9), best.leverage) == approx((slope, 1))
    assert not caplog.records
    with pytest.raises(UnboundedError, match="no upper end"):
        optimizer.frontier(0.9)


def test_the_best_ratio_under_a_budget_alone():
    returns = random_returns()
    free = Optimizer(returns, 1, None).max_ratio(0.9)
    assert Optimizer(returns, 1, None, budget=1).max_ratio(0.9).weights == approx(free.weights / free.weights.sum())
    with pytest.raises(UnboundedError, match="keeps improving"):
        Optimizer(returns, 1, None, budget=-1).max_ratio(0.9)


def test_earning_without_drawdown_or_bounds_is_unbounded():
    for call in (lambda o: o.max_reward({1: 0.1}), lambda o: o.max_ratio(1)):
        with pytest.raises(UnboundedError):
            call(Optimizer(STEADY, 1, (0, None)))


def test_a_solver_that_cannot_do_it_is_its_own_error():
    with pytest.raises(SolverError, match="Try another"):
        Optimizer(STEADY, 1, constraints=lambda x: [cp.norm(x) <= 1], solver="HIGHS").max_reward()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"market_bounds": {"Z": (0, 1)}}, "names 'Z', but the markets are 'A', 'B', 'C'"),
        ({"margins": {"A": 0.1}, "max_margin": 1}, "no value for 'B', 'C'"),
        ({"max_margin": 1}, "go together"),
        ({"margins": -1, "max_margin": 1}, "0 or more"),
        ({"max_turnover": 1}, "need current_weights"),
        ({"budget": (2, 1)}, "the lower first"),
        ({"budget": float("nan")}, "finite"),
        ({"groups": [{"name": "g", "markets": ["A"], "most": 1}]}, "A group needs"),
        ({"groups": [{"name": "g", "markets": ["A"]}]}, "A group needs"),
        ({"constraints": lambda x: [cp.norm(x) >= 1]}, "convex"),
    ],
)
def test_bad_constraints(settings, message):
    with pytest.raises(InputError, match=message):
        Optimizer(STEADY, 1, **settings)


@pytest.mark.parametrize("cap", [0.008, 0.01, 0.1])
@pytest.mark.parametrize("alpha", [1, 0.8])
def test_a_cap_on_volatility_is_solved_on_cuts_as_on_the_full_model(caplog, cap, alpha):
    returns = np.random.default_rng(0).normal(0.003, 0.02, (120, 8))
    root = np.linalg.cholesky(np.cov(returns.T)).T
    settings = {"bounds": (0, 1), "budget": 1, "constraints": lambda x: [cp.norm(root @ x) <= cap]}
    found, full = (Optimizer(returns, 10, **settings, solver=name).max_ratio(alpha) for name in ("lazy", "CLARABEL"))
    assert found.ratio(alpha) == approx(full.ratio(alpha), rel=1e-6)
    assert np.linalg.norm(root @ found.weights) <= cap * (1 + 1e-7) and not caplog.text
