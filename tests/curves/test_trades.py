"""Lists of trades: each trade's P&L counts once, on the day that it closed."""

import datetime as dt
import re

import pytest
from pytest import approx

from cdar_dagster import InputError
from tests.support.exports import said
from tests.support.statements import random_trade_list

pytestmark = [pytest.mark.integration, pytest.mark.older]

BY_SYMBOL = """Ticket,Time,Type,Symbol,Commission,Profit,Balance
1,2024-01-12 09:00,balance,,0,1000,1000
2,2024-01-15 10:30,buy,A,-1,30,1029
3,2024-01-15 10:30,sell,B,-2,-10,1017
4,2024-01-16 10:30,balance,,0,-500,517
5,2024-01-17 10:30,buy,A,-1,7,523
6,2024-01-18 10:30,sell,C,-1,-4,518
7,2024-01-19 10:30,sell,C,-1,12,529
"""
TWICE = """Trade #,Type,Date,Signal,Price,Net P&L,Cumulative P&L
1,Entry long,2024-01-12,up,50,30,30
1,Exit long,2024-01-15,stop,51,30,30
2,Entry short,2024-01-15,down,51,-10,20
2,Exit short,2024-01-16,up,52,-10,20
3,Entry long,2024-01-16,up,52,7,27
3,Exit long,2024-01-17,down,55,7,27
4,Entry long,2024-01-17,up,54,5,32
4,Exit long,2024-01-18,down,57,5,32
"""
STACKED = """Type,Date,Shares - Profit,Net Profit - Cum
Buy,2024-01-13,1,30
Sell,2024-01-14,31,30
Buy,2024-01-15,1,-10
Sell,2024-01-16,-9,20
Buy,2024-01-17,1,7
Sell,2024-01-18,8,27
Buy,2024-01-19,1,n/a
"""
SIDES = "Date,Side,Profit\n2024-01-15,Long,30\n2024-01-15,Short,-10\n2024-01-16,Long,7\n2024-01-17,Short,5\n"


def earned(curves):
    return {(date, market): value for date, market, value, _ in curves.long().iter_rows() if abs(value) > 1e-9}


def sums(curves):
    return dict(zip(curves.markets, curves.returns.sum(axis=0), strict=True))


@pytest.mark.parametrize("seed", range(80))
def test_trades_in_many_forms(read, seed):
    trades = random_trade_list(seed)
    curves = read(trades.content, **trades.settings)
    assert earned(curves) == approx({slot: pnl for slot, pnl in trades.earned.items() if pnl})
    assert "hide the drawdown" in said(curves) and "agrees with the running total" in said(curves)


def test_sides_are_no_markets_unless_they_are_named_so(read):
    assert sums(read(SIDES)) == {"curves": 32}
    assert sums(read(SIDES.replace("Long", "K").replace("Short", "V"))) == {"curves": 32}
    assert sums(read(SIDES, market_column="Side", span="all")) == {"Long": 37, "Short": -5}
    assert sums(read(SIDES.replace("Side", "Strategy"), span="all")) == {"Long": 37, "Short": -5}
    bonds = SIDES.replace("Side", "Type").replace("Long", "Long Bond").replace("Short", "Short Sterling")
    assert read(bonds).markets == ("Long Bond", "Short Sterling")


def test_no_symbol_cuts_another_and_a_deposit_is_no_gain(read):
    curves = read(BY_SYMBOL, columns=["Profit"])
    assert sums(curves) == {"A": 37, "B": -10, "C": 8}
    assert "2 rows of deposits" in said(curves) and "costs in 'Commission' were not read" in said(curves)
    net = read(BY_SYMBOL, columns=["Profit", "Commission"], one_market=True)
    assert sums(net) == {"curves": 29} and "agrees with the running total" in said(net)


def test_a_fee_on_the_entry_counts_too(read):
    rows = ["15,in,-1,0", "16,out,-1,30", "17,in,-2,0", "18,out,-2,-10"]
    text = "Time,Direction,Commission,Profit\n" + "".join(f"2024-01-{row}\n" for row in rows)
    assert read(text, columns=["Profit", "Commission"], one_market=True).returns[:, 0].tolist() == [-1, 29, -2, -12]


def test_the_opening_time_gets_a_warning(read):
    text = "Opened,Closed,Profit\n2024-01-12,2024-01-15,3\n2024-01-15,2024-01-16,4\n"
    assert "--date-column Closed" in said(read(text, date_column="Opened"))
    assert earned(read(text, date_column="Closed")) == earned(read(text))


def test_a_trade_with_no_pnl_gets_a_warning(read):
    assert "1 trade with no P&L (row 3)" in said(read(SIDES.replace("-10", "n/a")))


def test_a_statement_with_more_tables(read):
    text = """Time,Symbol,Time,Profit
2024.01.11 09:00,A,2024.01.15 09:00,30
2024.01.12 09:00,A,2024.01.16 09:00,-10
2024.01.15 09:00,A,2024.01.17 09:00,cancelled
,,,20
Deals,,,
Time,Deal,Profit,Balance
2024.01.10 09:00,1,1000,1000
Total,,1020,1020
Total Net Profit:,20,,
"""
    curves = read(text, columns=["Profit"])
    assert curves.returns.tolist() == [[30], [-10]] and "agrees with the total in row 10" in said(curves)


def test_a_deposit_with_no_closing_time(read):
    text = (
        "Open,Type,Close,Profit\n2024-01-11,balance,,900\n2024-01-12,buy,2024-01-15,3\n2024-01-15,sell,2024-01-16,4\n"
    )
    assert earned(read(text)) == {(dt.date(2024, 1, 15), "curves"): 3, (dt.date(2024, 1, 16), "curves"): 4}


def test_a_running_total_is_read_at_each_exit(read):
    curves = read(TWICE, columns=["Cumulative P&L"], values="cumulative-pnl")
    assert (curves.dates[0].item().day, curves.returns[:, 0].tolist()) == (15, [30, -10, 7, 5])


@pytest.mark.parametrize("settings", [{}, {"values": "cumulative-pnl"}])
def test_a_running_total_under_each_trades_pnl(read, settings):
    curves = read(STACKED, **settings, columns=["Net Profit - Cum"])
    assert [(date.day, pnl) for (date, _), pnl in earned(curves).items()] == [(14, 30), (16, -10), (18, 7)]


@pytest.mark.parametrize("footer", ["Total,,{}\n", "\nTotal Net Profit:,{},\n"])
def test_a_stated_total(read, footer):
    assert "agrees with the total" in said(read(SIDES + footer.format(32)))
    with pytest.raises(InputError, match=r"a total of 45\.00.* but the P&L read sums to 32\.00"):
        read(SIDES + footer.format(45))


def test_a_lost_trade_shows_in_the_running_total(read):
    lost = re.sub(r"(?m)^2,.*\n", "", TWICE)
    with pytest.raises(InputError, match=r"moves by -10\.00 more than the P&L read, at row 5"):
        read(lost, columns=["Net P&L"])


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (TWICE.replace("52,7,", "52,8,"), {"columns": ["Net P&L"]}, "row 6, .* this one does not"),
        (TWICE + "5,Entry long,2024-01-19,up,54,9,41\n", {"columns": ["Net P&L"]}, "row 10, .* this one does not"),
        (BY_SYMBOL, {"columns": ["Balance"], "values": "equity", "one_market": True}, "count as gains"),
        (BY_SYMBOL, {"columns": ["Balance"], "values": "equity"}, "the whole account's"),
        (
            "t,market,x\n2024-01-15 10:00,A,1\n2024-01-15 10:00,B,2\n",
            {"values": "equity", "one_market": True},
            "only P&L",
        ),
    ],
)
def test_what_has_no_one_reading_is_refused(read, text, settings, message):
    with pytest.raises(InputError, match=message):
        read(text, **settings)


@pytest.mark.parametrize(
    ("text", "settings", "total"),
    [
        (TWICE, {}, 32),
        (STACKED, {"columns": ["Shares - Profit"]}, 27),
        (TWICE, {"one_market": True}, 32),
        (TWICE, {"columns": ["Cumulative P&L"]}, 32),
        (BY_SYMBOL, {}, 35),
        (BY_SYMBOL, {"columns": ["Balance"], "values": "equity"}, 35),
        (BY_SYMBOL, {"columns": ["Balance"], "values": "equity", "one_market": True}, 35),
        (
            "Date,Side,Symbol,Strategy,Profit\n2024-01-15,buy,A,x,1\n2024-01-16,sell,B,y,2\n2024-01-17,buy,A,y,4\n",
            {},
            7,
        ),
        ("date,p,q,x\n2024-01-15,A,C,1\n2024-01-15,B,D,2\n2024-01-16,A,C,4\n2024-01-16,B,D,8\n", {}, 15),
    ],
)
def test_every_hint_leads_to_the_right_sum(read, text, settings, total):
    def hints(message):
        if "--values pnl and --column" in message:
            yield {"values": "pnl", "columns": []}
        if "Give --one-market" in message:
            yield {"one_market": True}
        for flag, names in re.findall(r"--(column|market-column) (?:one of: )?('.*')", message):
            for name in re.findall("'(.*?)'", names):
                yield {"columns": [name]} if flag == "column" else {"market_column": name}

    def outcomes(settings):
        try:
            return [read(text, **settings).returns.sum()]
        except InputError as error:
            changes = list(hints(str(error)))
            assert changes, error
            return [found for change in changes for found in outcomes(settings | change)]

    assert set(outcomes(settings)) == {total}
