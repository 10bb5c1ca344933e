"""A night's way through the store, with no Dagster in it: read the inputs, begin a run, decide and publish.

A night between refits is a run with a copy of the last fit. Every view, check and report works on it as on any other,
and a failed night is published in the same way.
"""

import datetime as dt
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import polars as pl

from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.preflight import vetted
from cdar_dagster.analysis.run import Run, load_run
from cdar_dagster.curves.feed import Feed
from cdar_dagster.curves.holdings import latest, read_holdings
from cdar_dagster.curves.lasting_holdings import LastingHoldings
from cdar_dagster.curves.model import Equity, Notes
from cdar_dagster.curves.read import read_curves, read_equity, read_feed
from cdar_dagster.errors import InputError
from cdar_dagster.package import code_version
from cdar_dagster.phrases import listed
from cdar_dagster.pipeline.checks import require_blocking
from cdar_dagster.pipeline.runs import Launch, StagedRun, begin_run, layout_of, new_run
from cdar_dagster.pipeline.stages import results_of, stage_names
from cdar_dagster.report.page import render_banners, render_report
from cdar_dagster.results.logs import LoggedNight
from cdar_dagster.results.trading import Book, GuardFinding, NightStatus, TargetDecision
from cdar_dagster.store.staging import StagingStore, open_staging, utc_now
from cdar_dagster.study import Study
from cdar_dagster.trading.guards import RECORD
from cdar_dagster.trading.ledger import Ledger, is_other_research, mix_before, read_ledger
from cdar_dagster.trading.log_entries import log_entries
from cdar_dagster.trading.mix import is_refit_due
from cdar_dagster.trading.night import Approval, Failure, Night
from cdar_dagster.trading.notices import SHORT_ID
from cdar_dagster.trading.positions import require_usable_holdings

_TICK = dt.timedelta(microseconds=1)
_TONIGHTS_SETTINGS = {
    *("source", "holdings", "current_weights", "account", "guards"),
    *("out", "remote", "keep_runs", "report"),
}


@dataclass(frozen=True)
class Published:
    """A night that is out."""

    run: Run
    """With all its results, and the target as it now stands."""
    has_new_weights: bool
    """Whether the target's weights changed with it."""


def read_inputs(study: Study, launch: Launch) -> Run:
    """The source, the holdings and the account's value as they are now. Raises `InputError` if they cannot be used."""
    _pull(study)
    curves = read_curves(study.source, study.renamed)
    if study.benchmark and (study.benchmark not in curves.markets or len(curves.markets) == 1):
        raise InputError(
            f"benchmark must name one of several columns that are read, not {study.benchmark!r}. "
            f"They are {listed([repr(market) for market in curves.markets], 12)}."
        )
    holdings = _read_holdings(study)
    equity = _read_equity(study)
    if equity:
        curves = replace(curves, notes=replace(curves.notes, warnings=[*curves.notes.warnings, *equity.warnings]))
    inputs = vetted(FitInputs.of(study, curves, None if holdings is None else latest(holdings)))
    return new_run(inputs, launch, holdings, equity)


def begin(store: StagingStore, read: Run) -> StagedRun:
    """Begin the run of inputs that were just read. Between an account's refits, it repeats the fit of the mix."""
    study = read.study
    if read.holdings is None and not study.is_live:
        return begin_run(store, read)
    launch = Launch(read.record.dagster_run_id, read.record.dagster_home)
    loaded_at = read.record.loaded_at
    is_braked = study.account_rule.brake is not None
    if is_braked and study.has_trade_limits and (mix := mix_before(store, study, read.record.last_date)):
        # Measured from the braked holdings, they would drag the mix down, to be braked again.
        read = new_run(FitInputs.of(study, read.inputs.curves, mix), launch, read.holdings, read.equity)
    ledger = read_ledger(store, read)
    require_usable_holdings(read, ledger)
    fit = ledger.mix.run if ledger.mix else None
    if fit and fit.record.code_version == code_version() and not is_refit_due(read.inputs, fit.inputs):
        curves = read.inputs.curves
        read = _with_fit_of(fit, study, curves.feed, curves.notes, launch, read.holdings, read.equity)
    return begin_run(store, replace(read, record=replace(read.record, loaded_at=loaded_at)))


def publish_night(
    staged: StagedRun,
    before_writing: Callable[[], None],
    approval: Approval | None = None,
    failure: Failure | None = None,
    *,
    is_record_lost: bool = False,
) -> Published:
    """Decide a complete run's night and publish it. `before_writing` may still stop it, by raising.

    `is_record_lost` says that the study is known from elsewhere to have had a target of which the store knows nothing.
    """
    store = staged.store
    run = staged.load(results_of(stage_names()))
    if not failure:
        require_blocking(run)
    ledger = read_ledger(store, run)
    now = utc_now()
    if ledger.last_night or run.target:  # the logs are ordered by time, even if the clock is set back
        now = max(now, store.last_logged_at() + _TICK)
    if is_other_research(run, ledger):
        ledger = Ledger(record_start=now)
    is_record_lost = is_record_lost or _awaits_word_on_lost_record(store, ledger)
    night = Night(run, ledger, now, store.is_latest(run.record), failure, approval, is_record_lost)
    decided = replace(run.with_results(night.book, night.decision), target=night.new_target or run.target)
    report = _report_or_banners(decided) if failure else render_report(decided)
    results = [night.book, night.decision, log_entries(night)]
    needed = night.needed_runs | ({ledger.last_night.run_id} if ledger.last_night and not night.is_latest else set())
    before_writing()
    store.publish(run.record, report, run.study.keep_runs, results, needed)
    return Published(decided, decided.target_id != run.target_id)


def accept_night(
    store: StagingStore, study: Study, run_id: str | None, approval: Approval, before_writing: Callable[[], None]
) -> Published:
    """Overrule the guards of the run that is on show, as that is the one that someone has looked at.

    `run_id`, or its start, says which run they saw. Accepting the same run again changes nothing.
    """
    shown = store.shown_run()
    if shown is None or shown.study != study.name:
        raise InputError(f"The results show no run of the study {study.name!r}, so there is nothing to accept.")
    if run_id and not (len(run_id) >= SHORT_ID and shown.run_id.startswith(run_id)):
        raise InputError(
            f"The results show the run {shown.run_id[:SHORT_ID]}, not {run_id}, so nothing was accepted. "
            "Look at that one with `cdar status`."
        )
    seen = Study.model_validate_json(shown.settings).model_copy(update={"out": study.out, "remote": study.remote})
    staged = StagedRun(seen, store, shown)
    decision = staged.load([TargetDecision])[TargetDecision]
    status = decision.night.status if decision.night else None
    if status is NightStatus.INFEASIBLE:
        raise InputError("An infeasible mandate has no weights to accept. Change its limits, and run again.")
    if status is NightStatus.FAILED:
        raise InputError("The run failed, so it has no weights to accept. Mend the cause, and run again.")
    is_good = status is NightStatus.ACCEPTED or (status is NightStatus.PUBLISHED and approval.rebook_from)
    if status is not NightStatus.WITHHELD and not is_good:
        raise InputError("No target is being withheld, so there is nothing to accept.")
    if status is NightStatus.ACCEPTED and not approval.rebook_from:
        return Published(last_night(store, seen) or staged.load(), has_new_weights=False)
    return publish_night(staged, before_writing, approval)


def keep_account(study: Study, launch: Launch, failure: str, before_writing: Callable[[], None]) -> Published | None:
    """Book the day and brake the standing target although the run has failed, on the last mix's fit.

    Of the source, the holdings and the account's value, any that cannot be used stays as it was last read.
    None if there is no mix yet, and so nothing to brake.
    """
    _pull(study)
    feed = equity = holdings = None
    with suppress(InputError):
        feed = read_feed(study.source, study.renamed)
    with suppress(InputError):
        holdings = _read_holdings(study)
    with suppress(InputError):
        equity = _read_equity(study)

    with open_staging(layout_of(study)) as store:
        last = last_night(store, study)
        ledger = read_ledger(store, replace(last, inputs=replace(last.inputs, study=study))) if last else Ledger()
        fit = ledger.mix.run if ledger.mix else None
        if last is None or fit is None:
            return None
        fit = load_run(store, fit.record)  # under its own settings
        if feed is None or not len(feed.dates):
            feed = last.inputs.curves.feed.renamed(study.renamed)
        if study.account and study.account.equity:
            equity = equity or last.equity

        settings = _with_tonights_settings(fit.study, study)
        run = _with_fit_of(fit, settings, feed, Notes(), launch, holdings, equity)
        lacks_holdings = bool(study.holdings) and (holdings is None or not _has_usable_holdings(run, ledger))
        if lacks_holdings:
            run = _with_fit_of(fit, settings, feed, Notes(), launch, last.holdings, equity)
        begun = store.run_begun_by(launch.dagster_run_id)
        if begun:  # so that the failed run, if it is taken up again, still counts as the later one
            run = replace(run, record=replace(run.record, loaded_at=begun.loaded_at - _TICK))
        return publish_night(begin_run(store, run), before_writing, failure=Failure(failure, lacks_holdings))


def last_night(store: StagingStore, study: Study) -> Run | None:
    """The run of the study's last night, with all its results."""
    night = store.last_entry(LoggedNight, study.name).first()
    record = store.run(night.run_id) if night else None
    return load_run(store, record, [*results_of(stage_names()), Book, TargetDecision]) if record else None


def _with_fit_of(
    fit: Run,
    study: Study,
    feed: Feed,
    notes: Notes,
    launch: Launch,
    holdings: pl.DataFrame | None,
    equity: Equity | None,
) -> Run:
    """A run with tonight's inputs and an earlier run's fit, so that it has nothing to solve."""
    curves = replace(fit.inputs.curves, notes=notes).with_feed(feed)
    run = new_run(FitInputs(study, curves, fit.inputs.held), launch, holdings, equity)
    return replace(run, record=replace(run.record, fit_run_id=fit.id))


def _with_tonights_settings(fitted: Study, tonight: Study) -> Study:
    """The settings that the fit was made with, but tonight's for all that the account alone reads."""
    settings = fitted.model_dump(mode="json") | tonight.model_dump(mode="json", include=_TONIGHTS_SETTINGS)
    settings["mandate"]["fresh_start"] = tonight.mandate.fresh_start
    return Study.parse(settings)


def _has_usable_holdings(run: Run, ledger: Ledger) -> bool:
    try:
        require_usable_holdings(run, ledger)
    except InputError:
        return False
    return True


def _awaits_word_on_lost_record(store: StagingStore, ledger: Ledger) -> bool:
    """Dagster may since have heard of a target that was cut, but only a person or a restore mends the loss."""
    last = ledger.last_night
    if last is None or last.status.is_good:
        return False
    return any(not row.passed for row in store.table(GuardFinding, run_id=last.run_id, guard=RECORD.name))


def _pull(study: Study) -> None:
    """A night starts from the remote's latest state."""
    if study.remote:
        with open_staging(layout_of(study), pull=True):
            pass


def _read_holdings(study: Study) -> pl.DataFrame | None:
    if not study.holdings:
        return None
    layout = layout_of(study)
    if study.remote:
        with open_staging(layout):  # for its lock
            rows = LastingHoldings(layout.holdings, study.name).read(study.holdings)
    else:
        rows = read_holdings(study.holdings)
    rows = rows.with_columns(pl.col("market").replace(study.renamed))
    return rows.group_by("date", "market", maintain_order=True).sum()


def _read_equity(study: Study) -> Equity | None:
    return read_equity(study.account.equity) if study.account and study.account.equity else None


def _report_or_banners(run: Run) -> str:
    """The report may be the very thing that failed, and the brake must not wait for it."""
    try:
        return render_report(run)
    except Exception:
        return render_banners(run)
