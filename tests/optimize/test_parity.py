"""Risk parity: its shares, its size, and what it refuses. Its mixes are also among the peer's recorded answers."""

import numpy as np
import pytest
from pytest import approx

from cdar_dagster import CompoundedMaxDD, InfeasibleError, InputError, Optimizer, Ulcer
from tests.support.accounts import Fund, calm_returns
from tests.support.mandates import MEASURES, RETURNS, risk_of

pytestmark = pytest.mark.unit

SHARES = np.array([1, 2, 3, 4, 5]) / 15


def parity(measure=0.9, bounds=(0, None), returns=RETURNS, shares=None, limits=None, **settings):
    return Optimizer(returns, 5, bounds, **settings).risk_parity(measure, shares, limits=limits)


@pytest.mark.parametrize("measure", [*MEASURES[:3], 0, 1], ids=str)
def test_on_many_paths_it_agrees_with_the_full_model_and_no_nearby_mix_is_better(measure):
    paths = RETURNS.reshape(2, 30, 5)
    found = parity(measure, returns=paths, shares=SHARES).weights
    assert found == approx(parity(measure, returns=paths, shares=SHARES, solver="CLARABEL").weights, abs=1e-5)
    nearby = found * np.exp(np.random.default_rng(0).normal(0, 1e-3, (10, 5)))
    best, *others = (risk_of(paths @ x, measure) / np.prod(x**SHARES) for x in (found, *nearby))
    assert best < min(others)


def test_each_market_has_its_share_of_a_smooth_risk():
    falling = -np.abs(RETURNS)  # every drawdown is from the start, so the risk has no kinks
    found = parity(Ulcer(), returns=falling, shares=SHARES)
    assert found.contributions(Ulcer()) / found.risk(Ulcer()) == approx(SHARES, abs=1e-5)


def test_markets_of_very_different_sizes_keep_their_parts():
    sizes = np.array([1e-3, 1, 0.03, 5, 1])
    found = parity(returns=RETURNS * sizes).weights * sizes
    assert found / found.sum() == approx(parity().weights, abs=1e-5)


def test_it_is_as_large_as_the_budget_the_bounds_and_the_limits_allow():
    mix = parity().weights
    assert mix.sum() == approx(1)
    assert parity(budget=2).weights == approx(2 * mix, 1e-5)
    assert parity(bounds=(0, 0.1)).weights == approx(0.1 * mix / mix.max(), 1e-5)
    for measure in (1, CompoundedMaxDD()):
        limited = parity(limits={measure: 0.1}).weights
        assert limited / limited.sum() == approx(mix, 1e-5)
        assert risk_of((RETURNS @ limited)[None], measure) == approx(0.1, 1e-5)


def test_a_limit_that_the_budget_breaks_is_infeasible():
    with pytest.raises(InfeasibleError):
        parity(budget=1, limits={1: 0.001})


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"max_markets": 2}, "max_markets"),
        ({"min_weight": 0.1}, "min_weight"),
        ({"lot_sizes": 0.1}, "lot_sizes"),
        ({"benchmark": RETURNS[:, 0]}, "benchmark"),
        ({"trading_costs": 0.01}, "trading_costs"),
        ({"measure": CompoundedMaxDD()}, "Compounded MaxDD"),
        ({"market_bounds": {0: (0, 0)}}, "every market long"),
        ({"groups": [{"name": "g", "markets": [0, 1], "max": 0}], "budget": 1}, "every market long"),
        ({"shares": [1, 1, 1, 1, 0]}, "shares"),
        ({"returns": np.c_[RETURNS, np.full(60, 0.001)]}, "no risk to share"),
        ({"returns": np.c_[RETURNS, -RETURNS[:, 0]]}, "no risk to share"),
    ],
)
def test_what_it_cannot_be_used_with_is_refused_by_name(settings, words):
    with pytest.raises(InputError, match=words):
        parity(bounds=(0, 1), **settings)


def test_a_limit_that_only_the_mix_breaks_is_blamed_on_the_mix():
    optimizer = Optimizer(RETURNS, 5, (0, 1), budget=1)
    least, of_mix = optimizer.min_risk(1).risk(1), optimizer.risk_parity(0.95).risk(1)
    with pytest.raises(InfeasibleError, match=r"by the parity mix: .* Other weights may have less") as refusal:
        optimizer.risk_parity(0.95, limits={1: (least + of_mix) / 2})
    assert refusal.value.least_risk == approx(of_mix, rel=1e-5) and "the parity mix" in refusal.value.conflicts


@pytest.mark.parametrize("floor", [0, 0.05])
def test_a_market_that_has_not_started_shares_no_risk(floor):
    with pytest.warns(UserWarning, match="never moved"):
        found = Optimizer(np.c_[np.zeros(60), RETURNS], 5, (floor, 1), budget=1).risk_parity(0.95)
    others = Optimizer(RETURNS, 5, (floor, 1), budget=1 - floor).risk_parity(0.95)
    assert found.weights == approx(np.r_[floor, others.weights], abs=1e-5)


def test_windows_before_a_market_starts_or_first_falls_fail_no_study(tmp_path):
    returns = calm_returns(300)
    returns[:120, 2] = 0
    returns[120:135, 2] = 0.001
    schedule = {"window_months": 3, "refit_months": 3}
    fund = Fund(tmp_path, {"mandate": {"objective": "risk_parity"}, "walk_forward": schedule})
    fund.night(returns)
    statuses = fund.sql("SELECT status FROM walk_forward_windows WHERE strategy = 'mandate' ORDER BY test_start")
    assert statuses["status"].to_list() == ["optimal", "infeasible", "optimal", "optimal"]


def test_a_market_that_never_moved_holds_just_what_the_budget_needs():
    returns = np.random.default_rng(2).normal(0.002, 0.02, (150, 4)) * [1, 1, 1, 0]
    with pytest.warns(UserWarning, match="never moved|nearest weights"):
        held = Optimizer(returns, years=3, bounds=(0, 0.3), budget=1).risk_parity(0.9)
    assert held.weights == pytest.approx([0.3, 0.3, 0.3, 0.1], abs=1e-6)
