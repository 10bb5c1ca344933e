"""Inspects the XML inside an xlsx file, for what the libraries that read it do not tell or do not survive."""

import io
import re
import string
import zipfile
from dataclasses import dataclass
from xml.etree import ElementTree

import polars as pl

from cdar_dagster.curves.formats.encoding import codec_of

_ERROR_CELL = re.compile(rb't="e"[^>]*>(?!(?:<f[^<]*(?:</f>)?)?<v>#N/A<)')  # #N/A is a missing value either way
_FORMULA_CELL = r"<(?:\w+:)?c\b[^>]*>\s*<(?:\w+:)?f\b(?s:.*?)</(?:\w+:)?c>"
_XML_DECLARATION = r"^\ufeff?(<\?xml.*?\?>)?"

# A sheet is dense if it has few empty columns, and is either small or well filled.
_MAX_EMPTY_COLUMNS = 100
_SMALL_AREA = 100_000
_MAX_AREA_PER_CELL = 10


@dataclass(frozen=True)
class Manifest:
    """What a workbook says of itself."""

    sheet_paths: dict[str, str]
    """By name, where each worksheet is in the zip. A chart's tab is not listed."""
    from_1904: bool
    needs_calculation: bool
    """Whether the program that wrote it asks for its formulas to be calculated."""


def transcode_to_utf8(data: bytes) -> bytes:
    """The workbook, with any XML part in UTF-16 written again as UTF-8."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [name for name in archive.namelist() if name.endswith((".xml", ".rels"))]
        encodings = {name: codec for name in names if (codec := _codec(archive, name)).startswith("utf-16")}
        if not encodings:
            return data
        transcoded = io.BytesIO()
        with zipfile.ZipFile(transcoded, "w") as copy:
            for name in names:
                part = archive.read(name)
                if encoding := encodings.get(name):
                    part = re.sub(_XML_DECLARATION, "", part.decode(encoding), count=1).encode()
                copy.writestr(name, part)
    return transcoded.getvalue()


def read_manifest(archive: zipfile.ZipFile) -> Manifest:
    members = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
    book = ElementTree.fromstring(archive.read(members["xl/workbook.xml"]))
    relationships = ElementTree.fromstring(archive.read(members["xl/_rels/workbook.xml.rels"]))

    path_by_id = {}
    for relationship in relationships:
        if relationship.attrib["Type"].endswith("/worksheet"):
            target = relationship.attrib["Target"].lower().removeprefix("/").removeprefix("xl/")
            path_by_id[relationship.get("Id")] = members.get(f"xl/{target}")

    sheet_paths = {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        for attribute, value in sheet.items():
            path = path_by_id.get(value)
            if attribute.endswith("}id") and path:
                sheet_paths[sheet.attrib["name"]] = path

    def is_set(tag: str, flag: str) -> bool:
        return any(element.get(flag) in ("1", "true") for element in book.iterfind(f"{{*}}{tag}"))

    return Manifest(
        sheet_paths,
        from_1904=is_set("workbookPr", "date1904"),
        needs_calculation=is_set("calcPr", "fullCalcOnLoad"),
    )


def has_errors(xml: bytes) -> bool:
    """Whether a sheet has a cell with an error such as #DIV/0!."""
    return bool(_ERROR_CELL.search(xml))


def is_dense(xml: bytes) -> bool:
    """Whether a sheet's cells fill a fair part of their rectangle. `<dimension>` may be wrong or absent."""
    references = _find_all(xml, r'r="[A-Z]{1,3}[0-9]{1,9}"')
    if references.is_empty():
        return False
    reference = pl.first().str.strip_chars('r="')
    last_row = reference.str.strip_chars_start(string.ascii_uppercase).cast(pl.Int64).max()
    letters = reference.str.strip_chars_end(string.digits).unique()
    height, used_columns = references.to_frame().select(height=last_row, letters=letters.implode()).row(0)
    width = max(map(_column_number, used_columns))
    max_area = max(_MAX_AREA_PER_CELL * len(references), _SMALL_AREA)
    return width <= len(used_columns) + _MAX_EMPTY_COLUMNS and height * width <= max_area


def uncalculated_formulas(xml: bytes, *, needs_calculation: bool) -> list[str | None]:
    """The references, such as B7, of a sheet's formulas with no real value. None is a cell that has no reference.

    Libraries that calculate nothing save no value, or 0 for every formula.
    """
    if b"f>" not in xml:
        return []
    formulas = _find_all(xml, _FORMULA_CELL)
    values = formulas.str.extract(r"<(?:\w+:)?v(?:\s[^>]*)?>([^<]+)</")
    are_all_placeholders = needs_calculation and (values.fill_null("0") == "0").all()
    if not are_all_placeholders:
        gives_text = formulas.str.contains(r'^[^>]*\st="(?:str|inlineStr)"')
        formulas = formulas.filter(values.is_null() & ~gives_text)
    return formulas.str.extract(r'^[^>]*\sr="(\w+)"').to_list()


def _column_number(letters: str) -> int:
    """A is 1, and AA is 27."""
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _find_all(xml: bytes, pattern: str) -> pl.Series:
    return pl.Series([xml.decode(errors="replace")]).str.extract_all(pattern)[0]


def _codec(archive: zipfile.ZipFile, name: str) -> str:
    with archive.open(name) as part:
        return codec_of(part.read(2))[0]
