"""An account's floors and daily loss in its nights, the chance from where it stands, and its replay."""

import re

import numpy as np
import polars as pl
import pytest
from pytest import approx

from cdar_dagster import Account, Optimizer
from tests.support.accounts import CALM, Fund, calm_returns, opened, then
from tests.support.studies import small_study, weekdays

pytestmark = [pytest.mark.integration, pytest.mark.usefixtures("memory_store", "decision_only")]

LONG = calm_returns(600) + 0.0003
CONFIDENT = {
    "bounds": [0, 2],
    "trading_costs": 0,
    "bootstrap": {"paths": 10, "refits": 2, "horizon_years": 1},
    "mandate": {"limits": [{"alpha": 1, "limit": 0.1}], "confidence": 0.9},
}


@pytest.mark.parametrize(("floor", "room"), [("trailing", 0.015), ("locked", 0.06), ("static", 0.09)])
def test_the_room_is_measured_from_the_floor(tmp_path, floor, room):
    fund = opened(tmp_path, {"max_drawdown": 0.03, "floor": floor, "shock": None})
    fund.night(then(CALM, *[0.01] * 5, -0.01))  # up 7.5%, and then down 1.5%
    assert fund.sql("SELECT room FROM target_status").item() == approx(room)
    assert fund.size == approx(min(room / 0.03, 1))


def test_a_daily_loss_loses_the_account_until_a_fresh_start(tmp_path):
    fund = opened(tmp_path, {"daily_loss": 0.02})
    fund.night(then(CALM, -0.013))
    assert fund.attention is None
    returns = then(CALM, -0.013, -0.014)
    for _ in range(2):
        fund.night(returns)
        assert fund.size == 0 and "on 2020-03-26, so the account is lost" in fund.attention
        returns = then(returns, 0.005)
    fund.night(returns, mandate={"fresh_start": "2020-03-27"})
    fund.accept()
    assert fund.sql("SELECT study, day(date) FROM loss_log").rows() == [("fund", 26)]
    assert (fund.size, fund.attention) == (1, None)


def test_a_new_daily_loss_does_not_judge_earlier_days(tmp_path):
    fund = opened(tmp_path)
    fund.night(then(CALM, -0.014))
    fund.night(then(CALM, -0.014, 0), account={"daily_loss": 0.02})
    assert fund.attention is None
    assert "on 2020-03-25, before these limits were set" in fund.sql("SELECT notes FROM target_status").item()


def test_the_nightly_size_is_that_of_the_replay(tmp_path):
    fund = opened(tmp_path)
    moves = [-0.012, -0.015, 0.004, -0.018, -0.015, 0.012, 0.015, 0.015]
    for count in range(len(moves)):
        fund.night(then(CALM, *moves[: count + 1]))
    path = Account(0.15).replay(1.5 * np.array(moves))
    assert fund.returns == approx(path.returns) and len(set(path.sizes)) > 2


def test_the_outlook_is_python_s_and_is_not_told_in_doubt(tmp_path):
    fund = Fund(tmp_path, CONFIDENT | {"account": {"drawdown": 0.06, "brake": None}})
    fund.night(LONG)
    frame = pl.DataFrame(LONG).with_columns(date=weekdays(len(LONG)))
    safe = Optimizer(frame, bounds=(0, 2)).calibrated({1: 0.1})
    account = Account(0.1, drawdown=0.06, brake=None)
    found = fund.sql("SELECT years, drawdown, survival FROM account_outlook").to_numpy()
    expected = [[years, 0.06, safe.survival(account, years)] for years in (1, 3, 5)]
    assert found == approx(np.array(expected), abs=0.025)
    assert found[0, 2] < 0.85

    fund.night(then(LONG, [0.5, 0, 0]))
    assert fund.sql("FROM account_outlook").is_empty()


def test_growth_keeps_a_trade_limit_and_a_cut_overrides_it(tmp_path):
    held = {"M0": 0.5, "M1": 0.5, "M2": 0.5}
    fund = opened(tmp_path, max_trade=0.03, current_weights=held)
    fund.night(then(CALM, -0.018, -0.018))
    assert fund.size == approx(0.64)
    assert "exceed `max_trade`" in fund.sql("SELECT notes FROM target_status").item()

    fund.night(then(CALM, -0.018, -0.018, 0.018, 0.018, 0.018), current_weights=dict.fromkeys(held, 0.32))
    assert fund.sql("SELECT trade FROM target_orders")["trade"].to_list() == approx([0.03] * 3, abs=0.002)
    assert fund.sql("SELECT notes FROM target_status").item().endswith("the trade limits slow any growth.")


@pytest.mark.needs("walk_forward")
def test_the_record_is_of_the_rule_with_its_band_lag_and_costs(tmp_path):
    settings = {"bounds": [0.5, 0.5], "walk_forward": {"window_months": 6, "cost": 0.01}}
    fund = Fund(tmp_path, settings | {"account": {"max_drawdown": 0.1}})
    fund.night(calm_returns(300))
    found = fund.sql("SELECT net_cumulative_return FROM walk_forward_curve WHERE strategy = 'account' ORDER BY date")

    expected, held, size, drawdown = [], 1.0, 1.0, 0.0
    for full_size in 0.5 * calm_returns(300)[-len(found) :].sum(axis=1):
        expected.append(size * full_size - 0.01 * 1.5 * abs(size - held))
        drawdown = max(drawdown - expected[-1], 0)
        held, wanted = size, 1 - drawdown / 0.1
        size = wanted if abs(wanted - held) > 0.15 * held else held
    assert found.to_series().to_numpy() == approx(np.cumsum(expected)) and size < 1
    assert fund.sql("SELECT count(*) FROM walk_forward_windows WHERE strategy = 'account'").item() == 8


def test_the_verdict_opens_with_the_chance_from_here(tmp_path, cli):
    study = small_study(tmp_path, alphas=[1], levels=1, walk_forward=False) | CONFIDENT
    Fund(tmp_path).write(LONG, file="long.csv")
    study["source"] = {"path": "long.csv", "values": "returns"}
    (tmp_path / "study.yaml").write_text(str(study | {"account": {"drawdown": 0.04, "profit_target": 0.1}}))
    for command in (["run", "--config", tmp_path / "study.yaml"], ["status", "--out", study["out"]]):
        said = " ".join(cli(*command)[1].split())
        assert "4.0% under its peak" in said
        for words in ("a new peak", "days under water", "of reaching 10%", "Closing values"):
            assert words in said
        assert re.search(r"at least 98%[^.]* 1 year\.", said) and "too short" in said  # 1 − 1 / (25 × 2.3)
        assert "5 years" not in said  # which 2.3 years of history cannot support
