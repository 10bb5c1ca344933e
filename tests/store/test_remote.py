"""A remote on a shared disk. `tests/system/test_s3.py` has one on S3."""

import shutil

import dagster as dg
import pytest
from pytest import approx

from cdar_dagster import InputError, StoreError, Study, open_results
from cdar_dagster.pipeline import nights, steps
from cdar_dagster.pipeline.runs import Launch, layout_of
from cdar_dagster.store.remote import Remote
from cdar_dagster.store.staging import open_staging
from tests.support.accounts import CALM, PINNED, Fund, carry_on, opened, then
from tests.support.studies import failed, query, refresh, small_study

pytestmark = pytest.mark.integration


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr(nights, "render_report", lambda _: "")


def container(root, folder, **settings):
    (root / folder).mkdir()
    return Fund(
        root / folder, PINNED | {"account": {"max_drawdown": 0.15}, "remote": f"file://{root}/remote"} | settings
    )


def test_a_run_that_was_overtaken_changes_nothing_and_then_starts_from_the_new_state(tmp_path):
    slow, quick = container(tmp_path, "slow"), container(tmp_path, "quick")
    slow.night(CALM)
    slow.write(then(CALM, -0.018, 0.001))
    read = nights.read_inputs(slow.study(), Launch())
    quick.night(then(CALM, -0.018))
    with pytest.raises(StoreError, match="Another run has written"), open_staging(layout_of(slow.study())) as store:
        staged = nights.begin(store, read)
        steps.solve_all(staged, carry_on)
        nights.publish_night(staged, carry_on)
    assert slow.returns == approx([-0.027])  # its folder is behind, so this is the remote's
    slow.run()
    assert quick.returns == approx([-0.027, 0.82 * 0.0015])
    assert not (slow.folder / "out/kept").exists()


def test_a_writer_whose_number_was_pruned_meanwhile_is_refused(tmp_path, monkeypatch):
    slow, quick = Remote(f"file://{tmp_path}"), Remote(f"file://{tmp_path}")
    base = slow.head_for_writing()

    def create_late(commit, create=slow._create):
        for _ in range(4):
            quick.commit(quick.head(), {})
            quick.tidy()
        return create(commit)

    monkeypatch.setattr(slow, "_create", create_late)
    with pytest.raises(StoreError, match="Another run has written"):
        slow.commit(base, {})


def test_a_folder_s_record_moves_to_an_empty_remote_and_an_emptied_one_is_refused(tmp_path):
    first = container(tmp_path, "first")
    first.night(CALM, remote=None)
    first.night(then(CALM, -0.018))
    second = container(tmp_path, "second")
    second.night(then(CALM, -0.018, 0))
    assert second.size == approx(0.82)
    shutil.rmtree(tmp_path / "remote")
    with pytest.raises(StoreError, match="has lost publishes"):
        second.run()


def test_a_damaged_snapshot_and_a_disk_that_is_not_mounted_are_errors(tmp_path):
    container(tmp_path, "first").night(CALM)
    [snapshot] = tmp_path.glob("remote/snapshots/*/results.duckdb")
    snapshot.write_bytes(snapshot.read_bytes()[:-4096])
    with pytest.raises(StoreError, match="is damaged"):
        container(tmp_path, "second").night(CALM)
    with pytest.raises(StoreError, match="was not found"):
        container(tmp_path, "third", remote=f"file://{tmp_path}/unmounted/trend").night(CALM)


def test_the_user_s_holdings_last_and_outrank_an_adoption_of_their_date(tmp_path, cli):
    funds = [container(tmp_path, name, holdings={"path": "held.csv"}) for name in "abc"]
    (funds[0].folder / "held.csv").write_text("date,market,weight\n2020-03-23,M0,0.1\n")
    funds[0].night(CALM)
    assert cli("adopt", "--out", funds[0].folder / "out")[0] == 0
    funds[1].night(then(CALM, 0.01))
    assert funds[1].returns == approx([0.1 * CALM[-1, 0], 0.015])
    (funds[2].folder / "held.csv").write_text("date,market,weight\n2020-03-23,M0,0.1\n2020-03-24,M0,0.4\n")
    funds[2].night(then(CALM, 0.01))
    assert funds[2].returns[-1] == approx(0.004)


def test_each_study_has_its_own_holdings_and_an_adoption_can_be_replaced(tmp_path, cli):
    url = f"file://{tmp_path}/remote"
    trend = container(tmp_path, "trend", name="trend", holdings={"path": "held.csv"})
    carry = container(tmp_path, "carry", name="carry", holdings={"path": "held.csv"}, bounds=[0.1, 0.1])
    trend.night(CALM)
    assert "in the future" in cli("adopt", "--out", url, "--date", "2200-01-01")[2]
    for date in ("2020-04-24", "2020-03-24"):
        assert "Added" in cli("adopt", "--out", url, "--date", date)[1]
    carry.night(CALM)
    assert carry.sql("SELECT DISTINCT held FROM target_orders").item() == 0
    cli("adopt", "--out", url)
    trend.night(then(CALM, 0.01))
    assert trend.returns == approx([0.015])


def test_two_records_never_replace_each_other(tmp_path):
    real = container(tmp_path, "real")
    real.night(CALM, remote=None)
    container(tmp_path, "blank").night(CALM)
    with pytest.raises(StoreError, match="each have a record of their own"):
        real.run()


def test_an_old_copy_of_an_account_withholds_until_a_person_accepts(tmp_path, cli):
    fund = Fund(tmp_path, PINNED | {"account": {"max_drawdown": 0.15}})
    study = fund.study().model_dump(mode="json")
    with dg.DagsterInstance.ephemeral() as instance:
        for days in range(2):
            fund.write(then(CALM, *[-0.018] * days))
            refresh(study, instance=instance)
            shutil.copytree(tmp_path / "out", tmp_path / f"copy{days}", symlinks=True)
        shutil.rmtree(tmp_path / "out")
        (tmp_path / "copy0").rename(tmp_path / "out")
        for days in (2, 3):
            fund.write(then(CALM, *[-0.018] * days))
            assert "record_is_kept" in failed(refresh(study, instance=instance, succeeds=False))
        assert cli("accept", "--out", study["out"])[0] == 0
        refresh(study, instance=instance)


def test_the_snapshot_stops_growing_with_the_nights_but_for_the_record(tmp_path):
    fund = opened(tmp_path, remote=f"file://{tmp_path}/remote", keep_runs=2)
    sizes = []
    for days in range(1, 8):
        fund.night(then(CALM, *[0.001] * days))
        sizes.append(sum(path.stat().st_size for path in tmp_path.glob("remote/**/*.duckdb")))
    assert sizes[-1] <= 1.05 * sizes[3]
    with open_results(tmp_path / "remote") as db:
        assert db.sql("SELECT count(*) FROM night_log").fetchall() == [(8,)]


@pytest.mark.parametrize("url", ["sftp://me:hunter2@127.0.0.1/trend", "az://box/trend?sig=hunter2", "hunter2/trend"])
def test_a_url_that_may_hold_a_secret_is_refused_and_not_repeated(url):
    with pytest.raises(InputError, match="remote") as refusal:
        Study(remote=url)
    assert "hunter2" not in str(refusal.value)


def test_a_folder_that_was_lost_withholds_until_a_person_accepts(tmp_path, cli):
    study = small_study(tmp_path, alphas=[1], levels=1, bootstrap=False, walk_forward=False)
    with dg.DagsterInstance.ephemeral() as instance:
        refresh(study, instance=instance)
        shutil.rmtree(study["out"])
        for _ in range(2):
            assert "record_is_kept" in failed(refresh(study, instance=instance))
            assert query(study, "FROM target").is_empty()
        assert "on a disk that lasts, or set `remote`" in query(study, "SELECT reason FROM target_status").item()
        assert cli("accept", "--out", study["out"])[0] == 0
        assert query(study, "SELECT guard FROM target_acceptances").item() == "record_is_kept"
        assert "record_is_kept" not in failed(refresh(study, instance=instance))


def test_research_from_a_shell_may_use_one_name_in_two_folders(tmp_path, cli, monkeypatch):
    (tmp_path / "home").mkdir()
    monkeypatch.setenv("DAGSTER_HOME", str(tmp_path / "home"))
    study = small_study(tmp_path, alphas=[1], levels=1, bootstrap=False, walk_forward=False)
    (tmp_path / "study.yaml").write_text(str(study))
    for out in ("one", "two"):
        assert "withheld" not in cli("run", "--config", tmp_path / "study.yaml", "--out", tmp_path / out)[1]
