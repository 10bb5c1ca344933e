"""Holdings that outlive the disk: the user's file as it was last read, and the targets that were adopted.

Both are kept in a folder that travels with the results. On a date that the user's file has, it outranks an adoption.
"""

import datetime as dt
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from cdar_dagster import disk
from cdar_dagster.curves.holdings import NOTHING_HELD, dated_rows, is_news, read_holdings
from cdar_dagster.study import Holdings

_LAST_READ = "last_read.csv"
_ADOPTED = "adopted.csv"


def read_lasting_holdings(settings: Holdings, folder: Path) -> pl.DataFrame:
    """As `read_holdings`. A file that is on this disk takes the place of the copy in `folder`."""
    if settings.table or settings.query:
        return read_holdings(settings)
    if Path(settings.path).exists() and len(rows := read_holdings(settings)):
        _write(folder / _LAST_READ, rows)
    elif Path(settings.path).exists() and len(_read(folder / _LAST_READ)):
        return rows  # an emptied file is refused, and must not erase the copy
    return _joined(folder)


def adopt(folder: Path, date: dt.date, weights: Mapping[str, float]) -> bool:
    """Add a date's rows. False if these weights are held already."""
    if not is_news(_joined(folder), date, weights, "The remote"):
        return False
    _write(folder / _ADOPTED, pl.concat([_read(folder / _ADOPTED), dated_rows(date, weights)]))
    return True


def _joined(folder: Path) -> pl.DataFrame:
    own = _read(folder / _LAST_READ)
    adopted = _read(folder / _ADOPTED).join(own, on="date", how="anti", maintain_order="left")
    return pl.concat([own, adopted]).sort("date", maintain_order=True)


def _read(path: Path) -> pl.DataFrame:
    return pl.read_csv(path, schema=NOTHING_HELD.schema) if path.exists() else NOTHING_HELD


def _write(path: Path, rows: pl.DataFrame) -> None:
    draft = path.with_name(f".{path.name}")
    rows.write_csv(draft)
    disk.replace(draft, path)
