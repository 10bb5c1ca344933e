"""What only workbooks have: sheets, number formats and formulas."""

import io

import numpy as np
import pytest
import xlsxwriter
import xlwt
from pytest import approx

from cdar_dagster import InputError
from tests.support.exports import DATES, SHEET, assert_clean, workbook


def styled_xlsx(rows, number_format):
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"default_date_format": "yyyy-mm-dd"}) as book:
        sheet, style = book.add_worksheet(), book.add_format({"num_format": number_format})
        for place, (date, first, second) in enumerate(rows, 2):
            sheet.write_row(place, 2, [date, None, second])
            if str(first).startswith("#"):
                sheet.write_formula(place, 3, "=1/0", style, first)
            else:
                sheet.write(place, 3, first, style)
    return buffer.getvalue()


def styled_xls(rows, number_format):
    book = xlwt.Workbook()
    sheet, style = book.add_sheet("Curves"), xlwt.easyxf(num_format_str=number_format)
    for place, (date, first, second) in enumerate(rows, 2):
        sheet.write(place, 2, date, xlwt.easyxf(num_format_str="YYYY-MM-DD"))
        sheet.write(place, 4, second)
        if str(first).startswith("#"):
            sheet.row(place).set_cell_error(3, {"#DIV/0!": 0x07, "#N/A": 0x2A}[first])
        else:
            sheet.write(place, 3, first, style)
    book.save(buffer := io.BytesIO())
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
