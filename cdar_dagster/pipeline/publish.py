"""The publishing step, which makes the assets `results`, `report`, `book` and `target` all at once.

The book, the guards and the target are decided in the step that publishes. They depend on earlier nights, so they must
be read and written under one lock.
"""

import datetime as dt
import getpass
import traceback
from collections.abc import Iterator, Mapping
from contextlib import suppress

import dagster as dg

from cdar_dagster.errors import InputError
from cdar_dagster.pipeline import announcements, book_checks
from cdar_dagster.pipeline.fail_safe import failing_safe
from cdar_dagster.pipeline.failures import plain_failures, require_live, skipped_if_early
from cdar_dagster.pipeline.resuming import night_to_check, run_of_step
from cdar_dagster.pipeline.specs import (
    NO_CONFIG,
    ONE_RUN,
    asset_key,
    identity,
    job_name,
    publish_step_name,
    table_metadata,
)
from cdar_dagster.results.trading import NightStatus, TargetDecision
from cdar_dagster.store.staging import open_staging
from cdar_dagster.study import SAMPLE, Study
from cdar_dagster.trading.guards import GUARDS
from cdar_dagster.trading.levels import policy_in_force
from cdar_dagster.trading.notices import banners
from cdar_dagster.trading.tonight import Approval
from cdar_dagster.workflow.nights import Published, accept_night, publish_night
from cdar_dagster.workflow.runs import layout_of
from cdar_dagster.workflow.stages import DATES, RETURNS, STAGES, stage_names

_ACCEPT_CONFIG = {
    "run": dg.Field(str, is_required=False, description="For the accept job: the run that you looked at."),
    "rebook": dg.Field(str, is_required=False, description="For the accept job: recalculate the book from this date."),
}
_TARGET_LINEAGE = {
    "market": ("allocation.market",),
    "weight": ("allocation.weight", "book.drawdown"),
    "contracts": ("allocation.weight", "book.drawdown"),
    "brake": ("book.drawdown",),
    "as_of": (DATES,),
}


def published(study: Study) -> dg.AssetsDefinition:
    """The four assets, with the guards as checks on `target`."""
    guards = [
        dg.AssetCheckSpec(guard.name, asset=asset_key(study, "target"), description=guard.description)
        for guard in (GUARDS if study.guards else ())
    ]

    @dg.multi_asset(
        name=publish_step_name(study),
        specs=_specs(study),
        check_specs=guards,
        config_schema=NO_CONFIG | _ACCEPT_CONFIG,
        can_subset=True,  # asking for any writes all
        backfill_policy=ONE_RUN,
    )
    def publish(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
        with plain_failures(), skipped_if_early(context):
            selected = {key.name for key in context.selected_asset_check_keys}
            if not context.selected_asset_keys:  # checks alone say what the guards found on the last night
                last = night_to_check(study, follows_publish=False)
                yield from (result for result in announcements.guard_results(last) if result.check_name in selected)
                return
            # By the job's name, since a job that is launched in the UI does not get its run tags.
            is_accepting = context.run.job_name == job_name(study, "accept")
            night = _accept(study, context) if is_accepting else _refresh(study, context)
            if night.run[TargetDecision].night.status is NightStatus.OVERTAKEN:
                context.log.warning(
                    "A run with newer data has already published, so this one is only added to the history."
                )
            for error in night.errors:
                context.log.error("".join(traceback.format_exception(error)))
            for banner in banners(night.run):
                context.log.error(banner)
            for made in announcements.materializations(night, context.instance):
                if made.asset_key in context.selected_asset_keys:
                    yield made
                elif made.asset_key == asset_key(study, "target"):
                    announcements.report_outside_run(context.instance, made)
            yield from (result for result in announcements.guard_results(night.run) if result.check_name in selected)
            if not context.job_def.has_node_named(book_checks.step_name(study)):
                book_checks.require_nobody_needed(night.run)

    return publish


def _specs(study: Study) -> list[dg.AssetSpec]:
    leaves = [name for name in stage_names() if not any(name in stage.needs for stage in STAGES)]
    results = asset_key(study, "results")
    target = (
        "The weights to hold: the last trusted mix, scaled by the brake. It is materialized when the positions change."
    )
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
            **identity(study, "book", "The P&L record of what was held.", "trading"),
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


def _refresh(study: Study, context: dg.AssetExecutionContext) -> Published:
    if _ACCEPT_CONFIG.keys() & _config(context).keys():
        raise InputError(f"`run` and `rebook` are for the job {job_name(study, 'accept')}. Leave them out here.")
    with failing_safe(study, context), run_of_step(study, context, stage_names()) as staged:
        shown = staged.store.shown_run()
        is_lost = announcements.is_record_lost(study, staged.store, context.instance, context.run)
        night = publish_night(staged, lambda: require_live(context), is_record_lost=is_lost)
    if shown and shown.study not in (study.name, SAMPLE, policy_in_force(night.run).name):
        context.log.warning(
            f"{study.folder} showed the study {shown.study!r}, which stays in its history. "
            "Give each study its own `out` to see both."
        )
    return night


def _accept(study: Study, context: dg.AssetExecutionContext) -> Published:
    config = _config(context)
    try:
        rebook_from = dt.date.fromisoformat(config["rebook"]) if "rebook" in config else None
    except ValueError:
        raise InputError(f"`rebook` must be a date such as 2024-01-31, not {config['rebook']!r}.") from None
    approval = Approval(_login(), context.run.run_id, rebook_from)
    with open_staging(layout_of(study), pull=True) as store:
        return accept_night(store, study, config.get("run"), approval, lambda: require_live(context))


def _config(context: dg.AssetExecutionContext) -> Mapping[str, str]:
    return context.op_execution_context.op_config or {}


def _login() -> str:
    with suppress(OSError, KeyError):  # a container's user may have no name
        return getpass.getuser()
    return "unknown"
