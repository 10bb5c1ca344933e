import numpy as np
import pytest
from pytest import approx

from cdar_dagster import CompoundedMaxDD, InfeasibleError, InputError, Optimizer
from cdar_dagster.optimize.calibration import calibrate, fit_resample, fit_resamples, net_out_of_bag_returns
from cdar_dagster.optimize.optimizer import EngineOptimizer
from cdar_dagster.risk.drawdowns import cdar_by_path, drawdowns
from cdar_dagster.risk.measures import AVDD, MAXDD
from cdar_dagster.risk.out_of_bag import RESAMPLES, out_of_bag_returns, resample_indices, volatility_spread
from cdar_dagster.risk.resampling import Draw, Resampler, error_of_mean, stable_indices, stationary_indices
from cdar_dagster.risk.sizing import Promise, simulate_outlook
from tests.support import literal
from tests.support.studies import random_returns

pytestmark = pytest.mark.integration

WEEKS = 52


def most_reward(engine):
    return EngineOptimizer(engine).max_reward({1: 0.1}).weights


def test_on_noise_a_confidence_is_the_true_chance():
    """Five years of weekly noise are fitted, and thousands of fresh years tell how often the weights then breach."""
    rng, breached = np.random.default_rng(0), {0.9: [], 0.99: []}
    drifts, swing = np.linspace(0, 0.002, 6), 0.015
    for seed in range(100):  # one history's true chance is off by about 9 points, so the mean is known to within 1
        engine = Optimizer(rng.normal(drifts, swing, (5 * WEEKS, 6)), 5, (0, 1))._engine
        resampler = Resampler(5 * WEEKS, 5, seed)
        fits = fit_resamples(engine, resampler, most_reward)
        for confidence, found in breached.items():
            weights = calibrate(engine, resampler, fits, Promise({MAXDD: 0.1}, confidence, 1)).weights
            fresh = rng.normal(drifts @ weights, swing * np.linalg.norm(weights), (1000, WEEKS))
            found.append(np.mean(drawdowns(fresh.cumsum(axis=1)).max(axis=1) > 0.1))
    assert 0.07 <= np.mean(breached[0.9]) <= 0.13
    assert np.mean(breached[0.99]) < 0.03


def test_resamples_are_fitted_alike_one_by_one_and_together_without_lots():
    engine = Optimizer(random_returns(periods=60), 5, (0, 20), lot_sizes=0.7)._engine
    resampler = Resampler(60, 5, seed=0)
    fits = fit_resamples(engine, resampler, most_reward)
    assert [fit_resample(engine, resampler, number, most_reward).tolist() for number in RESAMPLES] == fits.tolist()
    assert engine.region.lots.excess(fits) > 0.1


@pytest.mark.parametrize("settings", [{}, {"trading_costs": 0.01}, {"lot_sizes": 0.05}])
@pytest.mark.parametrize("limits", [{MAXDD: 0.03}, {CompoundedMaxDD(): 0.03}, {MAXDD: 0}, {MAXDD: 0.9}])
def test_a_calibration_carries_the_returns_and_the_outlook_of_its_own_weights(settings, limits):
    engine = Optimizer(random_returns(periods=60), 5, (0, 1), **settings)._engine
    resampler = Resampler(60, 5, seed=0)
    promise = Promise(limits, 0.9, 1)
    fits = np.random.default_rng(0).uniform(size=(16, 4))
    found = calibrate(engine, resampler, fits, promise)

    returns = net_out_of_bag_returns(engine.history, resampler, fits, found.weights)
    expected = simulate_outlook(resampler, returns, promise)
    assert found._out_of_bag_returns == approx(returns, abs=1e-14)
    assert found._outlook.chance() == found.chance == expected.chance()
    assert found._outlook.max_scales == approx(expected.max_scales, abs=1e-7)
    assert found._outlook.rewards == approx(expected.rewards, abs=1e-14)
    assert found._outlook.max_drawdowns == approx(expected.max_drawdowns, abs=1e-14)


def test_the_size_of_a_game_of_coins():
    # Three tosses of ±10% fall 30% one time in eight, and 20% or more three times in eight.
    tosses, resampler = np.tile([0.1, -0.1], 5000), Resampler(10_000, 10_000, 0, block_days=1)
    ahead = simulate_outlook(resampler, tosses, Promise({MAXDD: 0.15}, 0.9, 3))
    assert (ahead.size(0.9), ahead.size(0.8), ahead.size(0.5)) == approx((0.5, 0.75, 1), rel=0.02)
    assert ahead.chance() == approx(5 / 8, abs=0.03)
    # With AvDD at most 4% too, only the four paths with at most one loss are left.
    assert simulate_outlook(resampler, tosses, Promise({MAXDD: 0.15, AVDD: 0.04}, 0.9, 3)).chance() == approx(
        4 / 8, abs=0.03
    )


def test_a_period_is_scored_by_the_fits_that_left_it_out():
    returns, resampler = random_returns(periods=60), Resampler(60, 5, seed=3)
    fits = np.random.default_rng(0).uniform(size=(16, 4))
    drawn = [set(resample_indices(resampler, number)) for number in RESAMPLES]
    judges = [[number for number, rows in enumerate(drawn) if k not in rows] or range(16) for k in range(60)]
    expected = [row @ fits[numbers].mean(axis=0) for row, numbers in zip(returns, judges, strict=True)]
    assert out_of_bag_returns(resampler, returns, fits, fits.mean(axis=0)) == approx(expected)
    assert out_of_bag_returns(resampler, returns, fits, 2 * fits.mean(axis=0)) == approx(2 * np.array(expected))


def test_noise_with_no_drift_is_not_expected_to_earn():
    returns = np.random.default_rng(0).normal(0, 0.01, (4, 260, 30))
    found = [Optimizer(history, 5, (-1, 1)).calibrated({1: 0.1}) for history in returns]
    assert abs(np.mean([p.unseen_reward for p in found])) < np.mean([p.reward for p in found]) / 3


def test_the_error_of_a_mean_is_that_of_resampled_means():
    rng = np.random.default_rng(0)
    streaky = np.convolve(rng.normal(size=300), np.ones(5), "valid")
    means = streaky[stationary_indices(rng, len(streaky), (4000, len(streaky)), 12)].mean(axis=1)
    assert error_of_mean(streaky, 12) == approx(means.std(), rel=0.04)


def test_one_more_day_hardly_changes_a_resample_and_every_row_is_as_likely():
    today, tomorrow = (stable_indices(np.random.default_rng(0), rows, (100, rows), 10) for rows in (500, 501))
    assert np.mean(today == tomorrow[:, :-1]) > 0.97  # a block in 500 starts elsewhere, and one in 50 wraps round
    counts = np.bincount(stable_indices(np.random.default_rng(0), 20, (200, 200), 1).ravel())
    assert counts == approx(np.full(20, 2000), abs=4 * 2000**0.5)


def test_calm_and_wild_years_widen_the_paths_and_noise_does_not():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=20_000)
    assert volatility_spread(rng, noise, 250) < 0.03
    assert volatility_spread(rng, noise * np.repeat([1, 2] * 2, 5000), 250) == approx(np.log(2) / 2, rel=0.06)


@pytest.mark.parametrize("alpha", [1, 0.9, 0.37, 0])
def test_the_risk_of_each_path(alpha):
    depths = drawdowns(random_returns(periods=25).T.cumsum(axis=1))
    assert cdar_by_path(depths, alpha) == approx([literal.cdar(path, alpha) for path in depths])


def test_sizing_down_passes_the_floors_and_keeps_the_caps():
    groups = [{"name": "pair", "markets": [0, 1], "max": 0.45}]
    optimizer = Optimizer(random_returns(periods=260, drift=0.0005), 5, budget=1, groups=groups)
    with pytest.raises(InfeasibleError):
        optimizer.max_reward({1: 0.01})
    small = optimizer.calibrated({1: 0.01, 0: 0.004})
    assert small.weights.sum() == approx(small.scale) and small.weights.max() < 0.2 and small.chance == approx(0.9)
    whole = optimizer.calibrated({1: 0.9})
    assert (whole.scale, whole.chance) == (1, 0.992) and whole.weights[:2].sum() <= 0.45 + 1e-9


def test_the_seed_decides_the_weights():
    optimizer = Optimizer(random_returns(periods=60), 5)
    one, same, other = (optimizer.calibrated({1: 0.03}, seed=seed).weights.tolist() for seed in (1, 1, 2))
    assert one == same != other
    assert Resampler(50, 1, 1).rows(Draw.FIT, 0).tolist() != Resampler(50, 1, 1).rows(Draw.RESAMPLE, 0).tolist()


@pytest.mark.parametrize(
    ("settings", "request_", "message"),
    [
        ({}, {"limits": {}}, "needs a limit"),
        ({}, {"confidence": 90}, "such as 0.9, not 90"),
        ({}, {"horizon_years": 0}, "above 0"),
        ({}, {"horizon_years": 0.001}, "less than one period"),
        ({}, {"seed": -1}, "whole number"),
        ({}, {"horizon_years": 4}, "6 years.* 5"),
        ({}, {"confidence": 0.999}, "Ask for 0.991 or less"),
        ({"years": 0.5}, {"horizon_years": 0.1}, "158 periods"),
        ({"returns": np.array([random_returns()] * 2)}, {}, "its own paths"),
    ],
)
def test_what_cannot_be_promised_is_refused(settings, request_, message):
    with pytest.raises(InputError, match=message):
        Optimizer(**{"returns": random_returns(), "years": 5} | settings).calibrated(**{"limits": {1: 0.1}} | request_)


@pytest.mark.parametrize("limit", [{"max_trade": 0.05}, {"max_turnover": 0.1}])
def test_a_trade_limit_binds_the_move_to_the_calibrated_weights(limit):
    returns = random_returns(periods=260, drift=0.002)
    free = Optimizer(returns, 5, bounds=(0, 1)).calibrated({1: 0.1})
    held = 0.3 * free.weights
    step = Optimizer(returns, 5, bounds=(0, 1), current_weights=held, **limit).calibrated({1: 0.1})
    trades = step.weights - held
    assert (trades.max() if "max_trade" in limit else trades.sum()) == approx(*limit.values())
    assert trades / trades.sum() == approx(free.weights / free.weights.sum())
    assert step.chance > free.chance


def test_a_cut_for_safety_overrides_a_trade_limit_and_says_so():
    optimizer = Optimizer(random_returns(periods=260, drift=0.002), 5, (0, 1), current_weights=1, max_trade=0.05)
    with pytest.warns(UserWarning, match="overrides max_trade"):
        safe = optimizer.calibrated({1: 0.05})
    assert safe.weights.max() < 0.9 and safe.chance == approx(0.9, abs=0.002)


def test_kept_resamples_and_draws_change_no_answer(monkeypatch):
    returns = random_returns(periods=800)
    optimizer = Optimizer(returns, years=3.2)
    optimizer.calibrated({1: 0.3})
    after_another = optimizer.calibrated({1: 0.05}), optimizer.calibrated({1: 0.05}, seed=1)
    monkeypatch.setattr("cdar_dagster.optimize.calibration._MOST_KEPT_CELLS", 0)
    monkeypatch.setattr("cdar_dagster.risk.resampling._LARGEST_KEPT_DRAW", 0)
    for seed, kept in enumerate(after_another):
        assert Optimizer(returns, years=3.2).calibrated({1: 0.05}, seed=seed).weights.tolist() == kept.weights.tolist()
