"""Reads and extends the user's record of positions: rows of date, market and weight."""

import datetime as dt
import math
import re
import shutil
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import polars as pl
from filelock import FileLock

from cdar_dagster import disk
from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.dates import read_dates
from cdar_dagster.curves.cells.decimal_mark import infer_decimal_mark
from cdar_dagster.curves.cells.numbers import read_numbers
from cdar_dagster.curves.cells.text import as_text
from cdar_dagster.curves.formats.detection import is_delimited, open_sheets
from cdar_dagster.curves.formats.workbooks import rebase_serial_dates
from cdar_dagster.curves.holdings_text import FORMULA_START, Example, with_rows
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.dates_down import find_table
from cdar_dagster.curves.shapes.detection import select_sheets
from cdar_dagster.curves.table import NoTableError, Table
from cdar_dagster.errors import InputError, LockedError
from cdar_dagster.study import Holdings, Source

NOTHING_HELD = pl.DataFrame(schema={"date": pl.Date, "market": pl.String, "weight": pl.Float64})


def read_holdings(settings: Holdings) -> pl.DataFrame:
    """The rows of date, market and weight, by date. A file that is absent, or has only its header, holds nothing."""
    return _read(settings)[0].sort("date", maintain_order=True)


def _read(settings: Holdings) -> tuple[pl.DataFrame, Table | None]:
    """The rows in the file's order, and the table that they come from."""
    path = Path(settings.path)
    is_database = bool(settings.table or settings.query)
    if not path.exists() and not is_database:
        return NOTHING_HELD, None
    source = Source(**settings.model_dump(), values="returns", missing=("none",))
    notes = Notes()
    try:
        table = _open_table(path, source, notes)
        market_column = _find_column(table, "market")
        weight_column = _find_column(table, "weight")
        names = as_text(table.body[:, market_column]).str.replace(f"^'({FORMULA_START})", "$1")
        rows = pl.DataFrame(
            {
                "date": read_dates(table, settings.date_order, None).days,
                "market": [headers.tidy(name) for name in names],
                "weight": read_numbers(table, [weight_column], source, notes)[:, 0],
            }
        )
    except NoTableError:
        if is_database or not re.search(rb"\d", path.read_bytes().lower().replace(b"\0", b"").rpartition(b"weight")[2]):
            return NOTHING_HELD, None
        raise
    except LockedError:
        raise
    except InputError as error:
        raise InputError(_with_setting_names(str(error))) from None
    if notes.warnings:
        raise InputError(f"holdings: {notes.warnings[0]} Every row must hold one date, market and weight.")
    _check_rows(rows, table, market_column, weight_column)
    return rows, table


def _with_setting_names(message: str) -> str:
    """The flags that the reader names are the source's."""
    message = re.sub(r"Give its code page with --encoding.*", "Save it as UTF-8.", message)
    message = re.sub(r"--(date-order|decimal) (dmy|mdy|ymd|point|comma)", r"`holdings.\1: \2`", message)
    return re.sub(r"--(date-order|decimal)", r"`holdings.\1`", message).replace(
        "holdings.date-order", "holdings.date_order"
    )


def latest(holdings: pl.DataFrame) -> dict[str, float]:
    """Each market's weight on the last date of the record."""
    is_current = holdings["date"].eq_missing(holdings["date"].max())
    return dict(zip(holdings["market"].filter(is_current), holdings["weight"].filter(is_current), strict=True))


def dated_rows(date: dt.date, weights: Mapping[str, float]) -> pl.DataFrame:
    return pl.DataFrame({"date": date, "market": list(weights), "weight": list(weights.values())})


def is_news(before: pl.DataFrame, date: dt.date, weights: Mapping[str, float], where: str, since: dt.date) -> bool:
    """Whether these weights differ from the last of the record. If so, their date must be later.

    Rows from before `since` are shares of another capital, so they differ even if their weights do not.
    """
    held = latest(before)
    is_alike = held.keys() == weights.keys() and all(math.isclose(held[market], weights[market]) for market in held)
    if is_alike and before["date"][-1] >= since:
        return False
    if len(before) and before["date"][-1] >= date:
        raise InputError(
            f"{where} already has holdings of {before['date'][-1]}. Give a later --date, or correct those."
        )
    return True


def append_holdings(
    settings: Holdings, date: dt.date, weights: Mapping[str, float], since: dt.date = dt.date.min
) -> bool:
    """Add a date's rows atomically, in the file's own style. False if these weights are held already."""
    path = Path(settings.path).resolve()
    if settings.table or settings.query:
        raise InputError("The holdings are in your own database. Insert the rows of the view `target` there.")
    draft = path.with_name(f".{path.name}.draft")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_name(f".{path.name}.lock")):
            rows, table = _read(settings)
            before = rows.sort("date", maintain_order=True)
            if not is_news(before, date, weights, path.name, since):
                return False
            draft.write_bytes(_content_with_rows(settings, rows, table, date, weights))

            # The draft replaces the file only if it reads back as the old rows and the new.
            try:
                read_back = read_holdings(settings.model_copy(update={"path": str(draft)}))
            except InputError as error:
                raise InputError(str(error).replace(draft.name, f"With the new rows, {path.name}")) from None
            if not _are_alike(read_back, pl.concat([before, dated_rows(date, weights)])):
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


def _are_alike(one: pl.DataFrame, other: pl.DataFrame) -> bool:
    """But for the last digit, which a percentage may lose."""
    has_same_keys = one.drop("weight").equals(other.drop("weight"))
    return has_same_keys and np.allclose(one["weight"], other["weight"], rtol=1e-14, atol=0)


def _content_with_rows(
    settings: Holdings, rows: pl.DataFrame, table: Table | None, date: dt.date, weights: Mapping[str, float]
) -> bytes:
    path = Path(settings.path)
    example = None
    mark = settings.decimal
    if table:
        column = _find_column(table, "weight")
        example = Example(
            line=int(table.lines[-1]),
            width=table.body.width,
            date_column=table.date_column,
            market_column=_find_column(table, "market"),
            weight_column=column,
            dates=dict(zip(as_text(table.date_cells), rows["date"], strict=True)),
            weights=as_text(table.body[:, column]).to_list(),
        )
        mark = mark or infer_decimal_mark(table, [column])
    content = path.read_bytes() if path.exists() else b""
    try:
        if not is_delimited(content):
            raise _cannot_append(path)
        return with_rows(content, example, date, weights, settings.date_order, "," if mark == "comma" else ".")
    except ValueError:  # such as a name that the file's code page lacks
        raise _cannot_append(path) from None


def _cannot_append(path: Path) -> InputError:
    return InputError(f"Rows cannot be added to {path.name}. Save it as UTF-8 CSV under date,market,weight.")
