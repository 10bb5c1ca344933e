"""The greatest compound growth, against the model as it is written; and no ruin under a compounded risk."""

import os

import numpy as np
import pytest
from pytest import approx

from cdar_dagster import CompoundedMaxDD, InfeasibleError, InputError, Optimizer, Study, UnboundedError
from tests.optimize.test_mixed_mandates import random_mandate
from tests.support.accounts import Fund
from tests.support.mandates import MEASURES

pytestmark = pytest.mark.integration

COMPOUNDED = CompoundedMaxDD()
WILD = np.random.RandomState(3).normal(0.03, 0.1, (120, 4))
"""At weights of 3 each, the worst month loses more than everything."""


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(int(os.environ.get("CDAR_PROPERTY_CASES", 12))))
def test_any_mix_agrees_with_the_literal_model(seed):
    rng = np.random.default_rng([seed, 1])
    mandate = random_mandate(rng)
    mandate.returns[:] = 5 * mandate.returns - 0.03  # so that the drag matters
    known = 0.5 * rng.dirichlet(np.ones(3))
    kinds = [(*MEASURES, 1, 0.8)[place] for place in rng.permutation(6)[: seed % 3]]
    limits = {each: min(mandate.risk(known, each) * 1.5 + 1e-4, 0.9) for each in kinds}
    best = mandate.best(limits, compounds=True)
    if best == -np.inf:
        with pytest.raises(InfeasibleError):
            mandate.optimizer().max_growth(limits)
        return
    found = mandate.optimizer().max_growth(limits)
    assert mandate.permits(found.weights) and found.gap == 0
    assert all(mandate.risk(found.weights, each) <= limit * (1 + 1e-6) for each, limit in limits.items())
    assert [np.log1p(found.growth), mandate.log_growth(found.weights)] == approx([best] * 2, rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("solver", ["lazy", "CLARABEL"])
def test_with_no_bounds_it_is_kelly_s_stake(solver):
    bet = [[0.02], [0.02], [-0.01], [-0.01]]  # odds of 2 to 1, won half of the time: stake 1/2 − 1/4
    found = Optimizer(bet, years=1, bounds=(None, None), solver=solver).max_growth()
    assert found.weights == approx([25], rel=1e-4)
    assert found.growth == approx((1.5 * 0.75) ** 2 - 1)


def test_a_mix_that_never_loses_has_no_greatest_growth():
    with pytest.raises(UnboundedError):
        Optimizer([[0.02], [0.01], [0.0]], years=1, bounds=(0, None)).max_growth()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_compounded_risk_never_leads_to_ruin():
    optimizer = Optimizer(WILD, 10, bounds=(0.5, 6))
    assert optimizer.max_reward().growth == -1
    kelly = optimizer.max_growth().risk(COMPOUNDED)
    with pytest.warns(UserWarning, match="avoid ruin"):
        greedy = optimizer.max_utility(COMPOUNDED, 0.1)
    top = optimizer.frontier(COMPOUNDED, 3)[-1]
    assert top.risk(COMPOUNDED) == approx(greedy.risk(COMPOUNDED)) == min(kelly, 0.99)
    assert optimizer.risk_range(COMPOUNDED)[1] == approx(min(kelly, 0.99))
    best = optimizer.max_ratio(COMPOUNDED)
    assert best.growth > 0 and best.ratio(COMPOUNDED) < optimizer.max_reward().ratio(COMPOUNDED)

    for request in (Optimizer.max_growth, lambda ruined: ruined.min_risk(COMPOUNDED)):
        with pytest.raises(InfeasibleError, match="lose all of the capital"):
            request(Optimizer(WILD, 10, bounds=(3, 4)))


def test_a_compounded_limit_in_percent_is_refused():
    with pytest.raises(InputError, match=r"write 0\.2"):
        Optimizer(WILD / 10, 10).max_reward({COMPOUNDED: 20})
    with pytest.raises(InputError, match=r"write 0\.2"):
        Study(mandate={"limits": [{"measure": "compounded_maxdd", "limit": 20}]})


@pytest.mark.parametrize("confidence", [None, 0.9])
@pytest.mark.usefixtures("memory_store", "without_figures")
def test_a_study_can_ask_for_growth(tmp_path, confidence):
    returns = np.random.RandomState(3).normal(0.001, 0.02, (600, 3))
    limits = [{"measure": "compounded_maxdd", "limit": 0.5}]
    mandate = {"objective": "max_growth", "limits": limits, "confidence": confidence}
    fund = Fund(tmp_path, {"bounds": [0, 5], "periods_per_year": 100, "mandate": mandate})
    fund.night(returns)
    weights = np.array(list(fund.target.values()))
    growth = np.prod(1 + returns @ weights) ** (1 / 6) - 1
    assert fund.sql("SELECT objective, growth FROM allocation_summary").row(0) == ("max_growth", approx(growth))
    best = Optimizer(returns, 6, (0, 5)).max_growth({COMPOUNDED: 0.5}).growth
    assert 0 < growth < best if confidence else growth == approx(best)
    assert "With gains reinvested, the weights grew" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_compounded_ratio_that_ties_at_every_size_is_found_and_tells_its_gap():
    returns = np.random.default_rng(4).normal(0.05, 0.05, (60, 3))  # the best mix falls for one period alone
    optimizer = Optimizer(returns, years=5, bounds=(0, 30))
    with pytest.warns(UserWarning, match="avoid ruin"):
        best = optimizer.max_ratio(COMPOUNDED)
    assert best.ratio(COMPOUNDED) == approx(optimizer.max_ratio(1).ratio(1), rel=1e-6)
    assert 0 < best.gap < 1e-3
