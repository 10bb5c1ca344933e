"""`cdar export`: the workbook holds what SQL does, in cells of the right kinds."""

import datetime as dt

import numpy as np
import openpyxl
import pytest
from pytest import approx

from tests.support.accounts import Fund, calm_returns, then

pytestmark = pytest.mark.integration

NAMES = ["=1+1", "@SUM(A1)", "Gold"]


@pytest.fixture
def fund(tmp_path, memory_store, without_report):
    fund = Fund(tmp_path, {"account": True, "levels": 3, "source": {"capital": 1e6}, "report": {"title": "=2+2"}})
    fund.night(calm_returns(60)[:55], NAMES)
    fund.night(calm_returns(60), NAMES)
    return fund


def exported(fund, cli):
    status, _, error = cli("export", fund.folder / "sent.xlsx", "--out", fund.folder / "out")
    assert not status, error
    return openpyxl.load_workbook(fund.folder / "sent.xlsx")


def rows(sheet):
    return list(sheet.iter_rows(min_row=2, values_only=True))


def test_the_sheets_hold_the_results_as_numbers_dates_and_inert_text(fund, cli):
    book = exported(fund, cli)
    assert book.sheetnames == ["Summary", "Target", "Book", "History", "Frontiers", "Best ratios", "Table 1"]
    assert not fund.sql("FROM target_orders")["trade"].abs().sum()  # so there is no sheet of orders
    assert {market: weight for market, weight, *_ in rows(book["Target"])} == approx(fund.target)
    assert [row[1] for row in rows(book["Book"])] == approx(fund.returns)
    assert rows(book["Book"])[-1][0] == dt.datetime(2020, 3, 24) and book["Book"]["B2"].number_format == "0.00%"
    assert [row[4] for row in rows(book["Frontiers"])] == approx(
        fund.sql("FROM frontier ORDER BY level")["reward"].to_list()
    )
    gold = fund.sql("FROM weights WHERE market = 'Gold' ORDER BY level")["weight"].to_list()
    assert list(rows(book["Table 1"])[-1][1:]) == approx(gold)
    assert not [cell for sheet in book for row in sheet.rows for cell in row if cell.data_type == "f"]


def test_a_withheld_night_says_so_first_and_marks_the_day_in_doubt(fund, cli):
    fund.night(then(calm_returns(60), [0, 0, -0.5]), NAMES)
    book = exported(fund, cli)
    label, text = rows(book["Summary"])[0]
    assert label == "Attention" and "withheld" in text
    trades = dict(fund.sql("SELECT market, trade FROM target_orders").rows())
    assert {market: trade for market, _, _, trade, _ in rows(book["Orders"])} == approx(trades)
    assert [row[-1] for row in rows(book["Book"])][-2:] == [None, "Not final"]


def test_it_replaces_an_earlier_export_and_no_other_file(fund, cli):
    exported(fund, cli)
    edited = exported(fund, cli)
    edited.properties.lastModifiedBy = "a spreadsheet"
    edited.save(fund.folder / "edited.xlsx")
    openpyxl.Workbook().save(fund.folder / "curves.xlsx")
    for name, cause in [("edited.xlsx", "exists"), ("curves.xlsx", "exists"), ("curves.csv", "ends in .xlsx")]:
        before = (fund.folder / name).read_bytes()
        status, _, error = cli("export", fund.folder / name, "--out", fund.folder / "out")
        assert status == 2 and cause in error and (fund.folder / name).read_bytes() == before
    status, _, error = cli("export", fund.folder / "nowhere/a.xlsx", "--out", fund.folder / "out")
    assert status == 2 and "Cannot write" in error


def test_no_sheet_or_column_is_empty_and_each_prints_one_page_wide(fund, cli):
    for sheet in exported(fund, cli):
        assert all(any(cell.value is not None for cell in column[1:]) for column in sheet.columns), sheet.title
        assert sheet.sheet_properties.pageSetUpPr.fitToPage and sheet.page_setup.fitToHeight == 0
        for heading, first in zip(sheet[1], sheet[2], strict=True):
            assert heading.alignment.horizontal == first.alignment.horizontal


def test_a_study_with_no_book_has_no_such_sheet_and_long_text_has_room(finished, tmp_path, cli):
    assert cli("export", tmp_path / "a.xlsx", "--out", finished[0]["out"])[0] == 0
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert "Book" not in book.sheetnames
    summary = book["Summary"]
    width = summary.column_dimensions["B"].width
    long = [cell for cell in summary["B"] if len(str(cell.value)) > width]
    assert long and all(summary.row_dimensions[cell.row].height >= 15 * len(cell.value) / width for cell in long)


def test_the_charts_draw_the_frontier_the_portfolio_and_its_equity_curve(fund, cli):
    book = exported(fund, cli)

    def drawn(source):
        name, cells = source.numRef.f.split("!")
        found = book[name.strip("'")][cells]
        return [row[0].value for row in found] if isinstance(found, tuple) else [found.value]

    [chart] = book["Best ratios"]._charts
    frontier, best, own = chart.series
    assert drawn(best.yVal) == approx(fund.sql("FROM reward_risk")["reward"].to_list())
    points = fund.sql("FROM efficient_frontiers ORDER BY level")
    assert drawn(frontier.xVal) == approx(points["risk"].to_list())
    assert drawn(frontier.yVal) == approx(points["reward"].to_list())
    curve = fund.sql("FROM allocation_curve ORDER BY date")
    assert drawn(own.xVal) == approx([curve["drawdown"].max()])
    assert drawn(own.yVal) == approx([fund.sql("SELECT reward FROM allocation_summary").item()])
    [chart] = book["History"]._charts
    assert drawn(chart.series[0].val) == approx(curve["cumulative_return"].to_list())


@pytest.mark.usefixtures("memory_store", "without_report")
def test_what_a_workbook_cannot_hold_is_written_as_text_that_it_can(tmp_path, cli):
    fund = Fund(tmp_path, {"report": {"title": "Old\ufffe"}})
    months = np.arange("1897-01", "1902-01", dtype="datetime64[M]").astype("datetime64[D]")
    fund.write(calm_returns(60), ["A\ufffe", "B\uffff", "C"], months)
    fund.run()
    book = exported(fund, cli)
    assert {row[0] for row in rows(book["Target"])} == {"A\ufffd", "B\ufffd", "C"}
    dates = [row[0] for row in rows(book["History"])]
    assert dates[-25:-23] == ["1899-12-01", dt.datetime(1900, 1, 1)] and book["History"]._charts
