"""One clean file of curves, and ways to save it otherwise."""

import datetime as dt
import io
import zipfile

import xlsxwriter

CLEAN = "Date,A,Bé\n2024-01-15,1200.5,-20\n2024-01-16,-300,40.25\n2024-01-17,15,7\n"
DATES = [dt.date(2024, 1, day) for day in (15, 16, 17)]
VALUES = [[1200.5, -20], [-300, 40.25], [15, 7]]
SHEET = [["Date", "A", "Bé"], *([date, *row] for date, row in zip(DATES, VALUES, strict=True))]


def said(curves):
    return " ".join(curves.notes.remarks + curves.notes.warnings)


def assert_clean(curves):
    assert (curves.markets, curves.dates.tolist(), curves.returns.tolist()) == (("A", "Bé"), DATES, VALUES)


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"default_date_format": "yyyy-mm-dd"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for place, row in enumerate(rows):
                sheet.write_row(place + 1, 1, row)
    return buffer.getvalue()


def dates_as(*written):
    return "Date,A\n" + "".join(f'"{date}",{place + 1}\n' for place, date in enumerate(written))
