"""Normalises column headers, and lists the common ones by meaning. The sets hold headers as `key` gives them."""

import re
import unicodedata
from collections.abc import Collection, Iterable

DATE = {"date", "dates", "datetime", "time", "timestamp", "day", "month", "period", "tradedate", "asof", "asofdate"}
DATE |= {"datum", "fecha", "data", "дата", "日付", "日期"}
DATE_OR_BLANK = DATE | {""}
MARKET = {"market", "symbol", "ticker", "instrument", "strategy", "asset", "security", "contract", "fund", "system"}
MARKET |= {"name", "series", "variable", "account", "markt"}

BAR = {"open", "high", "low", "close", "adjclose", "volume", "vol", "openinterest", "change", "bid", "ask"}
"""The fields of a price bar."""
FIELD = BAR | {"price", "last", "settle", "value", "nav", "equity", "balance", "return", "returns", "ret"}
FIELD |= {"pnl", "pl", "profit", "netprofit", "cumpnl", "cumnetprofit"}
"""Headers that say what a number is, and not which market it belongs to."""
NOT_A_CURVE = {"qty", "quantity", "contracts", "shares", "lots", "trades", "commission", "fees", "year", "month"}
NOT_A_CURVE |= {"grosspl", "grosspnl", "grossprofit", "cumprofit", "drawdown", "volume"}
"""Headers of numbers that are seldom meant as a curve."""

ROW_NUMBER = {"", "index", "no", "row", "id", "unnamed0"}
TOTAL = re.compile(r"(grand\W*|sub\W*)?(totals?|sum|summe|gesamt)\b|(mean|average)\b", re.IGNORECASE)
TOTAL_WORD = r"(?:grand\W*|sub\W*)?(?:totals?|sum|summe|gesamt|итого)"
AVERAGE = re.compile("mean|average", re.IGNORECASE)

_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ufeff]+")


def key(label: str) -> str:
    """A header without its case, spacing and punctuation: "Net P&L" is "netpl"."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", label).casefold())


def tidy(label: object) -> str:
    """A name as one line of printable text, in one Unicode form."""
    text = _COLOUR_CODE.sub("", "" if label is None else str(label))
    return unicodedata.normalize("NFC", _CONTROL.sub(" ", text)).strip()


def plain(name: str) -> str:
    """A name with one ordinary space in place of any other spacing, such as a no-break space."""
    return " ".join(tidy(name).split())


def same(label: str, wanted: str) -> bool:
    """Whether a header is the one that the user asked for, whatever its case."""
    return plain(label).casefold() == plain(wanted).casefold()


def has_all(labels: Collection[str | None], wanted: Iterable[str]) -> bool:
    return all(any(same(label or "", name) for label in labels) for name in wanted)
