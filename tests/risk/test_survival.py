"""An account's chances, against closed forms for Brownian motion and by hand."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx

from cdar_dagster import Account, InputError, Optimizer
from cdar_dagster.risk.account_size import Sizing, follow
from cdar_dagster.risk.out_of_bag import simulate_paths
from cdar_dagster.risk.resampling import BLOCK_DAYS, Draw, Resampler, block_for, stationary_indices
from cdar_dagster.risk.survival import future_paths, prospects, simulate_lives, survival

pytestmark = pytest.mark.unit

VOLATILITY = 0.1
DAYS = 250
YEARS = 400
"""So long a history that its drift and volatility are as good as known."""
RESAMPLER = Resampler(YEARS * DAYS, YEARS, seed=0)
OVERSHOOT = 0.5826 * VOLATILITY / math.sqrt(DAYS)
"""How much further a barrier is in effect when only closes are seen (Broadie, Glasserman and Kou, 1997)."""
NORMAL = NormalDist().cdf


@cache
def shocks():
    """The normal law's quantiles, shuffled."""
    quantiles = [NormalDist().inv_cdf((rank + 0.5) / RESAMPLER.periods) for rank in range(RESAMPLER.periods)]
    return np.random.default_rng(0).permutation(quantiles)


def lives_of(account, drift, years):
    return simulate_lives(
        Sizing(account), future_paths(RESAMPLER, shocks() * VOLATILITY / math.sqrt(DAYS) + drift / DAYS, years)
    )


@pytest.mark.parametrize(("drift", "drawdown"), [(0, 0), (0.08, 0), (0.08, 0.06), (-0.05, 0.03)])
def test_a_static_floor_is_a_first_passage(drift, drawdown):
    room = 0.1 - drawdown + OVERSHOOT
    reflected = math.exp(-2 * drift * room / VOLATILITY**2) * NORMAL((drift - room) / VOLATILITY)
    lives = lives_of(Account(0.1, drawdown, floor="static", brake=None), drift, years=1)
    assert survival(lives, RESAMPLER, 1) == approx(NORMAL((room + drift) / VOLATILITY) - reflected, abs=0.03)


@pytest.mark.parametrize(("drawdown", "years"), [(0, 1), (0.06, 1), (0.12, 1), (0, 5)])
def test_a_drawdown_with_no_drift_is_a_reflected_brownian_motion(drawdown, years):
    limit = 0.15 + 2 * OVERSHOOT
    angles = (2 * np.arange(50) + 1) * np.pi / 2
    decays = np.exp(-((angles * VOLATILITY / limit) ** 2) * years / 2)
    kept = np.sum(2 * np.sin(angles) / angles * np.cos(angles * (drawdown + OVERSHOOT) / limit) * decays)
    assert survival(lives_of(Account(0.15, drawdown, brake=None), 0, years), RESAMPLER, years) == approx(kept, abs=0.03)


def test_a_profit_target_above_a_static_floor_is_the_gambler_s_ruin():
    account = Account(0.05, floor="static", profit_target=0.08, brake=None)
    rate = 2 * 0.05 / VOLATILITY**2
    reached = math.expm1(-rate * (0.05 + OVERSHOOT)) / math.expm1(-rate * (0.13 + 2 * OVERSHOOT))
    found = prospects(lives_of(account, 0.05, 5), RESAMPLER, 5, 0, 730)
    assert found.target_chance == approx(reached, abs=0.03)


def test_a_profit_target_above_a_trailing_floor_follows_taylor_s_formula():
    account = Account(0.06, profit_target=0.05, brake=None)
    reached = math.exp(-(0.05 + OVERSHOOT) / (0.06 + 2 * OVERSHOOT))
    assert prospects(lives_of(account, 0, 5), RESAMPLER, 5, 0, 730).target_chance == approx(reached, abs=0.03)


def test_a_daily_loss_is_the_chance_of_no_such_day():
    account = Account(1, daily_loss=3 * VOLATILITY / math.sqrt(DAYS), brake=None)
    assert survival(lives_of(account, 0, 1), RESAMPLER, 1) == approx(NORMAL(3) ** DAYS, abs=0.03)


def test_under_the_brake_the_room_is_a_geometric_brownian_motion():
    # From far below full size: d room = room / limit × dX.
    account = Account(0.4, drawdown=0.36, floor="static", band=0)
    logs = np.log((0.4 + lives_of(account, 0.1, 1).equity[:, -1]) / 0.04)
    assert logs.mean() == approx(0.1 / 0.4 - (VOLATILITY / 0.4) ** 2 / 2, abs=0.02)
    assert logs.std() == approx(VOLATILITY / 0.4, abs=0.02)


def test_the_prospects_of_three_lives_by_hand():
    account = Account(0.1, drawdown=0.05, profit_target=0.02, band=0)
    returns = [
        [0.1, 0.01, 0.01, 0.01],  # at a peak after one quarter, and at the target after three
        [-0.06, 0, 0.4, 0],  # at a fifth of full size for two quarters, and then 1% above its old peak
        [-0.2, 0.5, 0.5, 0.5],  # lost at once
    ]
    quarters = Resampler(periods=400, years=100, seed=0)
    found = prospects(follow(Sizing(account), np.array(returns)), quarters, 1, underwater_days=200, most_days=300)
    assert found.survival == approx(2 / 3)
    assert found.reward == approx((0.08 + 0.05 - 0.1) / 3)
    assert found.new_peak_days == approx(0.75 * 365.25)
    assert found.too_long_under_water == approx(2 / 3)
    assert found.small_share == approx(2 / 8)
    assert (found.target_chance, found.target_days) == approx((1 / 3, 0.75 * 365.25))


def test_the_worst_period_is_exceeded_with_a_pareto_tail_and_the_mean_stays():
    returns = np.r_[-0.099, np.full(99, 0.001)]
    rare_crash = Resampler(100, 100, seed=0)  # a period a year, so no year's volatility differs
    drawn = np.vstack(list(simulate_paths(rare_crash, returns, 100, 4000, Draw.SURVIVAL)))
    depths = np.median(drawn, axis=1, keepdims=True) - drawn
    assert np.mean(depths[depths > 0.05] > 0.1 + 0.5 * 0.099) == approx(1.5**-4, abs=0.03)
    assert drawn.mean() == approx(0, abs=1e-4)


def smooth(autocorrelation, periods, seed=0):
    moves = np.random.default_rng(seed).normal(size=(periods, 3))
    for period in range(1, periods):
        moves[period] += autocorrelation * moves[period - 1]
    return moves


@pytest.mark.parametrize("autocorrelation", [0.25, 0.5])
def test_the_block_keeps_nine_tenths_of_the_long_run_variance(autocorrelation):
    returns = smooth(autocorrelation, 20_000)
    indices = stationary_indices(np.random.default_rng(1), len(returns), (4000, 500), block_for(returns))
    variance = returns.sum(axis=1)[indices].sum(axis=1).var() / 500
    assert variance == approx(0.9 * 3 / (1 - autocorrelation) ** 2, rel=0.08)


def test_only_smooth_returns_get_a_longer_block_and_a_stated_one_stands():
    assert Resampler.of(smooth(0, 2500), 10, seed=0).block_days == BLOCK_DAYS
    assert Resampler.of(smooth(0.5, 240), 20, seed=0).block > 10
    assert Resampler.of(smooth(0.5, 240), 20, seed=0, block_days=90).block_days == 90


@pytest.fixture(scope="module")
def monthly():
    return Optimizer(0.005 + 0.01 * smooth(0.5, 120), years=10, bounds=(0, 1))


def test_python_states_the_block(monthly):
    assert monthly.calibrated({1: 0.05}).scale < monthly.calibrated({1: 0.05}, block_days=30).scale


def test_no_chance_is_more_certain_than_the_history_can_support(monthly):
    safe = monthly.calibrated({1: 5})
    assert safe.chance == safe.survival(Account(1)) == 0.991  # one in 120 periods
    assert safe.survival(Account(1), years=5) == 0.98  # one in 25 times two spans


def test_the_chance_falls_with_the_drawdown_and_the_years(monthly):
    safe = monthly.calibrated({1: 0.05})
    chances = [[safe.survival(Account(0.05, down, brake=None), years) for down in (0, 0.04)] for years in (1, 5)]
    assert chances[0][0] == approx(safe.chance, abs=0.025)
    assert (np.diff(chances, axis=0) < 0).all() and (np.diff(chances, axis=1) < 0).all()
    assert safe.survival(Account(0.05, drawdown=0.06)) == 0


@pytest.mark.parametrize(("years", "said"), [(51, "more than 5 times"), (0.01, "less than one period")])
def test_a_horizon_that_the_history_cannot_tell_is_refused(monthly, years, said):
    with pytest.raises(InputError, match=said):
        monthly.calibrated({1: 0.05}).survival(Account(0.05), years)


def test_the_chance_of_a_profit_target_never_falls_with_the_years():
    account = Account(0.1, profit_target=0.01)
    short = Resampler(300, 1.2, seed=0)
    lives = follow(Sizing(account), np.full((10, 1250), 0.001))
    assert len({prospects(lives, short, years, 0, 365).target_chance for years in (1, 3, 5)}) == 1
