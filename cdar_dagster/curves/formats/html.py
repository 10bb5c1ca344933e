"""Reads the tables of a web page. Each is a sheet, named by its number."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from cdar_dagster.curves.formats.delimited import as_utf8
from cdar_dagster.curves.formats.workbooks import Cell, grid_of, wanted_sheets
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import NoTableError, Sheet
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source

_HIDDEN = re.compile(r"display\s*:\s*none", re.IGNORECASE)
_WIDEST_SPAN = 1000  # as in a browser


def read_html(origin: str, data: bytes, source: Source, notes: Notes) -> list[Sheet]:
    from lxml import etree

    parser = etree.HTMLParser(encoding="utf-8", huge_tree=True, remove_comments=True)
    page = etree.fromstring(as_utf8(origin, data, source.encoding or _charset(data), notes), parser)
    if fatal := parser.error_log.filter_from_fatals():
        raise InputError(f"{origin}, line {fatal[0].line}: the HTML is damaged. Save its table as CSV.")
    if page is None or page.find(".//table") is None:
        raise NoTableError(f"{origin} is a web page with no table. Export the data as CSV.")
    etree.strip_elements(page, "script", "style", with_tail=False)
    for line_break in page.iter("br"):
        line_break.text = " "
    tables = {str(number): table for number, table in enumerate(page.iter("table"), 1)}
    return [grid_of(origin, name, _cells(tables[name])) for name in wanted_sheets(origin, list(tables), source)]


def _charset(data: bytes) -> str | None:
    """The code page that it declares. Pages saved again as UTF-8 often keep their old declaration."""
    with suppress(UnicodeError):
        data.decode()
        return None
    with suppress(LookupError):
        if declared := re.search(rb"""(?i)charset=["']?([\w-]+)""", data[:4096]):
            name = codecs.lookup(declared[1].decode()).name
            return "cp1252" if name == "iso8859-1" else name
    return None


def _cells(table: Any) -> Iterator[Cell]:
    """As a browser lays them out. A cell that spans others stands in the first, as in a workbook."""
    free_from: dict[int, int] = {}
    rows = [row for row in table.iter("tr") if next(row.iterancestors("table")) is table]
    for top, row in enumerate(sorted(rows, key=lambda row: row.getparent().tag == "tfoot")):
        left = 0
        for cell in row.iter("td", "th"):
            if next(cell.iterancestors("tr")) is not row or _is_hidden(cell):
                continue
            while free_from.get(left, 0) > top:
                left += 1
            if cell.find(".//table") is None:
                yield top, left, " ".join("".join(cell.itertext()).split())
            width = min(_span(cell, "colspan"), _WIDEST_SPAN)
            if (height := _span(cell, "rowspan")) > 1:
                free_from |= dict.fromkeys(range(left, left + width), top + height)
            left += width


def _is_hidden(cell: Any) -> bool:
    return "hidden" in (*cell.keys(), *cell.get("class", "").split()) or bool(_HIDDEN.search(cell.get("style", "")))


def _span(cell: Any, name: str) -> int:
    return int(number[1]) if (number := re.match(r"\s*0*([1-9]\d{0,8})", cell.get(name, ""))) else 1
