"""The interior-point method: its Newton system against dense algebra, and its optima against HiGHS."""

import numpy as np
import pytest
from pytest import approx

from cdar_dagster import EDaR, InfeasibleError, MixedCDaR, Optimizer, Ulcer, UnboundedError
from cdar_dagster.optimize.solvers import hybrid
from cdar_dagster.optimize.solvers.interior import predictor_corrector
from cdar_dagster.optimize.solvers.interior.newton import NewtonSystem
from cdar_dagster.optimize.solvers.interior.problem import Problem
from cdar_dagster.optimize.solvers.interior.solve import solve_interior
from cdar_dagster.optimize.solvers.program import Program
from cdar_dagster.risk.measures import AVDD, MAXDD, CDaR
from tests.support import literal
from tests.support.mandates import Mandate
from tests.support.studies import random_returns

pytestmark = pytest.mark.integration


@pytest.fixture
def answers(monkeypatch):
    """Those that the interior-point method itself has given."""
    given, original = [], hybrid.solve_interior
    monkeypatch.setattr(hybrid, "solve_interior", lambda *each: given.append(original(*each)) or given[-1])
    return given


@pytest.fixture
def always(monkeypatch):
    monkeypatch.setattr(
        hybrid, "break_even_free_weights", lambda history, form, program: -1 if program.measures else np.inf
    )


def test_a_newton_step_is_that_of_the_dense_system():
    rng, paths = np.random.default_rng(0), np.array([random_returns(seed, periods=12) for seed in (0, 1)])
    engine = Optimizer(paths, 1, (-1, 1), 1, max_gross=2, market_bounds={"0": (0.3, 0.3)})._engine
    program = Program({MAXDD: 0.1, CDaR(0.6): 0.05}, risk_weight=2, measure=MixedCDaR({0.9: 0.5, 0: 0.5}), min_reward=0)
    problem = Problem(engine.history, engine.region.standard_form(engine.history), engine.units, program)
    rows, equations = np.array([problem.apply(each) for each in np.eye(problem.size)]).T, problem.equations
    weights, pushes, rest = rng.lognormal(0, 2, len(rows)), rng.normal(size=len(rows)), rng.normal(size=problem.size)
    newton = NewtonSystem(problem)
    newton.factor(weights, is_rough=False)
    point, prices, moved = newton.solve(pushes, rest, problem.targets)
    assert problem.apply_transposed(pushes) == approx(pushes @ rows) and moved == approx(rows @ point)
    assert rows.T @ (weights * moved) - prices @ equations == approx(pushes @ rows + rest, abs=1e-7)
    assert equations @ point == approx(problem.targets, abs=1e-9)


@pytest.mark.parametrize("alpha", [1, 0.9, 0])
def test_it_finds_the_papers_optimum(alpha, always, answers):
    returns = random_returns(3, periods=80, markets=12)
    optimizer = Optimizer(returns, 1, (-1, 1), 1)
    least = optimizer.min_risk(alpha).risk(alpha)
    assert least == approx(literal.solve(returns, 1, (-1, 1), {}, least_risk=alpha, budget=1), rel=1e-7)
    most = optimizer.max_reward({alpha: 2 * least})
    assert most.reward == approx(literal.solve(returns, 1, (-1, 1), {alpha: 2 * least}, budget=1), rel=1e-7)
    assert most.risk(alpha) <= 2 * least * (1 + 1e-8) and len(answers) == 2


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(12))
def test_it_agrees_with_highs_on_any_linear_mandate(seed, always, answers):
    rng = np.random.default_rng(seed)
    paths = np.array([random_returns(rng.integers(1e9), 60, 7) for _ in range(rng.integers(1, 3))])
    options = [
        *({"budget": 1}, {"max_gross": 1.5}, {"market_bounds": {"2": (0.1, 0.1)}}, {"risk_free": 0.001}),
        *({"trading_costs": 0.01, "current_weights": 0.1}, {"benchmark": rng.normal(0, 0.002, 60)}),
        {"groups": [{"name": "g", "markets": [0, 1], "min": 0.1, "max": 0.5}]},
    ]
    settings = {name: value for option in options if rng.random() < 0.4 for name, value in option.items()}
    paths = np.dstack([paths, paths[:, :, :1]]) * 10.0 ** rng.integers(-2, 2) if seed % 3 == 0 else paths
    one, other = rng.choice([MAXDD, AVDD, CDaR(0.8), MixedCDaR({1: 0.3, 0.5: 0.7})], 2, replace=False)

    def optima(optimizer):
        limit = {other: 1.5 * optimizer.min_risk(other).risk(other)}
        most, tempered = optimizer.max_reward(limit), optimizer.max_utility(one, 4, limits=limit)
        floored = optimizer.min_risk(one, most.reward - abs(most.reward) / 10, limits=limit)
        return [
            most.reward,
            tempered.reward - 4 * tempered.risk(one),
            floored.risk(one),
            optimizer.max_ratio(one).ratio(one),
        ]

    expected = optima(Optimizer(paths, 1, (-0.5, 1), solver="HIGHS", **settings))
    assert optima(Optimizer(paths, 1, (-0.5, 1), **settings)) == approx(expected, rel=1e-6) and len(answers) >= 4


def test_the_solver_turns_to_it_only_where_many_weights_lie_between_their_bounds(answers):
    returns = np.random.default_rng(0).normal(0.0001, 0.01, (700, 210))
    Optimizer(returns + np.random.default_rng(1).normal(0, 0.02, (700, 1)), 1).min_risk(0)
    assert not answers
    optimizer = Optimizer(returns, 1, (-1, 1), 1)
    least = optimizer.min_risk(0)
    assert len(answers) == 1 and least.weights.sum() == approx(1, abs=1e-9)
    steps = np.random.default_rng(2).normal(0, 1e-6, (50, 210))
    assert all(optimizer.evaluate(least.weights + step - step.mean()).risk(0) > least.risk(0) for step in steps)


def test_a_frontier_of_many_free_weights_is_in_order_and_optimal(answers):
    returns = np.random.default_rng(0).normal(0.0003, 0.01, (250, 70))
    found, exact = Optimizer(returns, 1, (-1, 1), 1).frontier(0, 5), Optimizer(returns, 1, (-1, 1), 1, solver="HIGHS")
    assert [p.risk(0) for p in found] == approx(np.linspace(*exact.risk_range(0), 5), rel=1e-6) and answers
    assert [p.reward for p in found] == approx([p.reward for p in exact.frontier(0, 5)], rel=1e-6)


def test_highs_takes_over_where_it_fails(always, monkeypatch, answers):
    monkeypatch.setattr(predictor_corrector, "MAX_STEPS", 2)
    found = Optimizer(random_returns(), 1).min_risk(0.9).risk(0.9)
    assert found == approx(literal.solve(random_returns(), 1, (0.2, 0.8), {}, least_risk=0.9)) and not answers


def test_the_ends_of_a_frontier_and_what_lies_beyond_them(always):
    returns = random_returns(markets=8)
    optimizer, exact = Optimizer(returns, 1), Optimizer(returns, 1, solver="HIGHS")
    rewards = [p.reward for p in exact.frontier(0.9, 3)]
    for levels in (3, np.linspace(*exact.risk_range(0.9), 3)):
        assert [p.reward for p in optimizer.frontier(0.9, levels)] == approx(rewards, rel=1e-6)
    with pytest.raises(InfeasibleError) as caught:
        optimizer.max_reward({0.9: 1e-4})
    assert caught.value.least_risk == approx(exact.risk_range(0.9)[0])
    with pytest.raises(UnboundedError):
        Optimizer(returns, 1, None).max_utility(0.9, 0.01)


@pytest.mark.parametrize(("seed", "more"), [(0, {}), (1, {"min_reward": 0.3}), (2, {"limits": {1: 0.2}})])
def test_the_least_ulcer_of_many_free_weights_is_the_full_model_s(monkeypatch, seed, more):
    returns = np.random.default_rng(seed).normal(0.001, 0.03, (300, 60))
    full = Optimizer(returns, 5, (-1, 1), 1, solver="CLARABEL").min_risk(Ulcer(), **more)
    solved = []
    monkeypatch.setattr(hybrid, "solve_interior", lambda *given: solved.append(solve_interior(*given)) or solved[-1])
    found = Optimizer(returns, 5, (-1, 1), 1).min_risk(Ulcer(), **more)
    assert solved and found.risk(Ulcer()) == approx(full.risk(Ulcer()), rel=1e-6)


@pytest.mark.parametrize(
    ("alpha", "call"),
    [
        (0.9, lambda o, edar: o.min_risk(edar).risk(edar)),  # which is the least MaxDD here, at a temperature of 0
        (0.4, lambda o, edar: o.min_risk(edar).risk(edar)),
        (0.6, lambda o, edar: o.min_risk(edar, 1.0, limits={1: 0.2, 0.5: 0.03}).risk(edar)),
        (0.6, lambda o, edar: (best := o.max_utility(edar, 100)).reward - 100 * best.risk(edar)),
        (0.6, lambda o, edar: o.max_ratio(edar).ratio(edar)),
    ],
)
def test_edar_of_many_free_weights_is_that_of_cutting_planes(always, answers, monkeypatch, alpha, call):
    returns = np.random.default_rng(0).normal(0.001, 0.03, (2, 120, 40))
    found = call(Optimizer(returns, 2, (-1, 1), 1), EDaR(alpha))
    assert answers
    monkeypatch.setattr(hybrid, "break_even_free_weights", lambda *_: np.inf)
    assert found == approx(call(Optimizer(returns, 2, (-1, 1), 1), EDaR(alpha)), rel=1e-7)


def test_the_least_edar_is_that_of_its_definition(always, answers):
    mandate = Mandate(np.random.default_rng(0).normal(0.002, 0.02, (1, 80, 12)), 5, (-1, 1), 1)
    found = mandate.optimizer().min_risk(EDaR(0.8))
    assert answers and mandate.risk(found.weights, EDaR(0.8)) == approx(-mandate.best({}, EDaR(0.8), 0, 1), rel=1e-6)
