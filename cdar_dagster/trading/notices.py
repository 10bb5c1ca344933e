"""What a night has to say, in words: why it gave no new target, what needs a person, and what else to know."""

from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from cdar_dagster.analysis.run import Run
from cdar_dagster.curves.model import EQUITY, period_name
from cdar_dagster.display.formats import duration, money, percent, share, years
from cdar_dagster.phrases import listed
from cdar_dagster.results.trading import CHECK_WHAT_IS_HELD, Book, Concern, NightStatus, TargetDecision
from cdar_dagster.risk.account_size import Sizing
from cdar_dagster.risk.account_state import fall_leaving
from cdar_dagster.risk.survival import SMALL_SIZE
from cdar_dagster.trading.bookkeeping import changed_dates
from cdar_dagster.trading.concerns import excess_over, sign_of_another_kind, unpriced_markets
from cdar_dagster.trading.decide import decide
from cdar_dagster.trading.decision import AccountState, Decision
from cdar_dagster.trading.freshness import future_date
from cdar_dagster.trading.levels import fallen_from, policy_in_force
from cdar_dagster.trading.orders import passed_trade_limits
from cdar_dagster.trading.record import Target
from cdar_dagster.trading.tonight import Approval
from cdar_dagster.trading.weights import gross

SHORT_ID = 8
"""How many characters of a run's id are shown, and enough for `cdar accept`."""
_LONG_SMALL_DAYS = 60


def reason(decision: Decision) -> str | None:
    """Why there is no new mix, or what was accepted."""
    failure = decision.comparison.tonight.failure
    if decision.status is NightStatus.OVERTAKEN:
        return "A run with newer data has already published."
    said = [
        f"The run failed. {failure.reason}" if failure else None,
        "A step of the decision failed." if decision.status is NightStatus.FAILED and not failure else None,
        "The mandate is infeasible." if decision.status is NightStatus.INFEASIBLE else None,
        *(finding.problem for finding in decision.checked.failed),
        rebooking(decision),
    ]
    return " ".join(filter(None, said)) or None


def rebooking(decision: Decision) -> str | None:
    """What booking the days again has changed, if a person asked for that."""
    start = decision.checked.rebook_from
    if not start or not decision.account:
        return None
    booked = decision.comparison.record.booked
    days = decision.account.days
    changed = days.dates[changed_dates(booked, days)]
    count = np.count_nonzero(np.isin(changed, booked.dates) & (changed >= np.datetime64(start)))
    return f"The book was recalculated from {start} on, which changed {count or 'none'} of its days."


def in_words(concern: Concern, decision: Decision) -> str:
    """What is wrong, and what to do."""
    if concern is Concern.NO_NEW_TARGET:
        return _no_new_target(decision)
    if concern is Concern.POLICY_CHANGED:
        return (
            "A change to the sizing policy needs your approval. Until then, the last accepted policy sizes the target."
        )
    account = decision.account
    target = decision.target
    assert account is not None  # the other concerns are about it
    standing = account.standing
    subject = "The book" if decision.checked.is_trusted else "On periods that are not final yet, the book"
    match concern:
        case Concern.PAST_FLOOR:
            limit = decision.policy.max_drawdown
            fall = fall_leaving(standing.rule, standing.room)
            return f"{subject} is {fall:.1%} {fallen_from(decision.policy)}, past the shut-down level of {limit:.1%}."
        case Concern.LOST:
            limits = "its floor" if standing.is_past_floor else "its floor or its daily loss"
            if standing.lost_on in account.origin.losses or decision.checked.is_trusted:
                return f"The book breached {limits} on {standing.lost_on}, so the account is lost."
            return (
                f"On the data as read, it breached {limits} on {standing.lost_on}: if that is right, the account is "
                "lost."
            )
        case Concern.NO_SIZE:
            if decision.comparison.policy.fresh_start != account.origin.fresh_start:
                return "The brake holds the target at zero until the fresh start is in force."
            date = f" to {standing.lost_on} or later" if standing.lost_on else ""
            also = ", clear `account.drawdown`" if decision.policy.drawdown else ""
            if decision.policy.kind == "prop" and decision.policy.has_equity:
                return (
                    "The brake has cut the target to zero. To start afresh, record the reset of the balance as a "
                    f"flow, set `mandate.fresh_start` to its date{also}, run, and accept that."
                )
            return (
                "The brake has cut the target to zero. "
                f"To start afresh, set `mandate.fresh_start`{date}{also}, run, and accept that."
            )
        case Concern.NO_HOLDINGS:
            return (
                "`holdings` still has no rows, so the book sees no loss and the brake cannot act. Record what you "
                "hold: `cdar adopt --date` adds the target, from the day on which you traded it."
            )
        case Concern.ROUNDED_TO_NOTHING:
            return (
                f"At {decision.size:.0%} of full size, rounding to `lot_sizes` or `min_weight` leaves nothing to "
                "hold, so the account cannot recover. Use smaller ones, a higher `brake`, or `mandate.fresh_start`."
            )
        case Concern.UNPRICED:
            markets = listed(unpriced_markets(decision, account))
            return f"{markets}: held, but not in the source, so the book cannot see it. Record its sale."
        case Concern.KIND_UNSTATED:
            sign = sign_of_another_kind(decision)
            assert sign and decision.run.equity and decision.run.equity.capital
            currency = decision.run.study.report.currency
            return (
                f"`{EQUITY}` has a {sign.what} of {money(sign.amount, currency)} on {sign.date}, against a capital of "
                f"{money(decision.run.equity.capital, currency)}. Set `account.kind`: `fund` if the capital is the "
                "account's value, `prop` if a payout uses up room, or `notional` to continue at a fixed capital."
            )
    assert concern is Concern.OVER_TARGET and target is not None
    held = account.positions.held
    excess = excess_over(target, held)
    market = max(excess, key=excess.__getitem__)
    return (
        f"The holdings exceed the target, most in {market}: {held[market]:.3g} is held, and the target is "
        f"{target.weights.get(market, 0):.3g}. Over all markets, the excess is {gross(excess):.3g}. Trade the orders, "
        "and record what you then hold."
    )


def _no_new_target(decision: Decision) -> str:
    target = decision.target
    before = decision.account and decision.account.target
    if target is None:
        fate = "there is no earlier one"
    elif before and target.size < before.size:
        fate = f"the brake has cut the previous one ({target.as_of}) to {target.size:.0%} of full size"
    else:
        at_size = f", at {target.size:.0%} of full size" if target.size < 1 else ""
        fate = f"the previous one ({target.as_of}) stays in force{at_size}"
    said = f"The target is withheld, and {fate}. {reason(decision)}"
    if decision.status is not NightStatus.WITHHELD:
        return said
    if not future_date(decision.run, decision.comparison.tonight.time).passed:  # which cannot be accepted
        return said
    fix = "Fix the data" if decision.checked.is_data_suspect else "Undo the change"
    return (
        f"{said} {fix} or, if it is right, run `cdar accept`, which {_effect_of_accepting(decision)}. "
        f"This run is {decision.run.id[:SHORT_ID]}."
    )


def _effect_of_accepting(decision: Decision) -> str:
    """Accepting decides the night again, on the record as this decision leaves it, with any cut."""
    both = decision.comparison
    accepted = decide(decision.record, both.tonight, both.policy, Approval(login="", dagster_run_id=""))
    if accepted.account and accepted.account.standing.is_lost:
        return "leaves the account lost"
    weights = accepted.target.weights if accepted.target else {}
    capital = accepted.capital
    is_new = capital and capital != decision.capital
    on_capital = f" on a capital of {money(capital, both.now.study.report.currency)}" if capital and is_new else ""
    return f"gives a target at {accepted.size:.0%} of full size, with a leverage of {gross(weights):.3g}{on_capital}"


def notes(decision: Decision) -> Iterator[str]:
    """What to know of the night, though it needs no action."""
    study = decision.run.study
    if not study.guards:
        yield "The guards are off, so no data was compared with an earlier run."
    elif not decision.comparison.has_overlap and not study.source.is_sample:
        yield "There is no earlier run on this data to compare with, so the guards could not check its returns."
    if study.mandate.fresh_start and study.mandate.fresh_start > decision.comparison.read_to:
        yield f"The data has not reached `fresh_start`, {study.mandate.fresh_start}, so that is not in force yet."
    if decision.comparison.tonight.is_record_lost:
        yield CHECK_WHAT_IS_HELD
    if decision.account:
        yield from _notes_on_account(decision, decision.account)
    if passed := passed_trade_limits(study, [order.trade or 0.0 for order in decision.orders]):
        yield f"These orders exceed {' and '.join(passed)}, because a risk cut or a missed trade overrides that limit."
    if decision.target and decision.mix and gross(decision.mix.weights):
        held = gross(decision.target.weights) / gross(decision.mix.weights)
        if decision.size - held > 0.01:
            yield f"Rounded to meet the integer constraints, the target holds {held:.0%} of the mix."


def _notes_on_account(decision: Decision, account: AccountState) -> Iterator[str]:
    both = decision.comparison
    standing = account.standing
    if standing.excused_on and decision.size:
        yield (
            f"The book had breached its floor or its daily loss on {standing.excused_on}, before these limits were "
            "set. The account does not count as lost. If it was lost then, set `mandate.fresh_start`."
        )
    if decision.mix and decision.size:
        yield from _notes_on_size(decision, account, decision.mix.sizing(standing.rule))

    last_dates = both.feed.last_dates()
    latest = max((date for market, date in last_dates.items() if market != EQUITY), default=None)
    for market, weight in account.positions.held.items():
        if weight and latest and last_dates.get(market, latest) < latest:
            yield f"{market} is held, but has no return after {last_dates[market]}. The book counts it as flat since."

    days = account.days
    if days.is_real.any() and not days.is_real[-1]:
        yield (
            f"`{EQUITY}` has no new value after {days.dates[days.is_real][-1]}, so later returns are calculated from "
            "the weights."
        )

    if decision.policy.is_live and not account.positions.kind.is_stated and _replaces_orders(decision, account.target):
        yield (
            f"These orders replace those of an earlier run on the data to {both.read_to}. "
            "If you traded those, trade only the difference."
        )


def _notes_on_size(decision: Decision, account: AccountState, sizing: Sizing) -> Iterator[str]:
    """What holds the size down, other than the brake; and what to do if the brake has held it down for long."""
    run = decision.run
    standing = account.standing
    room = standing.room
    wanted = float(sizing.wanted(standing.state))
    within_band = f"; the no-trade band leaves it at {decision.size:.0%}" if decision.size > wanted + 0.005 else ""
    if sizing.by_shock(room) < sizing.by_brake(room):
        yield (
            f"`account.shock` caps the size at {wanted:.0%}, so that a {period_name(run.inputs.curves.dates)} "
            f"{standing.rule.shock:g} times as bad as the mix's worst, {percent(-sizing.worst_loss)}, would leave "
            f"the account above its floor{within_band}."
        )
    elif sizing.confident_size < 1 and decision.policy.confidence:
        yield (
            f"`mandate.confidence` holds the size to {sizing.confident_size:.0%} at a peak, so that the account itself "
            f"lasts {years(run.study.mandate.horizon_years)} with a chance of {share(decision.policy.confidence)}"
            f"{within_band if decision.size > sizing.confident_size else ''}."
        )
    if run.study.has_trade_limits and sizing.resized(decision.size, standing.state) > decision.size:
        yield f"The room allows {wanted:.0%} of full size, but the trade limits slow any growth."

    small = list(takewhile(lambda target: 0 < target.size < SMALL_SIZE, reversed(decision.record.targets)))
    days = (decision.comparison.read_to - small[-1].read_to).days if small else 0
    if days >= _LONG_SMALL_DAYS and wanted < sizing.at_peak / 2:
        yield (
            f"The account has been under {share(SMALL_SIZE)} of full size for {duration(days)}, so it recovers "
            "slowly. You can wait, raise `account.max_drawdown` if your limit has been raised, set a higher "
            "`account.brake` to start cutting later, or start afresh with `mandate.fresh_start`. Each edit waits for "
            "`cdar accept`."
        )


def _replaces_orders(decision: Decision, earlier: Target | None) -> bool:
    """Whether an earlier run, on data to the same date, gave orders that these repeat or change."""
    if earlier is None or decision.target is None or earlier.read_to != decision.comparison.read_to:
        return False
    return earlier.held != decision.target.held or any(order.trade for order in decision.orders)


def banners(run: Run) -> list[str]:
    """What someone who trades must know before reading on. For an account, a smaller size is no news."""
    decision = run[TargetDecision]
    night = decision.night
    if night.status is NightStatus.TRIAL:
        return ["This is a trial. It is not the target, and it has changed nothing that is published."]
    policy = policy_in_force(run)
    is_held_back = not night.status.is_good and (bool(run.target) or night.status is not NightStatus.INFEASIBLE)
    is_urgent = policy.is_live or is_held_back or night.brake < 1 or decision.has(Concern.FAULT)
    said = [night.attention] if night.attention and is_urgent else []
    if 0 < night.brake < 1 and night.status.is_good and not policy.is_account:
        said.append(
            f"The book is {run[Book].drawdown:.1%} under water, so the brake cuts the target to {night.brake:.0%} "
            "of the allocation."
        )
    return said
