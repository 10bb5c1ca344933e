import dagster as dg

from cdar_dagster.standalone.instance import forget_old_runs, open_instance
from cdar_dagster.store.layout import Layout


def test_only_an_instance_inside_the_results_folder_is_pruned(tmp_path, monkeypatch):
    layout, ids = Layout(tmp_path), [f"00000000-0000-4000-8000-{number:012}" for number in range(13)]
    with open_instance(layout) as instance:
        for run_id in ids:
            instance.add_run(dg.DagsterRun("job", run_id))
        with monkeypatch.context() as patch:
            patch.setenv("DAGSTER_HOME", str(tmp_path / "yours"))
            forget_old_runs(instance, layout, 11)
        assert instance.get_runs_count() == 13
        forget_old_runs(instance, layout, 11)
        assert sorted(instance.get_run_ids()) == ids[2:]
