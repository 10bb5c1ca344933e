"""A remote on a shared disk. `tests/system/test_s3.py` has one on S3."""

import shutil

import dagster as dg
import duckdb
import fsspec.implementations.ftp
import fsspec.implementations.memory
import pytest
from pytest import approx

from cdar_dagster import InputError, StoreError, Study, open_results
from cdar_dagster.results.trading import CHECK_WHAT_IS_HELD
from cdar_dagster.store.remote import Remote
from cdar_dagster.store.staging import open_staging
from cdar_dagster.workflow import nights, solving
from cdar_dagster.workflow.runs import Launch, layout_of
from tests.support.accounts import CALM, PINNED, Fund, carry_on, opened, then
from tests.support.studies import failed, query, refresh, small_study

pytestmark = [pytest.mark.integration, pytest.mark.usefixtures("decision_only")]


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
        solving.solve_all(staged, carry_on)
        nights.publish_night(staged, carry_on)
    assert slow.returns == approx([-0.027])  # its folder is behind, so this is the remote's
    slow.run()
    assert quick.returns == approx([-0.027, 0.82 * 0.0015])
    assert not (slow.folder / "out/kept").exists()


def test_a_writer_whose_number_was_pruned_meanwhile_is_refused(tmp_path, monkeypatch):
    slow, quick = Remote(f"file://{tmp_path}"), Remote(f"file://{tmp_path}")
    base = slow.head_for_writing()

    def create_late(name, content, create=slow._bucket.create):
        for _ in range(4):
            quick.commit(quick.head(), {})
            quick.tidy()
        return create(name, content)

    monkeypatch.setattr(slow._bucket, "create", create_late)
    with pytest.raises(StoreError, match="Another run has written"):
        slow.commit(base, {})


def test_a_folder_s_record_moves_to_an_empty_remote_and_an_emptied_one_is_refused(tmp_path, caplog):
    first = container(tmp_path, "first")
    first.night(CALM, remote=None)
    first.night(then(CALM, -0.018))
    assert "has been moved" in caplog.text and "starts with this run" not in caplog.text
    second = container(tmp_path, "second")
    second.night(then(CALM, -0.018, 0))
    assert second.size == approx(0.82)
    shutil.rmtree(tmp_path / "remote")
    with pytest.raises(StoreError, match="is missing runs"):
        second.run()


def test_a_damaged_snapshot_and_a_disk_that_is_not_mounted_are_errors(tmp_path):
    container(tmp_path, "first").night(CALM)
    [snapshot] = tmp_path.glob("remote/snapshots/*/results.duckdb")
    snapshot.write_bytes(snapshot.read_bytes()[:-4096])
    with pytest.raises(StoreError, match="is damaged"):
        container(tmp_path, "second").night(CALM)
    with pytest.raises(StoreError, match="not mounted"):
        container(tmp_path, "third", remote=f"file://{tmp_path}/unmounted/trend").night(CALM)


def test_an_empty_mount_point_is_no_new_remote_and_a_new_one_is_announced(tmp_path, caplog):
    (tmp_path / "mount").mkdir()
    fund = container(tmp_path, "first", remote=f"file://{tmp_path}/mount/trend")
    with pytest.raises(StoreError, match="not mounted"):
        fund.night(CALM)
    assert not list((tmp_path / "mount").iterdir())
    (tmp_path / "mount/trend").mkdir()
    fund.night(CALM)
    fund.night(then(CALM, 0))
    assert caplog.text.count("starts with this run") == 1


def test_a_relative_remote_starts_from_the_study_s_root(tmp_path, monkeypatch):
    fund = container(tmp_path, "project", remote="file://shared")
    for days, folder in enumerate((tmp_path, fund.folder)):
        monkeypatch.chdir(folder)
        fund.night(then(CALM, *[-0.018] * days))
    note = fund.folder / "out/.cdar/remote.json"
    note.write_text(note.read_text().replace(f"{fund.folder}/", ""))  # as format 7 wrote it
    fund.night(then(CALM, -0.018, 0))
    assert [path.parent for path in tmp_path.rglob("commits")] == [fund.folder / "shared"]
    assert fund.size == approx(0.82)


def test_a_driver_with_no_conditional_write_of_its_own_is_refused_as_sftp_s_and_ftp_s_are(tmp_path):
    class Plain(fsspec.implementations.memory.MemoryFileSystem):
        pipe_file = fsspec.implementations.ftp.FTPFileSystem.pipe_file

    fsspec.register_implementation("plain", Plain, clobber=True)
    with pytest.raises(StoreError, match="has no conditional write"):
        container(tmp_path, "first", remote="plain://trend").night(CALM)


@pytest.fixture
def backup(tmp_path):
    """Of an account at 82% of its size, whose remote is lost."""
    first = container(tmp_path, "first")
    first.night(CALM)
    first.night(then(CALM, -0.018))
    content = (tmp_path / "remote/results.duckdb").read_bytes()
    shutil.rmtree(tmp_path / "remote")
    (tmp_path / "remote").mkdir()
    return content


def test_a_backup_in_an_empty_remote_is_restored_and_a_folder_that_has_seen_more_says_so(tmp_path, backup, caplog):
    (tmp_path / "remote/results.duckdb").write_bytes(backup)
    second = container(tmp_path, "second")
    second.night(then(CALM, -0.018, 0))
    assert second.size == approx(0.82) and second.returns == approx([-0.027, 0])
    assert not second.sql("FROM target_orders")["trade"].abs().sum() and CHECK_WHAT_IS_HELD in caplog.text
    with pytest.raises(StoreError, match="use an empty folder"):
        Fund(tmp_path / "first", second.settings).run()


@pytest.mark.parametrize("fault", ["cut short", "other record", "lost commits"])
def test_a_backup_that_cannot_be_restored_is_left_as_it_is(tmp_path, backup, fault):
    if fault == "cut short":
        backup = backup[: len(backup) // 2]
    else:
        container(tmp_path, "blank").night(CALM)
    if fault == "lost commits":
        shutil.rmtree(tmp_path / "remote/commits")
    (tmp_path / "remote/results.duckdb").write_bytes(backup)
    for folder in ("second", "third"):
        with pytest.raises(StoreError, match=r"backup there"):
            container(tmp_path, folder).night(then(CALM, -0.018, 0))
    assert (tmp_path / "remote/results.duckdb").read_bytes() == backup


def test_a_backup_with_a_spoiled_block_is_refused_and_leaves_room_for_a_good_one(tmp_path, backup):
    placed = tmp_path / "remote/results.duckdb"
    placed.write_bytes(backup)
    with duckdb.connect(placed, read_only=True) as db:
        [(block,)] = db.sql("SELECT max(block_id) FROM pragma_storage_info('history.book_log')").fetchall()
    start = 3 * 4096 + block * 256 * 1024 + 100  # past the file's three headers
    spoiled = backup[:start] + b"spoiled" + backup[start + 7 :]
    placed.write_bytes(spoiled)
    fund = container(tmp_path, "second")
    with pytest.raises(StoreError, match="damaged"):
        fund.night(then(CALM, -0.018, 0))
    placed.write_bytes(backup)
    fund.run()
    assert fund.returns == approx([-0.027, 0])

    local = container(tmp_path, "local", remote=None)
    (local.folder / "out").mkdir()
    (local.folder / "out/results.duckdb").write_bytes(spoiled)
    with pytest.raises(StoreError, match="are damaged"):
        local.night(then(CALM, -0.018, 0))


def test_a_remote_that_has_lost_its_snapshots_is_restored_from_its_own_plain_copy(tmp_path):
    container(tmp_path, "first").night(CALM)
    shutil.rmtree(tmp_path / "remote/snapshots")
    with pytest.raises(StoreError, match=r"lost its latest snapshot.*put the backup there"):
        container(tmp_path, "second").night(then(CALM, -0.018))
    (tmp_path / "remote").rename(tmp_path / "aside")
    (tmp_path / "remote").mkdir()
    shutil.copy(tmp_path / "aside/results.duckdb", tmp_path / "remote")
    third = container(tmp_path, "third")
    third.night(then(CALM, -0.018))
    assert third.returns == approx([-0.027])


def test_a_shared_disk_s_own_error_is_passed_on(tmp_path):
    (tmp_path / "remote").mkdir()
    (tmp_path / "remote/snapshots").symlink_to("snapshots")
    with pytest.raises(StoreError, match="Too many levels of symbolic links"):
        container(tmp_path, "first").night(CALM)


def test_a_remote_that_was_copied_whole_goes_on(tmp_path):
    first = container(tmp_path, "first")
    first.night(CALM)
    first.night(then(CALM, -0.018))
    shutil.copytree(tmp_path / "remote", tmp_path / "moved")
    second = container(tmp_path, "second", remote=f"file://{tmp_path}/moved")
    second.night(then(CALM, -0.018, 0))
    assert second.size == approx(0.82)


def test_a_restored_backup_has_the_holdings_that_were_adopted(tmp_path, cli):
    first, second = (container(tmp_path, name, holdings={"path": "held.csv"}) for name in ("first", "second"))
    first.night(CALM)
    assert cli("adopt", "--out", first.folder / "out")[0] == 0
    first.night(then(CALM, -0.018))
    backup = (tmp_path / "remote/results.duckdb").read_bytes()
    shutil.rmtree(tmp_path / "remote")
    (tmp_path / "remote").mkdir()
    (tmp_path / "remote/results.duckdb").write_bytes(backup)
    second.night(then(CALM, -0.018, 0.002))
    assert second.status == "published" and second.returns == approx([-0.027, 0.003])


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
        assert CHECK_WHAT_IS_HELD in query(study, "SELECT notes FROM target_status").item()
        refresh(study, instance=instance)
        assert CHECK_WHAT_IS_HELD not in (query(study, "SELECT notes FROM target_status").item() or "")


@pytest.mark.whole_study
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
