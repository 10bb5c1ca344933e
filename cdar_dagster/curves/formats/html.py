"""Reads the tables of a web page. Each is a sheet, named by its number."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from cdar_dagster.curves.formats.encoding import as_utf8
from cdar_dagster.curves.formats.html_visibility import keep_what_is_shown
from cdar_dagster.curves.formats.workbooks import Book, Cell, grid_from_cells, wanted_sheets
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.size_limits import Repeats
from cdar_dagster.curves.table import NoTableError, Sheet
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_MAX_COLSPAN = 1000  # as in a browser
_HEAD_BYTES = 4096


def read_html(origin: str, data: bytes, source: Source, notes: Notes) -> list[Sheet]:
    from lxml import etree

    utf8 = as_utf8(origin, data, source.encoding or _declared_charset(data), notes)
    parser = etree.HTMLParser(encoding="utf-8", huge_tree=True, remove_comments=True)
    page = etree.fromstring(utf8, parser)
    if fatal := parser.error_log.filter_from_fatals():
        raise InputError(f"{origin}, line {fatal[0].line}: the HTML is damaged. Save its table as CSV.")
    if page is None or page.find(".//table") is None:
        raise NoTableError(f"{origin} is a web page with no table. Export the data as CSV.")
    tables = {str(number): table for number, table in enumerate(page.iter("table"), 1)}
    keep_what_is_shown(page)
    shown = set(page.iter("table"))
    book = Book(origin)
    spanned = Repeats()
    for name in wanted_sheets(origin, list(tables), source):
        cells = _cells(origin, tables[name], spanned) if tables[name] in shown else ()
        book.add(grid_from_cells(origin, name, cells))
    return book.sheets


def _declared_charset(data: bytes) -> str | None:
    """The code page that a page declares, unless it is valid UTF-8: one saved again often keeps its old declaration."""
    with suppress(UnicodeError):
        data.decode()
        return None
    with suppress(LookupError):
        if declared := re.search(rb"""(?i)charset=["']?([\w-]+)""", data[:_HEAD_BYTES]):
            name = codecs.lookup(declared[1].decode()).name
            return "cp1252" if name == "iso8859-1" else name
    return None


def _cells(origin: str, table: "Element", spanned: Repeats) -> Iterator[Cell]:
    """A table's cells as a browser lays them out. One that spans others stands in the first, as in a workbook."""
    own_rows = [tr for tr in table.iter("tr") if next(tr.iterancestors("table")) is table]
    footer_last = sorted(own_rows, key=lambda tr: tr.getparent().tag == "tfoot")
    first_free_row: dict[int, int] = {}  # of each column that a cell above reaches down into
    for row, tr in enumerate(footer_last):
        column = 0
        for cell in tr.iter("td", "th"):
            if next(cell.iterancestors("tr")) is not tr:
                continue
            start = column
            while first_free_row.get(column, 0) > row:
                column += 1
            if cell.find(".//table") is None:
                words = "".join(cell.itertext()).split()
                yield row, column, " ".join(words)
            width = min(_span(cell, "colspan"), _MAX_COLSPAN)
            height = _span(cell, "rowspan")
            spanned.add(column - start + (width if height > 1 else 0), f"{origin}, row {row + 1}")
            if height > 1:
                first_free_row |= dict.fromkeys(range(column, column + width), row + height)
            column += width


def _span(cell: "Element", attribute: str) -> int:
    number = re.match(r"\s*0*([1-9]\d{0,8})", cell.get(attribute, ""))
    return int(number[1]) if number else 1
