"""Reads and extends the user's record of positions: rows of date, market and weight."""

import csv
import datetime as dt
import io
import re
import shutil
from collections.abc import Mapping
from pathlib import Path

import polars as pl
from filelock import FileLock

from cdar_dagster import disk
from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.dates import read_dates
from cdar_dagster.curves.cells.numbers import read_numbers
from cdar_dagster.curves.cells.text import as_text
from cdar_dagster.curves.formats.detection import open_sheets
from cdar_dagster.curves.formats.workbooks import rebase_serial_dates
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.dates_down import find_table
from cdar_dagster.curves.shapes.sheet_selection import select_sheets
from cdar_dagster.curves.table import NoTableError, Table
from cdar_dagster.errors import InputError
from cdar_dagster.study import Holdings, Source

NOTHING_HELD = pl.DataFrame(schema={"date": pl.Date, "market": pl.String, "weight": pl.Float64})


def read_holdings(settings: Holdings) -> pl.DataFrame:
    """The rows of date, market and weight, by date. A file that is absent, or has only its header, holds nothing."""
    path = Path(settings.path)
    is_database = bool(settings.table or settings.query)
    if not path.exists() and not is_database:
        return NOTHING_HELD
    source = Source(**settings.model_dump(), values="returns", missing=("none",))
    notes = Notes()
    try:
        table = _open_table(path, source, notes)
    except NoTableError:
        if is_database or len(path.read_bytes().strip().splitlines()) < 2:
            return NOTHING_HELD
        raise

    market_column = _find_column(table, "market")
    weight_column = _find_column(table, "weight")
    rows = pl.DataFrame(
        {
            "date": read_dates(table, settings.date_order, None).days,
            "market": [headers.tidy(name) for name in as_text(table.body[:, market_column])],
            "weight": read_numbers(table, [weight_column], source, notes)[:, 0],
        }
    )
    if notes.warnings:
        raise InputError(f"holdings: {notes.warnings[0]} Every row must hold one date, market and weight.")
    _check_rows(rows, table, market_column, weight_column)
    return rows.sort("date", maintain_order=True)


def latest(holdings: pl.DataFrame) -> dict[str, float]:
    """Each market's weight on the last date of the record."""
    current = holdings.filter(pl.col("date") == pl.col("date").max())
    return dict(current.select("market", "weight").iter_rows())


def dated_rows(date: dt.date, weights: Mapping[str, float]) -> pl.DataFrame:
    return pl.DataFrame({"date": date, "market": list(weights), "weight": list(weights.values())})


def is_news(before: pl.DataFrame, date: dt.date, weights: Mapping[str, float], where: str) -> bool:
    """Whether these weights differ from the last of the record. If so, their date must be later."""
    if latest(before) == weights:
        return False
    if len(before) and before["date"][-1] >= date:
        raise InputError(
            f"{where} already has holdings of {before['date'][-1]}. Give a later --date, or correct those."
        )
    return True


def append_holdings(settings: Holdings, date: dt.date, weights: Mapping[str, float]) -> bool:
    """Add a date's rows atomically, in the file's own CSV dialect. False if these weights are held already."""
    path = Path(settings.path).resolve()
    if settings.table or settings.query:
        raise InputError("The holdings are in your own database. Insert the rows of the view `target` there.")
    draft = path.with_name(f".{path.name}.draft")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_name(f".{path.name}.lock")):
            before = read_holdings(settings)
            if not is_news(before, date, weights, path.name):
                return False
            draft.write_bytes(_content_with_rows(path, date, weights))

            # The draft replaces the file only if it reads back as the old rows and the new.
            read_back = read_holdings(settings.model_copy(update={"path": str(draft)}))
            if not read_back.equals(pl.concat([before, dated_rows(date, weights)])):
                raise _cannot_append(path)
            if path.exists():
                shutil.copymode(path, draft)
            disk.replace(draft, path)
    except OSError as error:
        raise InputError(f"Cannot write to {path}: {error.strerror}. It is as it was. Check its folder.") from None
    finally:
        draft.unlink(missing_ok=True)
    return True


def _open_table(path: Path, source: Source, notes: Notes) -> Table:
    [sheet] = select_sheets(path.name, open_sheets(path, source, notes), source, notes)
    if isinstance(sheet, Table):
        return sheet
    return rebase_serial_dates(find_table(sheet, source, notes), sheet)


def _find_column(table: Table, name: str) -> int:
    found = [column for column in range(table.body.width) if name in map(headers.key, table.labels(column))]
    if len(found) != 1:
        raise InputError(f"{table.origin}: holdings need one column each of date, market and weight. Check {name!r}.")
    return found[0]


def _check_rows(rows: pl.DataFrame, table: Table, market_column: int, weight_column: int) -> None:
    """Refuse a row with no market or no weight, and a market that is there twice on one date."""
    is_unnamed = rows["market"] == ""
    if is_unnamed.any():
        raise table.error(is_unnamed.arg_true()[0], market_column, "there is no market. Name one.")
    is_blank = rows["weight"].is_nan()
    if is_blank.any():
        problem = "there is no weight. Write 0 for a market that was sold."
        raise table.error(is_blank.arg_true()[0], weight_column, problem)
    is_repeat = ~rows.select(pl.struct("date", "market").is_first_distinct()).to_series()
    if is_repeat.any():
        row = is_repeat.arg_true()[0]
        problem = f"{rows['market'][row]!r} is there twice on {rows['date'][row]}. Keep one row."
        raise table.error(row, market_column, problem)


def _content_with_rows(path: Path, date: dt.date, weights: Mapping[str, float]) -> bytes:
    """The file's bytes and then the new rows, with its delimiter, line end, decimal mark and order of columns."""
    content = path.read_bytes().rstrip() if path.exists() else b""
    content = content or b"date,market,weight"
    try:
        header = content.decode("utf-8-sig").splitlines()[0]
    except UnicodeError:
        raise _cannot_append(path) from None
    delimiter = max(",;\t|", key=header.count)
    line_end = "\r\n" if b"\r\n" in content else "\n"
    decimal_mark = "," if delimiter != "," and re.search(rb"\d,\d", content) else "."
    fields = [headers.key(name) for name in next(csv.reader([header], delimiter=delimiter))]
    if not {"date", "market", "weight"} <= set(fields):
        raise _cannot_append(path)

    added = io.StringIO()
    writer = csv.DictWriter(added, fields, delimiter=delimiter, lineterminator=line_end)
    for market, weight in weights.items():
        writer.writerow({"date": date, "market": market, "weight": repr(weight).replace(".", decimal_mark)})
    return content + (line_end + added.getvalue()).encode()


def _cannot_append(path: Path) -> InputError:
    return InputError(f"Rows cannot be added to {path.name}. Save it as UTF-8 CSV under date,market,weight.")
