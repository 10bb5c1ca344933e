import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import dagster as dg
import duckdb
import pytest

from cdar_dagster import StoreError, build_definitions
from cdar_dagster.store import schema, staging
from cdar_dagster.store.layout import Layout
from tests.support.processes import sql_session
from tests.support.stores import begin, finish, publish
from tests.support.studies import metadata_of, query

pytestmark = pytest.mark.integration

LATEST = "SELECT DISTINCT run_id FROM equity_curves"


def rows(folder, sql):
    with duckdb.connect(folder / "results.duckdb", read_only=True) as db:
        return db.sql(sql).fetchall()


def write(path, sql):
    with duckdb.connect(path) as db:
        db.execute(sql)


@pytest.mark.parametrize("read_only", [True, False])
def test_an_open_session_blocks_neither_a_refresh_nor_new_readers(tmp_path, cli, read_only):
    first = publish(tmp_path, 1)
    with sql_session(tmp_path / "results.duckdb", read_only=read_only) as ask:
        assert first in cli("sql", LATEST, "--out", tmp_path)[1]
        for seed in (2, 3, 4):
            latest = publish(tmp_path, seed)
            assert rows(tmp_path, LATEST) == [(latest,)]
        assert first in ask(LATEST)
    publish(tmp_path, 5)
    assert len(list((tmp_path / ".cdar/snapshots").iterdir())) == 2


def test_what_a_user_made_is_carried_forward_even_from_an_open_session(tmp_path):
    publish(tmp_path, 1)
    with sql_session(tmp_path / "results.duckdb", read_only=False) as ask:
        ask("CREATE SCHEMA mine; CREATE TABLE mine.notes (id INT PRIMARY KEY); INSERT INTO mine.notes VALUES (7)")
        ask("CREATE VIEW my_runs AS FROM runs; CREATE MACRO twice(x) AS 2 * x")
        ask("DELETE FROM history.fit_equity_curves; DROP VIEW frontier")
        publish(tmp_path, 2)
    for seed in (3, 4):
        publish(tmp_path, seed)
    assert rows(tmp_path, "SELECT twice(id), (SELECT count(*) FROM my_runs) FROM mine.notes") == [(14, 4)]
    assert rows(tmp_path, "SELECT count(*) FROM history.equity_curves") == [(40,)]
    assert rows(tmp_path, "FROM frontier") == []
    assert not (tmp_path / "kept").exists()


def test_a_table_made_in_an_old_snapshot_is_kept_and_announced(tmp_path, caplog):
    publish(tmp_path, 1)
    with sql_session(tmp_path / "results.duckdb", read_only=False) as ask:
        publish(tmp_path, 2)
        ask("CREATE TABLE late AS SELECT 42")
    publish(tmp_path, 3)
    [kept] = (tmp_path / "kept").iterdir()
    assert str(kept) in caplog.text
    with duckdb.connect(kept) as db:
        assert db.sql("FROM late").fetchall() == [(42,)]


def test_what_a_user_made_under_one_of_our_names_is_renamed_and_announced(tmp_path, caplog):
    publish(tmp_path, 1)
    write(tmp_path / "results.duckdb", "DROP VIEW weights; CREATE TABLE Weights AS SELECT 42")
    write(tmp_path / "results.duckdb", "CREATE OR REPLACE VIEW ratios AS SELECT 'mine'")
    for seed in (2, 3, 4):
        publish(tmp_path, seed)
    assert "is now ratios_yours" in caplog.text and rows(tmp_path, "FROM weights, ratios") == []
    assert rows(tmp_path, "FROM weights_yours, ratios_yours") == [(42, "mine")]
    assert not (tmp_path / "kept").exists()


def test_a_file_whose_tables_cannot_be_carried_is_kept_and_announced(tmp_path, caplog):
    publish(tmp_path, 1)
    write(tmp_path / "results.duckdb", "DROP VIEW weights; CREATE TABLE weights AS SELECT 42")
    write(tmp_path / "results.duckdb", "CREATE TABLE weights_yours AS SELECT 7")
    publish(tmp_path, 2)
    assert "Could not carry" in caplog.text and rows(tmp_path, "FROM weights") == []
    publish(tmp_path, 3)
    with duckdb.connect(next((tmp_path / "kept").iterdir())) as db:
        assert db.sql("FROM weights, weights_yours").fetchall() == [(42, 7)]


@pytest.mark.parametrize("name", ["results.duckdb", ".cdar/work.duckdb"])
def test_a_newer_store_is_refused_and_left_untouched(tmp_path, name):
    publish(tmp_path, 1)
    write(tmp_path / name, "UPDATE history.format SET version = 999")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.duckdb")}
    with pytest.raises(StoreError, match="format version 999"):
        publish(tmp_path, 2)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.duckdb")} == before


@pytest.mark.parametrize("step", ["begin", "finish"])
def test_a_full_disk_leaves_the_last_results(tmp_path, step):
    first = publish(tmp_path, 1)
    pending, usual = begin(tmp_path, 2, periods=100_000), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, ((tmp_path / "results.duckdb").stat().st_size, usual[1]))
    try:
        with pytest.raises(StoreError, match="Cannot write to"):
            begin(tmp_path, 3, periods=100_000) if step == "begin" else finish(tmp_path, pending)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert rows(tmp_path, LATEST) == [(first,)]
    assert [(publish(tmp_path, 3),)] == rows(tmp_path, LATEST)


def test_history_and_disk_use_are_bounded(tmp_path):
    published, sizes = [], []
    for seed in range(10):
        published.append(publish(tmp_path, seed, keep_runs=2, periods=30_000))
        sizes.append(sum(path.stat().st_size for path in (tmp_path / ".cdar").rglob("*.duckdb")))
    assert rows(tmp_path, "SELECT run_id FROM runs ORDER BY finished_at") == [(run,) for run in published[-2:]]
    assert rows(tmp_path, "SELECT count(*) FROM history.equity_curves") == [(120_000,)]
    assert max(sizes[7:]) <= 1.2 * max(sizes[:5])


def test_earlier_data_that_comes_back_becomes_the_latest_again(tmp_path):
    first, second = publish(tmp_path, 1), publish(tmp_path, 2)
    publish(tmp_path, 1)
    assert rows(tmp_path, "SELECT run_id, is_latest FROM runs ORDER BY finished_at") == [(second, False), (first, True)]


def test_a_slow_run_on_older_curves_does_not_replace_newer_results(tmp_path):
    slow, newer = begin(tmp_path, 1), publish(tmp_path, 2)
    finish(tmp_path, slow)
    assert rows(tmp_path, LATEST) == [(newer,)] and len(rows(tmp_path, "FROM runs")) == 2
    assert (tmp_path / "report.html").read_text() == f"report of {newer}"


def test_a_copy_of_the_results_file_is_a_whole_backup(tmp_path):
    first = publish(tmp_path / "old", 1)
    (tmp_path / "new").mkdir()
    shutil.copyfile(tmp_path / "old/results.duckdb", tmp_path / "new/results.duckdb")
    second = publish(tmp_path / "new", 2)
    assert rows(tmp_path / "new", "SELECT run_id FROM runs ORDER BY finished_at") == [(first,), (second,)]


def test_where_links_are_refused_the_file_is_replaced(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(Path, "symlink_to", refuse)
    publish(tmp_path, 1)
    write(tmp_path / "results.duckdb", "CREATE TABLE notes AS SELECT 42")
    latest = [publish(tmp_path, seed) for seed in (2, 3, 4)][-1]
    assert not (tmp_path / "results.duckdb").is_symlink() and not (tmp_path / "kept").exists()
    assert rows(tmp_path, f"FROM ({LATEST}), notes") == [(latest, 42)]


def test_every_table_view_and_column_has_a_comment(finished):
    folder = Path(finished[0]["out"])
    for kind in ("tables", "views", "columns"):
        found = rows(folder, f"SELECT comment FROM duckdb_{kind}() WHERE NOT internal")
        assert len(found) > 10 and all(comment for (comment,) in found), kind
    assert rows(folder, "FROM history.format") == [(len(schema.migrations()),)]


@pytest.mark.skipif("DUCKDB_1_PATH" not in os.environ, reason="DUCKDB_1_PATH names no folder with DuckDB 1.x")
def test_duckdb_1_reads_every_view(finished):
    names = [name for name, kind in schema.own_objects().items() if kind == "VIEW"]
    script = f"""
import duckdb
assert duckdb.__version__.startswith("1.")
db = duckdb.connect({finished[0]["out"]!r} + "/results.duckdb", read_only=True)
print([len(db.sql("FROM " + name).fetchall()) for name in {names!r}])"""
    older = os.environ | {"PYTHONPATH": os.environ["DUCKDB_1_PATH"]}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=older)
    expected = [len(rows(Path(finished[0]["out"]), f"FROM {name}")) for name in names]
    assert done.stdout.strip() == str(expected), done.stderr


@pytest.mark.parametrize("version", range(1, len(schema.migrations())))
def test_a_store_of_each_older_format_is_migrated_whole(tmp_path, monkeypatch, version):
    old = publish(tmp_path / "new", 1)
    (tmp_path / "old/.cdar").mkdir(parents=True)
    names = schema.stored_names(version)
    with monkeypatch.context() as patch, schema.connect(tmp_path / "old/.cdar/work.duckdb") as db:
        earlier = schema.migrations()[:version]
        patch.setattr(schema, "migrations", lambda: earlier)
        schema.migrate(db, 0)
        db.execute(f"ATTACH '{tmp_path}/new/results.duckdb' AS source (READ_ONLY)")
        for table in ("runs", "equity_curves"):
            stored = names[table]
            columns = ", ".join(db.sql(f"FROM history.{stored}").columns)
            db.execute(f"INSERT INTO history.{stored} SELECT {columns} FROM source.history.{table}")
    publish(tmp_path / "old", 2)
    curves = f"FROM history.equity_curves WHERE run_id = '{old}' ORDER BY ALL"
    assert rows(tmp_path / "old", curves) == rows(tmp_path / "new", curves) != []
    assert rows(tmp_path / "old", "FROM history.format") == [(len(schema.migrations()),)]


@pytest.mark.parametrize("asset", ["optimal_portfolios", "efficient_frontiers", "reward_risk"])
def test_an_asset_of_the_paper_s_study_is_a_view_with_the_rows_and_columns_that_it_describes(finished, asset):
    study, result = finished
    rows = query(study, f"FROM {asset}")
    spec = build_definitions(study).resolve_asset_graph().get(dg.AssetKey([study["name"], asset]))
    assert rows.columns == [column.name for column in spec.metadata["dagster/column_schema"].columns]
    assert {len(rows)} == {described["dagster/row_count"] for described in metadata_of(result, asset).values()}


def test_the_empty_databases_are_prepared_beside_a_run_and_a_failure_is_left_to_the_publish(tmp_path, monkeypatch):
    monkeypatch.undo()  # of the shared ones
    layout = Layout(tmp_path / "out")
    layout.private.mkdir(parents=True)
    (layout.private / "blank_of_an_older_release.duckdb").touch()
    with staging.preparing(layout):
        pass
    [blank] = layout.private.glob("blank_*")
    with duckdb.connect(blank) as db:
        assert db.sql("SELECT count(*) FROM target").fetchall() == [(0,)]
    with duckdb.connect(layout.staging) as db:
        assert schema.format_version(db) == len(schema.migrations())

    (tmp_path / "file").touch()
    with staging.preparing(Layout(tmp_path / "file")):
        pass
