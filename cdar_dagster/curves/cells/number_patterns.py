"""Recognises the cells that look like numbers or missing values, and splits a number into its parts."""

from enum import Enum, auto

import numpy as np
import polars as pl

from cdar_dagster.curves.cells.text import as_text
from cdar_dagster.risk.drawdowns import Floats

SAMPLE_CELLS = 500
"""How many cells are enough to tell how a column's numbers are written."""
CURRENCY_CODES = "USD|EUR|GBP|JPY|CHF|AUD|CAD|NZD|CNY|HKD|SGD|SEK|NOK|DKK|PLN|INR"
CURRENCY = rf"(?:\b(?:US|[ACRS]|NZ|HK))?\p{{Sc}}|{CURRENCY_CODES}|\bkr\b\.?|zł"

_FOOTNOTE_MARK = "[⁰¹²³⁴-⁹⁽⁾]+$"
_MISSING = [
    *("", ".", "-", "--", "–", "—"),
    *("na", "n/a", "n.a.", "#n/a", "#na", "#n/a n/a", "<na>", "nan", "nd", "null", "none"),
]
_NUMBER = (
    r"^(?P<open>\()?\s*(?P<sign>[-+])?\s*(?P<digits>\d[\d.,' ]*?|[.,]\d+)(?P<exponent>[eE][-+]?\d+)?"
    r"\s*(?P<percent>%)?\s*(?P<close>\)%?)?(?P<trailing>-)?$"
)
_DIGITS_BY_DECIMAL_MARK = {
    "point": r"^(\d*|[1-9]\d{0,2}([,' ]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?$",
    "comma": r"^(\d*|[1-9]\d{0,2}([.' ]\d{3})+)(,\d*)?$",
}


class Content(Enum):
    """What a column holds."""

    NUMBERS = auto()
    TEXT = auto()
    EMPTY = auto()


def is_missing(cells: pl.Series) -> pl.Series:
    """Whether each cell of text is empty, or a mark such as N/A."""
    return cells.to_frame().select(pl.first().str.to_lowercase().is_in(_MISSING).fill_null(True)).to_series()


def looks_numeric(cells: pl.Series) -> pl.Series:
    """Whether each cell of text is a number, with or without grouping, a currency, a % or accounting brackets."""
    return cells.to_frame().select(_without_currency().str.contains(_NUMBER).fill_null(False)).to_series()


def content_of(cells: pl.Series) -> Content:
    """What a column holds. One number among its first values makes it a column of numbers."""
    if cells.dtype.is_numeric():
        is_empty = np.isnan(as_floats(cells.head(1))[0]) and np.isnan(as_floats(cells)).all()
        return Content.EMPTY if is_empty else Content.NUMBERS
    for sample in (cells.head(SAMPLE_CELLS), cells):
        text = as_text(sample)
        values = text.filter(~is_missing(text)).head(SAMPLE_CELLS)
        if len(values):
            return Content.NUMBERS if looks_numeric(values).any() else Content.TEXT
    return Content.EMPTY


def holds_numbers(cells: pl.Series) -> bool:
    return content_of(cells) is Content.NUMBERS


def as_floats(cells: pl.Series) -> Floats:
    """A numeric column as an array, with NaN for null."""
    return (cells if cells.dtype == pl.Float64 else cells.cast(pl.Float64)).to_numpy()


def _without_currency() -> pl.Expr:
    """The first column's text less its currency and any footnote mark, with plain minus signs and apostrophes."""
    text = pl.first().str.replace(_FOOTNOTE_MARK, "").str.normalize("NFKC")
    text = text.str.replace_many({"−": "-", "–": "-", "’": "'"})
    return text.str.replace_all(CURRENCY, "").str.strip_chars()


def split_numbers(cells: pl.Series) -> pl.DataFrame:
    """The `bare` text, each group of `_NUMBER`, and `point` and `comma`: whether the number is valid with that mark."""
    bare = as_text(cells).to_frame().select(bare=_without_currency())
    parts = bare.with_columns(groups=pl.col("bare").str.extract_groups(_NUMBER)).unnest("groups")
    digits = pl.col("digits")
    brackets_match = pl.col("open").is_null() == pl.col("close").is_null()
    has_one_sign = pl.sum_horizontal(pl.col("open", "sign", "trailing").is_not_null()) <= 1
    is_scientific = pl.col("exponent").is_not_null() & digits.str.contains(r"^\d*[.,]?\d*$")
    return parts.with_columns(
        ((digits.str.contains(pattern) | is_scientific) & brackets_match & has_one_sign).fill_null(False).alias(mark)
        for mark, pattern in _DIGITS_BY_DECIMAL_MARK.items()
    )
