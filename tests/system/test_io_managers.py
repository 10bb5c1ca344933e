"""Dagster's Polars IO managers work only on DuckDB 1 and Polars 1, where `make test-older` runs this."""

import dagster as dg
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from cdar_dagster import build_definitions
from tests.support.studies import QUIET, query, small_study

pytestmark = [
    pytest.mark.system,
    pytest.mark.older,
    pytest.mark.skipif(not pl.__version__.startswith("1."), reason="`make test-older` runs it"),
]


def test_they_store_and_load_assets_on_both_sides_of_a_study(tmp_path):
    from dagster_duckdb_polars import DuckDBPolarsIOManager
    from dagster_polars import PolarsParquetIOManager

    warehouse, loaded = str(tmp_path / "warehouse.duckdb"), {}
    study = small_study(tmp_path, source={"path": warehouse, "table": "public.curves", "deps": ["curves"]})
    written = pl.read_csv(tmp_path / "curves.csv", try_parse_dates=True)

    @dg.asset(io_manager_key="warehouse")
    def curves() -> pl.DataFrame:
        return written

    @dg.asset(io_manager_key="lake", deps=[["small", "results"]])
    def frontier() -> pl.DataFrame:
        return query(study, "SELECT alpha, level, reward FROM frontier")

    @dg.asset
    def desk(curves: pl.DataFrame, frontier: pl.DataFrame) -> None:
        loaded.update(curves=curves, frontier=frontier)

    resources = {
        "warehouse": DuckDBPolarsIOManager(database=warehouse),
        "lake": PolarsParquetIOManager(base_dir=str(tmp_path / "lake")),
    }
    ours = build_definitions(study)
    assets = [curves, *ours.assets, frontier, desk]
    dg.materialize(assets, resources=resources | dict(ours.resources or {}), run_config=QUIET)
    assert_frame_equal(loaded["curves"], written)
    assert loaded["frontier"].height == 9 and loaded["frontier"]["reward"].min() > 0
