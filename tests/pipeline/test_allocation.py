import datetime as dt
import json
import shutil

import numpy as np
import pytest
from pytest import approx

from cdar_dagster.analysis.checks import percent_limits
from tests.support import literal
from tests.support.studies import inputs_of, query, random_returns, refresh, run_of, small_study

pytestmark = pytest.mark.integration


def test_with_no_mandate_it_is_the_best_ratio_portfolio(finished):
    study, _ = finished
    both = query(
        study,
        "SELECT a.weight a, b.weight b FROM allocation a JOIN best_ratio_weights b USING (market) WHERE alpha = 0.95",
    )
    assert len(both) == 4 and both["a"].to_list() == approx(both["b"].to_list())


@pytest.mark.usefixtures("memory_store")
def test_one_market_by_hand(tmp_path):
    mandate = {
        "limits": [{"alpha": 1, "limit": 0.1}, {"alpha": 0, "limit": 0.09}],
        "alpha": 0.65,
        "warning_drawdown": 0.12,
        "shutdown_drawdown": 0.15,
        "max_underwater_days": 3,
    }
    returns = np.array([[0.3], [-0.11], [-0.01], [-0.08]])  # drawdowns 0, 11, 12 and 20; it earns 10
    settings = {"periods_per_year": 4, "source": {"capital": 1000}, "current_weights": {"M0": 0.7}, "max_trade": 0.4}
    study = small_study(tmp_path, returns, mandate=mandate, **settings)
    result = refresh(study)

    assert query(study, "SELECT weight, current_weight, trade, reward FROM allocation").row(0) == approx(
        (0.5, 0.7, -0.2, 0.05)
    )
    assert query(study, "SELECT name, reached, binds, reward_per_point FROM allocation_limits").rows() == [
        ("MaxDD", approx(0.1), True, approx(0.005)),
        ("AvDD", approx(0.05375), False, 0),
        ("Largest trade", approx(0.2), False, 0),
    ]
    money = {"MaxDD": 100, "AvDD": 53.75, "CDaR": 88.5714, "DaR": 60, "Ulcer index": 5 * (665 / 4) ** 0.5}
    assert dict(query(study, "SELECT measure, money FROM allocation_risk WHERE money > 0").rows()) == approx(money)
    compounded = query(study, "SELECT value FROM allocation_risk WHERE measure = 'Compounded MaxDD'").item()
    assert compounded == approx(1 - 0.945 * 0.995 * 0.96)
    assert query(study, "SELECT peak, trough, recovery, depth, periods, days FROM allocation_episodes").rows() == [
        (dt.date(2020, 1, 1), dt.date(2020, 1, 6), None, approx(0.1), 3, 5)
    ]
    # The weights held, 0.7, are 14% under water; the allocation would be 10%.
    failed = {check.check_name for check in result.get_asset_check_evaluations() if not check.passed}
    assert failed == {"below_warning_level", "not_too_long_under_water"}
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert page.index("past the warning level") < page.index("−0.200") < page.index("Figure") < page.index("still open")


@pytest.mark.usefixtures("memory_store")
def test_a_full_mandate_holds_and_its_contributions_sum_to_its_risk(tmp_path):
    settings = {
        "mandate": {"limits": [{"alpha": 1, "limit": 0.06}, {"alpha": 0.9, "limit": 0.05}]},
        "market_bounds": {"M3": [-0.3, 0.1]},
        "groups": [{"name": "pair", "markets": ["M0", "M1"], "max": 0.9}],
        "margins": 0.1,
        "max_margin": 0.12,
        "genetic_check": True,
    }
    study = small_study(tmp_path, **settings)
    checks = {check.check_name: check.passed for check in refresh(study).get_asset_check_evaluations()}
    assert checks["genetic_search_agrees"] and checks["allocation_meets_limits"]
    weights = query(study, "FROM allocation ORDER BY market")["weight"].to_numpy()
    assert np.abs(weights).sum() == approx(1.2) and weights[:2].sum() <= 0.9 + 1e-9 and weights[3] <= 0.1
    assert query(study, "FROM allocation_limits WHERE name = 'Margin to equity'")["reward_per_point"].item() > 0
    depths = literal.drawdowns(random_returns() @ weights)
    totals = dict(query(study, "SELECT alpha, sum(contribution) FROM allocation_contributions GROUP BY 1").rows())
    assert totals == approx({alpha: literal.cdar(depths, alpha) for alpha in (1, 0.95, 0.9)})


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"mandate": {"limits": [{"alpha": 1, "limit": 0.001}]}}, "the least feasible MaxDD is"),
        ({"margins": 0.5, "max_margin": 0.25}, "the lower bounds; max_margin 0.25"),
    ],
)
@pytest.mark.usefixtures("without_figures")
def test_an_infeasible_mandate_fails_and_withdraws_the_older_allocation(tmp_path, cli, finished, settings, cause):
    study = small_study(tmp_path)
    shutil.copytree(finished[0]["out"], study["out"], symlinks=True)
    refits = {"walk_forward": {"window_months": 2, "refit_months": 2}, "bootstrap": {"block_days": 5, "refits": 2}}
    (tmp_path / "study.yaml").write_text(json.dumps(study | settings | refits))
    status, _, errors = cli("run", "--config", tmp_path / "study.yaml")
    assert status == 2 and cause in errors.partition("Error: ")[2].splitlines()[0]
    assert query(study, "FROM allocation").is_empty() and len(query(study, "FROM history.allocation")) == 4
    assert query(study, "SELECT status FROM allocation_summary").item() == "infeasible"
    assert "the mandate is infeasible" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_limit_written_in_percent_is_pointed_out():
    mandate = {"limits": [{"alpha": 1, "limit": 15}, {"alpha": 0, "limit": 0.05}], "shutdown_drawdown": 20}
    limit, level = percent_limits(run_of(inputs_of(random_returns(), mandate=mandate)))
    assert all(fact in limit for fact in ("MaxDD", "1,500%", "0.15"))
    assert all(fact in level for fact in ("shut-down", "2,000%", "0.2"))
