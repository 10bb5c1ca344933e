"""The book, by hand."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from cdar_dagster import InputError
from cdar_dagster.optimize.costs import TradingCosts
from cdar_dagster.risk.account import Account
from cdar_dagster.risk.account_size import Sizing
from cdar_dagster.validation.account_replay import brake_outcomes
from tests.support.accounts import Fund
from tests.support.studies import query, small_study

pytestmark = [
    pytest.mark.integration,
    pytest.mark.older,
    pytest.mark.usefixtures("memory_store", "decision_only"),
]

CURVES = """date,A,B,C
2024-01-01,0.5,0.5,0.5
2024-01-02,0.02,0.04,0
2024-01-03,-0.05,0.02,0
2024-01-04,-0.01,-0.03,
2024-01-05,-0.2,0.01,
2024-01-08,0.3,,
"""
HOLDINGS = "date,market,weight\n2024-01-01,A,1\n2024-01-01,B,0.5\n2024-01-03,A,2\n2024-01-03,B,1\n2024-01-04,B,3\n"


def night(folder, curves=CURVES, holdings=HOLDINGS, **settings):
    (folder / "curves.csv").write_text(curves)
    (folder / "holdings.csv").write_text(holdings or "")
    fund = Fund(folder, {"holdings": {"path": "holdings.csv"}} if holdings is not None else {})
    fund.run(**settings)
    return fund


def test_by_hand_through_a_rebalance_a_sale_and_a_late_feed(tmp_path):
    # C is not held, and cuts the fit on the 3rd. A is sold on the 4th. B has no value yet for the 8th.
    fund = night(tmp_path)
    assert fund.sql("SELECT periods, held_weights FROM runs").row(0) == (3, '{"B": 3.0}')
    assert fund.sql("SELECT day(date), period_return, drawdown, underwater_days FROM book").rows() == [
        (2, approx(0.04), 0, 0),
        (3, approx(-0.04), approx(0.04), 1),
        (4, approx(-0.05), approx(0.09), 2),
        (5, approx(0.03), approx(0.06), 3),
    ]
    assert fund.sql("SELECT market, weight, cumulative_return, drawdown FROM book_markets").rows() == [
        ("A", 0, approx(-0.05), approx(0.07)),
        ("B", 3, approx(0.03), approx(-0.01)),
    ]


def test_an_accounts_book_pays_for_each_trade_but_the_first_and_starts_under_water(tmp_path):
    # The trades before the 4th are 1 + 0.5, and before the 5th 2 + 2.
    fund = night(tmp_path, account={"drawdown": 0.05}, trading_costs=0.01)
    assert fund.sql("SELECT cost, period_return, drawdown FROM book").to_numpy() == approx(
        np.array([[0, 0.04, 0.01], [0, -0.04, 0.05], [0.015, -0.065, 0.115], [0.04, -0.01, 0.125]])
    )
    assert fund.size == approx(1 - 0.125 / 0.2)
    night(tmp_path, account={"drawdown": 0.05}, trading_costs=0.001)
    assert fund.drawdown == approx(0.125)


def test_a_loss_stays_when_its_market_leaves_the_source_or_its_holdings_leave_the_file(tmp_path):
    before = night(tmp_path).returns
    without = pl.read_csv(CURVES.encode()).drop("A").write_csv()
    assert night(tmp_path, without).returns == before
    assert night(tmp_path, CURVES, "date,market,weight\n2024-01-04,B,3\n").returns == before


def test_a_corrected_holding_and_a_late_return_change_their_days_and_are_logged(tmp_path):
    night(tmp_path)
    fund = night(tmp_path, CURVES.replace("0.3,,", "0.3,0.01,"), HOLDINGS.replace("01,B,0.5", "01,B,1"))
    assert fund.returns == approx([0.06, -0.03, -0.05, 0.03, 0.03])
    changes = fund.sql("SELECT day(date), market, weight FROM book_log WHERE reason = 'reweighted' ORDER BY ALL")
    assert changes.rows() == [(2, "B", 1), (3, "B", 1)]


def test_a_target_that_is_published_late_changes_nothing_that_has_happened(tmp_path):
    lines = CURVES.splitlines(keepends=True)
    for days, weight in [(2, 1), (4, 2), (3, 3), (6, 3)]:  # the third is fitted to an older file
        curves = pl.read_csv("".join(lines[: days + 1]).encode()).select("date", "A").write_csv()
        fund = night(tmp_path, curves, None, bounds=[weight, weight], guards=False)
    assert fund.returns == approx([-0.05, -0.01, -0.6, 0.9])


@pytest.mark.parametrize(
    ("holdings", "message"),
    [
        (HOLDINGS + "2024-01-04,Zinc,1\n", "holds 'Zinc', but the markets are 'A', 'B', 'C'"),
        (HOLDINGS + "2024-01-04,B,3\n", "row 7, column 'market': 'B' is there twice on 2024-01-04"),
        (HOLDINGS + "2024-01-04,A,\n", "row 7, column 'weight': there is no weight"),
        (HOLDINGS + "2024-01-04,,1\n", "row 7, column 'market': there is no market"),
        (HOLDINGS + ",A,1\n", "row 7"),
        (HOLDINGS.replace("weight", "size"), "Check 'weight'"),
        ("date,market,weight\n", "had holdings before"),
    ],
)
def test_wrong_holdings_are_refused(tmp_path, holdings, message):
    if "before" in message:
        night(tmp_path)
    with pytest.raises(InputError, match=message):
        night(tmp_path, holdings=holdings)


def test_adopt_starts_the_file_and_the_next_run_trades_from_it(tmp_path, cli):
    study = small_study(tmp_path, alphas=[1], levels=1, holdings={"path": "held.csv"})
    (tmp_path / "study.yaml").write_text(str(study))
    assert "has no holdings yet" in cli("run", "--config", tmp_path / "study.yaml")[2]
    assert "cannot have been held" in cli("adopt", "--date", "2020-01-01", "--out", study["out"])[2]
    assert "earning after 2020-06-16" in cli("adopt", "--out", study["out"])[1]
    assert cli("run", "--config", tmp_path / "study.yaml")[0] == 0
    assert query(study, "SELECT trade FROM allocation")["trade"].to_list() == approx([0] * 4)


def test_the_brake_by_hand():
    # Down 15% at full size, then half size for a loss of 2.5% and a cost of 0.5%; then a fifth, which gains 2%.
    returns = np.array([-0.15, -0.05, 0.1])
    plain, braked = brake_outcomes(
        {0: Sizing(Account(0.2, brake=0.5, band=0))}, np.ones((3, 1)), returns, TradingCosts.uniform(0.01, 1), years=1
    )
    assert (plain.max_drawdown, plain.net_reward, plain.turnover) == approx((0.2, -0.1, 0))
    assert (braked.max_drawdown, braked.least_size, braked.turnover) == approx((0.18, 0.2, 0.8))
    assert braked.net_reward == approx(-0.18 + 0.02 - 0.003)
