"""Each row class matches its SQL table, so that what mypy checks is what the store holds."""

import importlib
import pkgutil
from dataclasses import fields
from typing import get_args, get_type_hints

import duckdb
import polars as pl
import pytest

from cdar_dagster import results
from cdar_dagster.results.base import Row, Table
from cdar_dagster.results.frontiers import PortfolioWeight
from cdar_dagster.store import schema
from cdar_dagster.workflow.stages import research

pytestmark = pytest.mark.unit


def row_classes():
    modules = [importlib.import_module(f"{results.__name__}.{m.name}") for m in pkgutil.iter_modules(results.__path__)]
    found = [kind for module in modules for kind in vars(module).values() if isinstance(kind, type)]
    return {kind.table: kind for kind in found if issubclass(kind, Row) and "table" in vars(kind)}


@pytest.fixture(scope="module")
def db():
    with duckdb.connect() as db:
        schema.migrate(db, 0)
        yield db


def test_every_table_has_a_row_class():
    assert set(row_classes()) == set(schema.tables()) - {"format"}


@pytest.mark.parametrize("table", row_classes())
def test_a_row_class_has_its_tables_columns_types_and_nulls(db, table):
    kind = row_classes()[table]
    stored = pl.DataFrame(db.sql(f"FROM {schema.stored(table)}")).cast({pl.Int32: pl.Int64}).schema
    assert dict(stored) == {"run_id": pl.String} | kind.frame_schema() or dict(stored) == kind.frame_schema()
    nullable = {name for name, _, null, *_ in db.sql(f"DESCRIBE {schema.stored(table)}").fetchall() if null == "YES"}
    hints = get_type_hints(kind)
    assert {field.name for field in fields(kind) if type(None) in get_args(hints[field.name])} == nullable
    assert set(kind.sort_by) <= set(stored)


def test_the_curves_and_every_asset_s_tables_are_stored_once_for_a_fit_and_no_others_are():
    of_assets = {kind.table for result in research() for kind in result.row_classes().values()}
    assert set(filter(schema.is_of_fit, schema.tables())) == {
        "equity_curves",
        "backfilled_markets",
        "backfilled_returns",
        "progress",
        *of_assets,
    }


def test_rows_follow_the_given_ranking_with_other_values_last():
    rows = pl.DataFrame({"alpha": [0.0, 1.0, 1.0, 1.0], "level": 1, "market": ["B", "Gone", "A", "B"]})
    ordered = Table(PortfolioWeight, rows).in_order({"alpha": [1.0, 0.0], "market": ["B", "A"]})
    assert [(row.alpha, row.market) for row in ordered] == [(1, "B"), (1, "A"), (1, "Gone"), (0, "B")]
