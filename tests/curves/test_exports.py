"""Ordinary files, as people save them. Each must read as the clean one does."""

import datetime as dt
import gzip
import io

import numpy as np
import polars as pl
import pytest
from pytest import approx

from cdar_dagster import InputError
from cdar_dagster.curves.read import read_curves
from cdar_dagster.study import Source
from tests.support.exports import CLEAN, DATES, SHEET, VALUES, assert_clean, said, workbook, zipped

pytestmark = [pytest.mark.unit, pytest.mark.older]

BODY = CLEAN.split("\n", 1)[1]
SAME = {
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(curves=CLEAN),
    "xlsx": workbook(Notes=[["Made on", DATES[0]], ["by", "the desk"]], Curves=[["Title"], [], *SHEET]),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no bom": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "a space after each comma": CLEAN.replace(",", ", "),
    "padded pipes": CLEAN.replace(",", " | "),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "titles and a footer": f"Report\nExported,2024-02-01\n\n{CLEAN}\nCopyright 2024 the desk\n",
    "totals": CLEAN.replace("2024-01-17", "Subtotal,900.5,20.25\n2024-01-17") + "Total,915.5,27.25\n",
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "a second table": f"{CLEAN}\nRolling\nDate,A,Bé\n2024-01-18,9,9\n",
    "a second table with no title": CLEAN + CLEAN,
    "a repeated header": CLEAN.replace("2024-01-17", "Date,A,Bé\n2024-01-17"),
    "units": f"DATE,A,Bé\n,USD,EUR\n{BODY}",
    "groups above": f",Futures,\nDate,A,Bé\n{BODY}",
    "no header over the dates": f"A,Bé\n{BODY}",
    "dates last, rows shuffled": "A,Bé,when\n-300,40.25,2024-01-16\n15,7,2024-01-17\n1200.5,-20,2024-01-15\n",
    "row numbers, a total and remarks": ",Date,A,Bé,Total,Note\n"
    + "".join(f"{place},{line},{sum(map(float, line.split(',')[1:]))},ok\n" for place, line in enumerate(BODY.split())),
    "one account on every row": "Account,Date,A,Bé\n" + "".join(f"U123,{line}\n" for line in BODY.split()),
    "long": "value,ticker,date\n"
    + "".join(f"{row[j]},{name},{date}\n" for j, name in enumerate(["A", "Bé"]) for date, *row in SHEET[1:]),
    "accountants": 'Date,A,Bé\n2024-01-15,"$1,200.50",($20.00)\n2024-01-16,−300,4.025e1\n2024-01-17,+15 USD,７\n',
    "spaces and apostrophes": "Date;A;Bé\n2024-01-15;1\u202f200,5 €;20-\n2024-01-16;-300;40,25\n2024-01-17;15;7\n",
}


@pytest.mark.parametrize("kind", SAME)
def test_it_reads_as_the_clean_file(read, kind):
    assert_clean(read(SAME[kind]))


def test_long_parquet_with_zoned_times(read):
    times = pl.Series([dt.datetime(2024, 1, day, 23) for day in (15, 16)]).dt.replace_time_zone("America/New_York")
    buffer = io.BytesIO()
    pl.DataFrame({"t": times, "market": pl.Series(["A", "A"], dtype=pl.Categorical), "v": [1, 2]}).write_parquet(buffer)
    curves = read(buffer.getvalue())
    assert (curves.markets, curves.dates.tolist()) == (("A",), DATES[:2])


@pytest.mark.parametrize("path", ["[q1] files", "[q1] files/*.csv*"])
def test_one_file_a_market(tmp_path, path):
    folder = tmp_path / "[q1] files"
    folder.mkdir()
    for j, name in enumerate(["A.csv", "Bé.csv.gz"]):
        text = "Date,Trades,Net\n" + "".join(f"{date},1,{row[j]}\n" for date, *row in SHEET[1:])
        (folder / name).write_bytes(gzip.compress(text.encode()) if j else text.encode())
    (folder / ".hidden.csv").write_text("no")
    assert_clean(read_curves(Source(path=str(tmp_path / path), values="pnl", capital=1, columns=["net"])))


@pytest.mark.parametrize(
    ("first", "later"),
    [
        (CLEAN.removesuffix("2024-01-17,15,7\n"), "Date,Bé,A\n2024-01-17,7,15\n"),
        (
            "date,market,pnl\n2024-01-16,A,-300\n2024-01-16,Bé,40.25\n2024-01-17,A,15\n2024-01-17,Bé,7\n",
            "date,market,pnl\n2024-01-15,A,1200.5\n2024-01-15,Bé,-20\n",
        ),
    ],
)
def test_markets_go_on_from_file_to_file(read, tmp_path, first, later):
    (tmp_path / "a.csv").write_text(first, "utf-8")
    assert_clean(read(later, path=str(tmp_path)))
    levels = read(later, path=str(tmp_path), values="equity")
    assert levels.returns.tolist() == np.diff(VALUES, axis=0).tolist()
    assert "continue from the last value" in levels.notes.warnings[0]
    with pytest.raises(InputError, match=r"market 'A' appears more than once from 2024-01-1"):
        read(CLEAN, path=str(tmp_path))


@pytest.mark.parametrize(
    "header", ["Ticker,A,A,Bé,Bé\nPrice,Open,Close,Open,Close\nDate,,,,", ",A,,Bé,\nDate,Open,Close,Open,Close"]
)
def test_a_field_for_every_ticker(read, header):
    text = header + "\n" + "".join(f"{date},9,{a},9,{b}\n" for date, a, b in SHEET[1:])
    assert_clean(read(text, columns=["Close"]))
    assert "--column" in said(read(text))


def test_the_whole_file_settles_the_decimal_mark(read):
    text = 'Date,Price,Change\n2024-01-15,"113.431","3,37%"\n2024-01-16,"114.000","0,5%"\n'
    assert read(text, columns=["Price"]).returns[:, 0].tolist() == [113431, 114000]
    assert read(text, columns=["Change"], values="returns").returns[:, 0] == approx([0.0337, 0.005])
    assert read(text, columns=["Change"], values="percent").returns[:, 0] == approx([0.0337, 0.005])
    assert read("Date;A\n2024-01-15;1.234\n2024-01-16;5\n", decimal="comma").returns[0, 0] == 1234
