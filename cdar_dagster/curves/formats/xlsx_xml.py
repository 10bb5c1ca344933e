"""Looks into the XML of an xlsx file for what its readers do not tell, or do not survive."""

import io
import re
import zipfile
from dataclasses import dataclass
from xml.etree import ElementTree

import polars as pl

_ERROR = re.compile(rb't="e"[^>]*>(?!(?:<f[^<]*(?:</f>)?)?<v>#N/A<)')  # #N/A is a missing value either way
_FORMULA = r"<(?:\w+:)?c\b[^>]*>\s*<(?:\w+:)?f\b(?s:.*?)</(?:\w+:)?c>"


@dataclass(frozen=True)
class Contents:
    parts: dict[str, str]
    """By name, where each sheet of cells is in the zip. A chart's tab is none."""
    from_1904: bool
    is_uncalculated: bool
    """Whether the program that wrote it asks for its formulas to be calculated."""


def in_utf8(data: bytes) -> bytes:
    """The workbook, with any part in UTF-16 written again."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [name for name in archive.namelist() if name.endswith((".xml", ".rels"))]
        wide = {name: codec for name in names if (codec := _wide_codec(archive, name))}
        if not wide:
            return data
        with zipfile.ZipFile(written := io.BytesIO(), "w") as copy:
            for name in names:
                part = archive.read(name)
                if name in wide:
                    part = re.sub(r"^\ufeff?(<\?xml.*?\?>)?", "", part.decode(wide[name]), count=1).encode()
                copy.writestr(name, part)
    return written.getvalue()


def contents_of(archive: zipfile.ZipFile) -> Contents:
    names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
    book, links = (
        ElementTree.fromstring(archive.read(names[name])) for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    targets = {
        link.get("Id"): names.get("xl/" + link.attrib["Target"].lower().removeprefix("/").removeprefix("xl/"))
        for link in links
        if link.attrib["Type"].endswith("/worksheet")
    }
    parts = {
        sheet.attrib["name"]: part
        for sheet in book.iterfind("{*}sheets/{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and (part := targets.get(link))
    }

    def is_set(tag: str, flag: str) -> bool:
        return any(each.get(flag) in ("1", "true") for each in book.iterfind(f"{{*}}{tag}"))

    return Contents(parts, is_set("workbookPr", "date1904"), is_set("calcPr", "fullCalcOnLoad"))


def has_errors(xml: bytes) -> bool:
    return bool(_ERROR.search(xml))


def is_compact(xml: bytes) -> bool:
    """Whether the cells fill a fair part of their rectangle. `<dimension>` may be wrong or absent, so they tell."""
    name = pl.first().str.strip_chars('r="')
    letters = name.str.strip_chars_end("0123456789").unique()
    rows = name.str.strip_chars_start("ABCDEFGHIJKLMNOPQRSTUVWXYZ").cast(pl.Int64).max()
    if (cells := _all(xml, r'r="[A-Z]{1,3}[0-9]{1,9}"')).is_empty():
        return False
    height, used = cells.to_frame().select(rows=rows, letters=letters.implode()).row(0)
    width = max(sum((ord(letter) - 64) * 26**place for place, letter in enumerate(each[::-1])) for each in used)
    return width <= len(used) + 100 and height * width <= max(10 * len(cells), 100_000)


def unsaved_formulas(xml: bytes, *, is_uncalculated: bool) -> list[str | None]:
    """Their cells, such as B7. Libraries that calculate nothing save no value, or 0 for every formula."""
    if b"f>" not in xml:
        return []
    cells = _all(xml, _FORMULA)
    values = cells.str.extract(r"<(?:\w+:)?v(?:\s[^>]*)?>([^<]+)</")
    if not (is_uncalculated and (values.fill_null("0") == "0").all()):
        cells = cells.filter(values.is_null() & ~cells.str.contains(r'^[^>]*\st="(?:str|inlineStr)"'))
    return cells.str.extract(r'^[^>]*\sr="(\w+)"').to_list()


def _all(xml: bytes, pattern: str) -> pl.Series:
    return pl.Series([xml.decode(errors="replace")]).str.extract_all(pattern)[0]


def _wide_codec(archive: zipfile.ZipFile, name: str) -> str | None:
    with archive.open(name) as part:
        start = part.read(2)
    return "utf-16-le" if start in (b"\xff\xfe", b"<\0") else "utf-16-be" if start in (b"\xfe\xff", b"\0<") else None
