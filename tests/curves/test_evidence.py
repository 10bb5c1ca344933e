"""What the numbers of a file show: whether a total matters, which columns belong together, and what to offer."""

import io
import json
import shlex

import numpy as np
import polars as pl
import pytest
from pytest import approx

from cdar_dagster import InputError
from cdar_dagster.study.overrides import CHOICES_HEADING, OFFER
from tests.support.exports import lines, workbook

pytestmark = pytest.mark.unit

PNL = [310.25, -120.5, 75.75, -240.0, 515.5, 42.25]
BALANCES = (20_000 + np.cumsum(PNL)).tolist()
DAYS = [f"2023-05-{day}" for day in (15, 16, 17, 18, 19, 22)]


def table(**columns):
    return lines([["Date", *columns], *zip(DAYS, *columns.values(), strict=True)])


def trades(pnl, **columns):
    days = np.datetime64("2020-01-01") + np.arange(len(pnl))
    rows = zip(days, ["buy"] * len(pnl), pnl, *columns.values(), strict=True)
    return lines([["Date", "Side", "Profit", *columns], *rows])


def earned(curves):
    return curves.returns.sum(axis=1).tolist()


def warned(curves):
    return " ".join(curves.notes.warnings)


def offers(read, content, **settings):
    with pytest.raises(InputError) as refusal:
        read(content, **settings)
    return [line.strip() for line in str(refusal.value).partition(CHOICES_HEADING)[2].strip().splitlines()]


@pytest.mark.parametrize("style", ["{}", "{:.2f}", "{:.7g}"])
def test_a_running_total_may_have_single_precision_but_not_a_lost_trade(read, style):
    pnl = np.random.default_rng(0).uniform(-90_000, 60_000, 400).round(2)
    totals = [style.format(total) for total in pnl.astype("f4").cumsum()]
    assert earned(read(trades(pnl, Cumulative=totals))) == approx(pnl)
    pnl[200] += 150
    assert offers(read, trades(pnl, Cumulative=totals)) == ["--ignore-totals"]


@pytest.mark.parametrize(("decimals", "lost", "too_much"), [(2, (0.004, 0.004), 10), (0, (-0.49, 0.49), 100)])
def test_rounding_adds_up_in_a_total(read, decimals, lost, too_much):
    rng = np.random.default_rng(0)
    written = rng.uniform(-900, 900, 1000).round(decimals)
    total = written.sum() + rng.uniform(*lost, 1000).sum()
    assert earned(read(f"{trades(written)}Total,,{total:.{decimals}f}\n")) == approx(written)
    assert offers(read, f"{trades(written)}Total,,{total + too_much:.{decimals}f}\n") == ["--ignore-totals"]


def test_a_difference_in_a_coin_is_neither_missed_nor_shown_as_zero(read):
    pnl = np.array([0.0031, -0.0012, 0.0008, -0.0024, 0.0052])
    with pytest.raises(InputError, match=r"by \+0\.002 more"):
        read(trades(pnl, Cumulative=np.add(pnl.cumsum(), [0, 0, 0, 0.002, 0.002]).round(4)))


def test_breaks_that_cancel_lose_nothing(read):
    balances = [*BALANCES[:2], BALANCES[2] + 40, *BALANCES[3:]]
    assert earned(read(trades(PNL, Balance=balances))) == PNL


@pytest.mark.parametrize("footer", ["Total,,{},,\n", "\nTotal Net Profit:,{},,,\n"])
@pytest.mark.parametrize(("costs", "paid"), [(["Commission", "Swap"], 21), (["Commission"], 18)])
def test_a_total_after_costs_offers_the_command_that_takes_them_off(tmp_path, cli, footer, costs, paid):
    path = tmp_path / "trades.csv"
    path.write_text(trades(PNL, Commission=[3] * 6, Swap=[-0.5] * 6) + footer.format(sum(PNL) - paid))
    status, _, said = cli("preview", path, "--values", "pnl", "--capital", "1000", "--csv")
    _, *arguments = shlex.split(said.partition(OFFER)[2].strip().splitlines()[0])
    assert status == 0 and arguments[-2 * len(costs) + 1 :: 2] == costs
    assert pl.read_csv(cli(*arguments)[1].encode())["period_return"].sum() == approx((sum(PNL) - paid) / 1000)


def test_a_cancelled_order_hides_no_column_of_costs(read):
    text = trades(PNL, Commission=[-3] * 6) + "2020-01-09,buy limit,,cancelled\n\nNet profit,565.25,,\n"
    assert earned(read(text)) == PNL
    assert earned(read(text, columns=["Profit", "Commission"])) == [pnl - 3 for pnl in PNL]


@pytest.mark.parametrize("other", [[0, 0, 5000, 0, -700, 0], [0, 14, 0, 0, 0, 22]])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_balance_may_also_move_by_a_column_in_any_language(read, other, sign):
    curves = read(table(PnL=PNL, Muu=other, Balance=BALANCES + sign * np.cumsum(other)), columns=["PnL"])
    assert earned(curves) == PNL and "'Muu'" in warned(curves)


@pytest.mark.parametrize("column", [range(12), range(12, 0, -1), [5.1, 5.1, 5.3, 5.3, 5.2, 5.2] * 2])
def test_row_numbers_and_prices_are_no_running_total(read, column):
    assert "running total" not in warned(read(trades([x for pnl in PNL for x in (0, pnl)], Other=column)))


def test_a_column_that_has_only_the_header_of_a_running_total_refuses_nothing(read):
    curves = read(trades(PNL, Balance=[900, 910, 905, 1400, 1300, 700]))
    assert earned(curves) == PNL and "does not follow" in warned(curves)


CLOSED = ["1,Entry long,2023-05-15 09:00,30", "1,Exit long,2023-05-16 09:00,30"]
CLOSED += ["2,Entry short,2023-05-16 10:00,-8", "2,Exit short,2023-05-18 09:00,-8"]


@pytest.mark.parametrize("undated", ["3,Exit long,,", "3,Exit long,Open,0.00", "3,Exit long,,n/a"])
@pytest.mark.parametrize("step", [1, -1])
def test_an_undated_row_with_no_pnl_stops_nothing(read, undated, step):
    rows = [*CLOSED, "3,Entry long,2023-05-19 09:00,", undated][::step]
    assert earned(read("\n".join(["Trade #,Type,Time,Profit", *rows]))) == [30, -8]


@pytest.mark.parametrize("undated", ["3,Exit long,,12", "3,Exit long,,1z", "3;Exit long;2023-05-19;4", "3,Exit long,"])
def test_an_undated_row_that_may_have_pnl_is_refused(read, undated):
    with pytest.raises(InputError, match="row 4"):
        read("\n".join(["Trade #,Type,Time,Profit", *CLOSED[:2], undated, *CLOSED[2:]]))


ORDERS = [["Orders"], ["Placed", "Order", "Symbol", "Type", "Price", "Time"]]
ORDERS += [[f"{day} 09:00", 70 + n, "KITE", "buy", 1.25 + n / 8, f"{day} 09:01"] for n, day in enumerate(DAYS)]
DEALS = [["Deals"], ["Time", "Deal", "Symbol", "Type", "Profit", "Balance"]]
DEALS += [[f"{day} 09:01", n + 1, "KITE", "buy", PNL[n], BALANCES[n]] for n, day in enumerate(DAYS)]
DEALS += [["", "", "", "", sum(PNL), BALANCES[-1]]]
POSITIONS = [
    ["Positions"],
    ["Time", "Position", "Symbol", "Type", "Profit"],
    [f"{DAYS[-1]} 12:00", 9, "KITE", "buy", 5],
]


@pytest.mark.parametrize("rows", [ORDERS + DEALS, DEALS + POSITIONS, ORDERS + DEALS + POSITIONS, DEALS + ORDERS])
def test_the_table_that_has_pnl_is_read(read, rows):
    assert earned(read(workbook(Report=rows))) == PNL
    assert earned(read(workbook(Report=rows), values="equity", columns=["Balance"])) == PNL[1:]


@pytest.mark.parametrize("values", ["pnl", "equity", "returns"])
def test_a_list_of_orders_has_no_result(read, values):
    assert offers(read, workbook(Report=ORDERS), values=values) == []


def test_pnl_under_an_unknown_header_is_told_from_tickets_and_prices_by_its_losses(read):
    text = table(Puoli=["buy", "sell"] * 3, Numero=range(70, 76), Hinta=[1.5, 1.7] * 3, Tulos=PNL)
    assert offers(read, text) == ["--column Tulos"]


HELD = ["2023-05-18", "2023-05-17", "2023-05-24", "2023-05-19", "2023-05-26", "2023-05-31"]


@pytest.mark.parametrize("sides", [["Long", "Short"], ["pitkä", "lyhyt"]])
@pytest.mark.parametrize("form", ["csv", "json", "parquet"])
def test_trades_close_on_a_second_date_that_is_never_earlier(read, sides, form):
    text = table(Hinta=[10, 12] * 3, Suunta=sides * 3, Loppu=HELD, Tulos=PNL)
    frame = pl.read_csv(text.encode(), try_parse_dates=form == "parquet")
    frame.write_parquet(parquet := io.BytesIO())
    content = {"csv": text, "json": frame.write_json(), "parquet": parquet.getvalue()}[form]
    curves = read(content, columns=["Tulos"])
    assert dict(zip(map(str, curves.dates), earned(curves), strict=True)) == dict(zip(HELD, PNL, strict=True))


@pytest.mark.parametrize(
    "columns",
    [
        {"Side": ["buy", "sell"] * 3, "Expiry": HELD},
        {"Side": ["buy", "sell"] * 3, "Printed": ["2023-06-01"] * 6},
        {"Note": ["ok", "late"] * 3, "Stamp": np.busday_offset(DAYS, 1)},
    ],
)
def test_not_every_later_date_is_a_close(read, columns):
    assert list(map(str, read(table(**columns, PnL=PNL)).dates)) == DAYS


NAV = [50_000, 50_200, 62_100, 61_900, 57_050, 57_300]


@pytest.mark.parametrize("flows", [[0, 0, 12_000, 0, -5000, 0], ["", "", 12_000, "", 5000, ""]])
def test_a_column_that_matches_the_jumps_of_equity_is_named(read, flows):
    curves = read(table(Arvo=NAV, Siirto=flows), values="equity", columns=["Arvo"])
    assert f"{OFFER} --flow-column Siirto" in warned(curves)


def test_with_no_column_named_it_is_the_one_thing_offered(read):
    text = table(Arvo=NAV, Siirto=[0, 0, 12_000, 0, -5000, 0])
    assert offers(read, text, values="equity", capital=None) == ["--flow-column Siirto"]


@pytest.mark.parametrize("other", [[0, *np.diff(NAV)], [0, 3, 0, 1, 0, 0], [0, 12_000, 0, 0, 0, 0]])
def test_the_pnl_and_other_amounts_are_no_deposits(read, other):
    assert "--flow-column" not in warned(read(table(Arvo=NAV, Muu=other), values="equity", columns=["Arvo"]))


@pytest.mark.parametrize("step", [1, -1])
def test_a_running_sum_and_its_amounts_are_one_market(read, step):
    header, *rows = table(Tulos=PNL, Saldo2=BALANCES, Osuus=np.round(np.divide(PNL, 200), 2)).splitlines()
    text = "\n".join([header, *rows[::step]])
    assert read(text).returns.T.tolist() == [PNL]
    assert read(text, values="equity").returns.T.tolist() == [PNL[1:]]


def test_beside_other_columns_the_choice_is_the_user_s(read):
    text = table(A=PNL, SumA=np.cumsum(PNL), B=[5, -3, 8, -1, 2, 4])
    assert offers(read, text) == ["--column A", "--column A --column B"]


def test_a_daily_record_is_no_trade_list_and_a_counter_is_no_equity(read):
    times = {"Opens": [f"{day} 09:30" for day in DAYS], "Closes": [f"{day} 16:00" for day in DAYS]}
    text = table(**times, gain=PNL, worth=BALANCES, days=range(1, 7))
    assert offers(read, text, values="equity") == ["--column worth"]
    assert "trade" not in warned(read(text, values="equity", columns=["worth"]))


def test_the_likeliest_column_is_offered_first_and_no_other_field_at_all(read):
    assert offers(read, table(Crude=PNL, Gold=PNL[::-1]), columns=["Glod"]) == ["--column Gold", "--column Crude"]
    assert offers(read, workbook(Report=DEALS), values="equity") == ["--column Balance"]


def test_numbers_that_can_only_be_dates_are_offered_as_such(read):
    records = [{"x": 1_684_152_000 + 86_400 * day, "y": 20_000 + pnl} for day, pnl in enumerate(PNL)]
    assert offers(read, json.dumps(records), values="equity") == ["--date-column x"]


def test_a_column_that_is_there_twice_counts_once_only_if_it_is_the_same(read):
    text = table(A=PNL, B=PNL[::-1], C=PNL).replace("C", "A")
    assert read(text).markets == ("A", "B")
    assert earned(read(text, columns=["A"], one_market=True)) == PNL
    with pytest.raises(InputError, match="more than once") as refusal:
        read(text.replace("B", "A"), columns=["A"])
    assert "--column" not in str(refusal.value)


@pytest.mark.parametrize("header", ["Date,Side,{},Profit", "Date,Symbol,{},Profit"])
def test_a_few_later_dates_for_many_trades_are_no_closes(read, header):
    days = np.datetime64("2023-05-01") + np.arange(40)
    rows = zip(days, ["buy"] * 40, ["2023-06-16"] * 25 + ["2023-09-15"] * 15, [5, -4, 3, 9] * 10, strict=True)
    text = f"{header.format('Scadenza')}\n{lines(rows)}"
    assert read(text).dates.tolist() == days.tolist() and f"{OFFER} --date-column Scadenza" in warned(read(text))
    assert len(read(text, date_column="Scadenza").dates) == 2


def test_withdrawals_with_no_sign_are_told_by_the_curve_s_fall(read):
    text = table(Arvo=NAV, Sisään=[0, 0, 12_000, 0, 0, 0], Ulos=[0, 0, 0, 0, 5000, 0])
    assert earned(read(text, values="equity", flow_columns=["Sisään", "Ulos"])) == [200, -100, -200, 150, 250]


def test_a_cost_under_an_unknown_header_is_not_added_silently(read):
    assert "'Kulut' was added" in warned(read(trades(PNL, Kulut=[2] * 6), columns=["Profit", "Kulut"], one_market=True))
    assert earned(read(trades(PNL, 手续费=[2] * 6), columns=["Profit", "手续费"])) == [pnl - 2 for pnl in PNL]


def test_whole_ticks_were_not_rounded(read):
    pnl = 5 * np.random.default_rng(0).integers(-40, 40, 400)
    assert offers(read, f"{trades(pnl)}Total,,{pnl.sum() - 5}\n") == ["--ignore-totals"]


def test_a_running_total_may_start_again(read):
    totals = np.cumsum([PNL, PNL[::-1], PNL], axis=1).ravel()
    assert earned(read(trades(PNL + PNL[::-1] + PNL, Cumulative=totals))) == PNL + PNL[::-1] + PNL


def test_the_cash_of_fills_is_not_offered_as_pnl(read):
    rows = [(f"2023-05-1{n}", ["Buy", "Sell"][n % 2], 50 + n, (-1) ** (n + 1) * (500 + 7 * n)) for n in range(10)]
    assert offers(read, "Date,Action,Price,Amount\n" + lines(rows)) == []


def test_the_year_1_is_not_2001(read):
    with pytest.raises(InputError, match="'0001-01-01' is not a date"):
        read(table(A=PNL).replace(DAYS[-1], "0001-01-01"))


def test_two_running_sums_of_one_pnl_are_not_two_markets(read):
    text = table(Tulos=PNL, Summa=np.cumsum(PNL), Arvo=BALANCES)
    assert "--column Arvo" in offers(read, text, values="equity")
    assert read(text).returns.T.tolist() == [PNL]


def test_a_heading_among_the_trades_stops_nothing(read):
    assert earned(read(trades(PNL).replace("2020-01-04", "Energy\n2020-01-04"))) == PNL


@pytest.mark.parametrize("later", ["loaded_at", "stamp"])
@pytest.mark.parametrize("order", [["date", "market", "LATER", "pnl"], ["date", "market", "pnl", "LATER"]])
def test_a_warehouse_s_later_dates_leave_its_long_table_as_it_is(read, later, order):
    rows = {"date": DAYS * 2, "market": ["A"] * 6 + ["B"] * 6, "pnl": PNL + PNL[::-1], "LATER": HELD * 2}
    pl.DataFrame(rows).select(order).rename({"LATER": later}).write_parquet(parquet := io.BytesIO())
    curves = read(parquet.getvalue())
    assert list(map(str, curves.dates)) == DAYS and curves.returns.T.tolist() == [PNL, PNL[::-1]]


def test_periods_with_a_start_and_an_end_are_no_trades(read):
    periods = [("2023-01-01", "2023-01-31"), ("2023-02-01", "2023-02-28"), ("2023-03-01", "2023-03-31")]
    text = "From,To,Desk,Result\n" + lines([*period, desk, 5 + n] for n, period in enumerate(periods) for desk in "AB")
    assert read(text, date_column="To", columns=["Result"], market_column="Desk").markets == ("A", "B")
    assert "closed trades" not in warned(read(text, date_column="To", market_column="Desk"))
