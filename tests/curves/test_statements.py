"""Statements as brokers and prop firms write them: the right figures at the first try, or a refusal."""

import json
import shlex
import subprocess
import sys

import pytest
from pytest import approx

from cdar_dagster import InputError
from tests.support.exports import workbook, zipped
from tests.support.statements import random_statement

pytestmark = pytest.mark.unit


def days_of(curves):
    """What all markets made together on each day of May 2023 on which that is not 0."""
    return {day.item().day: total for day, total in zip(curves.dates, curves.returns.sum(axis=1), strict=True) if total}


def warned(curves):
    return " ".join(curves.notes.warnings)


LOTS = """Fills,Header,Kind,Symbol,Time,Realized P/L
Fills,Data,Order,KITE,2023-05-02 10:00,40
Fills,Data,Execution,KITE,2023-05-02 10:00,15
Fills,Data,Execution,KITE,2023-05-02 10:00,25
Fills,Data,Lot,KITE,2023-04-11,40
Fills,Data,Order,KITE,2023-05-03 10:00,-90
Fills,Data,Execution,KITE,2023-05-03 10:00,-90
Fills,Data,Lot,KITE,2023-04-12,-90
Fills,SubTotal,,KITE,,-50
Fills,Data,Order,WREN,2023-05-04 10:00,7
Fills,Data,Execution,WREN,2023-05-04 10:00,7
Fills,Data,Lot,WREN,2023-04-13,7
Fills,SubTotal,,WREN,,7
Fills,Total,,,,-43
Notes,Header,Kind,Text
Notes,Data,Legal,None
"""


def test_a_trade_counts_at_one_level_of_detail_and_every_subtotal_is_evidence(read):
    assert days_of(read(LOTS, span="all")) == {2: 40, 3: -90, 4: 7}
    wrong = LOTS.replace("KITE,,-50", "KITE,,-60")
    with pytest.raises(InputError, match=r"(?s)row 9 states a total of -60.00 .* sums to -50.00.*  --ignore-totals"):
        read(wrong, span="all")
    assert "row 9 states" in warned(read(wrong, span="all", ignore_totals=True))
    with pytest.raises(InputError, match=r"same trades .* but sum to"):
        read(LOTS.replace("04-13,7", "04-13,8"))


@pytest.mark.parametrize("shape", ["wide", "long", "newest first", "with a flow"])
def test_the_first_level_is_the_base_though_its_day_has_more(read, shape):
    rows = [("02 09:00", 500), ("02 17:00", 400), ("03 17:00", 420), ("04 17:00", 410)]
    settings = {"values": "equity", "capital": None}
    text = "Time,NAV\n" + "".join(f"2023-05-{time},{nav}\n" for time, nav in rows[:: -1 if "new" in shape else 1])
    if shape == "long":
        text = "Time,Account,NAV\n" + "".join(f"2023-05-{time},{name},{nav}\n" for time, nav in rows for name in "AB")
    if shape == "with a flow":
        rows = ["02 09:00,500,500", "02 17:00,450,50", "03 17:00,470,", "04 17:00,460,"]
        text = "Time,NAV,In\n" + "".join(f"2023-05-{row}\n" for row in rows)
        settings["flow_columns"] = ["In"]
    assert read(text, **settings).returns[:, 0] == approx([-0.2, 0.04, -0.02])


def test_a_balance_is_never_paired_as_if_it_were_pnl(read):
    rows = ["01 00:00,,deposit,,500"]
    for day, (before, after) in enumerate([(500, 550), (550, 480), (480, 490)], 2):
        rows += [f"0{day} 09:00,KITE,buy,in,{before}", f"0{day} 16:00,KITE,sell,out,{after}"]
    text = "Time,Symbol,Type,Direction,Balance\n" + "\n".join(f"2023-05-{row}" for row in rows)
    assert days_of(read(text, values="equity")) == {2: 50, 3: -70, 4: 10}


@pytest.mark.parametrize("settings", [{}, {"date_column": "Closed"}])
@pytest.mark.parametrize("opened", ["2023-05-01", None])
def test_a_trade_list_is_one_whatever_the_flags_and_however_long_its_trades(read, settings, opened):
    trades = [("2023-05-02", "A", -9), ("2023-05-03", "B", 2), ("2023-05-04", "A", 1), ("2023-05-05", "B", -4)]
    text = "Opened,Closed,Strategy,P/L\n" + "".join(
        f"{opened or day},{day},{name},{pnl}\n" for day, name, pnl in trades
    )
    assert days_of(read(text, **settings)) == {2: -9, 3: 2, 4: 1, 5: -4}


def test_a_short_closes_when_it_is_bought(read):
    text = "qty,pnl,buyTime,sellTime\n1,5,05/15/2023 09:00,05/15/2023 10:00\n2,-8,05/18/2023 09:00,05/16/2023 10:00\n"
    assert days_of(read(text)) == {15: 5, 18: -8}


def test_serials_under_a_time_s_header_are_dates(read):
    assert days_of(read("Entry Time,Side,Exit Time,Profit\n45047.4,buy,45048.6,3\n45049.4,buy,45049.6,4\n")) == {
        2: 3,
        3: 4,
    }


@pytest.mark.parametrize("sign", ["", "-"])
def test_fees_of_either_sign_are_named_and_can_be_taken_off(read, sign):
    text = f"Day,Symbol,Profit,Fees\n2023-05-02,A,9,{sign}1\n2023-05-03,B,-4,{sign}2\n2023-05-04,A,5,{sign}1\n"
    assert "--column Profit --column Fees" in warned(read(text, span="all"))
    assert days_of(read(text, span="all", columns=["Profit", "Fees"])) == {2: 8, 3: -6, 4: 4}


@pytest.mark.parametrize("cells", [("Ccy,P&L", "GBP,1", "JPY,200"), ("P&L", "1 GBP", "200 JPY"), ("P&L", "£1", "¥200")])
def test_currencies_are_not_summed_silently(read, cells):
    assert "taken as one currency" in warned(read("Date,{}\n2023-05-02,{}\n2023-05-03,{}\n".format(*cells)))


def test_a_price_bar_is_told_by_its_numbers_in_any_language(read):
    text = (
        "Pvm,Avaus,Ylin,Alin,Päätös\n2023-05-02,20,21,19,20.5\n2023-05-03,20.6,21,19.5,19.8\n2023-05-04,20,22,20,21\n"
    )
    assert "open, high, low and close" in warned(read(text, values="prices"))


def test_a_column_of_zeros_is_no_running_total(read):
    rows = "".join(f"2023-05-{day:02},buy,0,{5 * (day == 9)}\n" for day in range(2, 12))
    assert "running total" not in warned(read(f"Date,Side,Levy,Profit\n{rows}"))


@pytest.mark.parametrize(
    "cell",
    [
        "0.12<sup>1</sup>",
        "0.12¹",
        '0.12<span style="display: none">9</span>',
        '<span class="key">99</span>0.12',
        '0.12<span style="visibility:hidden">9</span>',
        "<del>0.3</del>0.12",
        "0.12</td></tr><tr hidden><td>2023-05-02</td><td>7",
        '0.12</td></tr><tbody id="old"><tr><td>2023-05-02</td><td>7</td></tr></tbody><tr><td>',
    ],
)
def test_what_a_browser_hides_or_sets_apart_is_not_data(read, cell):
    style = "<style>span.key, #old {display: none} @media print {.shown {display: none}}</style>"
    rows = f'<tr><td>2023-05-02</td><td>{cell}</td></tr><tr class="shown"><td>2023-05-03</td><td>1</td></tr>'
    assert days_of(read(f"<html>{style}<table><tr><th>Date</th><th>A</th></tr>{rows}</table>")) == {2: 0.12, 3: 1}


HISTORY = [
    ["Closed"],
    ["Time", "Symbol", "Type", "Time", "Profit"],
    ["2023-05-01 09:00", "KITE", "buy", "2023-05-02 09:00", 6],
    ["2023-05-02 10:00", "KITE", "buy", "2023-05-03 09:00", -2],
    ["Working"],
    ["Placed", "Symbol", "Type", "Time", "State"],
    ["2023-05-01 09:00", "KITE", "buy", "2023-05-01 09:01", "filled"],
    ["Interest"],
    ["Date", "Profit"],
    ["2023-05-08", 1],
    ["2023-05-09", 2],
]


def test_a_workbook_s_sections_and_json_s_lists_can_be_chosen(read):
    assert days_of(read(workbook(One=HISTORY))) == {2: 6, 3: -2}
    assert days_of(read(workbook(One=HISTORY), section="interest")) == {8: 1, 9: 2}
    trades, fees = ([{"day": f"2023-05-0{day}", "gain": gain} for day in (2, 3)] for gain in (5, -1))
    assert days_of(read(json.dumps({"run": {"trades": trades, "pairs": [{"name": "A", "n": 2}]}}))) == {2: 5, 3: 5}
    both = json.dumps({"run": {"trades": trades, "fees": fees}})
    assert days_of(read(both, section="fees")) == {2: -1, 3: -1}
    with pytest.raises(InputError, match=r"  --section run\.trades\n  --section run\.fees"):
        read(both)


@pytest.mark.parametrize("order", ["AE", "EA", "AEB"])
def test_an_empty_pair_spoils_no_other(read, order):
    def pair(name):
        rows = [["#N/A", None], [None, None]] if name == "E" else [["2023-05-02", 1.5], ["2023-05-03", 2.5]]
        return [[name, None], ["Date", "Value"], *rows]

    curves = read(
        workbook(One=[[cell for each in row for cell in each] for row in zip(*map(pair, order), strict=True)])
    )
    assert curves.markets == tuple(order.replace("E", "")) and "no values: 'E'" in warned(curves)


def test_an_error_ends_with_whole_commands_that_each_work(tmp_path, cli):
    rows = "01/02/2023,buy,9,8\n01/03/2023,sell,-4,-5\n"
    (tmp_path / "my trades.csv").write_text(f"Date,Side,Gross P&L,Net P&L\n{rows}")
    status, _, said = cli("preview", tmp_path / "my trades.csv", "--values", "pnl", "--capital=100", "--column", "PL")
    commands = [shlex.split(line) for line in said.splitlines()[2:]]
    assert status == 2 and len(commands) == 4
    assert all(program == "cdar" and cli(*arguments)[0] == 0 for program, *arguments in commands)


CAPPED = """
import resource, sys
from cdar_dagster import InputError
from cdar_dagster.curves.read import read_curves
from cdar_dagster.study import Source
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for path in sys.argv[1:]:
    try:
        read_curves(Source(path=path, values="prices"))
    except InputError as error:
        print(error)
print(int(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]) < 1_000_000)
"""


def test_the_limits_hold_for_the_whole_file(tmp_path):
    vast = '<td rowspan="60000" colspan="1000">1</td>'
    (tmp_path / "rows.html").write_text(f"<table>{f'<tr>{vast}</tr>' * 3000}</table>")
    (tmp_path / "cells.html").write_text(f"<table><tr>{vast * 30_000}</tr></table>")
    names = " ".join(f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table"))
    cell = '<table:table-cell table:number-columns-repeated="10" office:value-type="float" office:value="1"/>'
    row = f'<table:table-row table:number-rows-repeated="60000">{cell}</table:table-row>'
    sheets = "".join(f'<table:table table:name="{number}">{row}</table:table>' for number in range(200))
    body = f"<office:body><office:spreadsheet>{sheets}</office:spreadsheet></office:body>"
    (tmp_path / "sheets.ods").write_bytes(
        zipped(**{"content.xml": f"<office:document {names}>{body}</office:document>"})
    )
    printed = subprocess.run([sys.executable, "-c", CAPPED, *tmp_path.iterdir()], capture_output=True, text=True)
    *refusals, has_kept_to_a_gigabyte = printed.stdout.splitlines()
    assert [("fill or span" in line) for line in refusals] == [True] * 3 and has_kept_to_a_gigabyte == "True"


@pytest.mark.parametrize("seed", range(120))
def test_a_random_statement_gives_the_true_returns_unless_a_total_is_wrong(read, seed):
    statement = random_statement(seed)
    if statement.has_lost_a_trade:
        with pytest.raises(InputError, match="--ignore-totals"):
            read(statement.content, **statement.settings)
    else:
        curves = read(statement.content, **statement.settings)
        assert statement.is_earned(curves.long()[:, :3].rows()) and "running total" not in warned(curves)


@pytest.mark.parametrize("closed", [" {}", "{} 16:00"])
def test_a_second_column_of_dates_is_seen_however_it_is_written(read, closed):
    rows = "".join(f"2023-05-0{day - 1},{closed.format(f'2023-05-0{day}')},{day}\n" for day in (2, 3))
    assert days_of(read(f"Opened,Closed,Profit\n{rows}")) == {2: 2, 3: 3}
