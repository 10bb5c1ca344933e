"""Each rule of the nightly decision on an example that can be checked by hand. No store is opened."""

import datetime as dt
from dataclasses import fields, replace

import numpy as np
import pytest
from pytest import approx

from cdar_dagster import Account, Study
from cdar_dagster.results.trading import Concern
from cdar_dagster.study.policy import Policy
from cdar_dagster.trading import decide as deciding
from cdar_dagster.trading import guards
from cdar_dagster.trading.decide import decide
from cdar_dagster.trading.freshness import feed_age
from cdar_dagster.trading.record import Record
from cdar_dagster.trading.tonight import Tonight
from tests.support.accounts import CALM, then
from tests.support.memory import MARKETS, USUAL, Memory, evening_of, run_on
from tests.support.nights import with_gap
from tests.support.studies import weekdays

pytestmark = pytest.mark.unit

ACCOUNT = {"account": {"max_drawdown": 0.15}}
UNCAPPED = {"account": {"max_drawdown": 0.15, "shock": None}}
BRAKE = {"mandate": {"shutdown_drawdown": 0.15, "brake": 0}}
DAYS = weekdays(99).tolist()
BLED = then(CALM, -0.018, -0.018)
"""5.4% down, which leaves a size of 64%."""
BLED_MORE = then(BLED, -0.018)
"""A further 64% of 2.7%, which leaves 52.48%."""


def under_water(settings=ACCOUNT):
    fund = Memory(settings)
    assert fund.night(BLED).size == approx(0.64)
    return fund


def each_market(weight):
    return dict.fromkeys(MARKETS, weight)


# 1. The size rises only by recovery or by acceptance


@pytest.mark.parametrize(
    ("settings", "edit", "said", "accepted_size"),
    [
        (ACCOUNT, {"account": {"max_drawdown": 0.3}}, "(`max_drawdown`) went from 0.15 to 0.3", 1 - 0.07128 / 0.3),
        (ACCOUNT, {"account": {"max_drawdown": 0.151}}, "from 0.15 to 0.151", 0.5248),
        (ACCOUNT, {"account": {"band": 0.9}}, "`band` went from 0.15 to 0.9", 0.5248),
        (ACCOUNT, {"account": {"brake": None}}, "The brake went from 0 to none", 1),
        (ACCOUNT, {"account": False}, "`account` is gone", 1),
        (ACCOUNT, {"mandate": {"fresh_start": "2020-03-27"}}, "`mandate.fresh_start` went from none to 2020-03-27", 1),
        (ACCOUNT, {"name": "other"}, "`name` went from fund to other", 0.5248),
        (ACCOUNT, {"guards": False, "account": {"brake": 0.6}}, "The brake went from 0 to 0.6", 0.07872 / 0.081),
        (ACCOUNT, {"account": {"shock": None}}, "`account.shock` went from 3 to none", 0.5248),
        (ACCOUNT, {"account": {"shock": 30}}, "`account.shock` went from 3 to 30", 0.07872 / 0.81),
        (ACCOUNT, {"account": {"kind": "prop"}}, "`account.kind` went from notional to prop", 0.5248),
        (BRAKE, {"mandate": {"brake": None}}, "The brake went from 0 to none", 1),
        (BRAKE, {"mandate": {"shutdown_drawdown": 0.3}}, "from 0.15 to 0.3", 1 - 0.07128 / 0.3),
        (BRAKE, {"mandate": {"fresh_start": "2020-03-27"}}, "fresh_start", 1),
    ],
)
def test_a_looser_policy_waits_and_the_accepted_one_goes_on_cutting(settings, edit, said, accepted_size):
    fund = under_water(settings)
    for _ in range(2):
        waiting = fund.night(BLED_MORE, **edit)
        assert (waiting.status, waiting.size) == ("withheld", approx(0.5248))
        assert Concern.POLICY_CHANGED in waiting.concerns and said in fund.status.attention
    assert f"gives a target at {accepted_size:.0%} of full size" in fund.status.attention
    assert fund.accept().size == approx(accepted_size)
    assert fund.night(BLED_MORE, **edit).status == "published"


def test_undoing_the_edit_clears_it():
    fund = under_water()
    fund.night(BLED_MORE, account={"max_drawdown": 0.3})
    assert (fund.night(BLED_MORE).size, fund.status.attention) == (approx(0.5248), None)


@pytest.mark.parametrize(
    ("edit", "size"),
    [
        ({"account": {"max_drawdown": 0.1}}, 0.46),
        ({"account": {"band": 0.05, "daily_loss": 0.05, "profit_target": 0.2}}, 0.64),
        ({"mandate": {"limits": [{"alpha": 0.9, "limit": 0.1}], "confidence": 0.9, "warning_drawdown": 0.14}}, 0.64),
    ],
)
def test_a_tighter_policy_holds_at_once_and_going_back_is_a_loosening(edit, size):
    fund = under_water()
    assert (fund.night(BLED, **edit).size, fund.status.attention) == (approx(size), None)
    assert (fund.night(BLED).status, fund.decision.size) == ("withheld", approx(size))


def test_a_limit_that_is_more_than_halved_may_be_a_typo_and_sells_nothing():
    fund = under_water()
    assert (fund.night(BLED, account={"max_drawdown": 0.015}).status, fund.decision.size) == ("withheld", approx(0.64))


def test_a_lower_limit_that_would_lock_the_floor_sooner_is_not_tighter():
    # Up 15% and then down 5.4%. A floor that is locked at the start leaves 9.6%: 64% of 15%, but 96% of 10%.
    fund = Memory({"account": {"max_drawdown": 0.15, "floor": "locked"}})
    returns = then(CALM, *[0.01] * 10, -0.018, -0.018)
    assert fund.night(returns).size == approx(0.64)
    assert fund.night(returns, account={"max_drawdown": 0.1}).size == approx(0.64)
    assert fund.accept().size == approx(0.96)


def test_until_a_target_has_been_held_for_a_period_the_policy_is_free():
    fund = Memory({"account": {"max_drawdown": 0.05, "drawdown": 0.04}})
    assert (fund.night(CALM, account={"max_drawdown": 0.5, "drawdown": 0}).size, fund.status.attention) == (1, None)


@pytest.mark.parametrize("settings", [ACCOUNT, BRAKE])
def test_wider_bounds_that_multiply_the_mix_wait_too(settings):
    fund = under_water(settings)
    fund.night(BLED, bounds=[0, 2], weights=(0.7, 0.7, 0.7))
    assert "take the mix's leverage from 1.5 to 2.1" in fund.status.attention
    assert fund.decision.target.weights == approx(each_market(0.32))
    assert fund.accept().target.weights == approx(each_market(0.64 * 0.7))


def test_no_edit_of_the_bounds_is_too_small_to_wait_so_none_add_up():
    fund = under_water()
    assert fund.night(BLED, bounds=[0, 2], weights=(0.51, 0.5, 0.5)).status == "withheld"
    assert fund.night(BLED, bounds=[0, 2], weights=(0.49, 0.5, 0.5)).status == "published"


def test_more_capital_waits_and_the_orders_stay_in_the_accepted_one():
    fund = under_water(ACCOUNT | {"source": {"capital": 1e6}})
    assert [order.amount for order in fund.night(BLED, source={"capital": 1e7}).orders] == approx([-180_000] * 3)
    assert "capital went from 1,000,000 to 10,000,000" in fund.status.attention
    assert "a leverage of 0.96 on a capital of 10,000,000" in fund.status.attention
    assert fund.status.capital == 1e6


@pytest.mark.parametrize(
    ("values", "before", "after", "in_force"),
    [
        ("returns", 1e6, 6e5, 6e5),
        ("returns", None, 1e6, 1e6),
        ("pnl", 1e6, 6e5, 1e6),
        ("equity", 1e6, 6e5, 1e6),
        ("equity", None, 1e7, None),  # curves that have different first values
    ],
)
def test_a_lower_or_first_capital_is_tighter_only_if_it_rescales_no_return(values, before, after, in_force):
    fund = under_water(ACCOUNT | {"source": {"values": values, "capital": before}})
    fund.night(BLED, source={"capital": after})
    assert (fund.status.capital, fund.status.status) == (in_force, "published" if in_force == after else "withheld")
    assert (fund.status.attention or "").count("`capital` of the source") == (in_force != after)


def test_holdings_that_are_written_over_erase_no_drawdown():
    fund = Memory(ACCOUNT, holdings={DAYS[59]: each_market(0.5)})
    fund.night(BLED)
    fund.holdings = {DAYS[59]: each_market(0.1)}
    assert (fund.night(BLED).size, fund.failed_guards) == (approx(0.64), ["holdings_are_plausible"])
    assert fund.accept().size == approx(1 - 0.0108 / 0.15)


def test_every_field_of_the_rule_is_in_the_policy_and_a_new_one_is_guarded():
    class Extended(Policy):
        shock: float = 3

    accepted = Extended.of(Study(account=True))
    assert {field.name for field in fields(Account)} <= set(Policy.model_fields)
    for shock in (2, 4):
        assert accepted.model_copy(update={"shock": shock}).looser_than(accepted) == ["shock"]


# 2. A lost account stays lost


def lost_by_a_daily_loss():
    fund = Memory({"account": {"max_drawdown": 0.15, "daily_loss": 0.025}})
    assert fund.night(then(CALM, -0.018)).size == 0
    assert fund.record.origin.losses == (DAYS[60],)
    return fund, then(CALM, -0.018, 0.001)


@pytest.mark.parametrize(
    "edit", [{"daily_loss": 0.02}, {"max_drawdown": 0.135}, {"daily_loss": None}, {"brake": None}, False]
)
def test_no_edit_revives_a_lost_account_even_once_it_is_accepted(edit):
    fund, returns = lost_by_a_daily_loss()
    assert fund.night(returns, account=edit).size == 0 and not any(fund.trades)
    assert fund.accept().size == 0 and fund.status.is_lost
    assert fund.night(then(returns, 0.001), account=edit).size == 0 and Concern.LOST in fund.decision.concerns


def test_a_corrected_return_revives_no_lost_account():
    fund, _ = lost_by_a_daily_loss()
    assert (fund.night(then(CALM, -0.001)).status, fund.decision.size) == ("published", 0)


def test_a_limit_that_is_raised_on_the_night_of_the_loss_comes_too_late():
    fund = Memory({"account": {"max_drawdown": 0.05}})
    fund.night(BLED, account={"max_drawdown": 0.1})
    assert fund.accept().size == 0 and fund.record.origin.losses == (DAYS[61],)


@pytest.mark.parametrize(("start", "size"), [(DAYS[59], 0), (DAYS[60], 1)])
def test_only_an_accepted_fresh_start_from_the_loss_on_revives_it(start, size):
    fund, returns = lost_by_a_daily_loss()
    assert fund.night(returns, mandate={"fresh_start": start}).size == 0
    assert fund.accept().size == size


def test_an_accepted_fresh_start_waits_for_the_data():
    fund = under_water()
    fund.night(BLED, mandate={"fresh_start": DAYS[62]})
    assert fund.accept().size == approx(0.64) and "not in force yet" in fund.status.notes
    assert (fund.night(BLED_MORE, mandate={"fresh_start": DAYS[62]}).size, fund.status.attention) == (1, None)


# 3. A step that fails undoes no step before it


def explode(*_, **__):
    raise ZeroDivisionError("boom")


@pytest.mark.parametrize("number", range(len(guards.GUARDS)), ids=[guard.name for guard in guards.GUARDS])
def test_a_guard_that_raises_has_failed_and_the_target_is_still_cut(monkeypatch, number):
    fund = Memory(ACCOUNT)
    broken = [replace(guard, find=explode) if n == number else guard for n, guard in enumerate(guards.GUARDS)]
    monkeypatch.setattr(guards, "GUARDS", broken)
    decision = fund.night(BLED)
    assert (decision.status, decision.size) == ("withheld", approx(0.64))
    assert f"`{broken[number].name}` could not run: ZeroDivisionError('boom')" in fund.status.attention
    assert fund.accept().is_booked


def test_if_no_target_can_be_made_the_standing_one_is_cut_in_whole_lots(monkeypatch):
    fund = Memory(ACCOUNT | {"lot_sizes": 0.1})
    monkeypatch.setattr(deciding, "next_mix", explode)
    decision = fund.night(BLED)
    assert (decision.status, decision.is_booked) == ("failed", True)
    assert [(order.weight, order.contracts) for order in decision.orders] == [(approx(0.3), -2)] * 3


# 4. A cut is never swallowed


def test_no_band_applies_to_a_cut_on_suspect_data():
    # The crash counts as twice the largest move so far, on a weight of 0.5: about 1% of the 10% that may be lost.
    fund = Memory({"account": {"max_drawdown": 0.1}})
    decision = fund.night(then(CALM, [-0.124, 0, 0]))
    size = 1 - np.abs(CALM[:, 0]).max() / 0.1
    assert (decision.status, fund.status.room, decision.size) == ("withheld", approx(0.038), approx(size))
    assert fund.trades == approx([0.5 * (size - 1)] * 3)
    assert fund.night(then(CALM, 0.001)).size == 1


def test_the_band_still_holds_while_only_the_policy_waits():
    assert Memory(ACCOUNT).night(then(CALM, -0.01), account={"max_drawdown": 0.2}).size == 1


# 5. Orders survive a second run on the same data


def test_the_sale_stays_in_the_orders_however_often_the_night_is_run():
    fund = Memory(UNCAPPED)
    crashed = then(CALM, -0.08)
    for _ in range(2):
        fund.night(crashed)
        assert fund.trades == approx([0.5 * (fund.decision.size - 1)] * 3) and fund.decision.size < 0.85
    fund.accept()
    assert fund.trades == approx([-0.4] * 3) and "replace those of an earlier run" in fund.status.notes
    fund.night(crashed)
    assert fund.trades == approx([-0.4] * 3)
    fund.night(then(crashed, 0.001))
    assert fund.trades == [0, 0, 0]


# 6. Green means that the real account is as the plan assumes


@pytest.mark.parametrize(("traded_to", "is_needed"), [(0.5, True), (0.37, True), (0.36, False), (0.1, False)])
def test_holding_more_than_the_target_on_the_second_night_after_a_cut_needs_a_person(traded_to, is_needed):
    fund = Memory(ACCOUNT, holdings={DAYS[59]: each_market(0.5)})
    assert fund.night(BLED).concerns == ()  # the target is 0.32, and its band ends at 0.368
    fund.holdings[DAYS[61]] = each_market(traded_to)
    assert fund.night(then(BLED, 0)).concerns == ()
    assert fund.night(then(BLED, 0, 0)).concerns == ((Concern.OVER_TARGET,) if is_needed else ())
    assert not is_needed or f"M0: {traded_to} is held, and the target is 0.32" in fund.status.attention


def test_a_cut_that_is_not_traded_within_a_week_needs_a_person_however_long_a_period_is():
    fund = Memory(ACCOUNT | {"source": {"max_age_days": 40}}, holdings={DAYS[59]: each_market(0.5)})
    fund.night(BLED)
    assert fund.night(BLED, days_late=6).concerns == ()
    assert fund.night(BLED, days_late=7).concerns == (Concern.OVER_TARGET,)


def test_holdings_that_are_added_with_no_rows_yet_neither_buy_it_all_again_nor_stop_the_brake():
    fund = under_water()
    fund.holdings = {}
    assert (fund.night(BLED_MORE).size, fund.trades) == (approx(0.5248), approx([0.5 * (0.5248 - 0.64)] * 3))


def test_an_account_whose_holdings_are_never_recorded_needs_a_person():
    fund = Memory(ACCOUNT, holdings={})
    assert fund.night(BLED[:-1]).concerns == () and fund.night(BLED).concerns == (Concern.NO_HOLDINGS,)


def test_an_end_before_the_booked_days_is_lost_history():
    fund = under_water()
    fund.night(CALM, source={"end": DAYS[59]})
    assert fund.failed_guards == ["history_not_lost"]


def test_a_feed_that_has_not_advanced_for_a_week_needs_a_person():
    fund = under_water()
    assert fund.night(BLED, days_late=7).concerns == ()
    assert fund.night(BLED, days_late=8).status == "withheld"
    assert "no new date for 8 days: it still ends on 2020-03-26" in fund.status.attention
    assert fund.night(BLED, days_late=8, source={"max_age_days": 30}).concerns == ()
    assert fund.night(BLED_MORE, days_late=30).concerns == ()


@pytest.mark.parametrize(("days", "passed"), [(93, True), (94, False)])
def test_a_monthly_feed_may_stall_for_three_periods(days, passed):
    months = np.arange("2015-01", "2020-01", dtype="datetime64[M]").astype("datetime64[D]")
    run = run_on(Study.parse(USUAL | ACCOUNT), CALM, dates=months)
    first_seen = evening_of(months[-1].item())
    assert feed_age(run, first_seen + dt.timedelta(days=days), first_seen).passed == passed


def test_the_guard_on_freshness_has_no_finding_when_it_had_nothing_to_check():
    def ran(decision):
        return "feed_is_fresh" in [finding.guard for finding in decision.checked.findings]

    account = Memory(ACCOUNT)
    assert not ran(account.decision) and ran(account.night(BLED)) and not ran(Memory(BRAKE).night(BLED))


# Nobody is woken for nothing


def test_the_close_replaces_an_intraday_value():
    fund = Memory(ACCOUNT)
    fund.night(then(CALM, 0.008))
    closed = fund.night(then(CALM, -0.009, 0.001))
    assert closed.concerns == () and closed.record.booked.period_returns == approx([-0.0135, 0.0015])


def test_a_crash_that_was_accepted_does_not_vanish_as_if_it_were_an_intraday_value():
    fund = Memory(UNCAPPED)
    fund.night(then(CALM, -0.08))
    fund.accept()
    assert (fund.night(then(CALM, 0.001)).size, fund.failed_guards) == (approx(0.2), ["history_not_restated"])


@pytest.mark.parametrize(("days", "failed"), [(3, []), (5, []), (6, ["no_stale_market"])])
def test_one_market_may_be_closed_for_a_week(days, failed):
    fund = Memory(ACCOUNT)
    for closed in range(1, days + 1):
        fund.night(with_gap(then(CALM, *[0.001] * closed), slice(60, None), 2))
    assert fund.failed_guards == failed and "M2 is held, but has no return after 2020-03-24" in fund.status.notes


def test_deciding_changes_nothing_that_it_is_given():
    fund = under_water()
    before = fund.record
    tonight = Tonight(run_on(fund.tonight.run.study, BLED_MORE), evening_of(DAYS[62]))
    first, second = (decide(before, tonight, before.policy) for _ in range(2))
    assert first.target == second.target != before.target and len(before.booked.dates) == 2
    assert decide(Record(), tonight, before.policy).size == 1
