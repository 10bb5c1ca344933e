"""Measures, whole lots, costs and a benchmark, from a study's settings to its tables, checks and report."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from pytest import approx

from cdar_dagster import CompoundedMaxDD, EDaR, InputError, MixedCDaR, Optimizer, Study, Ulcer
from cdar_dagster.analysis import checks
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.frontiers import EfficientFrontiers
from cdar_dagster.workflow.nights import read_inputs
from cdar_dagster.workflow.runs import Launch
from tests.support import literal
from tests.support.nights import Desk
from tests.support.studies import (
    allocated,
    failed,
    inputs_of,
    query,
    random_returns,
    refresh,
    result_of,
    run_of,
    small_study,
)

pytestmark = [pytest.mark.integration, pytest.mark.usefixtures("memory_store")]

REFITS = {"walk_forward": {"window_months": 4, "refit_months": 3}, "bootstrap": {"block_days": 10, "refits": 2}}


def test_every_measure_costs_a_rate_and_a_benchmark_at_once(tmp_path):
    returns, held = random_returns(periods=200, markets=5), {"M0": 0.5, "M1": 0.5}
    limits = [{"measure": "edar", "alpha": 0.9, "limit": 0.15}, {"measure": "compounded_maxdd", "limit": 0.2}]
    limits.append(
        {"measure": "mixed_cdar", "mix": [{"alpha": 1, "weight": 0.5}, {"alpha": 0, "weight": 0.5}], "limit": 0.12}
    )
    terms = {"bounds": [0, 1], "trading_costs": 0.01, "current_weights": held, "risk_free": 0.03}
    mandate = {"objective": "max_ratio", "measure": "ulcer", "limits": limits, "horizon_years": 0.2}
    study = small_study(tmp_path, returns, alphas=[1], levels=2, benchmark="M4", mandate=mandate, **terms, **REFITS)
    assert failed(refresh(study)) <= {"below_warning_level"}

    years = query(study, "FROM runs")["years"].item()
    caps = {EDaR(0.9): 0.15, CompoundedMaxDD(): 0.2, MixedCDaR({1: 0.5, 0: 0.5}): 0.12}
    frame = pl.DataFrame(returns[:, :4], ["M0", "M1", "M2", "M3"], orient="row")
    expected = Optimizer(frame, years, benchmark=returns[:, 4], **terms).max_ratio(Ulcer(), limits=caps)
    weights = query(study, "FROM allocation")["weight"].to_numpy()
    assert weights == approx(expected.weights, abs=1e-4)
    net = returns[:, :4] @ weights - returns[:, 4] - 0.01 * np.abs(weights - [0.5, 0.5, 0, 0]).sum() * years / 200
    risks = dict(query(study, "SELECT measure, value FROM allocation_risk").rows())
    assert risks["Ulcer index"] == approx(np.sqrt(np.mean(literal.drawdowns(net) ** 2)))
    assert query(study, "FROM allocation_summary")["reward"].item() == approx(net.sum() / years)
    assert query(study, "FROM book")["period_return"].to_numpy() == approx(returns @ [0.5, 0.5, 0, 0, -1])

    names = {each.name for each in caps}
    for table in ("allocation_limits", "walk_forward_limits", "walk_forward_coverage", "bootstrap_breaches"):
        assert names <= set(query(study, f"FROM {table}")["name"]), table
    assert set(query(study, "FROM measure_frontier")["measure"]) == names | {"Ulcer index"}
    assert (
        query(study, "SELECT max(abs(maxdd_ratio - (reward - 0.03) / risk)) FROM ratios NATURAL JOIN frontier").item()
        < 1e-9
    )
    fit = query(study, "FROM walk_forward_weights WHERE strategy = 'mandate'")["weight"].to_numpy()[:4]
    first = query(study, "FROM walk_forward_curve WHERE strategy = 'mandate'")["period_return"][0]
    assert first == approx(returns[87, :4] @ fit - returns[87, 4])
    page = Path(study["out"], "report.html").read_text("utf-8")
    assert all(words in page for words in (*names, "against M4, after trading costs", "risk-free rate of 3%"))


def test_a_calibrated_and_braked_target_is_whole_lots_in_few_markets(tmp_path):
    desk, returns = Desk(tmp_path), random_returns(periods=200, markets=5)
    returns[-1] = -0.02
    mandate = {"limits": [{"alpha": 1, "limit": 0.06}], "confidence": 0.9, "horizon_years": 0.2, "brake": 0}
    settings = {"bounds": [0, 2], "lot_sizes": 0.15, "max_markets": 3, "min_weight": 0.25, "levels": 4, **REFITS}
    result, _ = desk.night(returns, mandate=mandate, current_weights={"M0": 0.5}, **settings)
    assert result.success and "frontiers_are_concave" not in failed(result)
    assert (
        0 < desk.sql("FROM target_status")["brake"].item() < 1
        and desk.sql("FROM allocation_outlook")["scale"].item() < 1
    )
    sizes = []
    for table in ("allocation", "target"):
        held = desk.sql(f"SELECT weight, contracts FROM {table} WHERE weight <> 0")
        assert held["weight"].to_numpy() == approx(0.15 * held["contracts"].to_numpy())
        assert 0 < len(held) <= 3 and held["weight"].min() >= 0.25
        sizes.append(held["contracts"].sum())
    assert sizes[1] < sizes[0] and "<th>Contracts</th>" in desk.report()
    lots = desk.sql("FROM walk_forward_weights WHERE alpha IS NULL UNION ALL BY NAME FROM weights")["weight"] / 0.15
    assert lots.to_numpy() == approx(lots.round().to_numpy()) and desk.sql("SELECT max(gap) FROM frontier").item() == 0


def test_a_frontier_of_steps_is_bent_only_without_whole_numbers():
    steps = {"alpha": 1.0, "status": "optimal", "gap": 0.0, "risk_limit": [1.0, 2, 3], "reward": [1.0, 1, 2]}
    frontiers = result_of(EfficientFrontiers, frontier=steps)
    assert checks.bent_frontiers(run_of(inputs_of(random_returns()), frontiers))
    assert not checks.bent_frontiers(run_of(inputs_of(random_returns(), lot_sizes=0.1), frontiers))


@pytest.mark.parametrize(
    ("settings", "name"),
    [({"lot_sizes": 0.2}, "lot_sizes"), ({"max_markets": 3}, "max_markets 3"), ({"budget": 1}, "budget 1")],
)
def test_stored_weights_are_held_against_every_constraint(settings, name):
    inputs = inputs_of(random_returns(), bounds=[0, 1], **settings)
    wrong = run_of(
        inputs, result_of(Allocation, allocation={"weight": [0.3] * 4}, allocation_summary={"status": "optimal"})
    )
    assert checks.broken_mandate(wrong) == [f"The weights break {name}."]


def test_parity_takes_its_shares_by_name():
    mandate = {"objective": "risk_parity", "measure": "ulcer", "shares": {"M0": 2, "M1": 1, "M2": 1, "M3": 1}}
    tables = allocated(inputs_of(random_returns(), bounds=[0, 1], budget=1, mandate=mandate)).frames()
    expected = Optimizer(random_returns(), 1, (0, 1), 1).risk_parity(Ulcer(), [2, 1, 1, 1]).weights
    assert tables["allocation"]["weight"].to_numpy() == approx(expected, abs=1e-5)


def test_a_best_ratio_of_cash_is_doubted():
    inputs = inputs_of(np.c_[random_returns(), np.full(120, 1e-4)], bounds=[0, 1], budget=1)
    [doubt] = checks.doubtful_answer(run_of(inputs, allocated(inputs)))
    assert "'M4'" in doubt and "risk_free" in doubt


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mandate": {"limits": [{"measure": "ulcer", "alpha": 1, "limit": 0.1}]}}, "`ulcer` takes no `alpha`"),
        ({"mandate": {"limits": [{"measure": "edar", "limit": 0.1}]}}, "`alpha` is missing"),
        ({"mandate": {"measure": "mixed_cdar", "mix": [{"alpha": 1, "weight": 0.5}]}}, "weights that sum to 1"),
        ({"mandate": {"measure": "ulcer", "limits": [{"alpha": 1, "limit": 0.1}]}}, "takes no `measure`"),
        ({"mandate": {"shares": {"M0": 1}}}, "needs `objective: risk_parity`"),
        ({"mandate": {"brake": 0.5}, "benchmark": "M0"}, "`brake` moves into cash"),
        ({"mandate": {"objective": "risk_parity"}, "lot_sizes": 0.1}, "risk_parity cannot be used with"),
        ({"benchmark": "SPX"}, "not 'SPX'. They are 'M0'"),
    ],
)
def test_what_cannot_be_meant_is_refused_before_anything_is_solved(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        read_inputs(Study.parse(small_study(tmp_path, **settings)), Launch())
