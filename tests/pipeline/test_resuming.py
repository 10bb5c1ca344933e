"""Retries, and runs of some assets alone, on disks that lack the earlier steps' work or have yesterday's."""

import shutil

import dagster as dg
import pytest
from pytest import approx

from cdar_dagster import Study, open_results
from cdar_dagster.standalone.launch import study_job
from cdar_dagster.workflow import solving
from cdar_dagster.workflow.stages import stage_names
from tests.support.accounts import CALM, PINNED, SMALL, Fund, then
from tests.support.studies import QUIET, failure_of, materialize, refresh

pytestmark = [pytest.mark.integration, pytest.mark.usefixtures("decision_only")]


@pytest.fixture
def instance():
    with dg.DagsterInstance.ephemeral() as instance:
        yield instance


@pytest.fixture
def study(tmp_path):
    Fund(tmp_path).write(CALM)
    places = {"source": {"path": str(tmp_path / "curves.csv"), "values": "returns"}, "out": str(tmp_path / "out")}
    return SMALL | PINNED | places | {"account": {"max_drawdown": 0.15}, "remote": f"file://{tmp_path}/remote"}


def attempt(study, instance, parent=None):
    """A run on a new disk, which retries `parent` from its failure."""
    for folder in (study["out"], instance.storage_directory()):
        shutil.rmtree(folder, ignore_errors=True)
    job = dg.build_reconstructable_job(study_job.__module__, "study_job", (Study.parse(study).model_dump_json(),))
    options = parent and dg.ReexecutionOptions.from_failure(parent.run_id, instance)
    return dg.execute_job(job, instance, QUIET, reexecution_options=options)


def sql(study, text):
    with open_results(study["remote"]) as db:
        return db.sql(text).fetchall()


def fail_once(monkeypatch, name):
    """Solving that stage fails the first time."""
    failures = [RuntimeError("evicted")]

    def fail(stage, original):
        if stage.name == name and failures:
            raise failures.pop()
        return original

    monkeypatch.setattr(solving, "partitions", lambda *given, real=solving.partitions: fail(given[0], real)(*given))
    monkeypatch.setattr("cdar_dagster.pipeline.steps.partitions", solving.partitions)


@pytest.mark.parametrize("is_fanned_out", [False, True])
@pytest.mark.parametrize("stage", ["optimal_portfolios", "allocation", "reward_risk"])
@pytest.mark.needs("reward_risk")
def test_a_retry_from_any_stage_finishes_the_night(study, instance, monkeypatch, stage, is_fanned_out):
    if is_fanned_out:
        study["execution"] = {"executor": "multiprocess", "chunks": 2}
        monkeypatch.setattr("cdar_dagster.pipeline.definitions.executor_for", lambda _: dg.in_process_executor)
    fail_once(monkeypatch, stage)
    first = attempt(study, instance)
    assert "evicted" in repr(first.get_step_failure_events())
    retry = attempt(study, instance, first)
    assert retry.success and "fund__equity_curves" not in retry.dagster_run.step_keys_to_execute
    assert sql(study, "SELECT status, (SELECT count(*) FROM frontier) FROM night_log") == [("published", 1)]


@pytest.mark.needs("reward_risk")
def test_a_retry_of_one_chunk_of_a_fanned_out_stage_finishes_the_night(study, instance, monkeypatch):
    study |= {"execution": {"executor": "multiprocess", "chunks": 2}, "alphas": [1, 0]}
    monkeypatch.setattr("cdar_dagster.pipeline.definitions.executor_for", lambda _: dg.in_process_executor)
    with monkeypatch.context() as patch:
        patch.setattr("cdar_dagster.analysis.frontiers.risk_range", lambda *_: 1 / 0)
        first = attempt(study, instance)
    retry = attempt(study, instance, first)
    assert retry.success and "fund__risk_ranges.solve[2]" in retry.dagster_run.step_keys_to_execute
    assert sql(study, "SELECT count(*) FROM frontier") == [(2,)]


@pytest.mark.parametrize("has_remote", [True, False])
def test_the_retry_of_a_withheld_night_fails_too(study, instance, tmp_path, has_remote):
    study["remote"] = study["remote"] if has_remote else None
    refresh(study)
    Fund(tmp_path).write(then(CALM, [0.9, 0, 0]))
    if not has_remote:
        study["source"]["max_age_days"] = 5  # which withholds even a first night
    retry = attempt(study, instance, attempt(study, instance))
    assert retry.dagster_run.step_keys_to_execute == ["fund__book_checks"]
    assert ("M0 moved +90.00%" if has_remote else "No run is published") in failure_of(retry)


@pytest.fixture
def instance_on_disk():
    with dg.instance_for_test({"telemetry": {"enabled": False}}) as instance:
        yield instance


def test_a_retry_announces_once_a_target_that_was_accepted_on_another_machine(study, instance_on_disk, tmp_path, cli):
    instance = instance_on_disk
    refresh(study, instance=instance)
    Fund(tmp_path).write(then(CALM, [-0.03, -0.03, 0.09]))
    study["bounds"] = [0.4, 0.4]
    withheld = attempt(study, instance)
    assert not withheld.success

    def targets_heard():
        return len(instance.fetch_materializations(dg.AssetKey(["fund", "target"]), limit=9).records)

    before = targets_heard()
    with pytest.MonkeyPatch.context() as elsewhere:
        elsewhere.delenv("DAGSTER_HOME")
        status, _, warning = cli("accept", "--out", study["remote"])
    assert status == 0 and instance.root_directory in warning
    assert targets_heard() == before
    for _ in range(2):
        assert attempt(study, instance, withheld).success
        assert targets_heard() == before + 1


@pytest.mark.whole_study
def test_assets_in_separate_runs_on_new_disks_make_one_night(study, instance):
    for name in ("equity_curves", *stage_names(), "results", "target"):
        shutil.rmtree(study["out"], ignore_errors=True)
        assert materialize(study, name, instance=instance).success
    assert sql(study, "SELECT status FROM night_log") == [("published",)]
    assert len(instance.fetch_materializations(dg.AssetKey(["fund", "target"]), limit=9).records) == 1


def test_a_disk_with_yesterday_s_work_does_not_publish_that_again(study, tmp_path):
    refresh(study)
    Fund(tmp_path).write(then(CALM, -0.018))
    assert materialize(study | {"out": str(tmp_path / "elsewhere")}, "equity_curves").success
    assert materialize(study, "results").success
    assert sql(study, "SELECT DISTINCT brake FROM target") == [(approx(0.82),)]


def test_a_retry_whose_source_is_broken_still_keeps_the_account(study, tmp_path):
    refresh(study)
    shutil.rmtree(study["out"])
    (tmp_path / "curves.csv").unlink()
    assert "curves.csv" in failure_of(materialize(study, "results"))
    assert sql(study, "SELECT status FROM target_status") == [("failed",)]


def test_without_a_remote_a_new_disk_fails_at_once_and_names_the_job(study):
    said = failure_of(materialize(study | {"remote": None}, "allocation"))
    assert "run the job fund_refresh" in said and "set `remote`" in said


@pytest.mark.parametrize("managed", [[], ["cdar_dagster"]])
def test_a_warning_of_the_store_is_in_the_run_s_log_once(study, managed):
    with dg.DagsterInstance.ephemeral(settings={"python_logs": {"managed_python_loggers": managed}}) as instance:
        entries = instance.all_logs(refresh(study, instance=instance).run_id)
    assert sum("record starts with this run" in entry.user_message for entry in entries) == 1
