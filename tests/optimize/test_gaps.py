"""Short of time, `gap` bounds the shortfall in the call's own objective, and `time_limit` binds every search."""

import math
import os
import warnings
from contextlib import suppress
from itertools import count, product
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest

from cdar_dagster import CompoundedMaxDD, EDaR, Optimizer, SolverError, Ulcer
from cdar_dagster.analysis.frontiers import risk_range
from cdar_dagster.optimize import clock, ratio
from cdar_dagster.optimize.solvers import cutting_planes, engine, hybrid, mixed_integer
from tests.support.mandates import risk_of
from tests.support.studies import inputs_of

pytestmark = [pytest.mark.integration, pytest.mark.filterwarnings("ignore::UserWarning")]

COMPOUNDED = CompoundedMaxDD()
YEARS = 5


def whole_problem(seed):
    """An optimiser's arguments, and the period returns and the reward of every portfolio that they permit."""
    rng = np.random.default_rng(seed)
    returns = rng.normal(0.005, 0.025, (60, 6)) + rng.normal(0, 0.01, (60, 1))
    budget = [None, 1][seed % 2]
    weights = np.array(list(product([0, 0.5, 1], repeat=6)))
    weights = weights[(np.count_nonzero(weights, axis=1) <= 3) & (weights.sum(axis=1) == budget if budget else True)]
    arguments = {"returns": returns, "years": YEARS, "bounds": (0, 1), "budget": budget}
    gains = weights @ returns.T
    return arguments | {"lot_sizes": 0.5, "max_markets": 3}, gains, gains.sum(axis=1) / YEARS


def objectives(measure, gains, rewards):
    """For each call: how to make it, how to score its answer, and the best score of all, by enumeration."""
    risks = np.array([risk_of(each[None], measure) for each in gains])
    limit = np.median(risks) * (1 + 1e-6)
    floor = np.median(rewards) * (1 - 1e-6)
    growths = np.expm1(np.log1p(gains).sum(axis=1) / YEARS)
    return {
        "ratio": (
            lambda o: o.max_ratio(measure),
            lambda p: p.ratio(measure),
            max(rewards[risks > 0] / risks[risks > 0]),
        ),
        "utility": (
            lambda o: o.max_utility(measure, 2),
            lambda p: p.reward - 2 * p.risk(measure),
            max(rewards - 2 * risks),
        ),
        "growth": (lambda o: o.max_growth({measure: limit}), lambda p: p.growth, growths[risks <= limit].max()),
        "reward": (lambda o: o.max_reward({measure: limit}), lambda p: p.reward, rewards[risks <= limit].max()),
        "frontier": (lambda o: o.frontier(measure, [limit])[0], lambda p: p.reward, rewards[risks <= limit].max()),
        "risk": (lambda o: o.min_risk(measure, floor), lambda p: -p.risk(measure), -risks[rewards >= floor].min()),
    }


@pytest.mark.parametrize("measure", [COMPOUNDED, 0.9, Ulcer(), EDaR(0.8)], ids=str)
@pytest.mark.parametrize("seed", range(int(os.environ.get("CDAR_PROPERTY_CASES", 2))))
def test_the_gap_holds_the_enumerated_optimum(seed, measure):
    arguments, gains, rewards = whole_problem(seed)
    gaps = []
    for name, (call, score, best) in objectives(measure, gains, rewards).items():
        for seconds in (1e-6, 0.03):
            with suppress(SolverError):  # nothing was found in the time
                found = call(Optimizer(**arguments, time_limit=seconds))
                bound = math.inf if found.gap == math.inf else score(found) + found.gap * abs(score(found))
                assert score(found) - 1e-7 <= best <= bound + 1e-6 * abs(best) + 1e-9, (name, seconds)
                gaps.append(found.gap)
    assert any(0 < gap < math.inf for gap in gaps)


@pytest.mark.parametrize("call", ["ratio", "utility"])
def test_given_time_a_compounded_search_proves_that_optimum(call):
    arguments, gains, rewards = whole_problem(0)
    solve, score, best = objectives(COMPOUNDED, gains, rewards)[call]
    found = solve(Optimizer(**arguments))
    assert (score(found), found.gap) == pytest.approx((best, 0))


@pytest.mark.parametrize(("call", "most_searches"), [("ratio", 5), ("utility", 4)])
def test_once_the_time_is_up_no_further_range_or_step_is_searched(monkeypatch, call, most_searches):
    arguments, gains, rewards = whole_problem(0)
    solve, *_ = objectives(COMPOUNDED, gains, rewards)[call]
    searches = []
    search = hybrid.solve_mixed_integer
    monkeypatch.setattr(hybrid, "solve_mixed_integer", lambda *given: searches.append(given) or search(*given))
    for module in (clock, mixed_integer):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=count(0, 100).__next__))
    assert solve(Optimizer(**arguments)).gap > 0
    assert len(searches) <= most_searches


@pytest.mark.parametrize("measure", [COMPOUNDED, 0.9, EDaR(0.8)], ids=str)
def test_a_relaxation_and_a_dive_that_are_cut_short_still_lead_to_the_optimum(monkeypatch, measure):
    monkeypatch.setattr(cutting_planes, "time", SimpleNamespace(monotonic=lambda: math.inf))
    arguments, gains, rewards = whole_problem(0)
    for name, (call, score, best) in objectives(measure, gains, rewards).items():
        found = call(Optimizer(**arguments))
        assert (score(found), found.gap) == pytest.approx((best, 0)), name


def test_a_relaxation_that_is_cut_short_gives_a_weaker_bound_that_still_holds(monkeypatch):
    monkeypatch.setattr(mixed_integer, "_GRACE_SECONDS", 60)
    arguments, gains, _ = whole_problem(1)
    least = min(risk_of(each[None], EDaR(0.8)) for each in gains)
    finished = Optimizer(**arguments, time_limit=1e-6).min_risk(EDaR(0.8))
    monkeypatch.setattr(cutting_planes, "time", SimpleNamespace(monotonic=lambda: math.inf))
    hurried = Optimizer(**arguments, time_limit=1e-6).min_risk(EDaR(0.8))
    floors = [found.risk(EDaR(0.8)) * (1 - found.gap) for found in (hurried, finished)]
    assert floors[0] < floors[1] <= least


def test_once_the_time_is_up_no_step_of_the_dive_adds_a_second_round_of_cuts(monkeypatch):
    monkeypatch.setattr(cutting_planes, "time", SimpleNamespace(monotonic=lambda: math.inf))
    dive = mixed_integer._dive
    counts = []

    def counted_dive(solver, *given):
        with (
            patch.object(solver, "solve", wraps=solver.solve) as steps,
            patch.object(solver, "separate", wraps=solver.separate) as rounds,
        ):
            choices = dive(solver, *given)
        counts.append((rounds.call_count, steps.call_count))
        return choices

    monkeypatch.setattr(mixed_integer, "_dive", counted_dive)
    arguments, gains, rewards = whole_problem(0)
    call, *_ = objectives(EDaR(0.8), gains, rewards)["risk"]
    call(Optimizer(**arguments, time_limit=1e-6))
    assert counts and all(0 < rounds <= steps for rounds, steps in counts)


@pytest.mark.parametrize(
    "call",
    [
        lambda o: o.max_ratio(0.9),
        lambda o: o.max_utility(COMPOUNDED, 2),
        lambda o: o.max_growth({0.9: 0.04}),
        lambda o: o.max_reward({0.9: 0.04}),
        lambda o: o.frontier(0.9, [0.04, 1])[0],
        lambda o: o.min_risk(0.9, 0.1),
    ],
)
def test_an_answer_warns_just_if_it_has_a_gap(monkeypatch, call):
    monkeypatch.setattr(mixed_integer, "_GRACE_SECONDS", 60)
    arguments, *_ = whole_problem(0)
    with pytest.warns(UserWarning, match="time_limit") as caught:
        assert call(Optimizer(**arguments, time_limit=1e-6)).gap > 0
    assert [each.filename for each in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        assert call(Optimizer(**arguments)).gap == 0


def test_with_no_time_and_no_rounding_a_portfolio_is_still_found_and_a_range_is_doubted(monkeypatch):
    monkeypatch.setattr(mixed_integer, "_dive", lambda *_: [])
    monkeypatch.setattr(mixed_integer, "_GRACE_SECONDS", 60)
    arguments, gains, _ = whole_problem(1)
    hurried = Optimizer(**arguments, time_limit=1e-6)
    found = hurried.min_risk(Ulcer())
    assert found.weights.sum() == pytest.approx(1)
    assert found.risk(Ulcer()) * (1 - found.gap) <= min(risk_of(each[None], Ulcer()) for each in gains)
    with pytest.warns(UserWarning, match="may be as low as"):
        hurried.risk_range(Ulcer())


def test_a_range_whose_top_is_unproven_is_doubted_though_its_bottom_is_cash(monkeypatch):
    monkeypatch.setattr(mixed_integer, "_GRACE_SECONDS", 60)
    arguments, *_ = whole_problem(0)
    arguments |= {"lot_sizes": np.linspace(0.1, 0.35, 6), "max_gross": 1.3}
    with pytest.warns(UserWarning, match="may end at another"):
        assert Optimizer(**arguments, time_limit=1e-6).risk_range(0.9)[0] == 0
    with warnings.catch_warnings(action="error"):
        patient = Optimizer(**arguments)
        assert patient.risk_range(0.9)[1] == pytest.approx(patient.max_reward().risk(0.9))


def test_a_study_stores_a_gap_for_such_a_range(monkeypatch):
    monkeypatch.setattr(mixed_integer, "_GRACE_SECONDS", 60)
    returns = whole_problem(0)[0]["returns"]
    lots = {f"M{market}": float(size) for market, size in enumerate(np.linspace(0.1, 0.35, 6))}
    settings = {"bounds": [0, 1], "lot_sizes": lots, "max_markets": 3, "max_gross": 1.3}
    [hurried] = risk_range(inputs_of(returns, **settings, time_limit=1e-6), 0.9).ranges
    [patient] = risk_range(inputs_of(returns, **settings, time_limit=6000), 0.9).ranges
    assert hurried.least_risk == patient.least_risk == 0
    assert (hurried.gap, patient.gap) == (math.inf, 0)


def test_a_calibration_that_is_cut_short_has_a_gap_and_keeps_its_confidence(monkeypatch):
    monkeypatch.setattr(mixed_integer, "_GRACE_SECONDS", 60)
    arguments, *_ = whole_problem(1)
    hurried = Optimizer(**arguments, time_limit=1e-6)
    with pytest.warns(UserWarning, match="time_limit"):
        safe = hurried.calibrated({1: 0.15})
    assert safe.gap == math.inf and safe.chance >= 0.9
    hurried._engine.clock.time_limit = 60  # the next call starts afresh
    assert hurried.calibrated({1: 0.15}).gap == 0


def test_a_ratio_spends_the_rest_of_its_time_on_finding_a_portfolio_that_earns(monkeypatch):
    monkeypatch.setattr(ratio, "_STEP_SHARE", 1e-9)
    rng = np.random.default_rng(36)
    returns = rng.normal(0.006, 0.03, (96, 5)) + rng.normal(0, 0.015, (96, 1))
    found = Optimizer(returns, 8, (0, 1), lot_sizes=0.25).max_ratio(COMPOUNDED, limits={COMPOUNDED: 0.127})
    assert found.reward > 0 and found.risk(COMPOUNDED) <= 0.127


@pytest.mark.parametrize("seed", [0, 1])
def test_a_bound_that_takes_too_long_is_given_up_for_a_weaker_one(monkeypatch, seed):
    monkeypatch.setattr(mixed_integer, "_GRACE_SECONDS", 60)
    arguments, gains, rewards = whole_problem(seed)
    call, score, best = objectives(Ulcer(), gains, rewards)["ratio"]
    ceilings = []
    for seconds in (60, 0):
        monkeypatch.setattr(engine, "_SECONDS_FOR_A_BOUND", seconds)
        found = call(Optimizer(**arguments, time_limit=1e-6))
        ceilings.append(score(found) * (1 + found.gap))
    assert best <= ceilings[0] < ceilings[1]
