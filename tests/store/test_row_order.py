"""DuckDB keeps no order of rows, and shows it only past about 122,880 of them."""

import re
import shutil

import duckdb
import numpy as np
import pytest

from cdar_dagster import Study, open_results
from cdar_dagster.analysis.loading import load_run
from cdar_dagster.store import schema
from cdar_dagster.store.reader import Reader
from tests.support.accounts import run_night
from tests.support.stores import made_up_curves, publish
from tests.support.studies import query, random_returns, refresh, small_study

pytestmark = pytest.mark.integration

SHORT_LISTS = {
    *("allocation_limits", "allocation_risk", "bootstrap_breaches"),
    *("walk_forward_coverage", "walk_forward_limits"),
}
"""Their order decides only how they are shown."""


def shuffle(path, tables):
    with duckdb.connect(path) as db:
        for table in map(schema.stored, tables):
            db.execute(f"""
                CREATE OR REPLACE TEMP TABLE shuffled AS FROM {table} ORDER BY hash(rowid);
                DELETE FROM {table};
                INSERT INTO {table} FROM shuffled
            """)


@pytest.mark.parametrize("was_scrambled", [False, True])
def test_curves_of_a_real_size_come_back_from_a_snapshot(tmp_path, was_scrambled):
    for seed in range(3):
        publish(tmp_path, seed, periods=2935, markets=100)
    if was_scrambled:
        shuffle(tmp_path / "results.duckdb", ["equity_curves"])
    written = made_up_curves(2, 2935, 100)
    with open_results(tmp_path) as db:
        read = load_run(Reader(db), Reader(db).shown_run()).inputs.curves
        stored = db.sql("SELECT period_return FROM history.equity_curves").fetchnumpy()["period_return"]
    assert np.array_equal(read.returns, written.returns) and np.array_equal(read.dates, written.dates)
    assert np.array_equal(stored[-written.returns.size :], written.returns.ravel("F")) != was_scrambled


def test_a_store_whose_rows_are_in_any_order_gives_the_same_night(tmp_path):
    settings = {
        "mandate": {"limits": [{"alpha": 1, "limit": 0.05}, {"measure": "ulcer", "limit": 0.02}]},
        "walk_forward": {"window_months": 2, "refit_months": 2},
        "bootstrap": {"block_days": 9, "refits": 2},
    }
    for periods in (110, 115, 120):
        study = small_study(tmp_path, random_returns()[:periods], **settings)
        run_night(Study.parse(study))
    restored = study | {"out": str(tmp_path / "restored")}
    (tmp_path / "restored").mkdir()
    shutil.copyfile(tmp_path / "out/results.duckdb", tmp_path / "restored/results.duckdb")
    shuffle(tmp_path / "restored/results.duckdb", {*schema.run_tables(), *schema.log_tables()} - SHORT_LISTS)

    assert all(check.passed for check in refresh(restored).get_asset_check_evaluations())
    run_night(Study.parse(study))
    for table in ("target_log", "book"):
        assert query(restored, f"FROM {table} ORDER BY ALL").equals(query(study, f"FROM {table} ORDER BY ALL"))
    reports = [(tmp_path / folder / "report.html").read_text("utf-8") for folder in ("out", "restored")]
    assert len({re.sub(r"Issued \S+", "", report) for report in reports}) == 1
