"""Rows and columns of a statement that are no closed trade's P&L: subtotals, transfers, fees and open trades."""

import pytest

from cdar_dagster import InputError

pytestmark = pytest.mark.unit


def days(curves):
    return curves.returns.sum(axis=1).round(6).tolist()


def sums(curves):
    return dict(zip(curves.markets, curves.returns.sum(axis=0).round(6).tolist(), strict=True))


def warned(curves):
    return " ".join(curves.notes.warnings)


def with_totals(label, totals=(70, 70, 30)):
    rows = zip((4, 5, 6), (100, 50, -10), (-30, 20, 40), totals, strict=True)
    return "Date,Symbol,PnL\n" + "".join(
        f"2024-03-0{day},ES,{es}\n2024-03-0{day},NQ,{nq}\n2024-03-0{day},{label},{total}\n"
        for day, es, nq, total in rows
    )


@pytest.mark.parametrize("label", ["Total", "Daily Total", "Account total:"])
@pytest.mark.parametrize("footer", ["", "Grand Total,,170\n", "2024-03-06,Grand Total,170\n"])
def test_dated_subtotals_count_for_nothing(read, label, footer):
    text = with_totals(label) + footer
    assert days(read(text, one_market=True)) == [70, 70, 30]
    assert sums(read(text)) == {"ES": 140, "NQ": 30}


def test_dated_subtotals_may_stand_apart_from_their_rows(read):
    header, *rows = with_totals("Total").splitlines()
    text = "\n".join([header, *sorted(rows, key=lambda row: row.split(",")[1]), "Grand Total,,170"])
    assert days(read(text, one_market=True)) == [70, 70, 30]


@pytest.mark.parametrize(("label", "totals"), [("Total", (70, 75, 30)), ("Daily Total", (1, 2, 3))])
def test_a_dated_subtotal_that_disagrees_is_refused(read, label, totals):
    with pytest.raises(InputError, match="is not the sum of the other rows"):
        read(with_totals(label, totals))
    assert days(read(with_totals(label, totals), ignore_totals=True)) == [70, 70, 30]


@pytest.mark.parametrize("name", ["Total", "Total Return", "TotalEnergies"])
def test_a_market_that_is_called_total_is_kept(read, name):
    curves = read(with_totals(name, (5, 70, -8)))
    assert sums(curves) == {"ES": 140, "NQ": 30, name: 67}
    assert ("count as P&L" in warned(curves)) == (name != "TotalEnergies")


def ledger(header, kind):
    rows = [(4, kind, 5000), (4, "REALIZED_PNL", 100), (4, "COMMISSION", -2), (5, "FUNDING_FEE", -1), (6, kind, -900)]
    return f"Date,{header},Income\n" + "".join(f"2024-03-0{day},{word},{amount}\n" for day, word, amount in rows)


@pytest.mark.parametrize(
    ("header", "kind"),
    [("incomeType", "TRANSFER"), ("Cash Change Type", " Fund Transaction"), ("Type", "INTERNAL_TRANSFER")],
)
def test_transfers_in_a_ledger_are_no_pnl(read, header, kind):
    curves = read(ledger(header, kind), columns=["Income"], one_market=True)
    assert days(curves) == [98, -1]
    assert "left out 2 rows of deposits" in " ".join(curves.notes.remarks)


@pytest.mark.parametrize(("header", "kind"), [("Memo", "Deposit"), ("Type", "Transfer to savings")])
def test_a_row_that_may_be_a_transfer_gets_a_warning(read, header, kind):
    assert "money paid in or out" in warned(read(ledger(header, kind), columns=["Income"], one_market=True))


ACTIVITY = """Trades,Header,Currency,Symbol,Date/Time,Quantity,Proceeds,Comm/Fee,Realized P/L
Trades,Data,USD,KITE,"2024-03-04, 09:35:00",10,-1700,-1,0
Trades,Data,USD,KITE,"2024-03-06, 10:35:00",-10,1800,-1,98
Trades,Data,USD,WREN,"2024-03-05, 09:35:00",10,-4000,-1,0
Trades,Data,USD,WREN,"2024-03-07, 10:35:00",-10,3950,-1,-52
Trades,Total,USD,,,,50,-4,46
Trades,Header,Currency,Symbol,Date/Time,Quantity,Notional Value,Comm/Fee,Realized P/L
Trades,Data,USD,ESH4,"2024-03-05, 09:35:00",1,-255000,-2,0
Trades,Data,USD,ESH4,"2024-03-08, 09:35:00",-1,254000,-2,-1004
"""


def test_quantities_with_realized_pnl_are_a_trade_list(read):
    curves = read(ACTIVITY, columns=["Realized P/L"], section="Trades")
    assert sums(curves) == {"KITE": 98, "WREN": -52}
    for words in ("closed trades hide", "already after commissions", "'Trades 2', which was not read"):
        assert words in warned(curves)
    assert "count twice" in warned(read(ACTIVITY, columns=["Realized P/L", "Comm/Fee"], section="Trades"))


FEES = """Close Time,Symbol,Side,Realized PnL,Trading Fee,Funding Fee,Haircut
2024-03-04 10:00,BTC,Sell,100,20,3,-1
2024-03-05 10:00,BTC,Sell,-50,20,4,-1
2024-03-06 10:00,BTC,Sell,30,20,5,-1
"""


def test_trading_fees_are_costs_and_funding_keeps_its_sign(read):
    assert "the costs in 'Trading Fee'" in warned(read(FEES))
    net = ["Realized PnL", "Trading Fee"]
    assert sums(read(FEES.replace("BTC,Sell,-50", "ETH,Sell,-50"), columns=net)) == {"BTC": 90, "ETH": -70}
    funded = read(FEES, columns=[*net, "Funding Fee"])
    assert sums(funded) == {"BTC": 32} and "added as it is written" in warned(funded)


def test_an_unknown_amount_of_a_trade_is_no_market(read):
    with pytest.raises(InputError, match="amounts of the same trades"):
        read(FEES, columns=["Realized PnL", "Haircut"])
    assert days(read(FEES, columns=["Realized PnL", "Haircut"], one_market=True)) == [99, -51, 29]


@pytest.mark.parametrize(
    ("header", "first", "is_mixed"), [("Settle Coin", "ETH", True), ("Asset", "USDT", True), ("Coin", "ETH", False)]
)
def test_pnl_in_several_coins_gets_a_warning(read, header, first, is_mixed):
    text = f"Date,Side,PnL,{header}\n2024-03-04,Sell,100,{first}\n2024-03-05,Sell,-0.05,BTC\n"
    assert ("taken as one currency" in warned(read(text, one_market=True))) == is_mixed


OPEN_TRADE = """Trade #,Type,Date/Time,Signal,Net P&L USD,Cumulative P&L USD
1,Exit long,2024-03-05 10:00,Close,100,100
1,Entry long,2024-03-04 10:00,Open,100,100
2,Exit short,2024-03-07 10:00,Stop,-50,50
2,Entry short,2024-03-06 10:00,Short,-50,50
3,Exit long,2024-03-12 10:00,Open,300,350
3,Entry long,2024-03-08 10:00,Long,300,350
"""


def test_an_open_trade_is_left_out(read):
    curves = read(OPEN_TRADE)
    assert days(curves) == [100, -50] and "still open" in warned(curves)
    named_so = read(OPEN_TRADE.replace("Stop", "Open"))
    assert days(named_so) == [100, -50, 300] and "as closed" in warned(named_so)


def test_a_duration_is_no_time_of_day(read):
    text = "ExitedAt,Type,PnL,Length\n03/04/2024 09:40:00 -05:00,Long,100,00:10:00\n"
    assert days(read(text + "03/13/2024 09:40:00 -04:00,Short,-60,00:10:00\n")) == [100, -60]
    text = "Date,Duration,Time,NAV\n2024-03-04,00:10,09:00,100\n2024-03-05,00:50,09:00,90\n"
    assert days(read(text + "2024-03-05,00:10,17:00,120\n2024-03-06,00:10,09:00,110\n", values="equity")) == [20, -10]


def test_a_total_in_another_currency_is_no_mismatch(read):
    text = "Date,Currency,PnL\n2024-03-04,EUR,100\nTotal,EUR,100\nTotal,USD,109\n2024-03-07,USD,-52\nTotal,USD,-52\n"
    curves = read(text, one_market=True)
    assert days(curves) == [100, -52] and "taken as one currency" in warned(curves)
    with pytest.raises(InputError, match="states a total of -60"):
        read(text.replace("Total,USD,-52", "Total,USD,-60"), one_market=True)


def test_a_column_in_the_lists_of_pages_is_refused_by_its_cause(read):
    text = '[{"page": 1, "time": "2024-03-20", "trades": [{"date": "2024-03-04", "pnl": 100}]}]'
    with pytest.raises(InputError, match="'pnl' is in the list 'trades' inside each record"):
        read(text, name="pages.json", columns=["pnl"])


def test_a_strategy_called_funding_is_no_cost(read):
    text = "Date,Trend,Funding\n2024-03-04,5,2\n2024-03-05,-1,1\n"
    assert sums(read(text, columns=["Trend", "Funding"])) == {"Trend": 4, "Funding": 3}
