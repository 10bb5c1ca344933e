"""`cdar export`: the workbook holds what SQL does, in cells of the right kinds."""

import datetime as dt

import openpyxl
import pytest
from pytest import approx

from tests.support.accounts import Fund, calm_returns, then

pytestmark = pytest.mark.integration

NAMES = ["=1+1", "@SUM(A1)", "Gold"]


@pytest.fixture
def fund(tmp_path):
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
    assert book.sheetnames == ["Summary", "Target", "Orders", "Book", "Frontiers", "Best ratios", "Table 1"]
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
