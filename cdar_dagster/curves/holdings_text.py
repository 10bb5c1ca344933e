"""Adds rows to a text file of holdings, in that file's own style."""

import csv
import datetime as dt
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from itertools import product

from cdar_dagster.curves.formats.delimited import sniff_delimiter
from cdar_dagster.curves.formats.encoding import codec_of
from cdar_dagster.curves.table import Row

FORMULA_START = r"[=+\-@\t]"
"""A spreadsheet would run a cell that starts so. An apostrophe before it makes it text."""
_HEADER = b"date,market,weight"
_NUMERIC_ORDERS = {"ymd": ("Y", "m", "d"), "dmy": ("d", "m", "Y"), "mdy": ("m", "d", "Y")}
_NAMED_MONTHS = ("%d %b %Y", "%d-%b-%Y", "%d-%b-%y", "%b %d, %Y", "%d %B %Y", "%B %d, %Y", "%b %d %Y", "%Y-%b-%d")
_SERIAL_EPOCH = dt.date(1899, 12, 30)


@dataclass(frozen=True)
class Example:
    """The file's last row, which the new ones follow and take after."""

    line: int
    width: int
    date_column: int
    market_column: int
    weight_column: int
    dates: Mapping[str, dt.date]
    """How each date of the file is written."""
    weights: list[str]


def with_rows(
    content: bytes, example: Example | None, date: dt.date, weights: Mapping[str, float], order: str | None, mark: str
) -> bytes:
    """The content with the rows after its last. `mark` is its decimal mark. Raises `ValueError` if that cannot be."""
    content = content if content.strip() else _HEADER
    codec, bom = codec_of(content)
    text = content.removeprefix(bom).decode(codec)
    delimiter = sniff_delimiter(text.encode())
    lines = io.StringIO(text, newline="").readlines()
    example = example or _after_header(lines, delimiter)
    line_end = next((end for end in ("\r\n", "\r") if end in text), "\n")
    before = "".join(lines[: example.line]).rstrip("\r\n") + line_end
    is_all_quoted = all(cell.startswith('"') for cell in lines[example.line - 1].split(delimiter)[:2])

    added = io.StringIO()
    quoting = csv.QUOTE_ALL if is_all_quoted else csv.QUOTE_MINIMAL
    writer = csv.writer(added, delimiter=delimiter, lineterminator=line_end, quoting=quoting)  # type: ignore[arg-type]
    is_percent = any("%" in weight for weight in example.weights)
    for market, weight in weights.items():
        row = [""] * example.width
        row[example.date_column] = _written_date(date, example.dates, order)
        row[example.market_column] = f"'{market}" if re.match(FORMULA_START, market) else market
        number = f"{Decimal(repr(weight)).scaleb(2):f}%" if is_percent else f"{Decimal(repr(weight)):f}"
        row[example.weight_column] = number.replace(".", mark)
        writer.writerow(row)
    return bom + (before + added.getvalue() + "".join(lines[example.line :])).encode(codec)


def _after_header(lines: list[str], delimiter: str) -> Example:
    """For a file that has no rows yet."""
    rows: list[Row] = [tuple(cell.strip().lower() for cell in row) for row in csv.reader(lines, delimiter=delimiter)]
    line, header = max((line, row) for line, row in enumerate(rows, 1) if any(row))
    date, market, weight = map(header.index, ("date", "market", "weight"))
    return Example(line, len(header), date, market, weight, dates={}, weights=[])


def _written_date(date: dt.date, examples: Mapping[str, dt.date], order: str | None) -> str:
    """In the first notation that the file's dates all have."""
    written = {re.split(r"[ T]\d\d?:\d\d", text)[0]: day for text, day in examples.items()}
    if written and all(text == str((day - _SERIAL_EPOCH).days) for text, day in written.items()):
        return str((date - _SERIAL_EPOCH).days)
    orders = [_NUMERIC_ORDERS[order]] if order else _NUMERIC_ORDERS.values()
    numeric = [
        separator.join(f"%{part}" for part in parts).replace("%Y", year)
        for parts, separator, year in product(orders, ("-", "/", ".", ""), ("%Y", "%y"))
    ]
    for notation in (*numeric, *_NAMED_MONTHS):
        shown = {text: day.strftime(notation) for text, day in written.items()}
        if all(text.casefold() == own.casefold() for text, own in shown.items()):
            return date.strftime(notation)
        if all(_unpadded(text) == _unpadded(own) for text, own in shown.items()):
            return _unpadded(date.strftime(notation))
    return date.isoformat()


def _unpadded(text: str) -> str:
    return re.sub(r"\b0(\d)\b(?!$)", r"\1", text)
