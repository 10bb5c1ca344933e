"""Random curves, written in random dialects, read back."""

import csv
import gzip
import io

import numpy as np
import pytest
from pytest import approx

from cdar_dagster.curves.read import read_curves
from cdar_dagster.study import Source

DATE_STYLES = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%y",
    "%Y%m%d",
    "%d-%b-%Y",
    "%b %d, %Y",
    "%Y-%m-%dT17:00:00+01:00",
]


def number_writer(rng):
    mark, group = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0")][rng.integers(6)]
    negative, money = rng.choice(["-{}", "({})", "{}-"]), rng.choice(["{}", "{}", "${}", "{} €"])

    def write(value):
        text = money.format(f"{abs(value):,.2f}".translate({ord(","): group, ord("."): mark}))
        return negative.format(text) if value < 0 else text

    return write


@pytest.mark.parametrize("seed", range(120))
def test_round_trip(tmp_path, seed):
    rng = np.random.default_rng(seed)
    periods, names = rng.integers(45, 90), ["Gold", "Zürich, CH", "S&P 500", "10Y"][: rng.integers(1, 5)]
    days = np.busday_offset("1995-01-02", rng.integers(7000) + np.arange(periods + 1)).tolist()
    pnl = rng.normal(0, 2000, (periods, len(names))).round(2)
    holidays = rng.random(pnl.shape) < 0.05
    holidays[[0, -1]] = holidays[:, 0] = False
    pnl[holidays] = 0

    kind = rng.choice(["pnl", "cumulative-pnl", "equity"])
    numbers = {"pnl": pnl, "cumulative-pnl": pnl.cumsum(axis=0), "equity": 1e5 + pnl.cumsum(axis=0)}[kind]
    write, style, missing = number_writer(rng), rng.choice(DATE_STYLES), rng.choice(["", "N/A", "-"])
    cells = np.where(holidays, missing, np.vectorize(write)(numbers)).tolist()
    rows = [[day.strftime(style), *row] for day, row in zip(days, [[write(1e5)] * len(names), *cells], strict=True)]
    header, rows = ["Date", *names], rows if kind == "equity" else rows[1:]
    if rng.random() < 0.3:
        header = ["date", "market", "value"]
        rows = [[row[0], name, cell] for row in rows for name, cell in zip(names, row[1:], strict=True)]
    rows = [rows, rows[::-1], rng.permutation(rows).tolist()][rng.integers(3)]
    order = rng.permutation(len(header)) if rng.random() < 0.3 else range(len(header))
    table = [[row[place] for place in order] for row in [header, *rows]]
    if rng.random() < 0.4:
        table = [["Monthly report"], [], *table, [], ["Source: the desk"]]

    text = io.StringIO()
    quoting = csv.QUOTE_ALL if rng.random() < 0.2 else csv.QUOTE_MINIMAL
    ending = str(rng.choice(["\n", "\r\n", "\r"]))
    csv.writer(text, delimiter=rng.choice(list(",;\t|")), lineterminator=ending, quoting=quoting).writerows(table)
    data = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    (tmp_path / "export").write_bytes(gzip.compress(data) if rng.random() < 0.2 else data)

    curves = read_curves(Source(path=str(tmp_path / "export"), values=kind, capital=1e5))
    assert curves.dates.tolist() == days[1:] and sorted(curves.markets) == sorted(names)
    assert curves.returns[:, [curves.markets.index(name) for name in names]] == approx(pnl / 1e5, abs=1e-12)
