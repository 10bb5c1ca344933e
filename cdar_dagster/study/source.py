"""Settings for a study's input: where its curves and holdings are, and how to read them."""

import datetime as dt
import re
from typing import Literal, Self

from pydantic import field_validator, model_validator

from cdar_dagster.study.base import NonNegative, Positive, Settings

Values = Literal["equity", "cumulative-pnl", "pnl", "returns", "percent", "prices"]

_NUMBER = re.compile(r"-?\d+([.,]\d+)?(e[-+]?\d+)?")
# These say how to read a file, so they mean nothing for the sample.
_FILE_SETTINGS = (
    "values",
    "columns",
    "sheet",
    "date_column",
    "market_column",
    "one_market",
    "flow_columns",
    "section",
    "ignore_totals",
    "missing",
    "date_order",
    "decimal",
    "encoding",
    "table",
    "query",
    "time_zone",
)


def _missing_code(written: object) -> float | str:
    """A code for a missing value, in its normal form: a number as a float, `none` in lower case, other text trimmed."""
    code = str(written).strip()
    if _NUMBER.fullmatch(code):
        return float(code.replace(",", "."))
    return "none" if code.lower() == "none" else code


class Holdings(Settings):
    """The record of what was held when: rows of date, market and weight."""

    path: str
    """A file, which `cdar adopt` starts if it is not there; or a DuckDB file."""
    table: str | None = None
    query: str | None = None
    query_folder: str = "."
    time_zone: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if self.table and self.query:
            raise ValueError("give `table` or `query`, not both")
        return self


class Source(Settings):
    """Where the curves are, and what their numbers mean. With no `path`, the built-in sample."""

    path: str | tuple[str, ...] = ()
    """Files, folders or globs."""
    values: Values | None = None
    """What a cell is. It is never guessed."""
    capital: Positive | None = None
    """The money behind the curves."""
    columns: tuple[str, ...] = ()
    """The columns to read. By default, all that hold numbers."""
    sheet: str | tuple[str, ...] | None = None
    """The sheet of a workbook, where several hold curves; or a list, such as a sheet for each market."""
    section: str | None = None
    """The section of a statement, or the list in JSON, where several could be meant."""
    missing: tuple[float | str, ...] = ()
    """More codes for a missing value. `none` keeps the usual ones, such as -999, as numbers."""
    date_column: str | None = None
    """The column of dates, where several could be."""
    market_column: str | None = None
    """The column that names each row's market, in a long file."""
    one_market: bool = False
    """Read each file as one market: an account's trades, whatever their symbols."""
    flow_columns: tuple[str, ...] = ()
    """The columns of deposits and withdrawals that equity includes. They are not gains or losses."""
    ignore_totals: bool = False
    """Only warn where a total in the file disagrees with the numbers read."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Settles dates such as 01/02/03."""
    decimal: Literal["point", "comma"] | None = None
    """Settles numbers such as 1.234."""
    encoding: str | None = None
    """The code page of text that is not Unicode, such as cp1251."""
    table: str | None = None
    """The table or view to read, where `path` is a DuckDB file."""
    query: str | None = None
    """A query to read in place of `table`."""
    query_folder: str = "."
    """Where the files that `query` names are."""
    time_zone: str | None = None
    """The zone whose days a DuckDB TIMESTAMPTZ falls on, such as Europe/Berlin. By default, UTC."""
    span: Literal["common", "all"] = "common"
    """Keep the dates that all markets cover, or treat a market as flat outside its life."""
    min_history_years: Positive | None = None
    """A market with less history is left out of the fit, and shortens no other."""
    start: dt.date | None = None
    end: dt.date | None = None
    deps: tuple[str, ...] = ()
    """The keys of the assets that make this source, such as `warehouse/daily_pnl`."""
    max_age_days: NonNegative | None = None
    """Withhold a new target when the last period is older than this."""

    @property
    def paths(self) -> tuple[str, ...]:
        """`path`, always as a tuple."""
        return (self.path,) if isinstance(self.path, str) else self.path

    @property
    def sheets(self) -> tuple[str, ...]:
        """`sheet`, always as a tuple."""
        if self.sheet is None:
            return ()
        return (self.sheet,) if isinstance(self.sheet, str) else self.sheet

    def reads_like(self, other: Self) -> bool:
        """Whether both make the same curves of the same numbers, wherever those are and whichever dates are kept."""
        aside = {"path", "table", "query", "query_folder", "start", "end", "deps", "max_age_days"}
        return self.model_dump(exclude=aside) == other.model_dump(exclude=aside)

    def spans_like(self, other: Self) -> bool:
        """Whether both choose the start of the fit, and its markets, by the same rules."""
        rules = {"span", "start", "min_history_years"}
        return self.model_dump(include=rules) == other.model_dump(include=rules)

    @property
    def is_sample(self) -> bool:
        """Whether the curves are the built-in sample, because no file is named."""
        return not self.paths

    @field_validator("missing", mode="before")
    @classmethod
    def _normalize_missing(cls, given: object) -> tuple[float | str, ...]:
        """Accept one code or several."""
        codes = given if isinstance(given, list | tuple) else [given]
        return tuple(_missing_code(code) for code in codes)

    @field_validator("sheet")
    @classmethod
    def _normalize_sheet(cls, sheet: str | tuple[str, ...] | None) -> str | tuple[str, ...] | None:
        """Turn a list of one sheet into its name, so that both ways of writing it are the same source."""
        if isinstance(sheet, tuple) and len(sheet) <= 1:
            return sheet[0] if sheet else None
        return sheet

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        given = [name for name in _FILE_SETTINGS if getattr(self, name)]
        if self.is_sample and given:
            raise ValueError(f"there is no file to read; name one (`path`), or leave out `{given[0]}` for the sample")
        if self.table and self.query:
            raise ValueError("give `table` or `query`, not both")
        if not self.is_sample and self.values is None:
            raise ValueError(
                "say what the numbers are with --values (`values`): "
                "equity, cumulative-pnl, pnl, returns, percent or prices"
            )
        if self.values in ("pnl", "cumulative-pnl") and self.capital is None:
            raise ValueError("P&L needs the capital behind it; give --capital (`capital`)")
        if self.one_market and self.market_column:
            raise ValueError("give --one-market (`one_market`) or --market-column (`market_column`), not both")
        if self.flow_columns and self.values != "equity":
            raise ValueError("only equity includes deposits and withdrawals; drop --flow-column (`flow_columns`)")
        if self.start and self.end and self.start > self.end:
            raise ValueError("`start` is after `end`; swap them")
        return self
