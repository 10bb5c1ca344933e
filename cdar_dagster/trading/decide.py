"""Decides a night. It is pure: it touches no store, no Dagster and no clock.

These rules hold on every night, and `tests/trading/test_rules.py` holds random lives to them:

1. The size rises only because booked periods restored the cushion, or because a person accepted it.
2. A lost account stays lost until a fresh start.
3. A step that fails undoes no step before it, and a night with a fault needs a person.
4. A cut is never swallowed: a night that gives no new target still cuts the standing one.
5. Orders survive a second run on the same data.
6. A night needs no person only if the real account is as the plan assumes.
"""

from dataclasses import replace

from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.base import Table
from cdar_dagster.results.trading import Concern, NightStatus, Order
from cdar_dagster.study.policy import Policy
from cdar_dagster.trading import guards
from cdar_dagster.trading.accounting import account_tonight
from cdar_dagster.trading.comparison import Comparison
from cdar_dagster.trading.concerns import concerns_of
from cdar_dagster.trading.decision import AccountState, Checked, Decision
from cdar_dagster.trading.faults import Faults, Step
from cdar_dagster.trading.mix import Mix, next_mix
from cdar_dagster.trading.orders import orders_for
from cdar_dagster.trading.positions import Positions
from cdar_dagster.trading.record import Record, Reference, Target
from cdar_dagster.trading.size import growth_within_trade_limits, size_on_suspect_data
from cdar_dagster.trading.tonight import Approval, Tonight


def decide(record: Record, tonight: Tonight, policy: Policy, approval: Approval | None = None) -> Decision:
    """From the record, tonight's inputs and the policy that the settings ask for: what to hold, and the next record."""
    past = record.renamed(tonight.run.study.renamed)
    both = Comparison(tonight, past, policy)
    faults = Faults()

    # 1. Check the inputs. While an edit of the policy waits for a person, the last accepted one holds.
    checked = Checked(guards.run_guards(both), approval)
    if checked.suspects(guards.POLICY):
        policy = past.policy or policy

    # 2 and 3. Book the new periods, and find where the account stands.
    account = None
    with faults.caught(Step.BOOK):
        account = account_tonight(both, checked, policy)

    # 4 to 6. Choose the mix and the size, and make the target. If that fails, the standing target is only cut.
    mix = past.mix
    target = past.target
    if account and tonight.is_latest:
        target = _simply_cut(account)
        with faults.caught(Step.TARGET):
            mix, target = _mix_and_target(both, checked, policy, account, _status(tonight, checked, faults))
    status = _status(tonight, checked, faults)
    new_target = _entry_for(target, both, record, status)

    orders = Table(Order)
    if account and target:
        with faults.caught(Step.ORDERS):
            orders = _orders(both, policy, account.positions, mix, target)

    decision = Decision(
        comparison=both,
        checked=checked,
        policy=policy,
        status=status,
        account=account,
        mix=mix,
        target=new_target or target,
        orders=orders,
        faults=faults,
        record=_next_record(record, both, checked, policy, account, mix, new_target),
    )

    # 7. Say why a person must look, if one must.
    concerns: list[Concern] = []
    with faults.caught(Step.ATTENTION):
        concerns = list(concerns_of(decision))
    return replace(decision, concerns=tuple(concerns))


def _status(tonight: Tonight, checked: Checked, faults: Faults) -> NightStatus:
    if not tonight.is_latest:
        return NightStatus.OVERTAKEN
    if tonight.failure or faults:
        return NightStatus.FAILED
    if not tonight.run[Allocation].is_feasible:
        return NightStatus.INFEASIBLE
    if checked.approval:
        return NightStatus.ACCEPTED
    return NightStatus.PUBLISHED if checked.is_trusted else NightStatus.WITHHELD


def _mix_and_target(
    both: Comparison, checked: Checked, policy: Policy, account: AccountState, status: NightStatus
) -> tuple[Mix | None, Target | None]:
    """Only a good night brings a new mix."""
    standing = account.target
    last_mix = both.record.mix
    mix = next_mix(both.now, last_mix, policy.band) if status.is_good else last_mix
    if mix is None:
        return None, _simply_cut(account)
    size = _size(both, checked, account, mix, status)
    is_same_size = standing is not None and size == standing.size
    if not status.is_good and (standing is None or is_same_size):
        return mix, standing

    capital = account.capital
    if standing and last_mix and is_same_size and policy.has_own_capital and mix.holds_as(last_mix):
        weights = {market: standing.weights.get(market, 0.0) for market in mix.weights}  # so it is not rounded again
    else:
        # The band may have let a larger size stand, but there are trades to make anyway.
        size = min(size, mix.sizing(account.origin.rule).confident_size)
        weights = mix.at_size(size, capital)
    # A market that is held but not in the mix gets a weight of 0, so that no reader misses its sale.
    weights |= {market: 0.0 for market in sorted(both.held) if market not in weights}
    lot_sizes = _lot_sizes(both.record, policy, mix, capital)
    return mix, Target(
        published_at=both.tonight.time,
        read_to=both.read_to,
        weights=weights,
        study=both.now.study.name,
        size=size,
        as_of=mix.as_of,
        expected_reward=None if mix.expected_reward is None else size * mix.expected_reward,
        lot_sizes={market: lot_sizes[market] for market in weights if lot_sizes.get(market)},
        capital=capital,
    )


def _size(both: Comparison, checked: Checked, account: AccountState, mix: Mix, status: NightStatus) -> float:
    """Every night may cut, and only a good one may grow. No band applies to a cut on suspect data."""
    sizing = mix.sizing(account.origin.rule)
    state = account.standing.state
    if account.target is None:
        return float(sizing.wanted(state))
    held = account.target.size
    if checked.is_data_suspect:
        booked = both.record.booked
        return min(held, size_on_suspect_data(account.origin, booked, account.days, both.suspect_returns, sizing))
    size = float(sizing.resized(held, state))
    if size <= held or not status.is_good:
        return min(size, held)
    return growth_within_trade_limits(both.now.study, mix.weights, account.positions.held, held, size)


def _simply_cut(account: AccountState) -> Target | None:
    """The standing target, at no more than the size that the days allow as they were read."""
    standing = account.target
    wanted = account.standing.wanted_size
    return standing.cut_to(wanted) if standing and wanted < standing.size else standing


def _entry_for(target: Target | None, both: Comparison, stored: Record, status: NightStatus) -> Target | None:
    """Tonight's entry in the log of targets; None if the last one there says the same."""
    name = both.now.study.name
    if target is None or status is NightStatus.OVERTAKEN or (target is both.record.target and target.study == name):
        return None
    entry = replace(target, published_at=both.tonight.time, read_to=both.read_to, study=name)
    return None if stored.target and entry.is_like(stored.target) else entry


def _lot_sizes(past: Record, policy: Policy, mix: Mix | None, capital: float | None) -> dict[str, float]:
    """Those of the mix's fit. A market that has left it keeps the lot size of its last contracts."""
    last_targets = {market: target for target in past.targets for market in target.lot_sizes}
    earlier = {market: target.on(capital, policy).lot_sizes[market] for market, target in last_targets.items()}
    return earlier | (mix.lot_sizes(capital) if mix else {})


def _orders(both: Comparison, policy: Policy, positions: Positions, mix: Mix | None, target: Target) -> Table[Order]:
    failure = both.tonight.failure
    is_known = not (failure and failure.lacks_holdings)
    lot_sizes = _lot_sizes(both.record, policy, mix, target.capital)
    return orders_for(target, positions, lot_sizes, are_holdings_known=is_known)


def _next_record(
    record: Record,
    both: Comparison,
    checked: Checked,
    policy: Policy,
    account: AccountState | None,
    mix: Mix | None,
    new_target: Target | None,
) -> Record:
    """Only a trusted night books its days, and becomes the one that later nights are compared with."""
    if not both.tonight.is_latest:
        return record
    record = replace(record, targets=(*record.targets, new_target) if new_target else record.targets)
    if account is None:
        return record
    record = replace(record, last_period=both.last_period)
    if not checked.suspects(guards.POLICY):
        record = replace(record, policy=policy)
    if record.policy:
        record = replace(record, origin=account.origin)
    if mix is not both.record.mix:
        record = replace(record, mix=mix)
    if stated := account.positions.newly_stated:
        record = replace(record, stated=(*record.stated, stated))
    if checked.is_trusted:
        record = replace(record, booked=account.days, reference=Reference.of(both.now))
    return record
