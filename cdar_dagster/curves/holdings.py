"""The user's record of what was held when: rows of date, market and weight."""

import csv
import datetime as dt
import io
import re
import shutil
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import polars as pl
from filelock import FileLock

from cdar_dagster import disk
from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.cells.dates import as_text, read_dates
from cdar_dagster.curves.cells.numbers import read_numbers
from cdar_dagster.curves.formats.detection import open_sheets
from cdar_dagster.curves.formats.workbooks import with_true_dates
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.shapes.dates_down import find_table
from cdar_dagster.curves.shapes.sheet_selection import chosen_sheets
from cdar_dagster.curves.table import NoTableError, Table
from cdar_dagster.errors import InputError
from cdar_dagster.study import Holdings, Source

NOTHING_HELD = pl.DataFrame(schema={"date": pl.Date, "market": pl.String, "weight": pl.Float64})


def read_holdings(settings: Holdings) -> pl.DataFrame:
    """In order of date. A file that is not there yet, or has only its header, holds nothing."""
    path = Path(settings.path)
    if not path.exists() and not (settings.table or settings.query):
        return NOTHING_HELD
    source, notes = Source(**settings.model_dump(), values="returns", missing=("none",)), Notes()
    try:
        [sheet] = chosen_sheets(path.name, open_sheets(path, source, notes), source, notes)
        table = sheet if isinstance(sheet, Table) else with_true_dates(find_table(sheet, source, notes), sheet)
    except NoTableError:
        if settings.table or settings.query or len(path.read_bytes().strip().splitlines()) < 2:
            return NOTHING_HELD
        raise
    market, weight = _column(table, "market"), _column(table, "weight")
    days = read_dates(table, settings.date_order, None).days
    markets = [headers.tidy(name) for name in as_text(table.body[:, market])]
    rows = pl.DataFrame({"date": days, "market": markets, "weight": read_numbers(table, [weight], source, notes)[:, 0]})
    if notes.warnings:
        raise InputError(f"holdings: {notes.warnings[0]} Every row must hold one date, market and weight.")
    for column, wrong, problem in (
        (market, rows["market"] == "", "there is no market. Name one."),
        (weight, rows["weight"].is_nan(), "there is no weight. Write 0 for a market that was sold."),
        (market, ~rows.select(pl.struct("date", "market").is_first_distinct()).to_series(), _TWICE),
    ):
        if wrong.any():
            row = int(np.asarray(wrong).argmax())
            raise table.error(row, column, problem.format(**rows.row(row, named=True)))
    return rows.sort("date", maintain_order=True)


_TWICE = "{market!r} is there twice on {date}. Keep one row."


def latest(holdings: pl.DataFrame) -> dict[str, float]:
    """What is held now."""
    return dict(holdings.filter(pl.col("date") == pl.col("date").max()).select("market", "weight").iter_rows())


def append_holdings(settings: Holdings, date: dt.date, weights: Mapping[str, float]) -> bool:
    """Add a date's rows, all or nothing, in the file's own dialect. False if these weights are held already."""
    path = Path(settings.path).resolve()
    if settings.table or settings.query:
        raise InputError("The holdings are in your own database. Insert the rows of the view `target` there.")
    draft = path.with_name(f".{path.name}.draft")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_name(f".{path.name}.lock")):
            before = read_holdings(settings)
            if latest(before) == weights:
                return False
            if len(before) and (last := before["date"][-1]) >= date:
                raise InputError(f"{path.name} already has holdings of {last}. Give a later --date, or delete those.")
            draft.write_bytes(_extended(path, date, weights))
            added = pl.DataFrame({"date": date, "market": list(weights), "weight": list(weights.values())})
            if not read_holdings(settings.model_copy(update={"path": str(draft)})).equals(pl.concat([before, added])):
                raise _not_plain(path)
            if path.exists():
                shutil.copymode(path, draft)
            disk.replace(draft, path)
    except OSError as error:
        raise InputError(f"Cannot write to {path}: {error.strerror}. It is as it was. Check its folder.") from None
    finally:
        draft.unlink(missing_ok=True)
    return True


def _extended(path: Path, date: dt.date, weights: Mapping[str, float]) -> bytes:
    old = (path.read_bytes() if path.exists() else b"").rstrip() or b"date,market,weight"
    try:
        header = old.decode("utf-8-sig").splitlines()[0]
    except UnicodeError:
        raise _not_plain(path) from None
    delimiter, line_end = max(",;\t|", key=header.count), "\r\n" if b"\r\n" in old else "\n"
    mark = "," if delimiter != "," and re.search(rb"\d,\d", old) else "."
    names, text = [headers.key(name) for name in next(csv.reader([header], delimiter=delimiter))], io.StringIO()
    if not {"date", "market", "weight"} <= set(names):
        raise _not_plain(path)
    csv.DictWriter(text, names, delimiter=delimiter, lineterminator=line_end).writerows(
        {"date": date, "market": market, "weight": repr(weight).replace(".", mark)}
        for market, weight in weights.items()
    )
    return old + (line_end + text.getvalue()).encode()


def _not_plain(path: Path) -> InputError:
    return InputError(f"Rows cannot be added to {path.name}. Save it as UTF-8 CSV under date,market,weight.")


def _column(table: Table, name: str) -> int:
    found = [place for place in range(table.body.width) if name in map(headers.key, table.labels(place))]
    if len(found) != 1:
        raise InputError(f"{table.origin}: holdings need one column each of date, market and weight. Check {name!r}.")
    return found[0]
