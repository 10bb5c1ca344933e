import numpy as np
import polars as pl
import pytest
from pytest import approx

from tests.support import literal
from tests.support.studies import materialize, metadata_of, query, random_returns, refresh, small_study

pytestmark = pytest.mark.integration


def test_stored_frontiers_match_the_papers_lp(finished):
    study, _ = finished
    years = query(study, "FROM runs")["years"].item()
    frontier = query(study, "FROM frontier WHERE level IN (2, 6)")
    assert frontier["problem"].unique().sort().to_list() == ["avdd", "cdar", "maxdd"]
    for row in frontier.iter_rows(named=True):
        expected = literal.solve(random_returns(), years, (0.2, 0.8), {row["alpha"]: row["risk_limit"]})
        assert row["reward"] == approx(expected, rel=1e-6)


@pytest.mark.older
def test_every_figure_follows_from_the_stored_weights_and_curves(finished):
    study, _ = finished
    returns = query(
        study,
        "PIVOT equity_curves ON market USING sum(period_return) GROUP BY date ORDER BY date",
    )
    weights = query(study, "FROM weights WHERE alpha = 0.6 AND level = 3 ORDER BY market")["weight"].to_numpy()
    depths = literal.drawdowns(returns.drop("date").to_numpy() @ weights)
    where = "WHERE alpha = 0.6 AND level = 3"
    row = query(study, f"FROM frontier NATURAL JOIN ratios {where}").row(0, named=True)
    assert (row["max_drawdown"], row["avg_drawdown"]) == approx((depths.max(), depths.mean()))
    assert (row["threshold"], row["leverage"]) == approx((np.sort(depths)[-49], weights.sum()))
    assert (row["maxdd_ratio"], row["avdd_ratio"]) == approx(row["reward"] / np.array([depths.max(), depths.mean()]))
    scores = dict(query(study, f"SELECT measure_alpha, risk FROM cross_risk {where}").iter_rows())
    assert scores == approx({alpha: literal.cdar(depths, alpha) for alpha in study["alphas"]})


def test_one_level_is_best_and_the_exact_ratio_is_no_worse(finished):
    found = query(
        finished[0],
        """SELECT count_if(is_best)::INT AS marked, max(f.reward_risk) AS top, max(b.reward_risk) AS exact,
                  max(f.reward_risk) FILTER (is_best) AS chosen
           FROM frontier f JOIN best_ratio b USING (alpha) GROUP BY alpha""",
    )
    assert found["marked"].to_list() == [1] * 4
    assert found["chosen"].to_list() == approx(found["top"].to_list())
    assert (found["exact"] >= found["top"] - 1e-9).all() and (found["exact"] > found["top"] + 1e-4).any()


def test_each_partition_has_its_own_figures(finished):
    study, result = finished
    partitions = metadata_of(result, "optimal_portfolios")
    row = query(study, "FROM frontier WHERE alpha = 0.95 AND level = 4").row(0, named=True)
    assert len(partitions) == 24
    for name in ("reward", "risk", "threshold"):
        assert partitions["cdar-0.95-level-04"][name] == approx(row[name])
    assert partitions["cdar-0.95-level-04"]["solve_seconds"] > 0


def test_one_partition_alone(tmp_path, finished):
    study = small_study(tmp_path, alphas=[1, 0.95, 0.6, 0], levels=6)
    assert materialize(study, "equity_curves", "risk_ranges").success
    alone = metadata_of(materialize(study, "optimal_portfolios", first="avdd-0-level-02"), "optimal_portfolios")
    assert list(alone) == ["avdd-0-level-02"]
    assert alone["avdd-0-level-02"]["reward"] == approx(
        metadata_of(finished[1], "optimal_portfolios")["avdd-0-level-02"]["reward"]
    )


@pytest.mark.usefixtures("memory_store")
def test_an_infeasible_limit_is_stored_and_the_run_goes_on(tmp_path):
    study = small_study(tmp_path, levels=[{"alpha": 1, "limits": [0.001, 0.5]}, {"alpha": 0.5, "limits": [1e-5]}])
    refresh(study)
    frontier = query(study, "FROM frontier ORDER BY alpha DESC, level")
    assert frontier["status"].to_list() == ["infeasible", "optimal", "infeasible"]
    assert frontier["is_best"].to_list() == [False, True, False]
    assert frontier["reward"][0] is None
    assert frontier["least_risk"][0] == approx(literal.solve(random_returns(), 1, (0.2, 0.8), {}, least_risk=1))
    assert query(study, "SELECT DISTINCT alpha, level FROM weights").rows() == [(1, 2)]


@pytest.mark.figures
@pytest.mark.parametrize(
    ("returns", "settings", "ratios"),
    [
        pytest.param(np.abs(random_returns()), {}, [None] * 3, id="zero risk"),
        pytest.param(random_returns(drift=-0.01), {}, [], id="all lose"),
        pytest.param(np.array([[0.02], [-0.01], [0.03]]), {"periods_per_year": 3}, [4, 4, 12], id="one market"),
        pytest.param(
            np.array([[0.02, 0], [-0.01, 0], [0.02, 0.01]]),
            {"periods_per_year": 3, "bounds": [0.5, 0.5], "solver": "clarabel"},
            [4, 4, 12],
            id="equal bounds",
        ),
    ],
)
@pytest.mark.usefixtures("memory_store")
def test_degenerate_studies_run_to_the_end(tmp_path, returns, settings, ratios):
    study = small_study(tmp_path, returns, **settings)
    refresh(study)
    assert query(study, "FROM best_ratio ORDER BY alpha DESC")["reward_risk"].to_list() == approx(ratios)
    frontier = query(study, "FROM frontier")
    assert frontier["status"].to_list() == ["optimal"] * 9
    assert frontier.filter(pl.col("reward_risk").is_null() != (pl.col("risk") == 0)).is_empty()
