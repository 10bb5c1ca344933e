"""The last step: it decides the night under the store's lock, and publishes all of it at once."""

from collections.abc import Iterator
from dataclasses import replace

import dagster as dg

from cdar_dagster.analysis.checks import infeasible_mandate
from cdar_dagster.analysis.inputs import Inputs
from cdar_dagster.errors import InfeasibleError, InputError
from cdar_dagster.pipeline import lineage, metadata
from cdar_dagster.pipeline.assets import ONE_RUN, common, key
from cdar_dagster.pipeline.checks import require_blocking
from cdar_dagster.pipeline.faults import require_live
from cdar_dagster.pipeline.nights import night_of
from cdar_dagster.pipeline.runs import NO_CONFIG, Run, current_run, plain_failures, skipped_if_early, stored_run
from cdar_dagster.pipeline.stages import STAGES, tables_of
from cdar_dagster.report.page import render_report
from cdar_dagster.store import schema
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.work import open_work
from cdar_dagster.study import SAMPLE, Study
from cdar_dagster.trading import book
from cdar_dagster.trading.guards import GUARDS
from cdar_dagster.trading.target import GIVES_TARGET, decide, notices

ACCEPT_TAG = "cdar/accept"
"""On a run that overrules the guards of the published run."""
_STAGES = [stage.name for stage in STAGES]
_NIGHT_TABLES = (*book.TABLES, "target_guards", "target_status")


def published(study: Study) -> dg.AssetsDefinition:
    layout = Layout(study.folder)
    last = [key(study, name) for name in _STAGES if not any(name in stage.needs for stage in STAGES)]

    def spec(name: str, description: str, deps: list[dg.AssetKey], kind: str, table: str | None) -> dg.AssetSpec:
        described = lineage.table_metadata(study, name, table) if table else None
        return dg.AssetSpec(
            **common(study, name, description), deps=deps, kinds={kind}, metadata=described, skippable=True
        )

    results = key(study, "results")
    specs = [
        spec("results", "results.duckdb: the latest complete run, and those before it.", last, "duckdb", None),
        spec("report", "report.html: the study on one self-contained page.", [results], "html", None),
        spec("book", "What was held, and what it made.", [results], "duckdb", "book"),
        spec(
            "target",
            "What to hold: the allocation, braked. It is materialized only if it is feasible and passes the guards.",
            [results, key(study, "book")],
            "duckdb",
            "target",
        ),
    ]
    guards = [
        dg.AssetCheckSpec(guard.name, asset=key(study, "target"), description=guard.description)
        for guard in (GUARDS if study.guards else ())
    ]

    @dg.multi_asset(
        name=f"{study.name}__publish",
        specs=specs,
        check_specs=guards,
        config_schema=NO_CONFIG,
        can_subset=True,  # asking for any writes all
        backfill_policy=ONE_RUN,
    )
    def publish(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
        with plain_failures(), skipped_if_early(context):
            yield from announce(*(_accept if ACCEPT_TAG in context.run.tags else _refresh)(study, context), context)

    def announce(
        run_id: str, inputs: Inputs, context: dg.AssetExecutionContext
    ) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
        status = inputs.tables["target_status"].row(0, named=True)
        described = {
            "results": {"path": dg.MetadataValue.path(layout.results)},
            "report": metadata.report(inputs),
            "book": metadata.book(inputs.tables),
            "target": metadata.target(inputs.tables) if status["status"] in GIVES_TARGET else None,
        }
        for name, facts in described.items():
            if facts is not None and key(study, name) in context.selected_asset_keys:
                version = f"{run_id}-{status['brake']:.6g}" if name == "target" else run_id
                yield dg.MaterializeResult(
                    asset_key=key(study, name),
                    metadata=facts | {"run_id": run_id},
                    data_version=dg.DataVersion(version),
                )
        for guard in guards:
            if guard.key in context.selected_asset_check_keys:
                yield _guard_result(guard, inputs)
        # An infeasible mandate is published first, so that no older allocation passes for the current one.
        for problem in infeasible_mandate(inputs):
            raise InfeasibleError(f"{problem} {notices(inputs)[0]} The rest of the study is in {layout.report}.")

    return publish


def _refresh(study: Study, context: dg.AssetExecutionContext) -> tuple[str, Inputs]:
    with current_run(study, context.run.run_id) as run:
        run.require(_STAGES)
        if (shown := run.work.published_run()) and shown["study"] not in (study.name, SAMPLE):
            context.log.warning(
                f"{study.folder} showed the study {shown['study']!r}, which stays in its history. "
                "Give each study its own `out` to see both."
            )
        return _publish(run, context, None)


def _accept(study: Study, context: dg.AssetExecutionContext) -> tuple[str, Inputs]:
    """Only the run that is on show can be accepted, as it is the one that someone has looked at."""
    with open_work(Layout(study.folder)) as work:
        shown = work.published_run()
        status = work.read(shown["run_id"] if shown else "", "target_status")["status"].to_list()
        if status == ["infeasible"]:
            raise InputError("An infeasible mandate has no weights to accept. Change its limits, and run again.")
        if not shown or shown["study"] != study.name or status != ["withheld"]:
            raise InputError("No target is being withheld, so there is nothing to accept.")
        return _publish(stored_run(work, shown["run_id"]), context, context.run.run_id)


def _publish(run: Run, context: dg.AssetExecutionContext, accepted_in: str | None) -> tuple[str, Inputs]:
    inputs = run.inputs([*tables_of(_STAGES), "progress"])
    require_blocking(inputs)
    night = night_of(run, inputs)
    decided = decide(night, accepted_in)
    tables = {name: schema.typed(name, decided.get(name)) for name in _NIGHT_TABLES}
    inputs = replace(inputs, tables={**inputs.tables, **tables, "target": decided.get("target_log", night.standing)})
    # The last good run outlives `keep_runs`, or bad data would pass once there had been enough of it.
    is_good = tables["target_status"]["status"].item() in GIVES_TARGET
    last_good = None if is_good or not night.last_good else night.last_good[0]
    report = render_report(inputs, run.id)
    require_live(context)
    run.work.publish(run.id, report, run.study.keep_runs, {**decided, **tables}, last_good)
    if not night.is_latest:
        context.log.warning("Curves that were read later are published already; this run joins the history.")
    for notice in notices(inputs):
        context.log.error(notice)
    return run.id, inputs


def _guard_result(guard: dg.AssetCheckSpec, inputs: Inputs) -> dg.AssetCheckResult:
    found = next(inputs.tables["target_guards"].filter(guard=guard.name).iter_rows(named=True), None)
    if not found:
        about = "There is no earlier good run of this source to compare with."
        nothing = {"size": 0.0}
        return dg.AssetCheckResult(
            passed=True, asset_key=guard.asset_key, check_name=guard.name, description=about, metadata=nothing
        )
    accepted = not found["passed"] and inputs.tables["target_status"]["status"].item() == "accepted"
    facts = {name: found[name] for name in ("size", "allowed", "market", "date") if found[name] is not None}
    return dg.AssetCheckResult(
        passed=found["passed"] or accepted,
        asset_key=guard.asset_key,
        check_name=guard.name,
        description=found["problem"] and metadata.plain("Accepted. " * accepted + found["problem"]),
        metadata={name: str(value) if name == "date" else value for name, value in facts.items()},
    )
