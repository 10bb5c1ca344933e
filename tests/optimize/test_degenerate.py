"""Problems on which a solver can stall: no risk at all, long and short, and wide. Each must end, and be right."""

import os
import signal
import subprocess
import sys
import time
import warnings

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from cdar_dagster import CompoundedMaxDD, EDaR, Optimizer, SolverError, Ulcer
from cdar_dagster.optimize.solvers import full_model, highs
from tests.support.mandates import Mandate
from tests.support.studies import random_returns

pytestmark = pytest.mark.integration

COMPOUNDED = CompoundedMaxDD()
MEASURES = [COMPOUNDED, Ulcer(), EDaR(0.9), 0.5]
CASES = int(os.environ.get("CDAR_PROPERTY_CASES", 8))
CAP_SECONDS = 120
"""Far more than any of these needs. It turns a hang into a failure, and measures no speed."""


@pytest.fixture(autouse=True)
def capped():
    before = signal.signal(signal.SIGALRM, lambda *_: pytest.fail("The solver has stalled."))
    signal.alarm(CAP_SECONDS)
    yield
    signal.alarm(0)
    signal.signal(signal.SIGALRM, before)


def most_riskless_reward(returns, bounds, budget=None):
    """No drawdown means no losing period, which is a small LP."""
    total = {} if budget is None else {"A_eq": np.ones((1, returns.shape[1])), "b_eq": [budget]}
    return -linprog(-returns.sum(axis=0), -returns, np.zeros(len(returns)), bounds=bounds, **total).fun


@pytest.mark.parametrize("measure", MEASURES, ids=str)
@pytest.mark.parametrize("seed", range(CASES))
def test_a_least_risk_of_zero(seed, measure):
    rng = np.random.default_rng(seed)
    shape, bounds, budget = [
        ((700, 24), (-1, 1), None),  # only the empty portfolio
        ((40, 6), (0, 10), None),
        ((120, 80), (-1, 1), 1),  # so wide that some mix never loses
        ((50, 40), (-2, 3), None),
    ][seed % 4]
    returns = rng.normal(3e-4, 0.01, shape)
    optimizer = Optimizer(returns, 1, bounds, budget)
    reward = most_riskless_reward(returns, bounds, budget)
    for found in (optimizer.min_risk(measure), optimizer.max_reward({measure: 0}), optimizer.frontier(measure, 2)[0]):
        assert (found.risk(measure), found.reward) == approx((0, reward), rel=1e-6, abs=1e-9)


def test_the_least_ulcer_of_a_wide_portfolio_with_a_gross_limit_is_zero():
    returns = np.random.default_rng(1).normal(3e-4, 0.01, (200, 120))
    found = Optimizer(returns, 1, (None, None), 1, max_gross=2.5).min_risk(Ulcer())
    assert found.risk(Ulcer()) == 0 and found.weights.sum() == approx(1) and found.leverage <= 2.5 + 1e-9


def test_a_cone_around_the_empty_portfolio():
    optimizer = Optimizer(random_returns(markets=6, drift=0), 1, (0, 1), constraints=lambda x: [cp.norm2(x) <= 1.2])
    assert not optimizer.min_risk(0.5, limits={0.5: 0.1}).weights.any()


@pytest.mark.parametrize("seed", range(CASES))
def test_a_long_short_compounded_ratio_is_the_best_of_its_frontier(seed):
    optimizer = Optimizer(random_returns(seed, 400, 12, drift=0.0003), 1.6, (-1, 1))
    with warnings.catch_warnings(action="ignore"):
        best = optimizer.max_ratio(COMPOUNDED)
    ratios = [each.ratio(COMPOUNDED) for each in optimizer.frontier(COMPOUNDED, np.geomspace(1e-4, 0.3, 12))]
    assert max(ratios) <= best.ratio(COMPOUNDED) * (1 + best.gap + 1e-7)
    assert best.gap < 0.006 and best.leverage > 0.05


@pytest.mark.parametrize(("swing", "leverage"), [(0.002, 1), (0.01, 0.25)])
def test_a_compounded_ratio_that_is_best_at_no_size_gets_a_usable_one(swing, leverage):
    # The one drawdown is choppy, so it compounds to more than its sum, and less so the smaller the position is.
    # That costs about 1.3 × swing × leverage of the ratio, of which 0.5% may be given up.
    returns = swing * np.array([[9], [-1], [0.9], [-1], [0.9], [-1], [9]])
    with pytest.warns(UserWarning, match="almost zero size"):
        found = Optimizer(returns, 1, (0, 2)).max_ratio(COMPOUNDED)
    at_no_size = 16.8 / 1.2
    assert found.leverage == approx(leverage, rel=0.02)
    assert found.ratio(COMPOUNDED) < at_no_size <= found.ratio(COMPOUNDED) * (1 + found.gap) <= at_no_size * 1.001


def test_so_does_one_whose_budget_could_go_into_idle_cash():
    returns = 0.002 * np.array([[9], [-1], [0.9], [-1], [0.9], [-1], [9]]) * [1, 0]
    with pytest.warns(UserWarning, match="almost zero size"):
        found = Optimizer(returns, 1, (0, 1), budget=1).max_ratio(COMPOUNDED)
    assert found.weights == approx([1, 0], abs=0.02)


@pytest.mark.parametrize("seed", range(CASES))
def test_whole_lots_under_a_limit_on_edar(seed):
    measure = EDaR(0.9)
    mandate = Mandate(np.random.default_rng(seed).normal(0.0008, 0.004, (1, 80, 3)), 1, (-2, 3), lot_sizes=np.ones(3))
    limits = {measure: 1.3 * mandate.risk(np.ones(3), measure)}
    found = mandate.optimizer().max_utility(measure, 2, limits=limits)
    assert found.reward - 2 * found.risk(measure) == approx(mandate.best(limits, measure, price=2), abs=1e-8)


def test_a_simplex_method_that_never_ends_falls_back_and_then_says_so(monkeypatch, caplog):
    optimizer = Optimizer(random_returns(markets=30), 1, (-1, 1))
    expected = optimizer.max_reward({1: 0.05}).reward
    monkeypatch.setitem(highs._LP_OPTIONS, "simplex_iteration_limit", 0)
    assert optimizer.max_reward({1: 0.05}).reward == approx(expected)
    assert "kIterationLimit" in caplog.text
    monkeypatch.setattr(full_model, "most_pivots", lambda _: 1)
    with pytest.raises(SolverError):
        optimizer.max_reward({1: 0.05})


@pytest.mark.parametrize(
    ("arguments", "can_be_cancelled"),
    [
        ("returns[:, :60], 9, (0, 1), 1, max_markets=8, time_limit=600", True),
        ("returns, 9, (-1, 1), 1, solver='HIGHS'", False),
    ],
    ids=["whole numbers", "the full model"],
)
def test_ctrl_c_ends_a_long_solve(arguments, can_be_cancelled):
    script = f"""
import signal
import numpy as np
from cdar_dagster import Optimizer
signal.signal(signal.SIGINT, signal.default_int_handler)  # which a job in the background does not inherit
returns = np.random.default_rng(0).normal(3e-4, 0.01, (5000, 400))
Optimizer(returns[:50, :2], 1, solver="HIGHS").min_risk(1)
optimizer = Optimizer({arguments})
try:
    print("solving", flush=True)
    optimizer.min_risk(0.9)
except KeyboardInterrupt:
    print("interrupted", flush=True)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "solving\n"
            time.sleep(3)  # until it is inside the solver
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=20)[0] == "interrupted\n"
            if can_be_cancelled:  # a solver that is still running can crash the exit
                assert process.returncode == 0
        finally:
            process.kill()


def test_python_does_not_exit_under_a_cancelled_solver_that_is_slow_to_stop():
    script = """
import os, signal, threading, time
from cdar_dagster.optimize.solvers.interruptible import interruptibly
signal.signal(signal.SIGINT, signal.default_int_handler)
cancelled, interrupted = threading.Event(), threading.Event()

def solve():
    os.kill(os.getpid(), signal.SIGINT)
    cancelled.wait()
    interrupted.wait()
    time.sleep(2)
    print("stopped")

try:
    interruptibly(solve, cancelled.set)
except KeyboardInterrupt:
    interrupted.set()
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert (ended.returncode, ended.stdout) == (0, "stopped\n")
