import numpy as np
import pytest
from pytest import approx

from cdar_dagster import InfeasibleError, InputError, NoRewardError, Optimizer
from cdar_dagster.optimize.objectives import reward_ceiling
from cdar_dagster.optimize.solvers import cutting_planes
from tests.support import literal
from tests.support.studies import random_returns

pytestmark = [pytest.mark.unit, pytest.mark.older, pytest.mark.filterwarnings("ignore::UserWarning")]

ALPHAS = (1, 0.999, 0.95, 0.63, 0)  # with 120 periods the tails are 0, 0.12, 6, 44.4 and 120


def rewards(portfolios):
    return np.array([portfolio.reward for portfolio in portfolios])


@pytest.mark.parametrize("solver", ["lazy", "HIGHS", "CLARABEL"])
@pytest.mark.parametrize("alpha", ALPHAS)
def test_against_the_papers_lp(alpha, solver):
    returns = random_returns(seed=int(alpha * 1000), markets=6)
    returns[0] = -0.02  # a first-day loss
    optimizer = Optimizer(returns, years=0.5, solver=solver)
    low, high = optimizer.risk_range(alpha)
    assert low == approx(literal.solve(returns, 0.5, (0.2, 0.8), {}, least_risk=alpha), rel=1e-6)
    for limit in (0.7 * low + 0.3 * high, 2 * high):
        portfolio = optimizer.max_reward({alpha: limit})
        assert portfolio.reward == approx(literal.solve(returns, 0.5, (0.2, 0.8), {alpha: limit}), rel=1e-6)
        assert portfolio.risk(alpha) == approx(literal.cdar(literal.drawdowns(returns @ portfolio.weights), alpha))
        assert portfolio.risk(alpha) <= limit * (1 + 1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_both_solvers_give_the_same_frontier(seed, caplog):
    rng = np.random.default_rng(seed)
    returns = random_returns(seed, rng.integers(20, 250), rng.integers(2, 20), rng.uniform(-0.0005, 0.002))
    settings = [{}, {"bounds": (0, 1), "budget": 1}, {"bounds": (-1, 1), "budget": (0.5, 2)}][seed % 3]
    alpha = ALPHAS[seed % 5]
    lazy, full = (Optimizer(returns, 1, solver=name, **settings).frontier(alpha, 5) for name in ("lazy", "HIGHS"))
    assert rewards(lazy) == approx(rewards(full), rel=1e-6)
    assert [p.risk(alpha) for p in lazy] == approx([p.risk(alpha) for p in full], rel=1e-6)
    assert not caplog.records


def test_the_fallback_is_logged_and_right(monkeypatch, caplog):
    monkeypatch.setattr(cutting_planes, "MAX_ROUNDS", 1)
    returns = random_returns()
    least = Optimizer(returns, 1).min_risk(0.9).risk(0.9)
    assert least == approx(literal.solve(returns, 1, (0.2, 0.8), {}, least_risk=0.9))
    assert "Solved the full LP" in caplog.text
    caplog.clear()
    Optimizer(returns, 1).frontier(0.9, 3)
    assert len(caplog.records) == 1  # however many solves fall back


@pytest.mark.parametrize("alpha", ALPHAS)
def test_a_frontier_is_concave_and_rises_to_the_greatest_reward(alpha):
    returns = random_returns(3, markets=8)
    frontier = Optimizer(returns, 1).frontier(alpha, 9)
    steps = np.diff(rewards(frontier))
    assert (steps > 0).all() and (np.diff(steps) < 1e-9).all()
    assert np.diff([p.risk(alpha) for p in frontier], 2) == approx(0, abs=1e-9)
    assert frontier[-1].reward == approx(returns.sum(axis=0) @ np.where(returns.sum(axis=0) > 0, 0.8, 0.2))


def test_each_frontier_dominates_the_others_under_its_own_measure():
    optimizer = Optimizer(random_returns(4, markets=8), 1)
    for alpha in (1, 0.95, 0):
        rivals = [p for other in {1, 0.95, 0} - {alpha} for p in optimizer.frontier(other, 5)]
        gains = rewards(optimizer.frontier(alpha, [p.risk(alpha) for p in rivals])) - rewards(rivals)
        assert gains.min() > -1e-9 and gains.max() > 1e-4


def test_the_last_level_takes_the_least_risk_among_equal_rewards():
    # The second market earns nothing, and half of it hedges the first one's only loss.
    returns = np.array([[0.03, -0.02], [-0.01, 0.02], [0.02, -0.01], [0.01, 0.01]])
    assert Optimizer(returns, 1, bounds=(0, 1)).risk_range(1) == approx((0, 0), abs=1e-12)


@pytest.mark.parametrize("alpha", ALPHAS)
def test_no_portfolio_beats_the_best_ratio(alpha):
    returns = random_returns(5, markets=7)
    best = Optimizer(returns, 1).max_ratio(alpha)
    assert literal.solve(returns, 1, (0.2, 0.8), {}, least_risk=alpha, price=best.ratio(alpha)) == approx(0, abs=1e-8)


def test_an_infeasible_limit():
    with pytest.raises(InfeasibleError):
        Optimizer(random_returns(), 1).max_reward({1: 1e-4})


def test_zero_risk_has_no_ratio():
    returns = np.array([[0.01, 0.03], [0.01, -0.02], [0.01, 0.03]])
    best = Optimizer(returns, 1, bounds=(0, 1)).max_ratio(1)
    assert best.weights == approx([1, 0.5])  # the most reward that has no drawdown
    assert best.risk(1) == 0 and best.ratio(1) is None


def test_markets_that_all_lose():
    optimizer = Optimizer(random_returns(drift=-0.01), 1)
    assert all(p.weights == approx(0.2) and p.reward < 0 for p in optimizer.frontier(0.95, 3))
    with pytest.raises(NoRewardError, match="positive return"):
        optimizer.max_ratio(0.95)
    with pytest.raises(NoRewardError, match=r"within the limits.*Raise a limit"):
        optimizer.max_ratio(0.95, limits={1: 9})


@pytest.mark.parametrize("upper", [1, 1e6, None])
def test_markets_that_all_lose_blame_no_limit_if_there_is_none(upper):
    with pytest.raises(NoRewardError) as raised:
        Optimizer(random_returns(drift=-0.01), 1, bounds=(0, upper)).max_ratio(0.95)
    assert "limit" not in str(raised.value)


def test_one_market():
    optimizer = Optimizer(np.array([[0.18], [-0.11], [-0.01], [0.04]]), years=2)
    assert optimizer.risk_range(1) == approx((0.2 * 0.12, 0.8 * 0.12))
    portfolio = optimizer.max_reward({1: 0.06})
    assert (portfolio.weights[0], portfolio.reward) == approx((0.5, 0.025))


def test_equal_bounds():
    optimizer = Optimizer(random_returns(), 1, bounds=(0.5, 0.5))
    assert all((p.weights == 0.5).all() for p in [*optimizer.frontier(0.95, 3), optimizer.max_ratio(0)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: Optimizer(r), "years must be"),
        (lambda r: Optimizer(r, 0), "years must be"),
        (lambda r: Optimizer(r[0], 1), "periods, markets"),
        (lambda r: Optimizer(r * [1, np.nan, 1, 1], 1), "Market '1' has no finite return"),
        (lambda r: Optimizer(r, 1, bounds=(1, 0)), "Put the lower first"),
        (lambda r: Optimizer(r, 1, bounds=([0, 0], 1)), "each of the 4 markets"),
        (lambda r: Optimizer(r[:, :2], 1, bounds=[(0, 0.1), (0, 0.9)]), "as market_bounds"),
        (lambda r: Optimizer(r, 1, solver="nope"), "not installed"),
        (lambda r: Optimizer(r, 1).min_risk(95), "between 0"),
        (lambda r: Optimizer(r, 1).max_reward(0.1), "must map alpha"),
        (lambda r: Optimizer(r, 1).max_reward({1: -0.1}), "0 or more"),
        (lambda r: Optimizer(r, 1).frontier(1, 0), "levels must be"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call(random_returns())


def test_volatility_and_the_sharpe_ratio_are_annualised():
    returns = [[0.03], [-0.01], [0.03], [-0.01]]  # each is 0.02 from the mean, and there are two a year
    held = Optimizer(returns, years=2, risk_free=0.005).evaluate([1])
    assert held.volatility == pytest.approx(0.02 * (4 / 3 * 2) ** 0.5)
    assert held.sharpe == pytest.approx((0.02 - 0.005) / held.volatility)
    assert Optimizer(returns, years=2).evaluate([0]).sharpe is None
    active = Optimizer(returns, years=2, risk_free=0.005, benchmark=[0.001] * 4).evaluate([1])
    assert active.sharpe == pytest.approx((0.02 - 0.002) / held.volatility)


@pytest.mark.parametrize("constraint", [{}, {"max_gross": 99}], ids=["with no solver", "with one"])
def test_the_greatest_reward_by_hand(constraint):
    returns = np.array([[0.03, -0.02, 0.01], [-0.01, 0.01, -0.01]])
    optimizer = Optimizer(returns, 1, (-0.5, 2), benchmark=[0.004, 0.001], **constraint)
    assert reward_ceiling(optimizer._engine) == approx(2 * 0.02 + 0.5 * 0.01 - 0.005)
