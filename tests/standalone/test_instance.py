import shutil
import sys
from pathlib import Path

import dagster as dg
import pytest

from cdar_dagster import InputError
from cdar_dagster.standalone.instance import dagster_home, forget_old_runs, open_instance
from cdar_dagster.standalone.server import daemon_claim
from cdar_dagster.store.layout import Layout
from tests.support.studies import CHECKOUT, QUIET

pytestmark = pytest.mark.integration

IDS = [f"00000000-0000-4000-8000-{number:012}" for number in range(15)]


@dg.asset
def prices(): ...


def materialize(instance):
    return dg.materialize([prices], instance=instance, run_config=QUIET).run_id


def materialized_by(instance):
    return {record.run_id for record in instance.fetch_materializations(prices.key, 9).records}


def test_only_ended_runs_of_an_instance_inside_the_results_folder_are_pruned(tmp_path, monkeypatch):
    layout, statuses = Layout(tmp_path), ["STARTED", "NOT_STARTED", "FAILURE", *["SUCCESS"] * 12]
    with open_instance(layout) as instance:
        for run_id, status in zip(IDS, statuses, strict=True):
            instance.add_run(dg.DagsterRun("job", run_id, status=dg.DagsterRunStatus(status)))
        with monkeypatch.context() as patch:
            patch.setenv("DAGSTER_HOME", str(tmp_path / "yours"))
            forget_old_runs(instance, layout, 11)
        assert instance.get_runs_count() == 15
        forget_old_runs(instance, layout, 11)
        assert sorted(instance.get_run_ids()) == IDS[:2] + IDS[4:]


@pytest.mark.skipif(not Path("/proc").exists(), reason="it reads the open files from /proc")
def test_a_pruned_run_s_log_is_closed_before_it_is_deleted_as_windows_demands(tmp_path, monkeypatch):
    def unlink(path, missing_ok=False, real=Path.unlink):
        if str(path) in {str(link.resolve()) for link in Path("/proc/self/fd").iterdir()}:
            raise PermissionError(13, "The file is in use")
        real(path, missing_ok)

    layout = Layout(tmp_path)
    with open_instance(layout) as instance:
        oldest = materialize(instance)
        for run_id in IDS[:10]:
            instance.add_run(dg.DagsterRun("job", run_id, status=dg.DagsterRunStatus.SUCCESS))
        assert list(tmp_path.rglob(f"{oldest}.db*"))
        monkeypatch.setattr(Path, "unlink", unlink)
        forget_old_runs(instance, layout, 1)
        assert not list(tmp_path.rglob(f"{oldest}.db*"))


def test_our_event_log_and_dagsters_own_read_each_others_runs_in_a_folder_that_moved(tmp_path):
    (old := dagster_home(Layout(tmp_path / "old"))).mkdir(parents=True)
    settings = (shutil.copyfile(CHECKOUT / "dagster_home/dagster.yaml", old / "dagster.yaml")).read_text()
    with dg.DagsterInstance.from_config(str(old)) as plain:
        first = materialize(plain)
    layout = Layout((tmp_path / "old").rename(tmp_path / "new"))
    with open_instance(layout) as ours:
        second = materialize(ours)
        assert materialized_by(ours) == {first, second}
        events = [ours.all_logs(run) for run in (first, second)]
    with dg.DagsterInstance.from_config(str(dagster_home(layout))) as plain:
        assert materialized_by(plain) == {first, second}
        assert [plain.all_logs(run) for run in (first, second)] == events and min(map(len, events)) > 5
    assert (dagster_home(layout) / "dagster.yaml").read_text() == settings


def test_storage_that_a_user_chose_is_used(tmp_path, monkeypatch):
    monkeypatch.setenv("DAGSTER_HOME", str(tmp_path))
    settings = tmp_path / "dagster.yaml"
    settings.write_text(f"storage: {{sqlite: {{base_dir: {tmp_path / 'chosen'}}}}}")
    with open_instance(Layout(tmp_path / "out")) as instance:
        run_id = materialize(instance)
    assert [path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob(f"{run_id}.db")] == ["chosen"]
    settings.write_text("storage: [")
    with pytest.raises(InputError, match="does not hold settings"), open_instance(Layout(tmp_path / "out")):
        pass


def test_without_the_private_class_dagsters_own_event_log_is_used(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "cdar_dagster.standalone.event_log", None)
    with open_instance(Layout(tmp_path)) as instance:
        assert type(instance.event_log_storage).__module__.startswith("dagster.")
        assert {materialize(instance)} == materialized_by(instance)


@pytest.mark.parametrize(
    ("folder", "is_named", "extra", "is_ours"),
    [
        ("out/.cdar/dagster_home", False, "", True),
        ("out/.cdar/dagster_home", True, "run_retries: {enabled: true}", True),
        ("dagster_home", False, "", True),
        ("dagster_home", False, "run_retries: {enabled: true}", False),
        ("elsewhere", True, "", False),
    ],
)
def test_only_an_instance_of_ours_gets_a_daemon_and_only_one(tmp_path, monkeypatch, folder, is_named, extra, is_ours):
    (home := tmp_path / folder).mkdir(parents=True)
    (home / "dagster.yaml").write_text((CHECKOUT / "dagster_home/dagster.yaml").read_text() + extra)
    if is_named:
        monkeypatch.setenv("DAGSTER_HOME", str(home))
    with daemon_claim(Layout(tmp_path / "out")) as first, daemon_claim(Layout(tmp_path / "out")) as second:
        assert (first is None) == is_ours
        assert ("Another `cdar ui`" if is_ours else "another Dagster deployment") in second
