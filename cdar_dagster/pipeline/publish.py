"""The last step: it decides the night under the store's lock, and publishes all of it at once."""

from collections.abc import Iterator
from dataclasses import replace

import dagster as dg

from cdar_dagster.analysis.checks import infeasible_mandate
from cdar_dagster.analysis.run import Run, load_result
from cdar_dagster.errors import InfeasibleError, InputError
from cdar_dagster.pipeline import metadata
from cdar_dagster.pipeline.checks import require_blocking
from cdar_dagster.pipeline.failures import plain_failures, require_live, skipped_if_early
from cdar_dagster.pipeline.nights import night_of
from cdar_dagster.pipeline.runs import StagedRun, current_run
from cdar_dagster.pipeline.specs import DATES, NO_CONFIG, ONE_RUN, RETURNS, asset_key, identity, table_metadata
from cdar_dagster.pipeline.stages import STAGES, results_of, stage_names
from cdar_dagster.report.page import render_report
from cdar_dagster.results.trading import NightStatus, TargetDecision
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.staging import open_staging
from cdar_dagster.study import SAMPLE, Study
from cdar_dagster.trading.guards import GUARDS
from cdar_dagster.trading.target import decide, notices

ACCEPT_TAG = "cdar/accept"
"""On a run that overrules the guards of the published run."""

_TARGET_LINEAGE = {
    "market": ("allocation.market",),
    "weight": ("allocation.weight", "book.drawdown"),
    "contracts": ("allocation.weight", "book.drawdown"),
    "brake": ("book.drawdown",),
    "as_of": (DATES,),
}


def published(study: Study) -> dg.AssetsDefinition:
    """The assets `results`, `report`, `book` and `target`, and the guards as checks on the last."""
    guards = [
        dg.AssetCheckSpec(guard.name, asset=asset_key(study, "target"), description=guard.description)
        for guard in (GUARDS if study.guards else ())
    ]

    @dg.multi_asset(
        name=f"{study.name}__publish",
        specs=_specs(study),
        check_specs=guards,
        config_schema=NO_CONFIG,
        can_subset=True,  # asking for any writes all
        backfill_policy=ONE_RUN,
    )
    def publish(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
        with plain_failures(), skipped_if_early(context):
            run = _accept(study, context) if ACCEPT_TAG in context.run.tags else _refresh(study, context)
            yield from (made for made in _materializations(run) if made.asset_key in context.selected_asset_keys)
            yield from (_guard_result(guard, run) for guard in guards if guard.key in context.selected_asset_check_keys)
            # An infeasible mandate is published first, so that no older allocation passes for the current one.
            for problem in infeasible_mandate(run):
                report = Layout(study.folder).report
                raise InfeasibleError(f"{problem} {notices(run)[0]} The rest of the study is in {report}.")

    return publish


def _specs(study: Study) -> list[dg.AssetSpec]:
    leaves = [name for name in stage_names() if not any(name in stage.needs for stage in STAGES)]
    results = asset_key(study, "results")
    target = "What to hold: the allocation, braked. It is materialized only if it is feasible and passes the guards."
    return [
        dg.AssetSpec(
            **identity(study, "results", "results.duckdb: the latest complete run, and those before it.", "output"),
            deps=[asset_key(study, name) for name in leaves],
            kinds={"duckdb"},
            skippable=True,
        ),
        dg.AssetSpec(
            **identity(study, "report", "report.html: the study on one self-contained page.", "output"),
            deps=[results],
            kinds={"html"},
            skippable=True,
        ),
        dg.AssetSpec(
            **identity(study, "book", "What was held, and what it made.", "trading"),
            deps=[results],
            kinds={"duckdb"},
            metadata=table_metadata(study, "book", {"date": (DATES,), "*": (RETURNS,)}),
            skippable=True,
        ),
        dg.AssetSpec(
            **identity(study, "target", target, "trading"),
            deps=[results, asset_key(study, "book")],
            kinds={"duckdb"},
            metadata=table_metadata(study, "target", _TARGET_LINEAGE),
            skippable=True,
        ),
    ]


def _refresh(study: Study, context: dg.AssetExecutionContext) -> Run:
    with current_run(study, context.run.run_id) as staged:
        staged.require(stage_names())
        shown = staged.store.shown_run()
        if shown and shown.study not in (study.name, SAMPLE):
            context.log.warning(
                f"{study.folder} showed the study {shown.study!r}, which stays in its history. "
                "Give each study its own `out` to see both."
            )
        return _publish(staged, context, None)


def _accept(study: Study, context: dg.AssetExecutionContext) -> Run:
    """Only the run that is on show can be accepted, as it is the one that someone has looked at."""
    with open_staging(Layout(study.folder)) as store:
        shown = store.shown_run()
        night = load_result(store, shown, study, TargetDecision).night if shown else None
        if night and night.status is NightStatus.INFEASIBLE:
            raise InputError("An infeasible mandate has no weights to accept. Change its limits, and run again.")
        if not shown or shown.study != study.name or not night or night.status is not NightStatus.WITHHELD:
            raise InputError("No target is being withheld, so there is nothing to accept.")
        staged = StagedRun(Study.model_validate_json(shown.settings), store, shown)
        return _publish(staged, context, context.run.run_id)


def _publish(staged: StagedRun, context: dg.AssetExecutionContext, accepted_in: str | None) -> Run:
    run = staged.load(results_of(stage_names()))
    require_blocking(run)
    night = night_of(staged.store, run)
    book, decision, entries = decide(night, accepted_in)
    run = replace(run.with_results(book, decision), target=entries.target or run.target)
    # The last good run outlives `keep_runs`, or bad data would pass once there had been enough of it.
    spared = night.last_good.id if night.last_good and not decision.night.status.gives_target else None
    report = render_report(run)
    require_live(context)
    staged.store.publish(run.record, report, run.study.keep_runs, [book, decision, entries], spared)
    if not night.is_latest:
        context.log.warning("Curves that were read later are published already; this run joins the history.")
    for notice in notices(run):
        context.log.error(notice)
    return run


def _materializations(run: Run) -> Iterator[dg.MaterializeResult]:
    def made(name: str, facts: metadata.Metadata, version: str = run.id) -> dg.MaterializeResult:
        key = asset_key(run.study, name)
        return dg.MaterializeResult(
            asset_key=key, metadata=facts | {"run_id": run.id}, data_version=dg.DataVersion(version)
        )

    yield made("results", {"path": dg.MetadataValue.path(Layout(run.study.folder).results)})
    yield made("report", metadata.report(run))
    yield made("book", metadata.book(run))
    night = run[TargetDecision].night
    if night.status.gives_target:
        yield made("target", metadata.target(run), f"{run.id}-{night.brake:.6g}")


def _guard_result(guard: dg.AssetCheckSpec, run: Run) -> dg.AssetCheckResult:
    decision = run[TargetDecision]
    found = decision.findings.where(lambda finding: finding.guard == guard.name).first()
    if found is None:
        return dg.AssetCheckResult(
            passed=True,
            asset_key=guard.asset_key,
            check_name=guard.name,
            description="There is no earlier good run of this source to compare with.",
            metadata={"size": 0.0},
        )
    is_accepted = not found.passed and decision.night.status is NightStatus.ACCEPTED
    problem = f"Accepted. {found.problem}" if is_accepted else found.problem
    facts: metadata.Metadata = {
        "size": found.size,
        "allowed": found.allowed,
        "market": found.market,
        "date": found.date and str(found.date),
    }
    return dg.AssetCheckResult(
        passed=found.passed or is_accepted,
        asset_key=guard.asset_key,
        check_name=guard.name,
        description=problem and metadata.plain(problem),
        metadata={name: value for name, value in facts.items() if value is not None},
    )
