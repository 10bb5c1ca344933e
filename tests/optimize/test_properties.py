"""Seeded random problems: the fast path against the full LP, and the LP against a search."""

import gc
import os
import weakref

import numpy as np
import pytest
from pytest import approx

from cdar_dagster import NoRewardError, Optimizer
from cdar_dagster.optimize.genetic_search import searched_ratio
from tests.support import literal
from tests.support.studies import random_returns

pytestmark = [pytest.mark.integration, pytest.mark.filterwarnings("ignore::UserWarning")]


def random_problem(rng):
    """Returns with awkward markets, and random constraints that a known portfolio meets."""
    returns = random_returns(rng.integers(1e9), rng.integers(5, 200), rng.integers(1, 10), rng.uniform(-0.001, 0.003))
    extras = [returns[:, :1], -returns[:, :1], 0 * returns[:, :1]]  # duplicate, mirrored, flat
    returns = np.hstack([returns, *(extra for extra in extras if rng.random() < 0.5)])
    width = returns.shape[1]
    lower = rng.choice([-1, 0, 0.2], width if rng.random() < 0.5 else 1)
    upper = lower + rng.uniform(0.3, 2, width)
    inside, held, margins = rng.uniform(lower, upper), rng.uniform(lower, upper), rng.uniform(0, 0.1, width)
    options = [
        {"budget": inside.sum() if rng.random() < 0.5 else (inside.sum() - 0.2, inside.sum() + 0.2)},
        {"max_gross": 1.1 * np.abs(inside).sum()},
        {"margins": margins, "max_margin": 1.1 * margins @ np.abs(inside)},
        {"current_weights": held, "max_turnover": 1.1 * np.abs(inside - held).sum()},
        {"groups": [{"name": "g", "markets": range(0, width, 2), "max": inside[::2].sum() + 0.1}]},
    ]
    settings = {name: value for option in options if rng.random() < 0.4 for name, value in option.items()}
    return returns, settings | {"bounds": (np.broadcast_to(lower, width), upper)}, inside


def optima(optimizer, alpha, limits, scale):
    """Each objective's optimal value, in units of `scale`."""
    most = optimizer.max_reward(limits)
    assert all(most.risk(a) <= limit * (1 + 1e-7) + 1e-10 * scale for a, limit in limits.items())
    tempered = optimizer.max_utility(alpha, 3, limits=limits)
    values = [most.reward, tempered.reward - 3 * tempered.risk(alpha), *optimizer.risk_range(alpha)]
    try:
        ratio = optimizer.max_ratio(alpha).ratio(alpha) or np.inf
    except NoRewardError:
        ratio = -1
    return [*(value / scale for value in values), ratio]


@pytest.mark.parametrize("seed", range(int(os.environ.get("CDAR_PROPERTY_CASES", 40))))
def test_the_fast_path_matches_the_full_lp_at_any_scale(seed, caplog):
    rng = np.random.default_rng(seed)
    returns, settings, inside = random_problem(rng)
    scale = 10.0 ** (seed % 5 * 3 - 6)
    alpha, *others = rng.choice([1, 0.99, 0.95, 0.8, 0.37, 0], rng.integers(2, 5), replace=False).tolist()
    full = Optimizer(returns, 1, solver="HIGHS", **settings)
    limits = {other: full.evaluate(inside).risk(other) * rng.uniform(1, 1.2) for other in others}
    scaled = {other: limit * scale for other, limit in limits.items()}
    fast = optima(Optimizer(returns * scale, 1, **settings), alpha, scaled, scale)
    assert fast == approx(optima(full, alpha, limits, 1), rel=1e-6, abs=1e-9)
    assert not caplog.records


@pytest.mark.parametrize("size", [1e-7, 1e7])
def test_weights_far_from_the_size_of_their_bounds(size):
    returns = random_returns(markets=8)
    found = Optimizer(returns, 1, bounds=(0, max(size, 1) * 1e3)).max_reward({0.9: 0.05 * size})
    assert found.reward / size == approx(literal.solve(returns, 1, (0, None), {0.9: 0.05}), rel=1e-7)


def test_a_discarded_optimizer_frees_its_history_at_once():
    gc.collect()
    portfolio = Optimizer(random_returns(), 1).max_ratio(0.9)
    history = weakref.ref(portfolio._history)
    del portfolio
    assert history() is None


def test_an_answer_never_depends_on_what_was_solved_before():
    returns = np.tile(random_returns(), 2)  # duplicates, so that many weights are equally good
    calls = [lambda o: o.max_reward({0.9: 0.08}), lambda o: o.min_risk(1), lambda o: o.max_ratio(0.9)]
    calls += [lambda o: o.frontier(0.9, 4)[2], lambda o: o.max_reward({1: 0.1, 0: 0.02})]
    used = Optimizer(returns, 1)
    for call in calls + calls[::-1]:
        assert call(used).weights.tolist() == call(Optimizer(returns, 1)).weights.tolist()


@pytest.mark.parametrize("alpha", [1, 0.95, 0.33, 0])
def test_a_genetic_search_comes_close_and_never_wins(alpha):
    returns = random_returns(11, markets=8)
    exact = Optimizer(returns, 1).max_ratio(alpha).ratio(alpha)
    assert 0.995 * exact < searched_ratio(returns, 1, np.full(8, 0.2), np.full(8, 0.8), alpha) <= exact * (1 + 1e-9)


@pytest.mark.parametrize("alpha", [1, 0.95, 0.33, 0])
def test_contributions_are_the_slopes_of_risk_and_sum_to_it(alpha):
    optimizer, weights = Optimizer(random_returns(), 1), np.array([0.3, -0.2, 0.9, 0.5])
    portfolio = optimizer.evaluate(weights)
    slopes = [
        (optimizer.evaluate(weights + 1e-7 * step).risk(alpha) - portfolio.risk(alpha)) / 1e-7 for step in np.eye(4)
    ]
    assert portfolio.contributions(alpha) == approx(weights * slopes, abs=1e-7)
    for each in (portfolio, optimizer.min_risk(alpha), optimizer.evaluate(0)):
        assert each.contributions(alpha).sum() == approx(each.risk(alpha), rel=1e-10)
