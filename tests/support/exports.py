"""One clean file of curves, and ways to save it otherwise."""

import datetime as dt
import io
import zipfile
from itertools import zip_longest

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


def lines(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def as_dates_across(header, rows):
    return [["Name", "Currency", *(row[0] for row in rows)]] + [
        [name, "USD", *(row[place] for row in rows)] for place, name in enumerate(header[1:], 1)
    ]


def as_pairs(header, rows, missing):
    """Each market has only the dates on which it has a value."""
    own = [[[row[0], row[place]] for row in rows if row[place] != missing] for place in range(1, len(header))]
    body = [[cell for pair in pairs for cell in pair] for pairs in zip_longest(*own, fillvalue=["", ""])]
    return [[cell for name in header[1:] for cell in (name, "")], ["Date", "Value"] * len(own), *body]


def as_sections(header, rows):
    return [
        ["Account", "Header", "Field", "Value"],
        ["Account", "Data", "Owner", "Desk"],
        ["Daily", "Header", *header],
        *(["Daily", "Data", *row] for row in rows),
        ["Daily", "Total", *[""] * len(header)],
        ["Notes", "Header", "Type", "Note"],
        ["Notes", "Data", "Legal", "None"],
    ]


def as_month_grid(header, rows, months):
    """Each row starts with its date, as a date."""
    cells = {(row[0].year, row[0].month): row for row in rows}
    return [["Year", "Fund", *months]] + [
        [year, name, *(cells[year, month][place] if (year, month) in cells else "" for month in range(1, 13))]
        for year in sorted({year for year, _ in cells})
        for place, name in enumerate(header[1:], 1)
    ]
