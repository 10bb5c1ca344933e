import numpy as np
import polars as pl
import pytest
from pytest import approx

from cdar_dagster import Optimizer
from cdar_dagster.results.validation import BootstrapFits
from cdar_dagster.risk.episodes import episodes, longest_spell, underwater
from cdar_dagster.risk.resampling import Draw, stationary_indices
from cdar_dagster.validation import bootstrap, stability
from tests.support import literal
from tests.support.studies import inputs_of, random_returns, result_of

pytestmark = pytest.mark.integration


def test_blocks_have_the_mean_length_and_every_row_is_as_likely():
    rows = stationary_indices(np.random.default_rng(0), 50, (400, 500), 10)
    assert (np.diff(rows) % 50 != 1).mean() == approx(0.1 * 49 / 50, rel=0.02)
    assert np.bincount(rows.ravel()) / rows.size == approx(1 / 50, rel=0.06)


def test_the_longest_spell_is_the_longest_episode():
    depths = underwater(np.random.default_rng(0).normal(0.3, 1, (60, 8)))
    lengths = [max(((e.recovery or 7) - e.peak for e in episodes(path)), default=0) for path in depths]
    assert longest_spell(depths).tolist() == lengths


def test_the_chance_of_a_breach_in_a_game_of_coins():
    # Two independent tosses of ±10%: the MaxDD is 20% a quarter of the time, and 10% or more three quarters.
    # The history is long enough to leave no doubt of the drift.
    settings = {"block_days": 1, "horizon_years": 2, "paths": 4100}
    mandate = {
        "limits": [{"alpha": 1, "limit": 0.05}, {"alpha": 0, "limit": 0.07}],
        "shutdown_drawdown": 0.25,
        "max_underwater_days": 400,
    }
    tosses = np.tile([0.1, -0.1], 2000)
    inputs = inputs_of(tosses[:, None], bootstrap=settings, mandate=mandate, periods_per_year=1)
    found = bootstrap.allocation_risk(inputs, tosses).frames()
    chances = {"MaxDD": 0.75, "AvDD": 0.25, "Warning level": 0.25, "Shut-down level": 0, "Days under water": 0.5}
    assert dict(found["bootstrap_breaches"].select("name", "probability").rows()) == approx(chances, abs=0.02)
    assert len(found["bootstrap_paths"]) == 4100 and found["bootstrap_paths"]["max_drawdown"].mean() == approx(
        0.1, abs=0.004
    )


def test_twelve_months_under_water_are_within_a_limit_of_365_days():
    inputs = inputs_of(np.full((40, 1), -0.01), bootstrap={"horizon_years": 1, "paths": 5}, periods_per_year=12)
    found = bootstrap.allocation_risk(inputs, np.full(40, -0.01)).frames()
    assert found["bootstrap_paths"]["longest_underwater_days"].to_list() == [365] * 5
    assert found["bootstrap_breaches"].filter(name="Days under water")["probability"].item() == 0


def test_resampling_keeps_markets_together():
    # Mirrored markets hedge each other exactly, but only if their rows move as one.
    noise = random_returns(markets=1, drift=0)
    inputs = inputs_of(np.c_[noise, -noise] + 0.0001, alphas=[1], bounds=[0.5, 1])
    assert stability.fit_resample(inputs, 1).weights.frame["weight"].to_list() == approx([1, 1])


def test_the_seed_decides_the_paths():
    def rows(seed, draw=Draw.RISK):
        return inputs_of(random_returns(), bootstrap={"seed": seed}).resampler.rows(draw, 0, 3).tolist()

    assert rows(1) == rows(1) != rows(2) and rows(1) != rows(1, Draw.FIT)


def test_stability_by_hand():
    weights = pl.DataFrame({"alpha": [1.0] * 4 + [0.95] * 4, "weight": [1.0, 0, 0, 1, 1, 1, 2, 2]})
    inputs = inputs_of(random_returns(markets=2), alphas=[1, 0.95])
    found = stability.weight_stability(inputs, result_of(BootstrapFits, bootstrap_weights=weights)).by_alpha.frame
    assert found["mix_shift"].to_list() == [0.5, 0] and found["versus_maxdd"].to_list() == [None, -0.5]
    assert found["weight_sd"].to_list() == approx([0.5**0.5] * 2)


def test_one_path_gives_the_single_path_result():
    returns = random_returns()
    assert (
        Optimizer(returns[None], 1).max_ratio(0.9).weights.tolist()
        == Optimizer(returns, 1).max_ratio(0.9).weights.tolist()
    )


@pytest.mark.parametrize("solver", ["lazy", "HIGHS"])
@pytest.mark.parametrize("alpha", [1, 0.9, 0.37, 0])
def test_many_paths_match_the_literal_lp(alpha, solver):
    paths = np.array([random_returns(seed, periods=25) for seed in range(5)])
    optimizer = Optimizer(paths, 2, solver=solver)
    low, high = optimizer.risk_range(alpha)
    assert low == approx(literal.solve(paths, 2, (0.2, 0.8), {}, least_risk=alpha))
    portfolio = optimizer.max_reward({alpha: (low + high) / 2})
    assert portfolio.reward == approx(literal.solve(paths, 2, (0.2, 0.8), {alpha: (low + high) / 2}))
    pooled = np.concatenate([literal.drawdowns(path @ portfolio.weights) for path in paths])
    assert portfolio.risk(alpha) == approx(literal.cdar(pooled, alpha)) == portfolio.contributions(alpha).sum()
