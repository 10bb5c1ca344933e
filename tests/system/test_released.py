"""What each released commit stored opens whole, whatever happens while it is migrated."""

import json
import shutil
import signal
import subprocess
import sys

import dagster as dg
import duckdb
import pytest

from cdar_dagster import Study
from cdar_dagster.store import schema
from tests.support.accounts import CALM, PINNED, then
from tests.support.released import RELEASES, each_release, run_in
from tests.support.studies import CHECKOUT, query, random_returns, refresh, small_study

pytestmark = pytest.mark.system

REFRESH_EACH = """
import json, sys, matplotlib.figure
from tests.support.studies import refresh
matplotlib.figure.Figure.savefig = lambda _, buffer, format, **__: buffer.write("<svg/>" if format == "svg" else b"")
for study in json.loads(sys.argv[1]):
    refresh(study)
"""
REFRESH_IN_INSTANCE = """
import json, sys, dagster
from tests.support.studies import refresh
refresh(json.loads(sys.argv[1]), instance=dagster.DagsterInstance.from_config(sys.argv[2]))
"""
CDAR = "from cdar_dagster import cli; cli.main()"
KILLED_MIGRATING = """
import os, signal, sys, pathlib
from cdar_dagster.store import layout, schema, staging
class Dying:
    def __init__(self, db): self.begin, self.execute = db.begin, db.execute
    def commit(self): os.kill(os.getpid(), signal.SIGKILL)
migrate = schema.migrate
schema.migrate = lambda db, version: migrate(Dying(db), version)
staging.open_staging(layout.Layout(pathlib.Path(sys.argv[1]))).__enter__()
"""
KILLED_ADOPTING = """
import os, signal, sys
from cdar_dagster import cli, disk
disk.sync = lambda path: os.kill(os.getpid(), signal.SIGKILL)
cli.main()
"""


def fill_format_3(checkout, study, _folder):
    run_in(checkout, REFRESH_EACH, json.dumps([study | {"levels": 2}, study]))


def fill_format_6(checkout, study, folder):
    """Its further tables need holdings, a brake, another measure, a late market, and a guard that is overruled."""
    (folder / "first.csv").write_text("date,market,weight\n2020-01-10,M1,1\n")
    limits = [{"alpha": 1, "limit": 0.05}, {"measure": "ulcer", "limit": 0.03}]
    mandate = {"limits": limits, "confidence": 0.6, "horizon_years": 0.05, "brake": 0.5}
    calibrated = study | {"levels": 2, "mandate": mandate, "holdings": {"path": str(folder / "first.csv")}}
    withheld = study | {"current_weights": {"M0": 1}, "guards": {"outlier": 0.01}}
    curves = folder / "curves.csv"
    whole = curves.read_text()
    header, first_day, *later_days = whole.splitlines(keepends=True)
    without_last_market = first_day.rpartition(",")[0] + ",\n"
    curves.write_text("".join([header, without_last_market, *later_days[:-5]]))
    run_in(checkout, REFRESH_EACH, json.dumps([calibrated]))
    curves.write_text(whole)
    run_in(checkout, REFRESH_EACH, json.dumps([withheld]))
    run_in(checkout, CDAR, "accept", "--out", study["out"])


def fill_format_7(checkout, study, folder):
    """Its further tables need an account with a real value, and a night between refits, which had a copy of its fit."""
    (folder / "nav.csv").write_text("date,NAV\n2020-05-01,1000\n2020-05-04,1001\n")
    mandate = study["mandate"] | {"horizon_years": 0.05}
    account = {"name": "other", "account": {"equity": {"path": str(folder / "nav.csv")}}, "mandate": mandate}
    nights = [study | account | {"source": study["source"] | {"end": end}} for end in ("2020-05-04", "2020-05-05")]
    run_in(checkout, REFRESH_EACH, json.dumps(nights))
    fill_format_6(checkout, study, folder)


FILLERS = {3: fill_format_3, 6: fill_format_6, 7: fill_format_7}
"""By store format: runs the released code until every table has rows. The latest allocation is the given study's."""


def history(study):
    names = query(study, "FROM information_schema.tables WHERE table_schema = 'history'")["table_name"]
    return {
        name: query(study, f"FROM history.{name}") for name in names if name not in ("format", "latest", "publication")
    }


def released_rows(table, before):
    """The part of a migrated table that holds what it held `before`: the same columns, of the same runs."""
    if "run_id" in before.columns:
        return table.filter(table["run_id"].is_in(before["run_id"].to_list())).select(before.columns)
    return table.head(len(before)).select(before.columns)  # a log, which is only added to


def killed(script, *arguments):
    done = subprocess.run([sys.executable, "-c", script, *arguments], cwd=CHECKOUT)
    assert done.returncode == -signal.SIGKILL


@each_release
def test_a_released_store_migrates_with_all_its_runs_and_no_kill_loses_a_row(release, checkout, tmp_path, cli):
    settings = {"walk_forward": {"window_months": 2, "refit_months": 2}, "bootstrap": {"block_days": 9, "refits": 2}}
    study = small_study(tmp_path, alphas=[1], levels=1, mandate={"limits": [{"alpha": 1, "limit": 0.05}]}, **settings)
    FILLERS[release.store_format](checkout, study, tmp_path)
    # Format 6 took the name `target`, so a user's own view of that name is renamed.
    own_view, migrated_view = ("target", "target_yours") if release.store_format < 6 else ("mine", "mine")
    with duckdb.connect(tmp_path / "out/results.duckdb") as db:
        db.execute(f"CREATE VIEW {own_view} AS SELECT 42; COMMENT ON VIEW {own_view} IS 'mine'")
    before = history(study)
    weights = query(study, "FROM allocation")["weight"].to_list()
    assert query(study, "FROM history.format").item() == release.store_format
    assert [name for name, rows in before.items() if rows.is_empty()] == []
    assert all(Study.model_validate_json(stored) for stored in before["runs"]["settings"])
    copy = tmp_path / "copy"
    copy.mkdir()
    shutil.copyfile(tmp_path / "out/results.duckdb", copy / "results.duckdb")

    if release.store_format < len(schema.migrations()):
        killed(KILLED_MIGRATING, study["out"])
    held = "date,market,weight\n2020-01-10,M0,1\n"
    (tmp_path / "held.csv").write_text(held)
    study |= {"holdings": {"path": str(tmp_path / "held.csv")}}
    for each in (study, study | {"out": str(copy)}):
        refresh(each)
        assert query(each, "FROM history.format").item() == len(schema.migrations())
        after = history(each)
        for name, rows in before.items():
            assert released_rows(after[name], rows).equals(rows), name
        assert query(each, "FROM target")["weight"].to_list() == pytest.approx(weights, abs=1e-9)
        assert query(each, f"FROM {migrated_view}").item() == 42
        assert (
            query(each, "SELECT view_name FROM duckdb_views() WHERE comment = 'mine' OR view_name LIKE '%yours'").item()
            == migrated_view
        )

    killed(KILLED_ADOPTING, "adopt", "--out", study["out"])
    assert (tmp_path / "held.csv").read_text() == held
    assert cli("adopt", "--out", study["out"])[0] == 0 and (tmp_path / "held.csv").read_text().count("\n") == 6


@pytest.mark.parametrize("release", [each for each in RELEASES if each.store_format >= 6], ids=lambda each: each.commit)
def test_a_released_store_keeps_its_book_its_log_and_its_guards_memory(release, checkout, tmp_path):
    returns = then(random_returns(), -0.01, -0.015, -0.01, -0.005)
    mandate = {"shutdown_drawdown": 0.2, "brake": 0.1}
    settings = {"alphas": [1], "levels": 1, "bootstrap": False, "mandate": mandate, "keep_runs": 1}
    for periods in (120, 121, 123):
        study = small_study(tmp_path, returns[:periods], **settings)
        run_in(checkout, REFRESH_EACH, json.dumps([study]))
    book = "SELECT date, period_return, drawdown FROM book ORDER BY date"
    log = "SELECT published_at, market, weight FROM target_log ORDER BY ALL"
    before = query(study, book), query(study, log)
    for copy in ("released", "today"):
        shutil.copytree(tmp_path / "out", tmp_path / copy, symlinks=True)

    small_study(tmp_path, then(returns[:123], [0.5, 0, 0, 0]), **settings)
    refresh(study)
    assert query(study, "SELECT guard FROM target_guards WHERE NOT passed").item() == "no_outlier"
    assert query(study, book).head(3).equals(before[0]) and query(study, log).equals(before[1])

    small_study(tmp_path, returns, **settings)
    released, today = (study | {"out": str(tmp_path / copy)} for copy in ("released", "today"))
    run_in(checkout, REFRESH_EACH, json.dumps([released]))
    refresh(today)
    target = "SELECT weight, brake FROM target ORDER BY market"
    assert query(today, target).to_numpy() == pytest.approx(query(released, target).to_numpy(), abs=1e-12)
    assert query(today, target)["brake"][0] < 0.8


@pytest.mark.parametrize("release", [each for each in RELEASES if each.store_format >= 7], ids=str)
def test_a_released_account_that_was_lost_stays_lost_and_is_shown_before_any_refresh(checkout, tmp_path, cli):
    settings = PINNED | {"alphas": [1], "levels": 1, "bootstrap": False, "walk_forward": False}
    returns = then(CALM, -0.018, 0.001)
    for periods in (60, 61):
        study = small_study(
            tmp_path, returns[:periods], account={"max_drawdown": 0.15, "daily_loss": 0.025}, **settings
        )
        run_in(
            checkout,
            REFRESH_EACH.replace("refresh(study)", f"refresh(study, succeeds={periods == 60})"),
            json.dumps([study]),
        )
    status, output, _ = cli("status", "--out", study["out"])
    assert status == 3 and "The account is lost" in output and query(study, "FROM history.format").item() == 7

    refresh(
        small_study(tmp_path, returns, account={"max_drawdown": 0.15, "daily_loss": 0.02}, **settings), succeeds=False
    )
    assert query(study, "SELECT status, brake, is_lost FROM target_status").row(0) == ("published", 0, True)
    assert str(query(study, "SELECT date FROM loss_log").item()) == "2020-03-25"


@pytest.mark.parametrize("release", [each for each in RELEASES if each.store_format >= 6], ids=str)
def test_a_released_brake_is_the_accepted_policy_and_a_withheld_night_can_be_accepted(checkout, tmp_path, cli):
    settings = PINNED | {"alphas": [1], "levels": 1, "bootstrap": False, "walk_forward": False}
    brake = {"shutdown_drawdown": 0.15, "brake": 0}
    for returns in (CALM, then(CALM, -0.018), then(CALM, -0.018, [0.1, -0.1, 0])):
        study = small_study(tmp_path, returns, mandate=brake, **settings)
        run_in(checkout, REFRESH_EACH, json.dumps([study]))
    assert cli("accept", "--out", study["out"])[0] == 0
    refresh(study | {"mandate": brake | {"shutdown_drawdown": 0.2}}, succeeds=False)
    assert query(study, "SELECT status, brake FROM target_status").row(0) == ("withheld", pytest.approx(0.82))


@pytest.mark.parametrize("release", [each for each in RELEASES if each.store_format >= 7], ids=str)
def test_a_released_account_keeps_its_booked_costs_and_pays_no_more_of_them(checkout, tmp_path):
    settings = {"bounds": [0.5, 0.5], "alphas": [1], "levels": 1, "bootstrap": False, "account": {"max_drawdown": 0.15}}
    returns = then(CALM, -0.018, -0.018, 0.001)
    for periods in (60, 61, 62):
        run_in(checkout, REFRESH_EACH, json.dumps([small_study(tmp_path, returns[:periods], **settings)]))
    study = small_study(tmp_path, returns, **settings)
    refresh(study)
    assert query(study, "SELECT status, attention FROM target_status").row(0) == ("published", None)
    assert query(study, "SELECT cost FROM book ORDER BY date")["cost"].to_list() == pytest.approx([0, 0.00027, 0])


@pytest.mark.parametrize("release", [each for each in RELEASES if each.store_format >= 7], ids=str)
def test_a_released_account_whose_orders_were_on_another_capital_sells_the_difference(checkout, tmp_path, cli):
    (tmp_path / "nav.csv").write_text("date,NAV\n2020-03-24,250000\n")
    account = {"max_drawdown": 0.15, "equity": {"path": str(tmp_path / "nav.csv"), "capital": 250_000}}
    settings = PINNED | {"alphas": [1], "levels": 1, "bootstrap": False, "walk_forward": False, "account": account}
    run_in(checkout, REFRESH_EACH, json.dumps([small_study(tmp_path, CALM, source={"capital": 1e6}, **settings)]))
    study = small_study(tmp_path, then(CALM, 0.001), source={"capital": 1e6}, **settings)
    refresh(study, succeeds=False)
    assert "capital went from 1,000,000 to 250,000" in query(study, "SELECT attention FROM target_status").item()
    assert cli("accept", "--out", study["out"])[0] == 0
    assert query(study, "SELECT DISTINCT amount FROM target_orders").item() == pytest.approx(125_000 - 500_000)
    refresh(study)  # on the same data, so its orders replace those
    assert query(study, "SELECT DISTINCT amount FROM target_orders").item() == pytest.approx(125_000 - 500_000)


@pytest.mark.parametrize("release", [each for each in RELEASES if each.store_format >= 7], ids=str)
def test_a_target_that_a_release_announced_is_not_announced_again_until_it_changes(checkout, tmp_path):
    settings = PINNED | {"alphas": [1], "levels": 1, "bootstrap": False, "walk_forward": False, "account": True}
    (tmp_path / "dagster.yaml").write_text("telemetry: {enabled: false}")
    study = small_study(tmp_path, CALM, source={"capital": 1000}, **settings)
    run_in(checkout, REFRESH_IN_INSTANCE, json.dumps(study), tmp_path)
    target = dg.AssetKey([Study(**study).name, "target"])
    with dg.DagsterInstance.from_config(str(tmp_path)) as instance:
        for capital, times_heard in [(1000, 1), (600, 2), (600, 2)]:
            study = small_study(tmp_path, then(CALM, 0.001), source={"capital": capital}, **settings)
            refresh(study, instance=instance)
            assert len(instance.fetch_materializations(target, limit=9).records) == times_heard
