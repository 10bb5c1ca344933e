"""Where whole numbers meet a confidence, the brake, ties, an exact budget and the clock."""

from itertools import pairwise, product
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from cdar_dagster import Optimizer, UnboundedError
from cdar_dagster.optimize import clock
from cdar_dagster.optimize.deleveraging import deleveraged
from cdar_dagster.optimize.solvers import hybrid
from cdar_dagster.optimize.whole_portfolios import Granularity

pytestmark = pytest.mark.integration


def markets(seed, periods=260, width=10):
    rng = np.random.default_rng(seed)
    return rng.normal(0.002, 0.012, (periods, width)) + rng.normal(0, 0.004, (periods, 1))


@pytest.mark.parametrize("seed", range(3))
def test_single_contracts_earn_about_as_much_as_with_any_cap_on_the_markets(seed):
    def safe(**more):
        return Optimizer(markets(seed), 5, (0, 1), lot_sizes=1, **more).calibrated({1: 0.2})

    found = safe()
    averaged = Optimizer(markets(seed), 5, (0, 1)).calibrated({1: 0.2})
    assert set(found.weights) == {0, 1} and found.chance >= 0.9
    assert found.scale == approx(found.leverage / (averaged.leverage / averaged.scale))
    assert found.unseen_reward >= 0.95 * max(safe(max_markets=most).unseen_reward for most in (2, 3, 4, 5))


def test_lots_that_are_too_coarse_are_named():
    with pytest.warns(UserWarning, match="smaller `lot_sizes`"):
        assert Optimizer(markets(0), 5, (0, 1), lot_sizes=1).calibrated({1: 0.01}).scale == 0


@pytest.mark.parametrize("rule", [{"lot_sizes": 1}, {"min_weight": 1}, {"lot_sizes": 0.5, "min_weight": 0.7}])
@pytest.mark.parametrize("seed", range(3))
def test_the_brake_cuts_a_position_at_a_time_and_never_buys(rule, seed):
    returns = markets(seed)
    engine = Optimizer(returns, 5, (-1, 1), **rule)._engine
    full_size = np.where(np.arange(10) < 8, 1.0, -1.0)
    shares = np.linspace(1, 0, 101)
    cuts = [deleveraged(engine, full_size, share) for share in shares]
    assert all((np.abs(smaller) <= np.abs(larger)).all() for larger, smaller in pairwise(cuts))
    assert len({np.count_nonzero(cut) for cut in cuts}) >= 9 and set(np.abs(cuts).ravel()) == {0, 1}
    risks = np.linalg.norm(returns @ np.transpose(cuts), axis=0)
    assert (risks <= shares * risks[0] * 1.001).all()


@pytest.mark.parametrize("seed", range(5))
def test_tracking_is_near_the_best_by_enumeration(seed):
    engine = Optimizer(markets(seed, width=7), 5, (0, 1), lot_sizes=1)._engine
    granularity = Granularity.of(engine)
    wanted = np.random.default_rng(seed).uniform(0.2, 0.7, 7)
    least = min(granularity.volatility(np.array(each) - wanted) for each in product((0, 1), repeat=7))
    assert granularity.volatility(granularity.tracking(wanted, np.zeros(7), np.ones(7)) - wanted) <= 1.02 * least


@pytest.mark.parametrize("width", [3, 14])
def test_the_least_risk_is_not_beaten_at_the_same_risk(width):
    returns = np.abs(markets(0, 60, width)) / 4
    returns[:30, 1:] = 0  # which start after the first one's only fall
    returns[10, 0] = -0.2
    bounds = ([1] + [0] * (width - 1), 1)
    free = Optimizer(returns, 5, bounds).min_risk(1)
    whole = Optimizer(returns, 5, bounds, max_markets=width).min_risk(1)
    assert (whole.reward, whole.risk(1), whole.gap) == approx((free.reward, 0.2, 0))
    assert free.weights == approx(np.ones(width))


def test_unequal_lots_meet_a_budget_of_0():
    lots = np.random.default_rng(0).uniform(0.05, 0.3, 12).round(3)
    returns = markets(0, width=12) + np.linspace(-0.003, 0.003, 12)
    safe = Optimizer(returns, 5, (-1, 1), budget=0, lot_sizes=lots, time_limit=10).calibrated({1: 0.1})
    assert safe.weights.sum() == approx(0, abs=1e-8) and safe.weights / lots == approx((safe.weights / lots).round())
    assert safe.chance >= 0.9 and safe.unseen_reward > 0.1


def test_any_constraint_that_caps_the_weights_serves_max_markets():
    margins = {"margins": np.linspace(0.1, 0.2, 5), "max_margin": 0.3, "max_markets": 2}
    found, boxed = (Optimizer(markets(0, width=5), 5, (0, top), **margins).max_reward({1: 0.2}) for top in (None, 10))
    assert found.weights == approx(boxed.weights)


def test_a_resample_that_cannot_fall_does_not_stop_a_calibration():
    returns = markets(0, 60, 8)
    assert Optimizer(returns, 5, (None, None)).calibrated({1: 0.1}).chance == approx(0.9, abs=0.002)
    with pytest.raises(UnboundedError, match="earns with no drawdown"):
        Optimizer(markets(0, 40, 30), 5, (None, None)).calibrated({1: 0.1})


@pytest.mark.parametrize(
    "call", [lambda o: o.max_ratio(1), lambda o: o.frontier(1, 4), lambda o: o.risk_range(1), lambda o: o.min_risk(1)]
)
def test_the_searches_of_a_call_share_its_time_limit(monkeypatch, call):
    """Each search is taken to use all the time that it is given."""
    spent = [0.0]

    def search(solver, program, seconds, earlier, real=hybrid.solve_mixed_integer):
        spent[0] += seconds
        return real(solver, program, 60, earlier)

    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: spent[0]))
    monkeypatch.setattr(hybrid, "solve_mixed_integer", search)
    call(Optimizer(markets(0, 60, 5), 5, (0, 1), budget=1, max_markets=2, time_limit=1.5))
    assert 0.75 <= spent[0] <= 1.501


def test_a_frontier_with_no_time_gives_permitted_portfolios_and_their_gaps():
    returns = np.random.default_rng(11).normal(0.0008, 0.01, (300, 5)).round(6)
    lots = np.array([0.07, 0.11, 0.13, 0.05, 0.17])
    hurried = Optimizer(returns, years=1, bounds=(0, 1), max_markets=3, lot_sizes=lots, time_limit=1e-6)
    frontier = hurried.frontier(1, 3)
    contracts = np.array([portfolio.weights / lots for portfolio in frontier])
    assert contracts == pytest.approx(contracts.round()) and (contracts > 0.5).sum(axis=1).max() <= 3
    assert frontier[1].gap > 0
