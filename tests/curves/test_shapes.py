"""Shapes other than dates down one column, and the hints that their errors give."""

import datetime as dt
import io

import polars as pl
import pytest
from click.testing import CliRunner
from pytest import approx

from cdar_dagster import InputError
from cdar_dagster.cli.commands import preview
from tests.support.exports import CLEAN, DATES, assert_clean, lines, said, workbook

pytestmark = [pytest.mark.unit, pytest.mark.older]

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
GRID = [["Year", *MONTHS, "YTD"], [2022, *[1] * 11, -2, 9.3], [2023, 2, 3, *[""] * 10, 5.1]]
IN_GRID = [0.01] * 11 + [-0.02, 0.02, 0.03]
PAIRS = [["2024-01-15", 1, "2024-01-16", 10], ["2024-01-16", 2, "2024-01-17", 20], ["2024-01-17", 3, "2024-01-18", 30]]
ON_OWN_DATES = [[1, 0], [2, 10], [3, 20], [0, 30]]
SECTIONS = """Fees,Header,Date,A
Fees,Data,2024-01-15,-1
Fees,Data,2024-01-16,-2
Book,Header,Date,A,Bé
""" + "".join(f"Book,Data,{line}\n" for line in CLEAN.splitlines()[1:])


@pytest.mark.parametrize(
    "content",
    [
        lines(GRID),
        lines([["Net of fees"], [], GRID[0], *GRID[:0:-1], ["Average", *[1] * 13]], ";"),
        lines([row[:1] + row[:0:-1] for row in GRID]),
        lines([["", *"JFMAMJJASOND", "Fund"], *GRID[1:]]),
        lines([["年", *(f"{month}月" for month in range(1, 13)), "年間"], *GRID[1:]]),
        lines([GRID[0], GRID[1], GRID[0], ["2023*", *GRID[2][1:]]]),
        lines(zip(*GRID, strict=True)),
        workbook(Returns=GRID, Notes=[["Unaudited"]]),
    ],
    ids=range(8),
)
def test_month_grids(read, content):
    curves = read(content, values="percent")
    assert curves.returns[:, 0] == approx(IN_GRID) and curves.dates[-1].item() == dt.date(2023, 2, 28)
    assert "the months agree" in said(curves) and not curves.notes.warnings


def test_months_that_miss_their_total(read):
    with pytest.raises(InputError, match="'YTD' in 2023"):
        read(lines(GRID).replace("5.1", "6.1"), values="percent")


def test_grids_under_titles(read):
    curves = read(lines([["Heron"], *GRID, [], ["Otter"], *GRID]), values="percent")
    assert curves.markets == ("Heron", "Otter") and curves.returns[:, 1] == approx(IN_GRID)


@pytest.mark.parametrize(
    "header",
    [
        [["A date", "A", "B date", "B"]],
        [["Datum", "A", "Datum.1", "B"]],
        [["A", "", "B", ""]],
        [["", "A", "", "B"], ["Dates", "PX_LAST", "Dates", "PX_LAST"]],
    ],
)
@pytest.mark.parametrize("named", [False, True])
def test_a_date_column_for_each_market(read, header, named):
    date_column = header[-1][0] if named and header[-1][1] else None
    curves = read(lines(header + PAIRS), span="all", date_column=date_column)
    assert (curves.markets, curves.returns.tolist()) == (("A", "B"), ON_OWN_DATES)


def test_pairs_with_types(read):
    frame = pl.DataFrame(PAIRS, schema=["A date", "A", "B date", "B"], orient="row")
    buffer = io.BytesIO()
    frame.with_columns(pl.col(pl.String).str.to_date()).write_parquet(buffer)
    assert read(buffer.getvalue(), span="all", date_column="A date").returns.tolist() == ON_OWN_DATES


def test_pairs_with_two_styles_of_date(read):
    rows = [[first, a, second.replace("-", ""), b] for first, a, second, b in PAIRS]
    assert read(lines([["Date", "A", "Date", "B"], *rows]), span="all").returns.tolist() == ON_OWN_DATES


def test_months_over_dated_rows_are_names(read):
    curves = read("Date,Jan,Feb,Mar,Spot\n15/01/2024,1,2,3,2000\n16/01/2024,1,2,3,2001\n")
    assert curves.markets == ("Jan", "Feb", "Mar", "Spot")


def test_months_that_are_not_known_get_a_warning(read):
    curves = read(lines([["Year", *"abcdefghijkl"], *([year, *[1] * 12] for year in (2021, 2022, 2023))]))
    assert "Jan to Dec" in said(curves)


def test_values_before_their_dates(read):
    curves = read(lines([["B", "Date", "A", "Date"], *(row[::-1] for row in PAIRS)]), span="all")
    assert curves.returns[:, ::-1].tolist() == ON_OWN_DATES


def test_a_trades_two_dates_are_no_pairs(read):
    text = lines([["Entry date", "Entry price", "Exit date", "Gain"], *PAIRS])
    assert read(text, date_column="Exit date", columns=["Gain"]).dates[0].item() == DATES[1]


def test_dates_over_dates_are_names(read):
    assert read(CLEAN.replace("A,Bé", "2024-03,2024-06")).markets == ("2024-03", "2024-06")


def test_a_table_under_another(read):
    assert_clean(read("Date,Fee\n2023-01-15,1\n2023-01-16,2\n\nResults\n" + CLEAN, columns=["A", "Bé"]))


def test_a_note_of_several_lines(read):
    assert_clean(read(CLEAN + 'Notes,"One.\n\nAs of May 1, 2024, unaudited."\n'))


@pytest.mark.parametrize(
    ("content", "hint", "mended", "settings"),
    [
        (SECTIONS, "Give --section one of: 'Fees' (Date, A), 'Book'", SECTIONS, {"section": "book"}),
        (SECTIONS, "'Book' (Date, A, Bé)", SECTIONS, {"columns": ["A", "Bé"]}),
        (
            "2024-01-15,2024-01-16,2024-01-17\n1200.5,-300,15\n-20,40.25,7\n",
            "a row under them, name first",
            ",2024-01-15,2024-01-16,2024-01-17\nA,1200.5,-300,15\nBé,-20,40.25,7\n",
            {},
        ),
        (
            "In,Out,A,Bé\n2024-01-15,2024-01-17,1200.5,7\n2024-01-16,2024-01-16,-300,40.25\n2024-01-17,2024-01-15,15,-20\n",
            "values in the next column",
            "Date,A,Date,Bé\n2024-01-15,1200.5,2024-01-17,7\n2024-01-16,-300,2024-01-16,40.25\n2024-01-17,15,2024-01-15,-20\n",
            {},
        ),
    ],
    ids=range(4),
)
def test_a_hint_leads_to_the_right_numbers(read, content, hint, mended, settings):
    with pytest.raises(InputError) as caught:
        read(content)
    assert hint in str(caught.value)
    assert_clean(read(mended, **settings))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines(GRID).replace("3,,,,,,,,,,,", "3,"), "row 3: it has 4 cells where others have 14"),
        (lines(GRID).replace("9.3", "9,3"), "row 2: it has 15 cells"),
        (lines(GRID).replace("2023", "2O23"), "row 3: '2O23' is not a year"),
        (lines(GRID).replace("2023", "2022"), "rows 2 and 3: 2022 is there twice"),
        (lines(GRID).replace("Dec", "Dce"), "'Dce' is where month 12"),
        (lines(GRID).replace("-2", "oops"), "row 2, column 'Dec': 'oops' is not a finite number"),
        (lines([["Year", *MONTHS[3:], *MONTHS[:3], "YTD"], *GRID[1:]]), "run over the year's end"),
        (lines([["Date", "A", "Date", "B"], *PAIRS]).replace(",20\n", ",x\n"), "row 3, column 'B': 'x'"),
        ("Fund,2024-01-15,2024-01-16,2024-01-17\nA,1,2,3\nB,1,x,3\n", "row 3, column 'B': 'x'"),
        ("Fund,2024-01-15,2024-01-16,2024-01-17\nA,1,2,3\nB,1,3\n", "row 3: it has 3 cells"),
        ("Fund,2024-01-15,2O24-01-16,2024-01-17\nA,1,2,3\n", "'2O24-01-16' is not a date"),
        ("Year,Week,A\n2023,1,5\n2023,2,6\n2024,1,7\n", "2023 is there twice"),
        ("Year,Month,A\n2023,12,5\n2023,13,6\n", "'13' is not a month"),
        ("Date,A\n2021.1,5\n2021.2,6\n2021.3,7\n2021.4,8\n", "a month, a quarter"),
        ("Date,A\n2021.25,5\n2021.5,6\n2021.75,7\n", "a month, a quarter"),
        (lines([["time", "A"], *([1704063600 + 86400 * day, 1] for day in (0, 1, 2, 3, 4, 7))]), "a local midnight"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_damage_is_refused(read, content, message):
    with pytest.raises(InputError) as caught:
        read(content)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("content", "dates"),
    [
        ("Year,A\n2022,1\n2023,2\n", ["2022-12-31", "2023-12-31"]),
        ("Year,Q1,Q2,Q3,Q4\n2023,,,1,2\n", ["2023-09-30", "2023-12-31"]),
        ("Fund,Date,Dec 2022,2022,Jan 2023\nA,2001-01-01,1,1,2\n", ["2022-12-31", "2023-01-31"]),
        ("Fund,2022,2023\nA,1,2\n", ["2022-12-31", "2023-12-31"]),
        ("Jahr;Monat;A\n2023;Nov;1\n;Dez;2\n", ["2023-11-30", "2023-12-31"]),
        ("Year,Quarter,A\n2023,Q3,1\n2023,Q4,2\n", ["2023-09-30", "2023-12-31"]),
        ("day,month,year,A\n2,1,2024,1\n3,1,2024,2\n", ["2024-01-02", "2024-01-03"]),
        ("open_time,A\n1705276800.5,1\n1705449599,2\n", ["2024-01-15", "2024-01-16"]),
        (workbook(Data=[["Date", "A"], [2021.09, 1], [2021.1, 2]]), ["2021-09-30", "2021-10-31"]),
    ],
    ids=range(9),
)
def test_dates_as_numbers(read, content, dates):
    curves = read(content)
    assert (curves.dates.astype(str).tolist(), curves.returns.tolist()) == (dates, [[1], [2]])


def test_the_preview_names_the_shape_and_takes_codes(tmp_path):
    (tmp_path / "grid.csv").write_text(lines(GRID))
    printed = (
        CliRunner()
        .invoke(preview, [str(tmp_path / "grid.csv"), "--values=percent", "--missing=-2", "--ignore-totals"])
        .output
    )
    assert "Shape: years down and months across." in printed and "13 monthly periods" in printed
