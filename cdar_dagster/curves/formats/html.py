"""Reads the tables of a web page as a browser shows them. Each is a sheet, named by its number."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from cdar_dagster.curves.formats.encoding import as_utf8
from cdar_dagster.curves.formats.workbooks import Cell, grid_from_cells, read_sheets
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.size_limits import Repeats
from cdar_dagster.curves.table import Grid, NoTableError, Sheet
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source

if TYPE_CHECKING:
    from lxml.etree import _Element as Element

_MAX_COLSPAN = 1000  # as in a browser
_HEAD_BYTES = 4096
_REMOVED = re.compile(r"display\s*:\s*none", re.IGNORECASE)
_BLANK = re.compile(r"visibility\s*:\s*(hidden|collapse)|vertical-align\s*:\s*(super|sub)\b", re.IGNORECASE)
_USUAL_HIDING_CLASSES = {".hidden", ".d-none", ".sr-only", ".visually-hidden"}
_SET_APART = ("script", "style", "template", "sup", "sub", "del", "s", "strike")
_ON_ITS_OWN_LINE = ("br", "div", "p", "li")
_SIMPLE_SELECTOR = re.compile(r"\w*[.#][\w-]+")
_GONE = "gone"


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
    _keep_what_is_shown(page)
    shown = set(page.iter("table"))
    spanned = Repeats()

    def read(name: str) -> Grid:
        return grid_from_cells(origin, name, _cells(origin, tables[name], spanned) if tables[name] in shown else ())

    return read_sheets(origin, tables, source, read)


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


def _keep_what_is_shown(page: "Element") -> None:
    """Remove what is hidden or set apart. Of style sheets, only plain rules for one class or id are followed."""
    from lxml import etree

    removed, blank = (_selectors(page, style) for style in (_REMOVED, _BLANK))
    removed |= _USUAL_HIDING_CLASSES
    for element in [element for element in page.iter(etree.Element) if element.attrib]:
        names = [f".{name}" for name in element.get("class", "").split()] + [f"#{element.get('id')}"]
        selectors = {*names, *(element.tag + name for name in names)}
        style = element.get("style", "")
        if "hidden" in element.attrib or _REMOVED.search(style) or selectors & removed:
            element.tag = _GONE
        elif _BLANK.search(style) or selectors & blank:
            is_cell_style = element.tag in ("td", "th", "tr") and "vertical-align" in style.lower()
            if not is_cell_style:
                element.text = None
                del element[:]
    etree.strip_elements(page, _GONE, *_SET_APART, with_tail=False)
    for element in page.iter(*_ON_ITS_OWN_LINE):
        element.text = f" {element.text or ''}"
        element.tail = f" {element.tail or ''}"


def _selectors(page: "Element", style: re.Pattern[str]) -> set[str]:
    """The simple selectors of the page's rules that have this style."""
    found = set()
    for sheet in page.iter("style"):
        depth = 0
        selectors = ""
        for text, brace in re.findall(r"([^{}]*)([{}]|$)", re.sub(r"(?s)/\*.*?(\*/|$)|<!--|-->", "", sheet.text or "")):
            if brace == "}" and depth == 1 and style.search(text):
                found |= {each.strip() for each in selectors.split(",") if _SIMPLE_SELECTOR.fullmatch(each.strip())}
            selectors = text
            depth += 1 if brace == "{" else -1
    return found
