"""What only workbooks have: sheets, number formats and formulas."""

import datetime as dt
import hashlib
import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest
import xlsxwriter
import xlwt
from openpyxl.chart import LineChart
from openpyxl.utils import get_column_letter
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH
from pytest import approx

from cdar_dagster import InputError
from cdar_dagster.study import Source
from cdar_dagster.trading.ledger import source_id
from tests.support.exports import DATES, SHEET, assert_clean, said, workbook, zipped

pytestmark = [pytest.mark.unit, pytest.mark.older]


def styled_xlsx(rows, number_format):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"default_date_format": "yyyy-mm-dd"}) as book:
        sheet = book.add_worksheet()
        style = book.add_format({"num_format": number_format})
        for place, (date, first, second) in enumerate(rows, 2):
            sheet.write_row(place, 2, [date, None, second])
            if str(first).startswith("#"):
                sheet.write_formula(place, 3, "=1/0", style, first)
            else:
                sheet.write(place, 3, first, style)
    return buffer.getvalue()


def styled_xls(rows, number_format):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Curves")
    style = xlwt.easyxf(num_format_str=number_format)
    for place, (date, first, second) in enumerate(rows, 2):
        sheet.write(place, 2, date, xlwt.easyxf(num_format_str="YYYY-MM-DD"))
        sheet.write(place, 4, second)
        if str(first).startswith("#"):
            sheet.row(place).set_cell_error(3, {"#DIV/0!": 0x07, "#N/A": 0x2A}[first])
        else:
            sheet.write(place, 3, first, style)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def test_xls(read):
    assert_clean(read(styled_xls(SHEET, "General"), "curves.xls"))


@pytest.mark.parametrize("save", [styled_xlsx, styled_xls])
def test_a_percent_format_is_read_as_shown(read, save):
    """Only the first market's cells have the format."""
    rows = [SHEET[0], [DATES[0], 0.125, 2], [DATES[1], -0.03, -1]]
    for number_format in ("0%", "0.0%;[Red](0.0%)"):
        content = save(rows, number_format)
        assert read(content, values="percent").returns == approx(np.array([[0.125, 0.02], [-0.03, -0.01]]))
        assert read(content, values="returns").returns[:, 0].tolist() == [0.125, -0.03]
    assert read(save(rows, '0.0"%"'), values="percent").returns[:, 0] == approx([0.00125, -0.0003])


@pytest.mark.parametrize("save", [styled_xlsx, styled_xls])
def test_a_formulas_error_is_refused_where_it_is_read(read, save):
    broken, missing = (save([*SHEET[:2], [DATES[1], error, 1], SHEET[3]], "General") for error in ("#DIV/0!", "#N/A"))
    with pytest.raises(InputError, match="row 5, column 'A': '#DIV/0!'"):
        read(broken)
    assert read(broken, columns=["Bé"]).returns[:, 0].tolist() == [-20, 1, 7]
    assert read(missing).returns[:, 0].tolist() == [1200.5, 0, 15]


def test_a_workbook_keeps_every_digit_and_tells_text_from_numbers(read):
    rows = [["Date", "A", "B"], [DATES[0], 1.234567890123e-7, "113.431"], [DATES[1], 113.431, "3,37"]]
    assert read(workbook(S=rows)).returns.tolist() == [[1.234567890123e-7, 113431], [113.431, 3.37]]


def test_a_sheet_by_name(read):
    assert_clean(read(workbook(First=SHEET[:3], Second=SHEET), sheet="second"))


def edited(content, change):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return zipped(**{name: change(archive.read(name).decode()) for name in archive.namelist()})


def with_cells(cells, rows=SHEET, epoch=WINDOWS_EPOCH):
    book = openpyxl.Workbook()
    book.epoch = epoch
    for row in rows:
        book.active.append(row)
    for name, value in cells.items():
        book.active[name] = value
        book.active[name].number_format = "0.00"
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def test_a_sheet_for_each_market(read):
    content = workbook(Bé=[row[::2] for row in SHEET], Other=SHEET, A=[["Date", "Gain"], *(r[:2] for r in SHEET[1:])])
    assert_clean(read(content, sheet=["a", "Bé"]))
    with pytest.raises(InputError, match="has no sheet 'C'"):
        read(content, sheet=["A", "C"])
    with pytest.raises(InputError, match="appears more than once"):
        read(workbook(X=SHEET, Y=SHEET), sheet=["X", "Y"])


def test_one_sheet_is_the_same_source_however_it_is_written():
    stored = hashlib.sha256(b'{"path":"a.xlsx","sheet":"X","table":null,"query":null}').hexdigest()[:16]
    assert {source_id(Source(path="a.xlsx", values="prices", sheet=sheet)) for sheet in ("X", ["X"])} == {stored}


@pytest.mark.parametrize("codec", ["utf-16", "utf-16-be"])
def test_utf16_inside(read, codec):
    assert_clean(read(edited(workbook(S=SHEET), lambda xml: xml.replace("UTF-8", "UTF-16").encode(codec))))


@pytest.mark.parametrize("dimension", [r"\g<0>", "", '<dimension ref="A1:C4"/>'])
@pytest.mark.parametrize("cells", [{"XFD1048576": None}, {"XFD1048576": "x"}, {"XFD2": " "}])
def test_a_stray_far_cell(read, cells, dimension):
    assert_clean(read(edited(with_cells(cells), lambda xml: re.sub("<dimension[^>]*>", dimension, xml))))


def test_scattered_cells_are_refused(read):
    with pytest.raises(InputError, match="scattered"):
        read(with_cells({f"{get_column_letter(30 * n)}{30 * n}": 1 for n in range(1, 400)}))


@pytest.mark.parametrize("error", ["#SPILL!", "#CALC!"])
def test_newer_errors_are_named_by_cell(read, error):
    content = edited(with_cells({"B3": "#REF!"}), lambda xml: xml.replace("#REF!", error))
    with pytest.raises(InputError, match=f"row 3, column 'A': '{error}'"):
        read(content)
    assert read(content, columns=["Bé"]).returns[:, 0].tolist() == [-20, 40.25, 7]


def test_a_formula_with_no_saved_value_is_no_flat_day(read):
    saved_as_zero = workbook(S=[*SHEET[:2], [DATES[1], "=1+1", 40.25], SHEET[3]])
    for content, cell in ((with_cells({"B3": "=1+1"}), "B3"), (saved_as_zero, "C4")):
        with pytest.raises(InputError, match=f"column 'A'.*no saved value, from cell {cell}"):
            read(content)
        assert "no saved value" in said(read(content, columns=["Bé"]))
    assert_clean(
        read(edited(saved_as_zero, lambda xml: xml.replace('<v>0</v></c><c r="D4', '<v>-300</v></c><c r="D4')))
    )
    assert read(edited(saved_as_zero, lambda xml: xml.replace('fullCalcOnLoad="1"', ""))).returns[1, 0] == 0


@pytest.mark.parametrize("stray", [{}, {"XFD9": " "}])
def test_a_workbook_that_counts_from_1904(read, stray):
    serials = {f"A{row}": (date - dt.date(1904, 1, 1)).days for row, date in enumerate(DATES, 2)}
    assert_clean(read(with_cells(serials | stray, epoch=MAC_EPOCH)))
    assert_clean(read(with_cells(stray, epoch=MAC_EPOCH)))


def test_a_chart_tab_is_no_sheet(read):
    book = openpyxl.load_workbook(io.BytesIO(with_cells({})))
    book.create_chartsheet("Chart", 0).add_chart(LineChart())
    buffer = io.BytesIO()
    book.save(buffer)
    assert_clean(read(buffer.getvalue()))

    old = xlwt.Workbook()
    old.add_sheet("Chart")
    sheet = old.add_sheet("Data")
    for row, cells in enumerate(SHEET):
        for column, cell in enumerate(cells):
            sheet.write(row, column, str(cell))
    sheet.write(65535, 255, "x")
    buffer = io.BytesIO()
    old.save(buffer)
    assert_clean(read(buffer.getvalue().replace(b"\0\x05\0Chart", b"\x02\x05\0Chart")))


def test_a_number_is_quoted_as_it_shows(read):
    with pytest.raises(InputError, match=r"'-3\.25' is not a price"):
        read(with_cells({"B2": -3.25}), values="prices")
