"""Seeded random trade lists and statements, each with what it truly made."""

import csv
import datetime as dt
import io
import random
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from tests.support.exports import workbook


@dataclass(frozen=True)
class Statement:
    content: bytes
    settings: dict
    """Those that read it, beside `values: pnl` and `capital: 1`."""
    earned: dict
    """By date and market. A whole account is called "curves", after its file."""
    has_lost_a_trade: bool = False
    """If so, a total in it is wrong."""

    def is_earned(self, rows):
        """Whether rows of date, market and return give each day's true P&L."""
        days = Counter()
        for (date, _), pnl in self.earned.items():
            days[str(date)] += pnl
        for date, _, pnl in rows:
            days[str(date)] -= pnl
        return all(abs(difference) < 1e-6 for difference in days.values())


def random_statement(seed):
    """An account's trades in a random mix of the forms that brokers write."""
    rng = np.random.default_rng(seed)
    count = rng.integers(4, 25)
    closes = np.datetime64("2023-05-13T08:00") + np.sort(rng.choice(15 * 24, count, replace=False)).astype("m8[h]")
    opens = closes - rng.choice([1, 30, 3000], count).astype("m8[m]")
    exact = rng.uniform(-500, 500, count) * rng.choice([1, 400])
    gross, fees = exact.round(2), rng.integers(1, 900, count) / 100
    symbols, is_short = rng.choice(["KITE", "WREN"], count), rng.random(count) < 0.5
    forms = ["fees", "balance", "levels", "subtotals", "total", "loss", "unrounded", "single", "net total", "gross"]
    has = dict(zip([*forms, "numbers", "open"], rng.random(12) < 0.4, strict=True))
    notation = rng.choice(["%Y-%m-%d %H:%M", "%m/%d/%Y %H:%M", "%d.%m.%Y %H:%M"])
    times = rng.choice([("Open Time", "Close Time"), ("Bought", "Sold"), ("Time", "Time"), ("Date", "Ex. date")])
    fees *= has["fees"]
    summed = exact if has["unrounded"] else gross
    totals = summed - fees * has["net total"]
    balances = (10_000 + (summed - fees).astype("f4" if has["single"] else "f8").cumsum()).astype(float).round(2)
    pair = np.where(is_short & (times[0] == "Bought"), [closes, opens], [opens, closes])
    sign = rng.choice([-1, 1])
    order = np.argsort(symbols, kind="stable") if has["subtotals"] else np.arange(count)[:: rng.choice([1, -1])]
    lost = order[count // 2] if has["loss"] and (has["total"] or has["subtotals"]) else None

    def total(label, symbol, amount):
        return [label, "", symbol, "", amount.round(2), "", "", ""]

    rows = []
    for place, trade in enumerate(order):
        written = [each.item().strftime(notation) for each in pair[:, trade]]
        record = [*written, symbols[trade], "sell" if is_short[trade] else "buy", gross[trade], sign * fees[trade]]
        for kind in ["Order", "Fill"] if has["levels"] else ["Order"]:
            rows += [] if trade == lost else [[*record, kind, balances[trade] if has["balance"] else ""]]
        if has["open"] and place == 0:
            rows.append([written[0], "", "KITE", "buy", "", "", "Order", ""])
        if has["subtotals"] and symbols[trade] not in symbols[order[place + 1 :]]:
            rows.append(total("Subtotal", symbols[trade], totals[symbols == symbols[trade]].sum()))
    rows += [total("Total", "", totals.sum())] if has["total"] else []
    rows = [[*times, "Symbol", "Side", "Profit", "Fees", "Kind", "Balance"], *rows]
    if has["numbers"]:
        rows = [[*row, "" if row[3] not in ("buy", "sell") else number] for number, row in enumerate(rows)]

    cells = [[str(cell) for cell in row] for row in rows]
    page = "".join("<tr>" + "".join(f"<td>{cell}<sup>2</sup></td>" for cell in row) + "</tr>" for row in cells)
    contents = [workbook(One=cells), "\n".join(map(",".join, cells)).encode(), f"<table>{page}</table>".encode()]
    reads_fees = has["fees"] and not has["gross"]
    settings = {"columns": ["Profit", "Fees"] if reads_fees else ["Profit"][: rng.integers(2)]}
    settings |= {"one_market": True} if rng.integers(2) else {}
    earned = Counter()
    for day, symbol, pnl in zip(closes.astype("M8[D]").tolist(), symbols, gross - fees * reads_fees, strict=True):
        earned[day, "curves" if "one_market" in settings else symbol] += pnl
    return Statement(contents[seed % 3], settings, earned, has_lost_a_trade=lost is not None)


# A trade's number, symbol, side, times, P&L and running total; then entry, exit, long and short.
WORDINGS = [
    "Trade #|Symbol|Type|Date/Time|Open Time|Close Time|Net P&L USD|Cumulative P&L|Entry|Exit|long|short",
    "Ticket|Item|Action|Time|Time|Time|Profit|Balance|In|Out|buy|sell",
    "Nr.|Instrument|Typ|Datum|Eröffnung|Schließung|Gewinn|Saldo|Einstieg|Ausstieg|Kauf|Verkauf",
    "N°|Symbole|Sens|Date|Date d'ouverture|Date de clôture|Résultat|Cumul|Entrée|Sortie|achat|vente",
]


def _some_trades(rng):
    closed = dt.datetime(2023, 3, 13, 10)
    for number in range(1, rng.randint(8, 20)):
        closed += dt.timedelta(hours=rng.choice([0, 3, 24, 50]) if number > 3 else 30)
        opened = closed - dt.timedelta(hours=rng.choice([1, 24, 70]))
        yield (
            number,
            "ABC"[number % 3],
            rng.randrange(2),
            opened,
            closed,
            rng.choice([50, rng.randint(-9999, 9999) / 4]),
        )


def random_trade_list(seed):
    """Trades with a running total, in a random language, layout and order."""
    rng = random.Random(seed)
    number, symbol, side, time, start, end, profit, total, entry, leave, *ways = rng.choice(WORDINGS).split("|")
    form = ["one row", "two times", "twice", "twice, in no known words", "at the exit"][seed % 5]
    trades = list(_some_trades(rng))
    running = 0
    rows = []
    for n, name, way, opened, closed, pnl in trades:
        running += pnl
        if form == "two times":
            rows.append([n, opened, name, ways[way], closed, pnl, running])
        elif form == "one row":
            rows.append([n, closed, name, ways[way], pnl, running])
        else:
            words = ("giriş", "çıkış") if "known" in form else (f"{entry} {ways[way]}", f"{leave} {ways[way]}")
            first = [None, None] if form == "at the exit" else [pnl, running]
            rows += [[n, opened, name, words[0], *first], [n, closed, name, words[1], pnl, running]]
    header = [number, *([start, symbol, side, end] if form == "two times" else [time, symbol, side]), profit, total]
    rows = rng.choice([rows, rows[::-1], sorted(rows, key=lambda row: row[1]) if "twice" in form else rows])
    delimiter = rng.choice(",;\t")
    stamp = rng.choice(["%Y-%m-%d %H:%M", "%Y.%m.%d %H:%M:%S", "%d/%m/%Y %H:%M", "%b %d, %Y %I:%M %p"])
    rows = [header, *([c.strftime(stamp) if isinstance(c, dt.datetime) else c for c in row] for row in rows)]
    if start != end:
        order = rng.sample(range(len(header)), len(header))
        rows = [[row[place] for place in order] for row in rows]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    text = re.sub(r"(\d)\.(\d\d?)(?=[;\r])", r"\1,\2", text.getvalue()) if delimiter == ";" else text.getvalue()

    one_market = rng.random() < 0.5
    wanted = Counter()
    for _, name, _, _, closed, pnl in trades:
        wanted[closed.date(), "curves" if one_market else name] += pnl
    settings = {"columns": [profit]} | ({"one_market": True} if one_market else {})
    return Statement(workbook(Trades=rows) if seed % 7 == 0 else text.encode(), settings, wanted)
