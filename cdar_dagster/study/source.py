"""Settings for a study's input: where its curves and holdings are, and how to read them."""

import datetime as dt
import re
from typing import Annotated, Literal, Self

from pydantic import field_validator, model_validator

from cdar_dagster.study.base import NonNegative, Positive, Role, Settings, with_roles

Values = Literal["equity", "cumulative-pnl", "pnl", "returns", "percent", "prices"]
Span = Literal["common", "all", "backfill"]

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
    """Your dated record of positions: rows of date, market and weight.

    The rows of one date are the complete portfolio from then on. They earn returns from the first period after that
    date.

    The last rows are the current weights, for trades and trade limits. A row that is dated in the future
    is refused.

    The file that `cdar adopt` adds to must be delimited text, and keeps its own style. A name that a spreadsheet would
    run as a formula gets a leading apostrophe. The rows get the data's last date, or `--date`.
    """

    path: str
    """A file, which `cdar adopt` starts if it is not there; or a DuckDB file."""
    table: str | None = None
    """The table or view to read, where `path` is a DuckDB file."""
    query: str | None = None
    """A query to read in place of `table`."""
    query_folder: str = "."
    """Where the files that `query` names are."""
    time_zone: str | None = None
    """The zone whose days a DuckDB TIMESTAMPTZ falls on. By default, UTC."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """How to read ambiguous dates such as 01/02/03."""
    decimal: Literal["point", "comma"] | None = None
    """How to read ambiguous numbers such as 1.234."""

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if self.table and self.query:
            raise ValueError("give `table` or `query`, not both")
        return self


class Source(Settings):
    """Where the curves are, and what their numbers mean. With no `path`, the built-in sample."""

    path: Annotated[str | tuple[str, ...], Role.NIGHTLY] = ()
    """Files, folders or globs.

    A file with one column of values takes the file's name if it is one of several, or if its header is a word such as
    `Close` or `Equity`.

    A market may continue from one file to the next, as with one file a year, if their dates do not overlap. Equity and
    prices must then continue too, and not start again from a new base.

    In a folder, these are always read: `.csv`, `.tsv`, `.txt`, `.gz`, `.zip`, `.parquet`, `.xlsx`, `.xlsm`, `.xls`.
    These are optional, and are left out with a note if they hold no dated numbers: `.ods`, `.feather`, `.arrow`,
    `.json`, `.jsonl`, `.ndjson`, `.htm`, `.html`. An optional file that cannot be read gives a warning, or an error if
    the folder has only optional files.

    Hidden files, Excel's lock files and this package's own reports are skipped. So is an optional file with the name of
    one that is always read, such as `gold.json` beside `gold.csv`.
    """
    values: Values | None = None
    """What the numbers in the file are. This is never guessed."""
    capital: Positive | None = None
    """The capital that the curves were earned on, in money."""
    columns: tuple[str, ...] = ()
    """The columns to read. By default, all that hold numbers."""
    sheet: str | tuple[str, ...] | None = None
    """The sheet of a workbook, where several hold curves; or a list, such as a sheet for each market.

    A stray value far from the table uses no extra memory, since a run of over 20 empty columns is shortened to 20.

    Where several are read, a sheet with one column of values gives its market its name.
    """
    section: str | None = None
    """The section of a statement, or the list in a JSON file, if there are several."""
    missing: tuple[float | str, ...] = ()
    """More codes for a missing value. `none` keeps the usual ones, such as -999, as numbers.

    The usual codes are -99, -999, -9999, -99999 and -999999, and the like with decimals, such as -99.99. Among returns,
    percentages and prices they are missing. In money, one is missing only if it is over ten times any other amount in
    its column, or the only equity below zero; otherwise it is a real amount. A note or a warning always says which.
    """
    date_column: str | None = None
    """The column of dates, if there are several.

    A row keeps the date that is written in it: a UTC offset is used only to order the rows of one day. A month with no
    day is dated on its last day.

    A two-digit year is the latest one that is at most a year ahead. Spreadsheet serial numbers count from 1899-12-30.
    Unix time, in seconds or finer, is in UTC. Those two forms, `2021.01` and a bare year are read as dates only under a
    header such as `Date`, `Time` or `Year`.
    """
    market_column: str | None = None
    """The column that names each row's market, in a long file."""
    one_market: bool = False
    """Read each file as one market: an account's trades, whatever their symbols."""
    flow_columns: tuple[str, ...] = ()
    """The columns of deposits and withdrawals that equity includes. They are not gains or losses.

    Put each flow on the first row whose equity includes it, or on an earlier row that has no equity. A flow on the
    file's first row is part of the starting value.

    Money in is above zero, and money out below. A column called `Withdrawals` with no negative number is money out.

    It needs one column of equity. In a long file, each account has its own flows.

    You get a warning if a header suggests flows and is not named, or if equity does not move with them.
    """
    ignore_totals: bool = False
    """Only warn where a total in the file disagrees with the numbers read."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """How to read ambiguous dates such as 01/02/03."""
    decimal: Literal["point", "comma"] | None = None
    """How to read ambiguous numbers such as 1.234."""
    encoding: str | None = None
    """The code page of text that is not Unicode, such as cp1251."""
    table: Annotated[str | None, Role.NIGHTLY] = None
    """The table or view to read, where `path` is a DuckDB file.

    The file is opened read-only. Columns of other types than dates, numbers and text, such as `INTERVAL`, count as
    text. An infinite date is an error in the column of dates, and ignored elsewhere.
    """
    query: Annotated[str | None, Role.NIGHTLY] = None
    """A query to read in place of `table`."""
    query_folder: Annotated[str, Role.NIGHTLY] = "."
    """Where the files that `query` names are; by default the project. The sensor does not watch them."""
    time_zone: str | None = None
    """The zone whose days a DuckDB TIMESTAMPTZ falls on, such as Europe/Berlin. By default, UTC.

    With no `time_zone`, days are those of UTC, with a note. If all the times look like midnights in a zone ahead of
    UTC, each date would be a day early. That is an error if weekends or summer time confirm it, and otherwise a
    warning. `time_zone` also holds for casts in `query`.
    """
    span: Annotated[Span, Role.SPAN] = "common"
    """What to do where the markets' histories differ in length.

    `common` keeps the dates that all markets cover. `all` treats a market as flat, and so riskless, outside its life.

    `backfill` estimates the early returns of the markets that start late from the older ones, with `bootstrap.seed`.
    A late starter with under six months or 18 returns is left out of the fit. A market that ends early ends the fit.
    """
    min_history_years: Annotated[Positive | None, Role.SPAN] = None
    """A market with less history is left out of the fit, and shortens no other.

    Settings may still name it. If it is held, it counts in the book and the target sells it, outside any trade limit.
    """
    start: Annotated[dt.date | None, Role.START] = None
    """The first period to keep."""
    end: Annotated[dt.date | None, Role.NIGHTLY] = None
    """The last period to keep."""
    deps: Annotated[tuple[str, ...], Role.OPERATION] = ()
    """The keys of the assets that make this source, such as `warehouse/daily_pnl`, so that lineage joins your graph."""
    max_age_days: Annotated[NonNegative | None, Role.OPERATION] = None
    """Withhold a new target when the last period is older than this. Without it, an account's target is withheld once
    the last date has not changed for a week, or for three periods if that is longer."""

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
        roles = Role.READING, Role.SPAN
        return with_roles(self, roles, Role.READING) == with_roles(other, roles, Role.READING)

    def spans_like(self, other: Self) -> bool:
        """Whether both choose the start of the fit, and its markets, by the same rules."""
        roles = Role.SPAN, Role.START
        return with_roles(self, roles, Role.READING) == with_roles(other, roles, Role.READING)

    @property
    def is_of_assets(self) -> bool:
        """Whether the values are those of things that are bought. A position then drifts, unless it is rebalanced."""
        return self.values in ("prices", "returns", "percent")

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
            raise ValueError("P&L needs the capital that it was earned on; give --capital (`capital`)")
        if self.one_market and self.market_column:
            raise ValueError("give --one-market (`one_market`) or --market-column (`market_column`), not both")
        if self.flow_columns and self.values != "equity":
            raise ValueError("only equity includes deposits and withdrawals; drop --flow-column (`flow_columns`)")
        if self.start and self.end and self.start > self.end:
            raise ValueError("`start` is after `end`; swap them")
        return self
