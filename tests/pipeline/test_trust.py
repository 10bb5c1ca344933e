from pathlib import Path

import pytest
from pytest import approx

from cdar_dagster.risk.resampling import Draw
from tests.support import literal
from tests.support.studies import inputs_of, metadata_of, query, random_returns, refresh, small_study

pytestmark = [pytest.mark.integration, pytest.mark.usefixtures("memory_store")]

TABLES = (
    "walk_forward",
    "walk_forward_weights",
    "bootstrap_paths",
    "bootstrap_weights",
    "weight_stability",
    "allocation",
)


def test_the_same_seed_gives_the_same_tables_and_an_allocation_can_be_fitted_on_paths(tmp_path):
    settings = {
        "walk_forward": {"window_months": 2, "refit_months": 1},
        "bootstrap": {"seed": 5, "block_days": 10, "paths": 50, "refits": 3, "fit_paths": 3},
        "mandate": {"limits": [{"alpha": 0.9, "limit": 0.04}]},
    }
    one = small_study(tmp_path, **settings)
    other = one | {"out": str(tmp_path / "other")}
    refresh(one), refresh(other)
    for table in TABLES:
        assert len(query(one, f"FROM {table}")) and query(one, f"FROM {table}").equals(query(other, f"FROM {table}"))
    assert query(one, "SELECT measure_alpha, windows FROM walk_forward WHERE strategy = 'mandate'").rows() == [(0.9, 4)]

    paths = random_returns()[inputs_of(random_returns(), **settings).resampler.rows(Draw.FIT, 0, 3)]
    earned = paths.sum(axis=1).mean(axis=0) @ query(one, "FROM allocation")["weight"].to_numpy()
    assert earned == approx(literal.solve(paths, 1, (0.2, 0.8), {0.9: 0.04}))
    page = (tmp_path / "out/report.html").read_text("utf-8")
    for words in (
        "over 3 bootstrap paths",
        "Out of sample",
        "too few to estimate a chance over 3 years",
        "The paper expects 0.95-CDaR",
    ):
        assert words in page


def test_too_little_history_is_skipped_with_a_reason(finished):
    study, result = finished
    for asset in ("walk_forward", "bootstrap_risk", "weight_stability"):
        assert "Too little history" in metadata_of(result, asset)[None]["skipped"]
    assert query(study, "FROM walk_forward_weights").is_empty()
    evidence = Path(study["out"], "report.html").read_text("utf-8").split("How far to trust it")[1]
    assert evidence.count("Too little history") == 3
