"""Reads columns of numbers. One decimal mark holds for the whole file."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
import polars as pl

from cdar_dagster.curves.cells.dates import as_text
from cdar_dagster.curves.cells.missing_codes import MissingCodes
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import Table, shown
from cdar_dagster.phrases import listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Source

_MISSING = [
    "",
    ".",
    "-",
    "--",
    "–",
    "—",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "#na",
    "#n/a n/a",
    "<na>",
    "nan",
    "nd",
    "null",
    "none",
]
_CURRENCY = (
    r"(?:\b(?:US|[ACRS]|NZ|HK))?\p{Sc}|USD|EUR|GBP|JPY|CHF|AUD|CAD|NZD|CNY|HKD|SGD|SEK|NOK|DKK|PLN|INR|\bkr\b\.?|zł"
)
_NUMBER = (
    r"^(?P<open>\()?\s*(?P<sign>[-+])?\s*(?P<digits>\d[\d.,' ]*?|[.,]\d+)(?P<exponent>[eE][-+]?\d+)?"
    r"\s*(?P<percent>%)?\s*(?P<close>\)%?)?(?P<trailing>-)?$"
)
_MARKS = {
    "point": r"^(\d*|[1-9]\d{0,2}([,' ]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?$",
    "comma": r"^(\d*|[1-9]\d{0,2}([.' ]\d{3})+)(,\d*)?$",
}
_EITHER_MARK = r"^-?[0-9]+((\.[0-9]+)?e[-+]?[0-9]+)?$"  # as a workbook's numbers are written
_SAMPLE = 500


def is_missing(cells: pl.Series) -> pl.Series:
    return cells.str.to_lowercase().is_in(_MISSING).fill_null(True)


def looks_numeric(cells: pl.Series) -> pl.Series:
    return _bare(cells).str.contains(_NUMBER).fill_null(False)


def content(cells: pl.Series) -> Literal["numbers", "text", "nothing"]:
    if cells.dtype.is_numeric():
        return "nothing" if np.isnan(_floats(cells.head(1))[0]) and np.isnan(_floats(cells)).all() else "numbers"
    for sample in (cells.head(_SAMPLE), cells):
        text = as_text(sample)
        if len(text := text.filter(~is_missing(text)).head(_SAMPLE)):
            return "numbers" if looks_numeric(text).any() else "text"
    return "nothing"


def read_numbers(table: Table, columns: list[int], source: Source, notes: Notes) -> Floats:
    """(rows, columns), with NaN where a value is missing."""
    if words := [code for code in source.missing if isinstance(code, str)]:
        texts = pl.col(pl.String)
        table = replace(table, body=table.body.with_columns(texts.replace(words, [None] * len(words))))
    mark, codes = source.decimal or _decimal_mark(table, columns), MissingCodes(source)
    values = np.empty((len(table.body), len(columns)), order="F")
    for place, column in enumerate(columns):
        cells = table.body[:, column]
        plain = cells if cells.dtype.is_numeric() else as_text(cells).cast(pl.Float64, strict=False)
        if plain is cells or (mark == "point" and plain.null_count() == cells.null_count()):
            values[:, place], divisors = _floats(plain), None
        else:
            values[:, place], divisors = _convert(table, column, mark, source)
        codes.blank(
            values[:, place], table.title(column), rounded=cells.dtype == pl.Float32 or source.values == "percent"
        )
        if divisors is not None:
            values[:, place] /= divisors
        _refuse(table, column, np.isinf(values[:, place]), "is not finite. Mend it, or leave the cell empty.")
        if source.values == "prices":
            _refuse(table, column, values[:, place] <= 0, "is not a price above zero. Mend it, or check --values.")
    codes.report(table.origin, notes)
    notes.warnings.extend(f"{table.origin}: {doubt}" for doubt in _doubtful_units(table, columns, source))
    return values


def _doubtful_units(table: Table, columns: list[int], source: Source) -> Iterator[str]:
    signs, unsigned = set(), []
    for column in columns:
        cells, said_percent = table.body[:, column], "%" in table.title(column)
        if cells.dtype.is_numeric():
            unsigned += [table.title(column)] * said_percent
            continue
        cells = as_text(cells)
        signs |= set(cells.head(_SAMPLE).str.extract(r"(\p{Sc})").drop_nulls())
        if source.values == "returns":
            percent = cells.str.contains("%", literal=True)
            if (said_percent or percent.any()) and (~percent & cells.str.contains("[1-9]")).any():
                unsigned.append(table.title(column))
    if len(signs) > 1:
        yield f"amounts in {' and '.join(sorted(signs))} are taken as one currency. Convert them first."
    if unsigned and source.values == "returns":
        yield f"in {listed(unsigned)}, numbers with no % sign are taken as fractions. If not, use --values percent."


def _floats(cells: pl.Series) -> Floats:
    return (cells if cells.dtype == pl.Float64 else cells.cast(pl.Float64)).to_numpy()


def _bare(cells: pl.Series) -> pl.Series:
    text = cells.str.normalize("NFKC").str.replace_many({"−": "-", "–": "-", "’": "'"})
    return text.str.replace_all(_CURRENCY, "").str.strip_chars()


def _split(cells: pl.Series) -> pl.DataFrame:
    """The parts of each number, and whether its digits make sense with each decimal mark."""
    parts = _bare(as_text(cells)).str.extract_groups(_NUMBER).struct.unnest()
    paired = pl.col("open").is_null() == pl.col("close").is_null()
    one_sign = pl.sum_horizontal(pl.col("open", "sign", "trailing").is_not_null()) <= 1
    either = pl.col("exponent").is_not_null() & pl.col("digits").str.contains(r"^\d*[.,]?\d*$")
    return parts.with_columns(
        ((pl.col("digits").str.contains(pattern) | either) & paired & one_sign).fill_null(False).alias(mark)
        for mark, pattern in _MARKS.items()
    )


def _decimal_mark(table: Table, columns: list[int]) -> str:
    """The wanted columns decide if they can; if not, the rest of the file. A stray cell then fails to convert."""
    mark, doubtful = _evidence(table, columns)
    if mark or doubtful is None:
        return mark or "point"
    if mark := _evidence(table, set(range(table.body.width)) - {table.date_column, *columns})[0]:
        return mark
    cell = str(table.body[doubtful])
    if (table.bare_commas and "," not in cell) or any(sign in cell for sign in "$£¥"):
        return "point"
    raise table.error(
        *doubtful,
        f"{shown(cell)} can be read with a decimal point or a decimal comma, and no other cell tells which. "
        "Give --decimal point or --decimal comma.",
    )


def _evidence(table: Table, columns: Iterable[int]) -> tuple[str | None, tuple[int, int] | None]:
    """The mark that more cells demand, and a cell whose value depends on it. The first rows mostly settle it."""
    kinds, doubtful = table.body.dtypes, None
    texts = [column for column in columns if kinds[column] in (pl.String, pl.Categorical)]
    for rows in (table.body.head(_SAMPLE), table.body):
        lead = 0
        for column in texts:
            if as_text(rows[:, column]).str.contains(_EITHER_MARK).all():
                continue
            parts = _split(rows[:, column])
            lead += int(parts["point"].sum()) - int(parts["comma"].sum())
            open_ = parts["point"] & parts["comma"] & parts["digits"].str.contains("[.,]") & parts["exponent"].is_null()
            if doubtful is None and open_.any():
                doubtful = open_.arg_true()[0], column
        if abs(lead) > _SAMPLE / 10:
            break
    return "point" if lead > 0 else "comma" if lead < 0 else None, doubtful


def _convert(table: Table, column: int, mark: str, source: Source) -> tuple[Floats, np.ndarray]:
    """The numbers as written, and what their percent signs divide them by."""
    cells = as_text(table.body[:, column])
    parts = _split(cells)
    wrong = ~parts[mark] & ~is_missing(_bare(cells))
    if wrong.any() and (parts["point"] | parts["comma"])[wrong.arg_true()[0]]:
        _refuse(table, column, wrong, f"does not fit the file's decimal {mark}. Mend it, or check --decimal.")
    _refuse(table, column, wrong, "is not a finite number. Mend it, or leave the cell empty.")

    percent = parts["percent"].is_not_null() | parts["close"].str.contains("%").fill_null(False)
    if source.values in ("returns", "percent"):
        money = cells.str.contains(_CURRENCY).fill_null(False) & parts[mark]
        _refuse(table, column, money, f"is money, not {source.values}. Check --values, or pick columns with --column.")
    else:
        _refuse(
            table,
            column,
            percent,
            f"is a percentage, not {source.values}. Pick columns with --column, or check --values.",
        )

    digits, exponent = pl.col("digits"), pl.col("exponent")
    ungrouped = digits.str.replace_all("[,' ]" if mark == "point" else "[.' ]", "")
    text = pl.when(exponent.is_null()).then(ungrouped).otherwise(digits.str.replace_all("[' ]", "") + exponent)
    negative = pl.col("open").is_not_null() | pl.col("trailing").is_not_null() | pl.col("sign").eq_missing("-")
    value = text.str.replace(",", ".").cast(pl.Float64, strict=False) * pl.when(negative).then(-1).otherwise(1)
    values = parts.select(value).to_series()
    _refuse(table, column, values.is_null() & parts[mark], "is not a finite number. Mend it, or leave the cell empty.")
    return values.to_numpy(), np.where(percent.to_numpy() & (source.values == "returns"), 100, 1)


def _refuse(table: Table, column: int, wrong: pl.Series | np.ndarray, problem: str) -> None:
    if wrong.any():
        row = int(np.asarray(wrong).argmax())
        raise table.error(row, column, f"{shown(table.body[row, column])} {problem}")
