"""What common headers mean. Headers are compared with no regard to case, spacing or punctuation."""

import re
import unicodedata

DATE = {"date", "dates", "datetime", "time", "timestamp", "day", "month", "period", "tradedate", "asof", "asofdate"}
DATE |= {"datum", "fecha", "data", "дата", "日付", "日期"}
MARKET = {"market", "symbol", "ticker", "instrument", "strategy", "asset", "security", "contract", "fund", "system"}
MARKET |= {"name", "series", "variable", "account", "markt"}
BAR = {"open", "high", "low", "close", "adjclose", "volume", "vol", "openinterest", "change", "bid", "ask"}
FIELD = BAR | {"price", "last", "settle", "value", "nav", "equity", "balance", "return", "returns", "ret"}
FIELD |= {"pnl", "pl", "profit", "netprofit", "cumpnl", "cumnetprofit"}
NOT_A_CURVE = {"qty", "quantity", "contracts", "shares", "lots", "trades", "commission", "fees", "year", "month"}
NOT_A_CURVE |= {"grosspl", "grosspnl", "grossprofit", "cumprofit", "drawdown", "volume"}
ROW_NUMBER = {"", "index", "no", "row", "id", "unnamed0"}
TOTAL = re.compile(r"(grand\W*|sub\W*)?(totals?|sum|summe|gesamt)\b|(mean|average)\b", re.IGNORECASE)

_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ufeff]+")


def key(label: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", label).casefold())


def tidy(label: object) -> str:
    """A name as one line of printable text, in one Unicode form."""
    text = _COLOUR_CODE.sub("", "" if label is None else str(label))
    return unicodedata.normalize("NFC", _CONTROL.sub(" ", text)).strip()


def same(label: str, wanted: str) -> bool:
    return tidy(label).casefold() == tidy(wanted).casefold()
