"""Decodes delimited text and splits it into cells."""

import codecs
import csv
import datetime as dt
import io
import re
from contextlib import suppress
from itertools import islice

import numpy as np
import polars as pl

from cdar_dagster.curves import limits
from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.dates import ISO, looks_dated
from cdar_dagster.curves.cells.numbers import looks_numeric
from cdar_dagster.curves.formats.dataframes import typed_table
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import Grid, Sheet, Table
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source

_BOMS = {codecs.BOM_UTF8: "utf-8-sig", codecs.BOM_UTF32_LE: "utf-32", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}
_DELIMITERS = "\t;|,"  # the comma last, as it also turns up inside numbers
_HEAD_BYTES, _HEAD_ROWS, _CHUNK_ROWS = 1 << 20, 200, 20_000
# Western text has few accents in a row, and few signs. Other code pages, read as cp1252, have many of both.
_NOT_WESTERN = re.compile(r"[À-ÿ]{3}|[^\x00-\x7fÀ-ÿŠšŽžŒœ€£¥¢©®°µ–—‘’“”…\xa0]|[ÂÃ][^\x00-\x7f]|[£¥][À-ÿ]")
_PLAIN_NUMBER = re.compile(r"|-?\d+(\.\d+)?([eE][-+]?\d+)?")
_CLEARLY_DECIMAL = re.compile(r"-?(0\.\d+|\d+\.(\d\d?|\d{4,})|\d{4,}\.\d+)")


def read_text(origin: str, data: bytes, source: Source, notes: Notes) -> list[Sheet]:
    data = as_utf8(origin, data, source.encoding, notes)
    return [read_clean(origin, data, source) or read_grid(origin, data)]


def as_utf8(origin: str, data: bytes, encoding: str | None, notes: Notes) -> bytes:
    encoding = next((name for bom, name in _BOMS.items() if data.startswith(bom)), encoding)
    head = data[:400]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None and data.isascii():
        return data
    try:
        return data.decode(encoding or "utf-8").encode()
    except LookupError:
        raise InputError(f"There is no encoding {encoding!r}. Give --encoding a name such as cp1252.") from None
    except UnicodeError as error:
        row = data[: getattr(error, "start", 0)].count(b"\n") + 1
    if encoding is None and b"\0" not in head and not _NOT_WESTERN.search(text := data.decode("cp1252", "replace")):
        notes.remarks.append(f"{origin}: read as Western Windows text (cp1252). If names look wrong, give --encoding.")
        return text.encode()
    raise InputError(
        f"{origin}, row {row}: the text is not {encoding or 'UTF-8'}. "
        "Give its code page with --encoding, such as cp1250, cp1251, cp932 or gbk, or save it as UTF-8."
    )


def read_clean(origin: str, data: bytes, source: Source) -> Table | None:
    """The quick way, for one header row over ISO dates and plain numbers. On any doubt it gives up."""
    delimiter, body = _delimiter(data), data.find(b"\n") + 1
    with suppress(csv.Error, pl.exceptions.PolarsError, ValueError):
        names, first = islice(csv.reader(_lines(data[:_HEAD_BYTES]), delimiter=delimiter), 2)
        dated = [place for place, cell in enumerate(first) if re.fullmatch(ISO, cell)]
        if (
            len(dated) != 1
            or len(names) != len(first)
            or re.search(r"\d", names[dated[0]])
            or data.find(b'"', body) > 0
        ):
            return None
        if delimiter != "," and (data.find(b",", body) > 0 or not any(map(_CLEARLY_DECIMAL.fullmatch, first))):
            return None
        schema = {str(place): _type_of(names[place], cell, source) for place, cell in enumerate(first)}
        frame = pl.read_csv(data, has_header=False, skip_lines=1, separator=delimiter, schema=schema, quote_char=None)
        # Polars pads a short row with nulls.
        if frame[:, -1].has_nulls() and data.count(delimiter.encode(), body) != len(frame) * (len(names) - 1):
            return None
        frame = frame.with_columns(pl.nth(dated).str.to_date("%Y-%m-%d"))
        if len(frame) and (frame[:, dated[0]] >= dt.date(1000, 1, 1)).fill_null(False).all():
            return typed_table(origin, frame, source, names)
    return None


def read_grid(origin: str, data: bytes) -> Grid:
    delimiter = _delimiter(data)
    reader = csv.reader(_lines(data), delimiter=delimiter, skipinitialspace=True)
    chunks, rows, lines, widths, line = [], [], [], [], 1
    try:
        for row in reader:
            if reader.line_num > line and any(_swallows_rows(cell, delimiter) for cell in row):
                raise csv.Error
            rows.append(row)
            lines.append(line)
            widths.append(len(row))
            line = reader.line_num + 1
            if len(rows) == _CHUNK_ROWS:
                chunks.append(_frame(origin, rows, len(lines)))
                rows = []
    except csv.Error:
        raise InputError(f"{origin}, row {line}: a quote is never closed, or this is not text. Mend the row.") from None
    cells = pl.concat([*chunks, _frame(origin, rows, len(lines))], how="diagonal", rechunk=True)
    bare_commas = delimiter == "," and not re.search(rb'"[^"a-zA-Z\n,]*\d\.\d{3}\b[^"\n,]*"', data)
    return Grid(origin, cells, np.array(lines), np.array(widths), bare_commas)


def _swallows_rows(cell: str, delimiter: str) -> bool:
    """Whether a cell of several lines holds rows of data, and not a note."""
    rows = (
        pl.Series(line.split(delimiter)).str.strip_chars('" ') for line in cell.split("\n")[1:] if delimiter in line
    )
    return any(looks_dated(row, "written").any() or looks_numeric(row).sum() > 1 for row in rows)


def _type_of(name: str, cell: str, source: Source) -> type[pl.DataType]:
    if source.market_column and headers.same(name, source.market_column):
        return pl.Categorical
    if headers.key(name) in headers.MARKET:
        return pl.String if _PLAIN_NUMBER.fullmatch(cell) else pl.Categorical
    return pl.Float64 if _PLAIN_NUMBER.fullmatch(cell) else pl.String


def _lines(data: bytes) -> io.TextIOWrapper:
    """With any line end, and without the NULs and end-of-file marks that old programs pad with."""
    return io.TextIOWrapper(io.BytesIO(data.translate(None, b"\0\x1a")), "utf-8", errors="ignore")


def _delimiter(data: bytes) -> str:
    """The one that most often leaves a date in a cell of its own."""
    head = list(islice(_lines(data[:_HEAD_BYTES]), _HEAD_ROWS))

    def score(delimiter: str) -> tuple[int, int]:
        try:
            rows = [row for row in csv.reader(head, delimiter=delimiter, skipinitialspace=True) if len(row) > 1]
        except csv.Error:
            return 0, 0
        cells = pl.Series([cell.strip() for row in rows for cell in row[:8] + row[8:][-2:]], dtype=pl.String)
        return max(int(looks_dated(cells, style).sum()) for style in ("written", "compact")), len(rows)

    return max(_DELIMITERS, key=score)


def _frame(origin: str, rows: list[list[str]], so_far: int) -> pl.DataFrame:
    width = max(map(len, rows), default=0) or 1
    limits.check_cells(origin, so_far, width)
    padded = [row + [""] * (width - len(row)) for row in rows]
    frame = pl.DataFrame(padded, schema={str(place): pl.String for place in range(width)}, orient="row")
    return frame.select(pl.all().str.strip_chars().replace("", None))
