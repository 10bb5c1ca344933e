"""A night's way through the store: read the inputs, begin a run, decide and publish.

A night between refits is a run that points to the last fit, and stores none of its own. Every view, check and report
works on it as on any other, and a failed night is published in the same way.
"""

import datetime as dt
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import polars as pl

from cdar_dagster.analysis.dial import dial_of
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.loading import load_run, with_target
from cdar_dagster.analysis.preflight import require_usable_benchmark, vetted
from cdar_dagster.analysis.run import Run
from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.feed import Feed
from cdar_dagster.curves.holdings import latest, read_holdings
from cdar_dagster.curves.lasting_holdings import LastingHoldings
from cdar_dagster.curves.model import EQUITY, Equity, Notes
from cdar_dagster.curves.read import read_curves, read_equity, read_feed
from cdar_dagster.errors import InputError
from cdar_dagster.package import code_version
from cdar_dagster.report.page import render_banners, render_report
from cdar_dagster.results.allocation import Allocation, Dial
from cdar_dagster.results.base import Table
from cdar_dagster.results.logs import LoggedNight, TargetWeight
from cdar_dagster.results.trading import Book, GuardFinding, NightStatus, TargetDecision
from cdar_dagster.store.staging import TICK, StagingStore, open_staging, utc_now
from cdar_dagster.study import Study
from cdar_dagster.study.base import Role, with_roles
from cdar_dagster.study.overrides import merged
from cdar_dagster.trading.book import book_tables
from cdar_dagster.trading.capital import require_usable_equity
from cdar_dagster.trading.decide import decide
from cdar_dagster.trading.decision import Decision
from cdar_dagster.trading.faults import Step
from cdar_dagster.trading.freshness import future_date
from cdar_dagster.trading.guards import RECORD
from cdar_dagster.trading.ledger import Ledger, is_other_research, ledger_for, mix_before
from cdar_dagster.trading.log_entries import log_entries, new_target_rows
from cdar_dagster.trading.mix import is_refit_due
from cdar_dagster.trading.notices import SHORT_ID
from cdar_dagster.trading.outlook import Ahead, account_outlook
from cdar_dagster.trading.positions import require_usable_holdings
from cdar_dagster.trading.record import Record
from cdar_dagster.trading.status import decision_tables
from cdar_dagster.trading.tonight import Approval, Failure, Tonight
from cdar_dagster.workflow.checks import require_blocking
from cdar_dagster.workflow.runs import Launch, StagedRun, begin_run, layout_of, new_run, repeating
from cdar_dagster.workflow.stages import research

_OF_THE_FIT = {Role.WEIGHTS, Role.EVIDENCE}


@dataclass(frozen=True)
class Published:
    """A night that is out."""

    run: Run
    """With all its results, and the target as it now stands."""
    has_new_target: bool
    """Whether it changed the positions that the target calls for."""
    errors: tuple[Exception, ...] = ()
    """Those of the steps that failed without stopping it."""


def read_inputs(study: Study, launch: Launch) -> Run:
    """The source, the holdings and the account's value as they are now. Raises `InputError` if they cannot be used."""
    _pull(study)
    curves = read_curves(study.source, study.renamed, study.seed)
    require_usable_benchmark(study, curves)
    holdings = _read_holdings(study, curves.feed.markets)
    equity = _read_equity(study)
    if equity:
        require_usable_equity(study, curves.capital, equity)
        warnings = [*curves.notes.warnings, *(f"{EQUITY}: {warning}" for warning in equity.notes.warnings)]
        curves = replace(curves, notes=replace(curves.notes, warnings=warnings))
    inputs = vetted(FitInputs.of(study, curves, None if holdings is None else latest(holdings)))
    return new_run(inputs, launch, holdings, equity)


def begin(store: StagingStore, read: Run) -> StagedRun:
    """Begin the run of inputs that were just read. Between an account's refits, it repeats the fit of the mix."""
    study = read.study
    loaded_at = store.reading_time(read.record.loaded_at)
    if read.holdings is None and not study.is_live:
        return begin_run(store, _read_at(read, loaded_at))
    launch = Launch(read.record.dagster_run_id, read.record.dagster_home)
    is_braked = study.account_rule.brake is not None
    if is_braked and study.has_trade_limits and (mix := mix_before(store, study, read.record.last_date)):
        # Measured from the braked holdings, they would drag the mix down, to be braked again.
        read = new_run(FitInputs.of(study, read.inputs.curves, mix), launch, read.holdings, read.equity)
    record = ledger_for(store, study, read.inputs.curves.feed).record
    require_usable_holdings(read, record)
    fit = record.mix.fit if record.mix else None
    if fit and fit.record.code_version == code_version() and not is_refit_due(read.inputs, fit.inputs):
        curves = read.inputs.curves
        read = _with_fit_of(fit, study, curves.feed, curves.notes, launch, read.holdings, read.equity)
    return begin_run(store, _read_at(read, loaded_at))


def publish_night(
    staged: StagedRun,
    before_writing: Callable[[], None],
    approval: Approval | None = None,
    failure: Failure | None = None,
    *,
    asked_by: Study | None = None,
    is_record_lost: bool = False,
) -> Published:
    """Decide a complete run's night and publish it. `before_writing` may still stop it, by raising.

    `asked_by` has the policy, where the run has the settings of an earlier fit. `is_record_lost` says that the study is
    known from elsewhere to have had a target of which the store knows nothing.
    """
    store = staged.store
    run = with_target(store, staged.load(research()))
    if not (failure or run.record.fit_run_id):  # an earlier fit has passed already
        require_blocking(run)
    ledger = ledger_for(store, run.study, run.inputs.curves.feed)
    now = utc_now()
    if ledger.last_night or run.target:  # the logs are ordered by time, even if the clock is set back
        now = max(now, store.last_logged_at() + TICK)
    if approval and not (future := future_date(run, now)).passed:
        raise InputError(f"{future.problem} A date in the future cannot be accepted.")
    if is_other_research(run, ledger.record):
        ledger = Ledger(Record(), record_start=now)
    is_record_lost = is_record_lost or _awaits_word_on_lost_record(store, ledger)

    tonight = Tonight(run, now, store.is_latest(run.record), failure, is_record_lost)
    decision = decide(ledger.record, tonight, run.asked_policy(asked_by), approval)
    decided, report = described(decision, new_target_rows(ledger.record, decision) or run.target)

    logs = log_entries(ledger, decision, decided[TargetDecision].night.attention)
    results = [decided[Book], decided[TargetDecision], decided[Dial], logs]
    before_writing()
    store.publish(run.record, report, run.study.keep_runs, results, _needed_runs(ledger, decision))
    return Published(decided, decided.target_id != run.target_id, tuple(decision.faults.errors.values()))


def described(decision: Decision, target: Table[TargetWeight]) -> tuple[Run, str]:
    """The run with the night's tables, and its report. What fails here is left out, and the decision stands."""
    faults = decision.faults
    book = Book()
    if decision.account:
        with faults.caught(Step.TABLES):
            book = book_tables(decision, decision.account)
    ahead = Ahead()
    with faults.caught(Step.OUTLOOK):
        ahead = account_outlook(decision, book)
    dial = Dial()
    with faults.caught(Step.DIAL):
        dial = dial_of(decision.run)
    run = replace(decision.run, target=target).with_results(book, dial, decision_tables(decision, ahead))
    with faults.caught(Step.REPORT):
        return run, render_report(run)
    run = run.with_results(decision_tables(decision, ahead))  # which now tells of that fault
    return run, render_banners(run)


def _needed_runs(ledger: Ledger, decision: Decision) -> set[str]:
    """The runs that outlive `keep_runs`, since later nights rest on them."""
    record = decision.record
    needed = {decision.run.id}
    if record.reference:
        needed.add(record.reference.run.id)
    if record.mix:
        needed.add(record.mix.run_id)
    if ledger.last_night and decision.status is NightStatus.OVERTAKEN:
        needed.add(ledger.last_night.run_id)
    return needed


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
        raise InputError("The run failed, so it has no weights to accept. Fix the cause, and run again.")
    is_good = status is NightStatus.ACCEPTED or (status is NightStatus.PUBLISHED and approval.rebook_from)
    if status is not NightStatus.WITHHELD and not is_good:
        raise InputError("No target is being withheld, so there is nothing to accept.")
    if status is NightStatus.ACCEPTED and not approval.rebook_from:
        return Published(staged.load([*research(), Book, TargetDecision]), has_new_target=False)
    return publish_night(staged, before_writing, approval)


def is_traded(study: Study) -> bool:
    """Whether money follows the book: by the study's settings or, if they no longer say so, by the accepted policy."""
    layout = layout_of(study)
    if study.is_live or not layout.results.exists():
        return study.is_live
    with open_staging(layout) as store:
        accepted = ledger_for(store, study, None).record.policy
    return accepted is not None and accepted.is_live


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
        holdings = _read_holdings(study, feed.markets if feed else ())
    with suppress(InputError):
        equity = _read_equity(study)

    with open_staging(layout_of(study)) as store:
        ledger = ledger_for(store, study, feed)
        mix = ledger.record.mix
        last_record = store.run(ledger.last_night.run_id) if ledger.last_night else None
        if last_record is None or mix is None or mix.fit is None:
            return None
        fit = mix.fit
        last = load_run(store, last_record)
        if feed is None or not len(feed.dates):
            feed = last.inputs.curves.feed.renamed(study.renamed)
        if study.account and study.account.equity:
            equity = equity or last.equity

        settings = _with_tonights_settings(fit.study, study)
        run = _with_fit_of(fit, settings, feed, Notes(), launch, holdings, equity)
        lacks_holdings = bool(study.holdings) and (holdings is None or not _has_usable_holdings(run, ledger.record))
        if lacks_holdings:
            run = _with_fit_of(fit, settings, feed, Notes(), launch, last.holdings, equity)
        begun = store.run_begun_by(launch.dagster_run_id)
        # Just before the failed run, so that it still counts as the later one if it is taken up again.
        run = _read_at(run, begun.loaded_at - TICK if begun else store.reading_time(run.record.loaded_at))
        failed = Failure(failure, lacks_holdings)
        return publish_night(begin_run(store, run), before_writing, failure=failed, asked_by=study)


def last_night(store: StagingStore, study: Study) -> Run | None:
    """The run of the study's last night, with its allocation, its book and its decision."""
    night = store.last_entry(LoggedNight, study.name).first()
    record = store.run(night.run_id) if night else None
    return load_run(store, record, [Allocation, Book, TargetDecision]) if record else None


def _read_at(run: Run, time: dt.datetime) -> Run:
    return replace(run, record=replace(run.record, loaded_at=time))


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
    return repeating(fit, new_run(FitInputs(study, curves, fit.inputs.held), launch, holdings, equity))


def _with_tonights_settings(fitted: Study, tonight: Study) -> Study:
    """The settings that the fit's tables were made with, and tonight's for all the rest."""
    return Study.parse(merged(with_roles(tonight, set(Role) - _OF_THE_FIT), with_roles(fitted, _OF_THE_FIT)))


def _has_usable_holdings(run: Run, record: Record) -> bool:
    try:
        require_usable_holdings(run, record)
    except InputError:
        return False
    return True


def _awaits_word_on_lost_record(store: StagingStore, ledger: Ledger) -> bool:
    """Dagster may since have recorded a target that was cut, but only a person or a restore fixes the loss."""
    last = ledger.last_night
    if last is None or last.status.is_good:
        return False
    return store.first(GuardFinding, "run_id = ? AND guard = ? AND NOT passed", last.run_id, RECORD.name) is not None


def _pull(study: Study) -> None:
    """A night starts from the remote's latest state."""
    if study.remote:
        with open_staging(layout_of(study), pull=True):
            pass


def _read_holdings(study: Study, markets: tuple[str, ...]) -> pl.DataFrame | None:
    """With the markets under the names that the source has now, whatever kind of space each file writes in them."""
    if not study.holdings:
        return None
    layout = layout_of(study)
    if study.remote:
        with open_staging(layout) as store:
            lasting = LastingHoldings(layout.holdings, study.name)
            if lasting.is_blank and (last := last_night(store, study)) and last.holdings is not None:
                lasting.restore(study.holdings, last.holdings)
            rows = lasting.read(study.holdings)
    else:
        rows = read_holdings(study.holdings)
    spellings = {headers.plain(market): market for market in (*study.renamed, *markets)}
    unknown = set(rows["market"]) - set(markets)
    respelled = {name: spellings.get(headers.plain(name), name) for name in unknown}
    rows = rows.with_columns(pl.col("market").replace(respelled).replace(study.renamed))
    return rows.group_by("date", "market", maintain_order=True).sum()


def _read_equity(study: Study) -> Equity | None:
    return read_equity(study.account.equity) if study.account and study.account.equity else None
