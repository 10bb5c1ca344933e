"""What the released commit stored opens whole, whatever happens while it is migrated."""

import json
import shutil
import signal
import subprocess
import sys

import duckdb
import pytest

from tests.support import released
from tests.support.studies import CHECKOUT, query, refresh, small_study

TWO_RUNS = """
import json, sys, matplotlib.figure
from tests.support.studies import refresh
matplotlib.figure.Figure.savefig = lambda _, buffer, format, **__: buffer.write("<svg/>" if format == "svg" else b"")
for levels in (1, 2):
    refresh(json.loads(sys.argv[1]) | {"levels": levels})
"""
KILLED_MIGRATING = """
import os, signal, sys, pathlib
from cdar_dagster.store import layout, schema, work
class Dying:
    def __init__(self, db): self.begin, self.execute = db.begin, db.execute
    def commit(self): os.kill(os.getpid(), signal.SIGKILL)
migrate = schema.migrate
schema.migrate = lambda db, version: migrate(Dying(db), version)
work.open_work(layout.Layout(pathlib.Path(sys.argv[1]))).__enter__()
"""
KILLED_ADOPTING = """
import os, signal, sys
from cdar_dagster import cli, disk
disk.sync = lambda path: os.kill(os.getpid(), signal.SIGKILL)
cli.main()
"""


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    return released.unpack(tmp_path_factory.mktemp("released"))


def history(study):
    names = query(study, "SELECT table_name FROM duckdb_tables() WHERE schema_name = 'history'")["table_name"]
    return {name: query(study, f"FROM history.{name}") for name in names if name != "format"}


def killed(script, *arguments):
    done = subprocess.run([sys.executable, "-c", script, *arguments], cwd=CHECKOUT)
    assert done.returncode == -signal.SIGKILL


def test_a_released_store_migrates_with_all_its_runs_and_no_kill_loses_a_row(checkout, tmp_path, cli):
    settings = {"walk_forward": {"window_months": 2, "refit_months": 2}, "bootstrap": {"block_days": 9, "refits": 2}}
    study = small_study(tmp_path, alphas=[1], levels=1, mandate={"limits": [{"alpha": 1, "limit": 0.05}]}, **settings)
    released.run_in(checkout, TWO_RUNS, json.dumps(study))
    with duckdb.connect(tmp_path / "out/results.duckdb") as db:
        db.execute("CREATE VIEW target AS SELECT 42; COMMENT ON VIEW target IS 'mine'")
    before, weights = history(study), query(study, "FROM allocation")["weight"].to_list()
    assert query(study, "FROM history.format").item() == 3 and all(map(len, before.values()))
    (copy := tmp_path / "copy").mkdir()
    shutil.copyfile(tmp_path / "out/results.duckdb", copy / "results.duckdb")

    killed(KILLED_MIGRATING, study["out"])
    (tmp_path / "held.csv").write_text(held := "date,market,weight\n2020-01-10,M0,1\n")
    study |= {"holdings": {"path": str(tmp_path / "held.csv")}}
    for each in (study, study | {"out": str(copy)}):
        refresh(each)
        after = history(each)
        for name, rows in before.items():
            kept = after[name].filter(after[name]["run_id"].is_in(rows["run_id"].to_list())).select(rows.columns)
            assert kept.equals(rows), name
        assert query(each, "FROM target")["weight"].to_list() == pytest.approx(weights, abs=1e-9)
        assert query(each, "FROM target_yours").item() == 42

    killed(KILLED_ADOPTING, "adopt", "--out", study["out"])
    assert (tmp_path / "held.csv").read_text() == held
    assert cli("adopt", "--out", study["out"])[0] == 0 and (tmp_path / "held.csv").read_text().count("\n") == 6
