"""A study's assets."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from cdar_dagster.analysis.checks import infeasible_mandate, require_usable
from cdar_dagster.analysis.frontiers import cells
from cdar_dagster.analysis.inputs import Inputs
from cdar_dagster.curves.read import read_curves
from cdar_dagster.errors import InfeasibleError, InputError
from cdar_dagster.package import code_version
from cdar_dagster.pipeline import metadata, steps
from cdar_dagster.pipeline.fan_out import fanned_out
from cdar_dagster.pipeline.last_study import LAUNCH_TAG, remember
from cdar_dagster.pipeline.runs import CURVES, PORTFOLIOS, begin_run, current_run, plain_failures
from cdar_dagster.pipeline.stages import STAGES, Stage, tables_of
from cdar_dagster.report.page import render_report
from cdar_dagster.store.layout import Layout
from cdar_dagster.study import SAMPLE, Study

# On every asset, partitioned or not, or else a backfill of the whole study splits into a run a partition.
ONE_RUN = dg.BackfillPolicy.single_run()


def key(study: Study, name: str) -> dg.AssetKey:
    return dg.AssetKey([study.name, name])


def study_assets(study: Study) -> list[dg.AssetsDefinition]:
    return [_equity_curves(study), *(_computed(study, stage) for stage in STAGES), _published(study)]


def _common(study: Study, name: str, description: str) -> dict[str, Any]:
    return {
        "key": key(study, name),
        "group_name": study.name,
        "description": description,
        "code_version": code_version(),
    }


def _equity_curves(study: Study) -> dg.AssetsDefinition:
    usable = dg.AssetCheckSpec(
        "input_is_usable",
        asset=key(study, CURVES),
        blocking=True,
        description="The source reads without doubt, holds gains or losses, and has every market that a setting names.",
    )

    @dg.asset(
        **_common(study, CURVES, "Each market's return in each period, as a fraction of capital."),
        deps=[dg.AssetKey.from_user_string(upstream) for upstream in study.source.deps],
        kinds={"polars", "duckdb"},
        metadata=metadata.definition(CURVES),
        backfill_policy=ONE_RUN,
        check_specs=[usable],
        output_required=False,
    )
    def equity_curves(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
        with plain_failures():
            try:
                curves = read_curves(study.source)
                require_usable(Inputs(study, curves, {}))
            except InputError as error:
                yield dg.AssetCheckResult(passed=False, description=metadata.plain(str(error)))
                raise
            run_id = begin_run(study, curves, context.run.run_id)
            if LAUNCH_TAG in context.run.tags:
                remember(study)
        for warning in curves.notes.warnings:
            context.log.warning(warning)
        yield dg.MaterializeResult(
            metadata=metadata.curves(curves),
            data_version=dg.DataVersion(run_id),
            check_results=[dg.AssetCheckResult(passed=True, metadata={"warnings": len(curves.notes.warnings)})],
        )

    return equity_curves


def _computed(study: Study, stage: Stage) -> dg.AssetsDefinition:
    grid = dg.StaticPartitionsDefinition([cell.key for cell in cells(study)])
    spec: dict[str, Any] = _common(study, stage.name, stage.description) | {
        "deps": [key(study, name) for name in stage.needs],
        "kinds": {"cvxpy" if stage.tasks else "numpy", "duckdb"},
        "metadata": metadata.definition(stage.tables[0]),
        "partitions_def": grid if stage.name == PORTFOLIOS else None,
        "backfill_policy": ONE_RUN,
    }
    if study.execution and stage.tasks:
        return fanned_out(study, stage, study.execution.chunks, **spec)

    @dg.asset(**spec)
    def computed(context: dg.OpExecutionContext) -> dg.MaterializeResult:
        with plain_failures():
            plan = steps.plan(stage, study, context)
            return steps.save(stage, plan, steps.solve(stage, plan.inputs, plan.tasks), context)

    return computed


def _published(study: Study) -> dg.AssetsDefinition:
    layout, stages = Layout(study.folder), [stage.name for stage in STAGES]
    last = [key(study, name) for name in stages if not any(name in stage.needs for stage in STAGES)]
    results = _common(study, "results", "results.duckdb: the latest complete run, and those before it.")
    report = _common(study, "report", "report.html: the study on one self-contained page.")

    @dg.multi_asset(
        name=f"{study.name}__publish",
        specs=[
            dg.AssetSpec(**results, deps=last, kinds={"duckdb"}, skippable=True),
            dg.AssetSpec(**report, deps=[results["key"]], kinds={"html"}, skippable=True),
        ],
        can_subset=True,  # asking for either writes both
        backfill_policy=ONE_RUN,
    )
    def publish(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult]:
        with plain_failures(), current_run(study, context.run.run_id) as run:
            run.require(stages)
            inputs = run.inputs([*tables_of(stages), "progress"])
            if (shown := run.work.published_study()) not in (None, study.name, SAMPLE):
                context.log.warning(
                    f"{layout.folder} showed the study {shown!r}, which stays in its history. "
                    "Give each study its own `out` to see both."
                )
            if not run.work.publish(run.id, render_report(inputs, run.id), study.keep_runs):
                context.log.warning("Curves that were read later are published already; this run joins the history.")
        for spec, path in ((results, layout.results), (report, layout.report)):
            if spec["key"] in context.selected_asset_keys:
                facts: metadata.Metadata = {"path": dg.MetadataValue.path(path), "run_id": run.id}
                yield dg.MaterializeResult(asset_key=spec["key"], metadata=facts, data_version=dg.DataVersion(run.id))
        # An infeasible mandate is published first, so that no older allocation passes for the current one.
        with plain_failures():
            for problem in infeasible_mandate(inputs):
                raise InfeasibleError(f"{problem} The rest of the study is in {layout.report}.")

    return publish
