"""Reports a published night to Dagster: its assets, its guards' results, and any target that is new to it."""

from collections.abc import Iterator
from pathlib import Path

import dagster as dg

from cdar_dagster.analysis.run import Run
from cdar_dagster.pipeline import metadata
from cdar_dagster.pipeline.specs import asset_key
from cdar_dagster.results.trading import NightStatus, TargetDecision
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.recovery import restored_since
from cdar_dagster.store.staging import StagingStore
from cdar_dagster.study import Study
from cdar_dagster.trading.guards import GUARDS, RECORD, Guard
from cdar_dagster.workflow.nights import Published

SHELL_TAG = "cdar/launch"
"""Marks a run that `cdar run` launched."""
_TARGET_ID = "target_id"
_RECENT_RESULTS = 25


def materializations(published: Published, instance: dg.DagsterInstance) -> Iterator[dg.MaterializeResult]:
    run = published.run
    yield _made(run, "results", metadata.results(run))
    if run[TargetDecision].night.status is not NightStatus.FAILED:
        yield _made(run, "report", metadata.report(run))
    yield _made(run, "book", metadata.book(run))
    if target := unheard_target(published, instance):
        yield target


def unheard_target(published: Published, instance: dg.DagsterInstance) -> dg.MaterializeResult | None:
    """The target's materialization, unless this instance has already recorded that target."""
    run = published.run
    if not (run.target_id and _is_news(published, instance)):
        return None
    return _made(run, "target", metadata.target(run) | {_TARGET_ID: run.target_id}, run.target_id)


def _made(run: Run, name: str, facts: metadata.Metadata, version: str | None = None) -> dg.MaterializeResult:
    key = asset_key(run.study, name)
    facts = facts | {"run_id": run.id}
    return dg.MaterializeResult(asset_key=key, metadata=facts, data_version=dg.DataVersion(version or run.id))


def _is_news(published: Published, instance: dg.DagsterInstance) -> bool:
    """One change of the positions gives one materialization, and so one run of the assets that trade.

    A change is also news on a later night, if this instance missed it: through a crash, or since it was made elsewhere.
    """
    run = published.run
    if published.has_new_target:
        return True
    event = instance.get_latest_materialization_event(asset_key(run.study, "target"))
    if event is None or event.asset_materialization is None:
        return run[TargetDecision].night.status.is_good and not instance.is_ephemeral
    if not run[TargetDecision].night.status.is_good and _has_lost_record(run):
        return False  # what stands here is older than what Dagster has recorded
    recorded = event.asset_materialization.metadata
    standing = run.target_id if "capital" in recorded else run.target_weights_id  # as format 7 announced it
    return _TARGET_ID in recorded and recorded[_TARGET_ID].value != standing


def _has_lost_record(run: Run) -> bool:
    return any(finding.guard == RECORD.name and not finding.passed for finding in run[TargetDecision].findings)


def is_record_lost(study: Study, store: StagingStore, instance: dg.DagsterInstance, run: dg.DagsterRun) -> bool:
    """Whether this instance has recorded a target of the study that the store has no record of.

    Where money follows it, that is the latest target, unless a person has restored a backup here since. Research from
    a shell may use one name in several folders, so there one that is still in its own folder does not count.
    """
    event = instance.get_latest_materialization_event(asset_key(study, "target"))
    if event is None or event.asset_materialization is None:
        return False
    recorded = event.asset_materialization.metadata
    is_strict = study.is_live or study.remote is not None
    if store.has_target(study.name):
        if not is_strict or _TARGET_ID not in recorded or restored_since(Layout(study.folder), event.timestamp):
            return False
        return not store.has_night_of(str(recorded["run_id"].value))
    if is_strict or SHELL_TAG not in run.tags:
        return True
    here = Layout(study.folder).results
    records = instance.fetch_materializations(asset_key(study, "results"), limit=_RECENT_RESULTS).records
    made = [record.asset_materialization for record in records]
    paths = {Path(str(each.metadata["path"].value)) for each in made if each and "path" in each.metadata}
    return not any(path != here and path.exists() for path in paths)


def guard_results(run: Run) -> Iterator[dg.AssetCheckResult]:
    if run.study.guards:
        yield from (_guard_result(guard, run) for guard in GUARDS)


def _guard_result(guard: Guard, run: Run) -> dg.AssetCheckResult:
    decision = run[TargetDecision]
    key = asset_key(run.study, "target")
    found = decision.findings.where(lambda finding: finding.guard == guard.name).first()
    if found is None:
        is_sample = run.study.source.is_sample
        return dg.AssetCheckResult(
            passed=True,
            asset_key=key,
            check_name=guard.name,
            description=f"Nothing was checked. {'The sample has no guards.' if is_sample else guard.why_idle}",
            metadata={"size": 0.0},
        )
    is_accepted = not found.passed and decision.night.status is NightStatus.ACCEPTED
    problem = f"Accepted. {found.problem}" if is_accepted else found.problem
    facts: metadata.Metadata = {"size": found.size, "allowed": found.allowed}
    if found.market:
        facts["market"] = found.market
    if found.date:
        facts["date"] = str(found.date)
    return dg.AssetCheckResult(
        passed=found.passed or is_accepted,
        asset_key=key,
        check_name=guard.name,
        description=problem and metadata.plain(problem),
        metadata=facts,
    )


def report_outside_run(instance: dg.DagsterInstance, result: dg.MaterializeResult | dg.AssetCheckResult) -> None:
    """Record a result that no step of the present run may yield."""
    assert result.asset_key is not None
    if isinstance(result, dg.MaterializeResult):
        instance.report_runless_asset_event(dg.AssetMaterialization(result.asset_key, metadata=result.metadata))
        return
    evaluation = dg.AssetCheckEvaluation(
        asset_key=result.asset_key,
        check_name=str(result.check_name),
        passed=result.passed,
        metadata=result.metadata,
        severity=result.severity,
        description=result.description,
    )
    instance.report_runless_asset_event(evaluation)
