"""Slips that leave every file readable: a frozen value, a wrong date or cost, a weaker rule."""

import datetime as dt

import numpy as np
import pytest
from pytest import approx

from tests.support.accounts import CALM, PINNED, Fund, opened, then

pytestmark = [pytest.mark.integration, pytest.mark.usefixtures("memory_store", "decision_only")]

WITH_NAV = {"equity": {"path": "nav.csv", "columns": ["NAV"]}}
MOVING = [(period, 1000 + period % 2, 0) for period in range(40, 60)]
"""It ends at its peak, 1,001."""


def with_nav(folder, rows):
    Fund(folder).write_nav(rows)
    return opened(folder, WITH_NAV)


def test_a_frozen_value_gives_way_to_the_model_and_is_told(tmp_path):
    fund = with_nav(tmp_path, MOVING)
    for days in (3, 9):
        fund.write_nav([*MOVING, *((60 + day, 1001, 0) for day in range(days))])
        fund.night(then(CALM, *[-0.01] * days))
    assert fund.failed_guards == ["no_stale_market"] and "account.equity has not moved for 9" in fund.attention
    assert fund.drawdown == approx(3 * 0.015 + 6 * 0.7 * 0.015)
    assert fund.size == approx(1 - fund.drawdown / 0.15)

    fund.accept()
    fund.write_nav([*MOVING, *((60 + day, 1000 - day, 0) for day in range(9))])
    fund.run()
    fund.accept()
    assert fund.drawdown == approx(0.009)


def test_a_value_that_has_come_twice_a_month_apart_is_not_late_after_a_week(tmp_path):
    fund = with_nav(tmp_path, [(38, 1000, 0), (59, 1002, 0)])
    fund.night(then(CALM, *[0.001] * 7))
    assert fund.status == "published"


def test_a_short_value_that_drops_its_first_row_rescales_no_day(tmp_path):
    fund = with_nav(tmp_path, [(57, 1000, 0), (58, 1010, 0), (59, 1000, 0)])
    fund.write_nav([(58, 1010, 0), (59, 1000, 0), (60, 1001, 0)])
    fund.night(then(CALM, 0.001))
    assert "went from 1,000 to 1,010" in fund.attention
    assert fund.returns[:2] == approx([0.01, -0.01], abs=1e-12)


def test_a_holding_in_the_future_gives_no_order(tmp_path):
    rows = "date,market,weight\n2020-03-24,M0,0.5\n2020-03-24,M1,0.5\n2020-03-24,M2,0.5\n"
    (tmp_path / "held.csv").write_text(rows)
    fund = opened(tmp_path, holdings={"path": "held.csv"})
    (tmp_path / "held.csv").write_text(rows + "2202-03-25,M0,0.5\n")
    fund.night(then(CALM, -0.018))
    assert "2202-03-25, which is in the future" in fund.attention
    assert fund.sql("SELECT trade FROM target_orders")["trade"].to_list() == [None] * 3
    assert fund.size == approx(0.82)


def test_a_cost_that_jumps_is_not_booked_and_once_accepted_can_be_booked_again(tmp_path):
    fund = opened(tmp_path, trading_costs=0.002)
    fund.night(then(CALM, -0.018))  # which sells 18% of 1.5
    fund.night(then(CALM, -0.018, 0), trading_costs=0.2)
    assert fund.failed_guards == ["limits_are_steady"]
    assert fund.returns[1] == approx(-0.27 * 0.002)

    fund.settings["trading_costs"] = 0.2
    fund.accept()
    assert fund.returns[1] == approx(-0.27 * 0.2)
    fund.settings["trading_costs"] = 0.002
    fund.run()
    fund.accept(rebook_from=dt.date(2020, 3, 25))
    assert fund.returns[1] == approx(-0.27 * 0.002)
    assert "changed 1 of" in fund.sql("SELECT reason FROM target_status").item()


def test_holdings_correct_the_days_of_a_mistyped_current_weight(tmp_path):
    fund = opened(tmp_path, current_weights={"M0": 2.4})
    fund.night(then(CALM, -0.015), current_weights={"M0": 0.5})
    assert fund.drawdown == approx(0.036)
    del fund.settings["current_weights"]
    (tmp_path / "held.csv").write_text("date,market,weight\n2020-03-24,M0,0.5\n")
    fund.run(holdings={"path": "held.csv"})
    assert "from 2020-03-25 on, which raises the size from 76% to 95%" in fund.attention
    fund.accept()
    assert (fund.drawdown, fund.size) == approx((0.0075, 0.95))


def test_lots_that_leave_nothing_to_hold_need_a_person(tmp_path):
    fund = opened(tmp_path, lot_sizes=0.5)
    fund.night(then(CALM, -0.018))
    assert 0 < sum(fund.target.values()) <= 1 and "33% of the mix" in fund.sql("FROM target_status")["notes"].item()
    fund.night(then(CALM, *[-0.018] * 12))
    assert not any(fund.target.values()) and "nothing to hold" in fund.attention


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        ({"account": False}, "`account` is gone"),
        ({"account": {"brake": None}}, "The brake went from 0 to none"),
        ({"account": {"brake": 0.99}}, "The brake went from 0 to 0.99"),
        ({"account": {"floor": "static"}}, "went from trailing to static"),
        (
            {"mandate": {"limits": [{"alpha": 0.95, "limit": 0.15}]}},
            "`mandate.limits` went from MaxDD 0.15 to 0.95-CDaR 0.15",
        ),
    ],
)
def test_a_weaker_rule_waits_for_a_person(tmp_path, edit, said):
    fund = Fund(tmp_path, PINNED | {"account": {"brake": 0}, "mandate": {"limits": [{"alpha": 1, "limit": 0.15}]}})
    fund.night(CALM)
    fund.night(then(CALM, -0.018))
    fund.night(then(CALM, -0.018, -0.018), **edit)
    assert said in fund.attention
    assert fund.size == approx(0.82**2)


def test_a_restatement_that_leaves_the_book_alone_says_how_to_book_it(tmp_path):
    fund = opened(tmp_path)
    returns = then(CALM, *np.full(8, 0.001))
    fund.night(returns)
    returns[61, 0] = 0.009
    fund.night(returns)
    assert "unless it is accepted with `--rebook 2020-03-26`" in fund.attention
