"""Each kind of account, its one capital and its flows, through `cdar run` and by hand."""

import json
import re

import numpy as np
import pytest
from pytest import approx

from tests.support.accounts import CALM, PINNED, SMALL, Fund, then
from tests.support.studies import weekdays

pytestmark = [pytest.mark.integration, pytest.mark.usefixtures("memory_store", "decision_only")]

WITH_FLOWS = {"path": "nav.csv", "flow_columns": ["Flows"]}
OPENING = len(CALM) - 1


class Trader(Fund):
    """Its mix is half of each of three markets, which move a little on each night after the first."""

    def __init__(self, folder, cli, value, account, **settings):
        account = {"max_drawdown": 0.15, "equity": WITH_FLOWS} | account
        usual = SMALL | PINNED | {"source": {"path": "curves.csv", "values": "returns"}}
        super().__init__(folder, usual | {"account": account, "guards": {"outlier": 100}} | settings)
        self.cli = cli
        self.nav = [(OPENING, value, 0)]
        self.curves = CALM
        self.cdar_run()

    def cdar_run(self):
        self.write(self.curves)
        self.write_nav(self.nav)
        (self.folder / "study.yaml").write_text(json.dumps(self.settings))
        return self.cdar("run", "--config", self.folder / "study.yaml")

    def cdar(self, *arguments):
        place = () if arguments[0] == "run" else ("--out", self.folder / "out")
        self.exit, output, errors = self.cli(*arguments, *place)
        self.said = " ".join((output + errors).split())
        return self.exit

    def closes_at(self, value, flow=0):
        self.nav.append((len(self.curves), value, flow))
        self.curves = then(self.curves, 0.0001)
        return self.cdar_run()

    @property
    def capital(self):
        return self.sql("SELECT capital FROM target_status").item()

    @property
    def room(self):
        return self.sql("SELECT room * capital FROM target_status").item()

    @property
    def orders(self):
        return self.sql("SELECT amount FROM target_orders ORDER BY market")["amount"].to_list()


@pytest.fixture
def trader(tmp_path, cli, without_dagster):
    return lambda value, account=(), **settings: Trader(tmp_path, cli, value, dict(account), **settings)


def test_a_fund_that_is_half_redeemed_sells_half_and_is_lost_by_18_percent_of_the_rest(tmp_path, cli):
    fund = Trader(tmp_path, cli, 1e6, {"kind": "fund"})  # through the real job
    assert fund.closes_at(500_000, flow=-500_000) == 0
    assert (fund.capital, fund.room, fund.orders) == (500_000, approx(75_000), approx([-250_000] * 3))
    assert "15.0% (75,000)" in fund.said and "−250,000" in fund.said
    assert fund.closes_at(410_000) == 3
    assert (fund.drawdown, fund.size, fund.orders) == (approx(0.18), 0, approx([-250_000] * 3))
    assert "18.0% (90,000)" in fund.said and "the account is lost" in fund.said


@pytest.mark.whole_study
def test_a_fund_that_grows_60_percent_and_falls_by_a_tenth_is_kept(trader):
    fund = trader(1e6, {"kind": "fund"})
    assert fund.closes_at(1_600_000) == 0 and fund.orders == approx([300_000] * 3)
    assert fund.closes_at(1_441_600) == 0
    assert (fund.drawdown, fund.room) == approx((0.099, 1_441_600 - 0.85 * 1_600_000))
    assert fund.target["M0"] * fund.capital == approx(0.5 * fund.room / 0.15)
    assert fund.sql("SELECT cumulative_return FROM book_summary").item() == approx(0.4416)
    assert "44.2%" in (fund.folder / "out/report.html").read_text("utf-8")


@pytest.mark.parametrize("keeps_holdings", [False, True])
def test_a_small_subscription_makes_no_trade_and_a_large_one_does(trader, keeps_holdings):
    fund = trader(1e6, {"kind": "fund"}, **({"holdings": {"path": "held.csv"}} if keeps_holdings else {}))
    for value, flow, amount in [(1.05e6, 5e4, 0), (2e6, 9.5e5, 5e5), (2e6, 0, 0), (1.9e6, -1e5, 0)]:
        if keeps_holdings and any(fund.orders):
            assert fund.cdar("adopt") == 0 and "Added" in fund.said
        assert fund.closes_at(value, flow) == 0
        assert (fund.capital, fund.orders) == (value, approx([amount] * 3))
        assert ("No orders" in fund.said) == (not amount)


def test_a_redemption_that_was_not_traded_needs_a_person(trader):
    fund = trader(1e6, {"kind": "fund"}, holdings={"path": "held.csv"})
    fund.cdar("adopt")
    assert [fund.closes_at(5e5, flow) for flow in (-5e5, 0, 0)] == [0, 0, 3]
    assert "M0: 1 is held, and the target is 0.5" in fund.said


def test_a_prop_account_s_payout_uses_up_room_and_is_no_daily_loss(trader):
    prop = trader(50_000, {"kind": "prop", "max_drawdown": 0.05, "floor": "locked", "daily_loss": 0.04})
    prop.closes_at(54_000)
    assert prop.closes_at(50_500, flow=-3_500) == 0
    assert (prop.capital, prop.room, prop.size) == approx((50_000, 500, 0.2))
    assert prop.returns == approx([0.08, 0])
    assert "7.0% (3,500)" in prop.said and "4.0% below" in prop.said and "4.0% under water" not in prop.said
    assert prop.closes_at(49_900) == 3 and "the account is lost" in prop.said


@pytest.mark.parametrize(
    ("balance", "account", "room"),
    [
        (49_000, {"floor": "static"}, 1_500),
        (51_000, {"floor": "static"}, 3_500),
        (51_000, {"floor": "trailing"}, 2_500),
        (51_000, {"floor": "trailing", "drawdown": 0.01}, 2_000),
    ],
)
def test_a_prop_account_s_floor_is_set_by_its_size_and_not_by_its_first_balance(trader, balance, account, room):
    sized = {"kind": "prop", "max_drawdown": 0.05, "equity": WITH_FLOWS | {"capital": 50_000}}
    assert trader(balance, sized | account).room == approx(room)


@pytest.mark.parametrize(
    ("value", "flow", "said"),
    [(8.9e5, -1.1e5, "a flow of −110,000 on 2020-03-25"), (1.25e6, 0, "a value of 1,250,000 on 2020-03-25")],
)
def test_an_account_of_no_stated_kind_asks_once_that_matters(trader, value, flow, said):
    account = trader(1e6)
    assert account.closes_at(value, flow) == 3
    assert said in account.said and "Set `account.kind`" in account.said
    account.settings["account"]["kind"] = "notional"
    assert account.cdar_run() == 0
    assert (account.capital, account.room, account.orders) == (1e6, approx(150_000), [0, 0, 0])


def test_an_account_that_turns_out_to_be_a_fund_has_its_days_counted_as_one(trader):
    fund = trader(1e6)
    assert fund.closes_at(9.5e5, flow=-5e4) == 0
    fund.closes_at(5e5, flow=-4.5e5)
    fund.closes_at(4.5e5)
    assert fund.drawdown == approx(0.05)
    fund.settings["account"]["kind"] = "fund"
    assert fund.cdar_run() == 3 and fund.failed_guards == ["limits_are_steady"]
    assert fund.cdar("accept") == 0
    assert (fund.drawdown, fund.capital, fund.room) == approx((0.1, 450_000, 25_000))
    assert fund.closes_at(4.5e5) == 0 and fund.drawdown == approx(0.1)


@pytest.mark.parametrize(("capital", "contracts"), [(250_000, 5), (1_000_000, 20)])
@pytest.mark.whole_study
def test_two_capitals_are_asked_about_and_all_then_follows_the_account_s(trader, capital, contracts):
    source = {"path": "curves.csv", "values": "returns", "capital": 1e6}
    account = trader(250_000, {"kind": "notional"}, source=source, lot_sizes=0.025)
    assert account.exit == 2
    assert "`account.equity.capital: 250000`" in account.said and "`account.equity.capital: 1000000`" in account.said
    account.settings["account"]["equity"] = WITH_FLOWS | {"capital": capital}
    assert account.cdar_run() == 0
    assert (account.capital, account.room) == approx((capital, 0.15 * capital))
    assert account.orders == approx([capital / 2] * 3)
    for view in ("target", "target_orders"):
        assert account.sql(f"SELECT DISTINCT contracts FROM {view}").item() == contracts
    assert f"Capital {capital:,}." in (account.folder / "out/report.html").read_text("utf-8")


def test_a_fund_s_contracts_follow_its_value_and_stay_within_the_band(trader):
    source = {"path": "curves.csv", "values": "returns", "capital": 1e6}
    fund = trader(1e6, {"kind": "fund"}, source=source, lot_sizes=0.05)
    for value, flow, held, traded in [(1.1e6, 1e5, 10, 0), (4.5e5, -6.5e5, 4, -6), (4.4e5, -1e4, 4, 0)]:
        fund.closes_at(value, flow)
        assert fund.sql("SELECT DISTINCT contracts FROM target").item() == held
        assert fund.sql("SELECT DISTINCT contracts FROM target_orders").item() == traded
        assert (fund.target["M0"] * value, fund.orders) == (approx(held * 50_000), approx([traded * 50_000] * 3))


def test_a_mistyped_lot_size_waits_for_a_person(trader):
    account = trader(1e6, lot_sizes=0.05)
    account.closes_at(1e6)
    account.settings["lot_sizes"] = 0.005
    assert account.cdar_run() == 3 and "went from M0 50,000, M1 50,000, M2 50,000 to M0 5,000" in account.said
    assert account.sql("SELECT DISTINCT contracts FROM target").item() == 10


def test_a_fund_s_value_that_is_mistyped_or_in_another_unit_moves_no_order(trader):
    fund = trader(1e6, {"kind": "fund", "equity": WITH_FLOWS | {"capital": 1e6}}, guards=True)
    fund.closes_at(1.001e6)
    assert fund.closes_at(1.001e7) == 3 and (fund.capital, fund.orders) == (1.001e6, [0, 0, 0])
    fund.nav = [(period, 1000 * value, 0) for period, value, _ in fund.nav[:-1]]
    assert fund.cdar_run() == 3 and "was restated from 1,000,000 to 1,000,000,000" in fund.said
    assert (fund.capital, fund.orders) == (1.001e6, [0, 0, 0])


@pytest.mark.parametrize("kind", ["fund", "prop"])
def test_a_large_flow_with_no_value_is_not_passed_over(trader, kind):
    account = trader(1e6, {"kind": kind})
    assert account.closes_at("", flow=-1e5) == 3 and "after that flow" in account.said


def test_a_monthly_value_is_no_daily_loss_and_is_not_late(trader):
    account = trader(1e6, {"daily_loss": 0.04}, guards=True)
    for days in (7, 14, 21):
        account.curves = then(CALM, *[-0.045 / 21 / 1.5] * days)
        account.nav += [(OPENING + 21, 955_000, 0)] if days == 21 else []
        assert account.cdar_run() == 0
    assert (account.drawdown, account.size) == approx(
        (0.045, 0.8)
    )  # cut in the second week, and 70% is within the band


def test_a_crash_on_the_day_of_a_monthly_value_is_a_daily_loss(trader):
    account = trader(1e6, {"daily_loss": 0.04})
    account.curves = then(CALM, *[0.0001] * 20, -0.03)
    account.nav.append((OPENING + 21, 958_000, 0))
    assert account.cdar_run() == 3 and "the account is lost" in account.said


def test_a_second_value_that_never_comes_needs_a_person(trader):
    account = trader(1e6)
    for days, status in [(43, 0), (46, 3)]:
        account.curves = then(CALM, *np.resize([0.001, -0.001], days))
        assert account.cdar_run() == status
    assert re.search(rf"account\.equity [^.]*46 periods[^.]*{weekdays(61)[-1]}", account.said)


@pytest.mark.parametrize("keeps_holdings", [False, True])
@pytest.mark.parametrize("flow", [-6e5, 1e6])
def test_a_fund_s_flow_that_is_reported_late_leaves_the_money_made_since_as_it_was(trader, keeps_holdings, flow):
    settings = {"holdings": {"path": "held.csv"}} if keeps_holdings else {}
    fund = trader(1e6, {"kind": "fund", "band": 0.5}, trading_costs=0.01, **settings)
    if keeps_holdings:
        fund.cdar("adopt")
    fund.curves = then(CALM, 0.0001, -0.008, -0.008, -0.008)  # 1,500,000 is held, so three losses of 12,000
    assert fund.cdar_run() == 0 and fund.capital == approx(1_000_150 - 36_000)
    value = 1_000_150 + flow
    fund.nav.append((OPENING + 1, value, flow))
    fund.cdar_run()
    assert (fund.capital, fund.drawdown) == approx((value - 36_000, 36_000 / value))
    logged = len(fund.sql("FROM book_log"))
    fund.cdar_run()
    assert len(fund.sql("FROM book_log")) == logged and not any(fund.sql("SELECT cost FROM book")["cost"])


def test_a_fund_s_value_per_share_is_not_taken_for_its_capital(trader):
    fund = trader(100, {"kind": "fund"}, source={"path": "curves.csv", "values": "returns", "capital": 1e6})
    assert fund.exit == 2 and "set `account.equity.values: prices`" in fund.said


def test_orders_that_an_early_value_gave_are_not_given_again_as_new(trader):
    fund = trader(1e6, {"kind": "fund"})
    fund.closes_at(1e6)
    fund.nav.append((OPENING + 2, 5e5, -5e5))
    assert fund.cdar_run() == 0 and "replace those" not in fund.said
    fund.curves = then(fund.curves, 0.0001)
    assert fund.cdar_run() == 0 and re.search(r"replace those[^.]*2020-03-26", fund.said)


PROP = {"kind": "prop", "max_drawdown": 0.05, "equity": WITH_FLOWS | {"capital": 50_000}}


@pytest.mark.parametrize(
    ("days", "balance", "room"),
    [((0.01, 0.01, -0.009, -0.009), 50_150, 1_150), ((-0.018, -0.018, 0.018), 48_650, None)],
)
def test_a_weekly_balance_hides_neither_a_peak_nor_a_breach_of_a_prop_account(trader, days, balance, room):
    prop = trader(50_000, PROP)
    prop.curves = then(CALM, *days)  # of which it holds 75,000
    prop.nav.append((OPENING + len(days), balance, 0))
    prop.cdar_run()
    assert prop.room == approx(room) if room else "the account is lost" in prop.said


def test_a_fresh_start_does_not_refill_a_prop_account_but_a_reset_does(trader):
    prop = trader(50_000, PROP)
    assert prop.closes_at(47_400) == 3 and "as a flow" in prop.said
    prop.settings["mandate"] = {"fresh_start": "2020-03-25"}
    prop.cdar_run()
    assert prop.cdar("accept") == 3 and (prop.room, prop.size) == (approx(-100), 0)
    prop.settings["mandate"] = {"fresh_start": "2020-03-26"}
    prop.closes_at(50_000, flow=2_600)
    assert prop.cdar("accept") == 0 and (prop.room, prop.size) == (approx(2_500), 1)
    assert prop.closes_at(49_900) == 0 and prop.room == approx(2_400)


@pytest.mark.parametrize("capital", [25_000, 100_000])
def test_a_prop_account_changes_its_size_with_a_fresh_start(trader, capital):
    prop = trader(50_000, PROP)
    prop.closes_at(50_500)
    prop.settings["account"]["equity"] = WITH_FLOWS | {"capital": capital}
    assert prop.closes_at(capital, flow=capital - 50_500) == 3 and "to that day too" in prop.said
    prop.settings["mandate"] = {"fresh_start": "2020-03-26"}
    prop.cdar_run()
    assert prop.cdar("accept") == 0 and (prop.room, prop.size) == (approx(0.05 * capital), 1)
    assert prop.closes_at(capital - 100) == 0 and prop.room == approx(0.05 * capital - 100)


def test_an_edit_of_the_kind_that_waits_changes_no_booked_day(trader):
    account = trader(1e6, {"kind": "notional", "equity": WITH_FLOWS | {"capital": 1e6}})
    account.closes_at(985_000)
    account.settings["account"]["equity"] = WITH_FLOWS | {"capital": 5e5}
    account.cdar_run()
    account.cdar("accept")
    account.settings["account"]["kind"] = "fund"
    assert account.cdar_run() == 3 and account.drawdown == approx(0.015)


def test_accepting_gives_the_size_that_was_promised_after_a_cut(trader):
    account = trader(1e6, {"kind": "notional"}, guards=True)
    for value in (1.005e6, 1.002e6, 1.004e6, 1.001e6, 1.003e6, 1e6, 0.994e6):
        account.closes_at(value)
    account.nav[1] = (OPENING + 1, 1.005e6, 15_000)
    assert account.cdar_run() == 3 and "gives a target at 93% of full size" in account.said
    assert account.cdar("accept") == 0 and account.size == approx(1 - 0.011 / 0.15)
