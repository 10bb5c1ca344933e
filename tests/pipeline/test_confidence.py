from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from pytest import approx

from cdar_dagster import Optimizer, Study
from cdar_dagster.analysis import checks
from cdar_dagster.results.allocation import Allocation, OutOfBagReturn
from cdar_dagster.results.base import Table
from cdar_dagster.risk.drawdowns import drawdowns
from cdar_dagster.workflow.runs import current_run
from tests.support.studies import allocated, inputs_of, query, random_returns, small_study

pytestmark = [pytest.mark.integration, pytest.mark.usefixtures("memory_store", "without_figures")]


def test_flags_alone_give_the_calibrated_weights_of_python(tmp_path, cli):
    returns = random_returns(periods=420, drift=0.0005)
    study = small_study(tmp_path, returns)
    (tmp_path / "study.yaml").write_text(
        "{alphas: [1], levels: 2, walk_forward: {window_months: 9}, mandate: {limits: [{alpha: 1, limit: 0.5}]}}"
    )
    flags = ["--max-drawdown", 0.02, "--confidence", 0.8, "--horizon-years", 0.25, "--config", tmp_path / "study.yaml"]
    status, _, errors = cli("run", tmp_path / "curves.csv", "--values", "returns", *flags, "--out", study["out"])
    assert status == 0, errors

    run = query(study, "FROM runs").row(0, named=True)
    expected = Optimizer(returns, run["years"]).calibrated({1: 0.02}, 0.8, 0.25)
    assert query(study, "FROM allocation")["weight"].to_numpy() == approx(expected.weights) and expected.scale < 1
    outlook = query(study, "SELECT scale, chance, safe_size, reward FROM allocation_outlook").row(0)
    assert outlook == approx((expected.scale, 0.8, 1, expected.unseen_reward))
    gain = Optimizer(returns, run["years"]).calibrated({1: 0.03}, 0.8, 0.25).reward - expected.reward
    assert query(study, "SELECT binds, reward_per_point FROM allocation_limits").rows() == [(True, approx(gain))]
    tested = query(study, "SELECT strategy, spans FROM walk_forward_coverage WHERE name = 'MaxDD'")
    assert tested.rows() == [("mandate", 2), ("calibrated", 2)]

    with current_run(Study.model_validate_json(run["settings"]).rooted(Path()), "") as stored:
        loaded = stored.load([Allocation])
    doubled = Table(OutOfBagReturn, loaded[Allocation].out_of_bag.frame.with_columns(pl.col("period_return") * 2))
    wrong = loaded.with_results(replace(loaded[Allocation], out_of_bag=doubled))
    assert "chance of only" in checks.broken_mandate(wrong)[0]


@pytest.mark.parametrize(("limit", "binds"), [(0.1, True), (5, False)])
def test_a_limit_binds_where_it_shapes_the_fits_though_nothing_is_sized_down(limit, binds):
    mandate = {"limits": [{"alpha": 1, "limit": limit}], "confidence": 0.5}
    allocation = allocated(inputs_of(random_returns(periods=1500, drift=0.0006), bounds=(0, 2), mandate=mandate))
    [priced] = allocation.limits
    assert allocation.outlook.scale == 1 and (priced.binds, priced.reward_per_point > 0) == (binds, binds)


def test_with_no_confidence_the_weights_stay_and_their_chance_is_the_true_one():
    """Twenty markets of noise flatter a fit badly. Fresh draws tell the truth about it."""
    rng, said, true, at_safe_size = np.random.default_rng(0), [], [], []
    for _ in range(12):
        returns, limits = rng.normal(0.0005, 0.015, (260, 20)), [{"alpha": 1, "limit": 0.1}]
        inputs = inputs_of(returns, bounds=[0, 1], periods_per_year=52, mandate={"limits": limits})
        tables = allocated(inputs).frames()
        weights, outlook = tables["allocation"]["weight"].to_numpy(), tables["allocation_outlook"].row(0, named=True)
        assert weights == approx(Optimizer(returns, 5, (0, 1)).max_reward({1: 0.1}).weights)
        fresh = rng.normal(0.0005 * weights.sum(), 0.015 * np.linalg.norm(weights), (2000, 52))
        worst = drawdowns(fresh.cumsum(axis=1)).max(axis=1)
        said.append(outlook["chance"])
        true.append(np.mean(worst <= 0.1))
        at_safe_size.append(np.mean(outlook["safe_size"] * worst <= 0.1))
    assert np.mean(true) < 0.5 and np.mean(said) == approx(np.mean(true), abs=0.1)
    assert np.mean(at_safe_size) == approx(0.9, abs=0.07)
