import subprocess
import sys

import dagster as dg
import jsonschema
import pytest

from cdar_dagster import DrawdownStudyComponent
from cdar_dagster.definitions import defs as checkout
from tests.support.projects import dg_cli, make_project


@pytest.mark.system
def test_dg_lists_scaffolds_and_checks_it_in_another_project(tmp_path):
    make_project(tmp_path, carry={"bounds": [0, 1], "levels": [{"alpha": 0.95, "limits": [0.05]}]})
    assert "cdar_dagster.DrawdownStudyComponent" in dg_cli(tmp_path, "list", "components")
    dg_cli(tmp_path, "scaffold", "defs", "cdar_dagster.DrawdownStudyComponent", "trend")
    assert "name: trend" in (tmp_path / "desk/defs/trend/defs.yaml").read_text()
    assert "All definitions loaded successfully" in dg_cli(tmp_path, "check", "defs")


@pytest.mark.integration
@pytest.mark.parametrize(
    ("attributes", "place"),
    [
        ({"solver": "nope"}, ["solver"]),
        ({"schedule": {"cron": "* * * * *", "timezone": "UTC", "zone": "UTC"}}, ["schedule"]),
        ({"mandate": {"limits": [{"alpha": 1, "limit": "15%"}]}}, ["mandate", "limits", 0, "limit"]),
        ({"solver": "Clarabel", "name": "{{ env.A }}", "levels": "{{ env.B }}", "bounds": [0, "{{ env.C }}"]}, None),
        ({"source": {"values": "{{ env.A }}", "path": ["a", "b"]}, "sensor": True, "margins": {"A": 0.1}}, None),
    ],
)
def test_the_schema_that_dg_checks_points_at_the_wrong_setting(attributes, place):
    validator = jsonschema.Draft202012Validator(DrawdownStudyComponent.get_model_cls().model_json_schema())
    assert [list(error.path) for error in validator.iter_errors(attributes)] == ([place] if place else [])


@pytest.mark.integration
def test_two_studies_join_a_projects_graph_and_loading_reads_nothing(tmp_path, monkeypatch, import_desk_from):
    source = {"path": "{{ env.CURVES }}/missing.csv", "values": "returns", "deps": ["warehouse/pnl"]}
    make_project(tmp_path, trend={"source": source}, carry={"source": source})
    monkeypatch.setenv("CURVES", "data")
    import_desk_from(tmp_path)
    defs = dg.load_from_defs_folder(path_within_project=tmp_path)
    dg.Definitions.validate_loadable(defs)
    graph = defs.resolve_asset_graph()
    assert graph.get(dg.AssetKey(["warehouse", "pnl"])).child_keys == {
        dg.AssetKey([name, "equity_curves"]) for name in ("trend", "carry")
    }
    assert {job.name for job in defs.jobs} >= {"trend_refresh", "trend_accept", "trend_try", "carry_refresh"}
    tables = [node.metadata.get("dagster/table_name") for node in graph.asset_nodes]
    assert len(set(filter(None, tables))) == len(list(filter(None, tables))) == 26
    assert not (tmp_path / "results").exists()
    skipped = defs.resolve_sensor_def("trend_source_changed")(dg.build_sensor_context())
    assert str(tmp_path / "data/missing.csv") in skipped.skip_message


@pytest.mark.integration
def test_the_checkouts_sample_has_the_papers_grid_and_described_assets():
    graph = checkout().resolve_asset_graph()
    portfolios = graph.get(dg.AssetKey(["sample", "optimal_portfolios"]))
    assert len(portfolios.partitions_def.get_partition_keys()) == 112
    assert "reward" in [column.name for column in portfolios.metadata["dagster/column_schema"].columns]
    assert all(node.description and node.kinds and node.group_name != "default" for node in graph.asset_nodes)


@pytest.mark.integration
def test_building_definitions_imports_no_solver_and_no_plotting():
    script = "import sys, cdar_dagster.definitions as project; project.defs(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "dagster" in loaded and not {"cvxpy", "matplotlib"} & set(loaded)
