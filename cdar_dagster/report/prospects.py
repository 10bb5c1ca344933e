"""What lies ahead of the account, in a client's words: the chance of keeping it, and what that will be like."""

from collections.abc import Iterator

from cdar_dagster.analysis.outlook import reason_for_no_outlook
from cdar_dagster.analysis.run import Run
from cdar_dagster.display.formats import about, chance, duration, percent, share, years
from cdar_dagster.report.account import after_costs
from cdar_dagster.results.trading import AccountOutlook, Concern, NightStatus, TargetDecision
from cdar_dagster.risk.sizing import reason_too_short
from cdar_dagster.risk.survival import SMALL_SIZE

_MOSTLY_KEPT = 0.5


def account_headline(run: Run) -> str:
    """The chance from where the account stands; or why none is estimated."""
    decision = run[TargetDecision]
    shown = _horizons(run)
    if decision.night.is_lost:
        return "The account is lost, so no chance is estimated."
    if not shown:
        is_withheld = any(not finding.passed for finding in decision.findings) and not decision.night.status.is_good
        if is_withheld or decision.night.status is NightStatus.FAILED or decision.has(Concern.FAULT):
            return "The chance of keeping the account is not estimated until this run's problem is resolved."
        reason = reason_for_no_outlook(run.inputs) or "The mix was fitted to too little history."
        return f"The chance of keeping the account is not known. {reason}"
    first, *longer = shown
    start = f"From {percent(first.drawdown)} under its peak" if first.drawdown else "From its peak"
    later = "".join(f", and {chance_kept(row)} for {years(row.years)}" for row in longer)
    is_bound = any(_is_bound(row) for row in shown)
    limit = " The history is too short to support a higher chance." if is_bound else ""
    first_chance = f"a chance of {chance_kept(first)}" if _is_bound(first) else f"{about(first.survival)} chance"
    return (
        f"{start}, and following the target, there is {first_chance} of keeping the account for "
        f"{years(first.years)}{later}.{limit} Expect it to {'lose' if first.reward < 0 else 'earn'} about "
        f"{percent(abs(first.reward))} a year, {after_costs(run.study)}."
    )


def account_points(run: Run) -> dict[str, str]:
    """A short paragraph under each label; none where no chance is estimated."""
    shown = _horizons(run)
    if not shown or run[TargetDecision].night.is_lost:
        return {}
    points = {"Ahead": _ahead(run, shown[-1]), "Profit target": _profit_target(run, shown[-1])}
    return {label: text for label, sentences in points.items() if (text := " ".join(sentences))}


def _is_bound(row: AccountOutlook) -> bool:
    """Whether the figure that is shown is only a lower bound. "Over 99%" says so already."""
    return row.is_capped and chance(row.survival)[0].isdigit()


def chance_kept(row: AccountOutlook) -> str:
    return ("at least " if _is_bound(row) else "") + chance(row.survival)


def supported_outlook(run: Run) -> list[AccountOutlook]:
    """The simulated horizons for which the history is long enough to state a chance."""
    return [row for row in run[TargetDecision].outlook if not reason_too_short(run.inputs.resampler, row.years)]


def _horizons(run: Run) -> list[AccountOutlook]:
    """The mandate's, and the longest that the history supports."""
    outlook = supported_outlook(run)
    wanted = run.study.mandate.horizon_years, max((row.years for row in outlook), default=0)
    return [row for row in outlook if row.years in wanted]


def _ahead(run: Run, row: AccountOutlook) -> Iterator[str]:
    horizon = years(row.years)
    if row.new_peak_days is None:
        yield f"It is more likely than not that a new peak takes over {horizon}."
    elif row.new_peak_days:
        yield f"There is a 50% chance of a new peak within {duration(row.new_peak_days)}."
    most_days = run.study.mandate.max_underwater_days
    yield f"Over {horizon}, there is {about(row.too_long_under_water)} chance of over {most_days:,g} days under water."
    if row.small_days:
        yield (
            f"Expect it to be under {share(SMALL_SIZE)} of full size for {percent(row.small_share, 0)} of its life, "
            f"with a 10% chance that this lasts for {duration(row.small_days)} or more in a row."
        )
    elif run.study.account_rule.brake is not None and row.survival >= _MOSTLY_KEPT:
        yield f"There is at least a 90% chance that it stays above {share(SMALL_SIZE)} of full size unless it is lost."
    yield "Closing values hide falls within a day, so a limit that is monitored intraday is breached more often."


def _profit_target(run: Run, row: AccountOutlook) -> Iterator[str]:
    target = run.study.account_rule.profit_target
    if target is None or row.target_chance is None:
        return
    if row.target_days == 0:
        yield f"It has reached {share(target)}."
        return
    yield f"There is {about(row.target_chance)} chance of reaching {share(target)} first, within {years(row.years)}."
    if row.target_days:
        yield f"The median time to reach it is {duration(row.target_days)}."
