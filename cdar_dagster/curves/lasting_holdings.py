"""Holdings that outlive the disk: the user's file as it was last read, and the targets that were adopted.

Both are kept in a folder that travels with the results. On a date that the user's file has, that file takes precedence
over `cdar adopt`.
"""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from cdar_dagster import disk
from cdar_dagster.curves.holdings import NOTHING_HELD, dated_rows, is_news, read_holdings
from cdar_dagster.study import Holdings


@dataclass(frozen=True)
class LastingHoldings:
    """One study's, in a folder that studies may share."""

    folder: Path
    study: str

    def read(self, settings: Holdings) -> pl.DataFrame:
        """As `read_holdings`. A file that is on this disk takes the place of the last that was read."""
        if settings.table or settings.query:
            return read_holdings(settings)
        if Path(settings.path).exists():
            rows = read_holdings(settings)
            if rows.is_empty() and len(_read(self._last_read)):
                return rows  # an emptied file is refused, and must not erase the copy
            _write(self._last_read, rows)
        return self._with_own_rows(_read(self._adopted))

    @property
    def is_blank(self) -> bool:
        """Whether nothing has been read or adopted, as in a remote that was restored from its results alone."""
        return not (self._last_read.exists() or self._adopted.exists())

    def restore(self, settings: Holdings, known: pl.DataFrame) -> None:
        """Of the holdings that the results know, take as adopted those on dates that the user's file lacks."""
        if settings.table or settings.query:
            return
        own = self.read(settings)
        _write(self._adopted, known.join(own, on="date", how="anti", maintain_order="left").select(own.columns))

    def adopt(self, date: dt.date, weights: Mapping[str, float], since: dt.date = dt.date.min) -> bool:
        """Add a date's rows, in place of any adoption of that date or a later one. False if nothing would change."""
        before = _read(self._adopted)
        adopted = before.filter(pl.col("date") < date)
        if is_news(self._with_own_rows(adopted), date, weights, "The holdings file", since):
            adopted = pl.concat([adopted, dated_rows(date, weights)])
        _write(self._adopted, adopted)
        return not adopted.equals(before)

    @property
    def _last_read(self) -> Path:
        return self.folder / f"{self.study}.last_read.csv"

    @property
    def _adopted(self) -> Path:
        return self.folder / f"{self.study}.adopted.csv"

    def _with_own_rows(self, adopted: pl.DataFrame) -> pl.DataFrame:
        own = _read(self._last_read)
        others = adopted.join(own, on="date", how="anti", maintain_order="left")
        return pl.concat([own, others]).sort("date", maintain_order=True)


def _read(path: Path) -> pl.DataFrame:
    return pl.read_csv(path, schema=NOTHING_HELD.schema) if path.exists() else NOTHING_HELD


def _write(path: Path, rows: pl.DataFrame) -> None:
    draft = path.with_name(f".{path.name}")
    rows.write_csv(draft)
    disk.replace(draft, path)
