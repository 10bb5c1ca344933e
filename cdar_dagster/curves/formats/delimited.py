"""Reads delimited text such as CSV: a clean file with Polars, and any other with the tolerant `csv` module."""

import csv
import datetime as dt
import io
import re
from contextlib import suppress
from itertools import islice

import numpy as np
import polars as pl

from cdar_dagster.curves import size_limits
from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.date_patterns import ISO_DATE, DateStyle, looks_dated
from cdar_dagster.curves.cells.number_patterns import looks_numeric
from cdar_dagster.curves.formats.dataframes import table_from_frame
from cdar_dagster.curves.formats.encoding import as_utf8
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import Grid, Sheet, Table
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source

_DELIMITERS = "\t;|,"  # the comma last, as it also turns up inside numbers
_SNIFFED_BYTES = 1 << 20
_SNIFFED_ROWS = 200
_SNIFFED_FIRST_CELLS = 8
_SNIFFED_LAST_CELLS = 2
_CHUNK_ROWS = 20_000
_FIRST_FOUR_DIGIT_YEAR = dt.date(1000, 1, 1)
_PLAIN_NUMBER_OR_BLANK = re.compile(r"|-?\d+(\.\d+)?([eE][-+]?\d+)?")
_CLEARLY_DECIMAL = re.compile(r"-?(0\.\d+|\d+\.(\d\d?|\d{4,})|\d{4,}\.\d+)")
"""A number whose point cannot be grouping thousands."""
_QUOTED_WITH_GROUPING_POINT = re.compile(rb'"[^"a-zA-Z\n,]*\d\.\d{3}\b[^"\n,]*"')


def read_delimited(origin: str, data: bytes, source: Source, notes: Notes) -> list[Sheet]:
    data = as_utf8(origin, data, source.encoding, notes)
    delimiter = sniff_delimiter(data)
    with suppress(csv.Error, pl.exceptions.PolarsError, ValueError):
        if table := _read_clean(origin, data, delimiter, source):
            return [table]
    return [_read_grid(origin, data, delimiter)]


def _read_clean(origin: str, data: bytes, delimiter: str, source: Source) -> Table | None:
    """The fast path, for one header row over ISO dates and plain numbers. On any doubt it returns None, or raises."""
    header, first_row = islice(csv.reader(_lines(data[:_SNIFFED_BYTES]), delimiter=delimiter), 2)
    date_columns = [column for column, cell in enumerate(first_row) if re.fullmatch(ISO_DATE, cell)]
    if len(date_columns) != 1 or len(header) != len(first_row):
        return None
    [date_column] = date_columns
    if looks_dated(pl.Series(first_row).str.strip_chars()).sum() > 1:
        return None
    body_start = data.find(b"\n") + 1
    has_quotes = data.find(b'"', body_start) > 0
    if has_quotes or re.search(r"\d", header[date_column]):
        return None
    if delimiter != ",":  # the decimal mark may then be a comma
        has_commas = data.find(b",", body_start) > 0
        if has_commas or not any(map(_CLEARLY_DECIMAL.fullmatch, first_row)):
            return None

    schema = {str(column): _column_type(header[column], cell, source) for column, cell in enumerate(first_row)}
    frame = pl.read_csv(data, has_header=False, skip_lines=1, separator=delimiter, schema=schema, quote_char=None)
    # Polars pads a short row with nulls, so only the count of delimiters gives it away.
    expected_delimiters = len(frame) * (len(header) - 1)
    if frame[:, -1].has_nulls() and data.count(delimiter.encode(), body_start) != expected_delimiters:
        return None
    frame = frame.with_columns(pl.nth(date_column).str.to_date("%Y-%m-%d"))
    if len(frame) and (frame[:, date_column] >= _FIRST_FOUR_DIGIT_YEAR).fill_null(False).all():
        return table_from_frame(origin, frame, source, header)
    return None


def _column_type(label: str, first_cell: str, source: Source) -> type[pl.DataType]:
    if source.market_column and headers.same(label, source.market_column):
        return pl.Categorical
    is_number = _PLAIN_NUMBER_OR_BLANK.fullmatch(first_cell)
    if headers.key(label) in headers.MARKET:
        return pl.String if is_number else pl.Categorical
    return pl.Float64 if is_number else pl.String


def _read_grid(origin: str, data: bytes, delimiter: str) -> Grid:
    """Every row as text, whatever its length."""
    reader = csv.reader(_lines(data), delimiter=delimiter, skipinitialspace=True)
    chunks = []
    pending_rows = []
    lines = []
    widths = []
    line = 1
    try:
        for row in reader:
            spans_lines = reader.line_num > line
            if spans_lines and any(_swallows_rows(cell, delimiter) for cell in row):
                raise csv.Error
            pending_rows.append(row)
            lines.append(line)
            widths.append(len(row))
            line = reader.line_num + 1
            if len(pending_rows) == _CHUNK_ROWS:
                chunks.append(_text_frame(origin, pending_rows, rows_so_far=len(lines)))
                pending_rows = []
    except csv.Error:
        raise InputError(f"{origin}, row {line}: a quote is never closed, or this is not text. Fix the row.") from None
    chunks.append(_text_frame(origin, pending_rows, rows_so_far=len(lines)))
    cells = pl.concat(chunks, how="diagonal", rechunk=True)
    bare_commas = delimiter == "," and not _QUOTED_WITH_GROUPING_POINT.search(data)
    return Grid(origin, cells, np.array(lines), np.array(widths), bare_commas)


def _swallows_rows(cell: str, delimiter: str) -> bool:
    """Whether a cell of several lines holds rows of data, as after an unclosed quote, and not a note."""
    for line in cell.split("\n")[1:]:
        if delimiter in line:
            cells = pl.Series(line.split(delimiter)).str.strip_chars('" ')
            if looks_dated(cells).any() or looks_numeric(cells).sum() > 1:
                return True
    return False


def _text_frame(origin: str, rows: list[list[str]], rows_so_far: int) -> pl.DataFrame:
    """Rows padded to one width, as trimmed text with null for an empty cell."""
    width = max(map(len, rows), default=0) or 1
    size_limits.check_cells(origin, rows_so_far, width)
    padded = [row + [""] * (width - len(row)) for row in rows]
    frame = pl.DataFrame(padded, schema={str(column): pl.String for column in range(width)}, orient="row")
    return frame.select(pl.all().str.strip_chars().replace("", None))


def _lines(data: bytes) -> io.TextIOWrapper:
    """The lines, with any line end, and without the NULs and end-of-file marks that old programs pad with."""
    return io.TextIOWrapper(io.BytesIO(data.translate(None, b"\0\x1a")), "utf-8", errors="ignore")


def sniff_delimiter(data: bytes) -> str:
    """The delimiter that most often leaves a date in a cell of its own or, in a tie, splits the most rows."""
    head = list(islice(_lines(data[:_SNIFFED_BYTES]), _SNIFFED_ROWS))

    def score(delimiter: str) -> tuple[int, int]:
        try:
            rows = [row for row in csv.reader(head, delimiter=delimiter, skipinitialspace=True) if len(row) > 1]
        except csv.Error:
            rows = []
        if not rows:
            return 0, 0
        cells = pl.Series([cell.strip() for row in rows for cell in _outer_cells(row)], dtype=pl.String)
        dates = max(int(looks_dated(cells, style).sum()) for style in (DateStyle.WRITTEN, DateStyle.COMPACT))
        return dates, len(rows)

    return max(_DELIMITERS, key=score)


def _outer_cells(row: list[str]) -> list[str]:
    """The cells near either end of a row, where its date is likely to be."""
    rest = row[_SNIFFED_FIRST_CELLS:]
    return row[:_SNIFFED_FIRST_CELLS] + rest[-_SNIFFED_LAST_CELLS:]
