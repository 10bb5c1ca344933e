"""Parses and validates a table's columns of numbers. One decimal mark holds for the whole file."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from cdar_dagster.curves.cells.decimal_mark import DecimalMark, infer_decimal_mark
from cdar_dagster.curves.cells.missing_codes import MissingCodes
from cdar_dagster.curves.cells.number_patterns import (
    CURRENCY,
    as_floats,
    is_missing,
    split_numbers,
)
from cdar_dagster.curves.cells.text import as_text
from cdar_dagster.curves.choices import ChoiceError
from cdar_dagster.curves.model import Notes
from cdar_dagster.curves.table import Table, quoted
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Source

_CURRENCY_SIGNS = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥"}
_NOT_A_NUMBER = "is not a finite number. Fix it, or leave the cell empty."


class _OtherKindError(InputError):
    """A column holds another kind of value than was asked for, so another column may be the one that is meant."""


def read_numbers(table: Table, columns: list[int], source: Source, notes: Notes) -> Floats:
    """The values of `columns` as (rows, columns), with NaN where one is missing. A bad cell is refused by name."""
    table = _without_missing_words(table, source)
    mark = source.decimal or infer_decimal_mark(table, columns)
    codes = MissingCodes(source)
    matrix = np.empty((len(table.body), len(columns)), order="F")
    for values, column in zip(matrix.T, columns, strict=True):
        try:
            _read_column(values, table, column, mark, codes, source)
        except _OtherKindError as error:
            others = [] if source.columns else [each for each in columns if each != column]
            raise ChoiceError(str(error), table.column_choices(others, source.values)) from None
    codes.report(table.origin, notes)
    notes.warnings.extend(f"{table.origin}: {warning}" for warning in _unit_warnings(table, columns, source))
    return matrix


def _read_column(
    values: Floats, table: Table, column: int, mark: DecimalMark, codes: MissingCodes, source: Source
) -> None:
    """Into `values`."""
    cells = table.body[:, column]
    plain = _parse_plain(cells, mark)
    written, divisors = (plain, None) if plain is not None else _parse_formatted(table, column, mark, source)
    values[:] = written
    codes.blank(values, table.title(column), rounded=cells.dtype == pl.Float32 or source.values == "percent")
    if divisors is not None:
        values /= divisors
    _refuse_any(table, column, np.isinf(values), "is not finite. Fix it, or leave the cell empty.")
    if source.values == "prices":
        _refuse_any(
            table, column, values <= 0, "is not a price above zero. Fix it, or check --values.", _OtherKindError
        )


def _without_missing_words(table: Table, source: Source) -> Table:
    """Blank the cells that hold one of the user's words for a missing value."""
    words = [code for code in source.missing if isinstance(code, str)]
    if not words:
        return table
    blanked = pl.col(pl.String).replace(words, [None] * len(words))
    return replace(table, body=table.body.with_columns(blanked))


def _parse_plain(cells: pl.Series, mark: DecimalMark) -> Floats | None:
    """The fast path, for a column that is typed or that casts to floats without loss. None for any other."""
    if cells.dtype.is_numeric():
        return as_floats(cells)
    cast = as_text(cells).cast(pl.Float64, strict=False)
    if mark == "point" and cast.null_count() == cells.null_count():
        return as_floats(cast)
    return None


def _parse_formatted(table: Table, column: int, mark: DecimalMark, source: Source) -> tuple[Floats, np.ndarray]:
    """Numbers such as ($1,200.50) or 3,5% as written, and what their percent signs divide them by."""
    cells = as_text(table.body[:, column])
    parts = split_numbers(cells)
    is_number = parts[mark]
    is_invalid = ~is_number & ~is_missing(parts["bare"])
    if is_invalid.any():
        fits_other_mark = (parts["point"] | parts["comma"])[is_invalid.arg_true()[0]]
        wrong_mark = f"does not fit the file's decimal {mark}. Fix it, or check --decimal."
        _refuse_any(table, column, is_invalid, wrong_mark if fits_other_mark else _NOT_A_NUMBER)

    is_percent = parts["percent"].is_not_null() | parts["close"].str.contains("%").fill_null(False)
    if source.values in ("returns", "percent"):
        is_money = cells.str.contains(CURRENCY).fill_null(False) & is_number
        problem = f"is money, not {source.values}. Check --values, or pick columns with --column."
        _refuse_any(table, column, is_money, problem, _OtherKindError)
    else:
        problem = f"is a percentage, not {source.values}. Pick columns with --column, or check --values."
        _refuse_any(table, column, is_percent, problem, _OtherKindError)

    values = parts.select(_signed_value(mark)).to_series()
    _refuse_any(table, column, values.is_null() & is_number, _NOT_A_NUMBER)
    divisors = np.where(is_percent.to_numpy() & (source.values == "returns"), 100, 1)
    return values.to_numpy(), divisors


def _signed_value(mark: DecimalMark) -> pl.Expr:
    """A number's value, from the columns of `split_numbers`."""
    digits = pl.col("digits")
    exponent = pl.col("exponent")
    ungrouped = digits.str.replace_all("[,' ]" if mark == "point" else "[.' ]", "")
    scientific = digits.str.replace_all("[' ]", "") + exponent
    text = pl.when(exponent.is_null()).then(ungrouped).otherwise(scientific)
    magnitude = text.str.replace(",", ".").cast(pl.Float64, strict=False)
    is_negative = pl.col("open").is_not_null() | pl.col("trailing").is_not_null() | pl.col("sign").eq_missing("-")
    return magnitude * pl.when(is_negative).then(-1).otherwise(1)


def _unit_warnings(table: Table, columns: list[int], source: Source) -> Iterator[str]:
    """Warn of mixed currencies, and of returns that may be percentages with no % sign."""
    currencies = set()
    maybe_percent = []
    for column in columns:
        cells = table.body[:, column]
        title = table.title(column)
        if not cells.dtype.is_numeric():
            cells = as_text(cells)
            written = cells.str.extract(f"({CURRENCY})").drop_nulls().unique()
            currencies |= set(written.replace(_CURRENCY_SIGNS))
        if source.values == "returns" and _lacks_percent_signs(cells, title):
            maybe_percent.append(title)
    if len(currencies) > 1:
        yield f"amounts in {' and '.join(sorted(currencies))} are taken as one currency. Convert them first."
    if maybe_percent:
        titles = listed(maybe_percent)
        yield f"in {titles}, numbers with no % sign are taken as fractions. If not, use --values percent."


def _lacks_percent_signs(cells: pl.Series, title: str) -> bool:
    """Whether some numbers have no % sign, though the header or other cells do."""
    if cells.dtype.is_numeric():
        return "%" in title
    has_sign = cells.str.contains("%", literal=True)
    if "%" not in title and not has_sign.any():
        return False
    return (~has_sign & cells.str.contains("[1-9]")).any()


def _refuse_any(
    table: Table, column: int, is_wrong: pl.Series | np.ndarray, problem: str, kind: type[InputError] = InputError
) -> None:
    """Raise an error for the first cell under the mask, if there is one."""
    if is_wrong.any():
        row = int(np.asarray(is_wrong).argmax())
        raise kind(str(table.error(row, column, f"{quoted(table.body[row, column])} {problem}")))
