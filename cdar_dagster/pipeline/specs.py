"""What the specs of all a study's assets share: keys, column schemas and column lineage."""

from typing import Any

import dagster as dg

from cdar_dagster.package import code_version
from cdar_dagster.store import schema
from cdar_dagster.study import Study
from cdar_dagster.workflow.runs import Launch
from cdar_dagster.workflow.stages import Lineage, Theme

ONE_RUN = dg.BackfillPolicy.single_run()
"""On every asset, partitioned or not, or else a backfill of the whole study splits into a run a partition."""
NO_CONFIG: dict[str, Any] = {"to_try_other_settings_launch_the_try_job": dg.Field({}, is_required=False)}
"""With no schema, a step accepts any config and ignores it. With this one Dagster refuses, and names the field."""

_NOT_FROM_DATA = {
    *("run_id", "problem", "alpha", "measure_alpha", "level", "strategy", "name", "allowed", "horizon_years"),
    *("resample", "resamples", "solve_seconds", "current_weight", "measure"),
}


def asset_key(study: Study, name: str) -> dg.AssetKey:
    return dg.AssetKey([study.name, name])


def job_name(study: Study, verb: str = "refresh") -> str:
    return f"{study.name}_{verb}"


def launch_on(instance: dg.DagsterInstance, dagster_run_id: str) -> Launch:
    return Launch(dagster_run_id, None if instance.is_ephemeral else instance.root_directory)


def identity(study: Study, name: str, description: str, theme: Theme) -> dict[str, Any]:
    """The arguments that name and describe an asset, for `dg.asset` or `dg.AssetSpec`."""
    return {
        "key": asset_key(study, name),
        "group_name": study.name,
        "tags": {"cdar/theme": theme},
        "description": description,
        "code_version": code_version(),
    }


def table_metadata(study: Study, table: str, lineage: Lineage) -> dict[str, object]:
    """The table's name is qualified by the study's, since Dagster links assets whose tables have the same name."""
    columns = schema.columns(table)
    metadata: dict[str, object] = {
        "dagster/table_name": f"{study.name}.main.{table}",
        "dagster/column_schema": dg.TableSchema([dg.TableColumn(c.name, c.type, c.comment) for c in columns]),
    }
    upstream = {}
    for column in columns:
        usual = () if column.name in _NOT_FROM_DATA else lineage.get("*", ())
        if sources := lineage.get(column.name, usual):
            upstream[column.name] = [_column_dep(study, source) for source in sources]
    if upstream:
        metadata["dagster/column_lineage"] = dg.TableColumnLineage(upstream)
    return metadata


def _column_dep(study: Study, source: str) -> dg.TableColumnDep:
    asset, column = source.split(".")
    return dg.TableColumnDep(asset_key(study, asset), column)


def publish_step_name(study: Study) -> str:
    return f"{study.name}__publish"
