"""What holds an account's size down besides its room: the shock, a confidence and costs. And what it is told."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from cdar_dagster import Account, Optimizer
from cdar_dagster.report.prospects import account_headline
from tests.support.accounts import CALM, Fund, calm_returns, opened, then
from tests.support.studies import weekdays

pytestmark = [pytest.mark.integration, pytest.mark.usefixtures("memory_store", "decision_only")]

LONG = calm_returns(600) + 0.0003
CONFIDENT = {
    "bounds": [0, 2],
    "bootstrap": {"paths": 10, "refits": 2, "horizon_years": 1},
    "mandate": {"limits": [{"alpha": 1, "limit": 0.1}], "confidence": 0.9},
}


def notes_of(fund):
    return fund.sql("SELECT notes FROM target_status").item() or ""


def with_a_gap(returns):
    """One day takes 10% of half of each market."""
    gapped = returns.copy()
    gapped[10] = -0.1 / 1.5
    return gapped


@pytest.mark.parametrize(
    ("account", "size"), [({}, 0.5), ({"shock": 2}, 0.75), ({"shock": None}, 1), ({"brake": None}, 1)]
)
def test_the_shock_caps_the_size_and_says_so(tmp_path, account, size):
    fund = Fund(tmp_path, {"bounds": [0.5, 0.5], "account": {"max_drawdown": 0.15} | account})
    fund.night(with_a_gap(CALM))
    assert fund.size == approx(size) and fund.attention is None
    assert (f"`account.shock` caps the size at {size:.0%}" in notes_of(fund)) == (size < 1)


def test_the_cap_follows_the_cushion_whenever_the_brake_starts(tmp_path):
    fund = Fund(tmp_path, {"bounds": [0.5, 0.5], "account": {"max_drawdown": 0.15, "brake": 0.5}})
    fund.night(with_a_gap(CALM))
    fund.night(then(with_a_gap(CALM), -0.01))
    assert fund.size == approx(0.5) and "at 47%" in notes_of(fund) and "at 50%" in notes_of(fund)
    fund.night(then(with_a_gap(CALM), -0.01, -0.04))
    assert fund.size == approx((0.15 - 0.0375) / 0.3)


@pytest.mark.parametrize("kind", ["notional", "fund", "prop"])
@pytest.mark.needs("walk_forward")
def test_the_nights_the_replay_and_the_walk_forward_test_agree(tmp_path, kind):
    returns = with_a_gap(calm_returns(300))
    settings = {"bounds": [0.5, 0.5], "walk_forward": {"window_months": 6, "expanding": True}, "guards": False}
    settings |= {"source": {"capital": 1e6}, "account": {"max_drawdown": 0.03, "kind": kind}}
    (tmp_path / "live").mkdir()
    tested, live = Fund(tmp_path, settings), Fund(tmp_path / "live", settings | {"walk_forward": False})
    tested.night(returns)
    curve = tested.sql("SELECT net_cumulative_return FROM walk_forward_curve WHERE strategy = 'account' ORDER BY date")
    first = len(returns) - len(curve)
    account = Account(0.03, kind=kind)
    full_size = 0.5 * returns.sum(axis=1)
    path = account.replay(account.max_size(full_size[:first]) * full_size[first:])
    assert curve.to_series().to_numpy() == approx(path.returns.cumsum()) and path.sizes.min() < 0.85

    for days in range(13):
        live.night(returns[: first + days])
    assert live.returns == approx(path.returns[:12]) and live.drawdown == approx(path.drawdowns[11])


def test_a_confidence_sizes_the_account_down_for_its_daily_loss_and_no_further(tmp_path):
    fund = Fund(tmp_path, CONFIDENT | {"account": {"daily_loss": 0.01}})
    fund.night(LONG)
    assert 0.9 <= fund.sql("SELECT survival FROM account_outlook WHERE years = 1").item() < 0.91
    assert f"`mandate.confidence` holds the size to {fund.size:.0%} at a peak" in notes_of(fund)

    safe = Optimizer(pl.DataFrame(LONG).with_columns(date=weekdays(len(LONG))), bounds=(0, 2)).calibrated({1: 0.1})
    assert safe.survival(Account(0.1, daily_loss=0.01)) < 0.5
    # Holding a share of the weights is as holding all of them against limits that are so much wider.
    wider = Account(0.1 / fund.size, daily_loss=0.01 / fund.size)
    assert safe.survival(wider) == approx(0.9, abs=0.025)


@pytest.mark.parametrize("account", [True, {"brake": None}, {"daily_loss": 0.09}])
def test_a_confidence_that_is_met_changes_no_size(tmp_path, account):
    fund = Fund(tmp_path, CONFIDENT | {"account": account})
    fund.night(LONG)
    assert fund.size == 1


@pytest.mark.parametrize(
    ("settings", "rate"),
    [
        ({}, 0),
        ({"walk_forward": {}}, 0),
        ({"walk_forward": {"cost": 0.001}}, 0.001),
        ({"walk_forward": {}, "trading_costs": {"M0": 0.003, "M1": 0, "M2": 0}}, 0.001),
    ],
)
@pytest.mark.needs("walk_forward")
def test_an_account_pays_only_the_costs_that_were_stated(tmp_path, settings, rate):
    usual = {"bounds": [0.5, 0.5], "bootstrap": CONFIDENT["bootstrap"], "account": {"max_drawdown": 0.15}}
    fund = Fund(tmp_path, usual | settings)
    fund.night(LONG)
    fund.night(then(LONG, -0.018))  # which sells 18% of 1.5
    night = fund.night(then(LONG, -0.018, 0))
    assert fund.returns == approx([-0.027, -0.27 * rate])
    assert account_headline(night.run).endswith("after costs." if rate else "before costs.")


def test_a_lower_capital_s_orders_sell_the_difference(tmp_path):
    fund = opened(tmp_path, source={"capital": 1000})
    fund.night(then(CALM, 0.001), source={"capital": 600})
    assert fund.sql("SELECT amount FROM target_orders")["amount"].to_list() == approx([-200] * 3)


def test_an_account_that_has_been_small_for_months_is_told_its_options(tmp_path):
    fund = opened(tmp_path)
    bled = then(CALM, *[-0.018] * 5)
    fund.night(bled)
    assert fund.size == approx(0.1)
    for days, is_told in [(30, False), (50, True)]:
        fund.night(then(bled, *np.resize([0.001, -0.001], days)))
        assert ("under 25% of full size for 2 months" in notes_of(fund)) == is_told and fund.attention is None
