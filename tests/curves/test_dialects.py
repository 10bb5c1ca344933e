"""Random curves, written in random dialects, read back."""

import calendar
import csv
import gzip
import io

import numpy as np
import pytest
from pytest import approx

from cdar_dagster.curves.read import read_curves
from cdar_dagster.study import Source
from tests.support.exports import as_dates_across, as_month_grid, as_pairs, as_sections

pytestmark = [pytest.mark.integration, pytest.mark.older]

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
    negative = rng.choice(["-{}", "({})", "{}-"])
    money = rng.choice(["{}", "{}", "${}", "{} €"])

    def write(value):
        text = money.format(f"{abs(value):,.2f}".translate({ord(","): group, ord("."): mark}))
        return negative.format(text) if value < 0 else text

    return write


def save(tmp_path, table, rng):
    text = io.StringIO()
    quoting = csv.QUOTE_ALL if rng.random() < 0.2 else csv.QUOTE_MINIMAL
    ending = str(rng.choice(["\n", "\r\n", "\r"]))
    csv.writer(text, delimiter=rng.choice(list(",;\t|")), lineterminator=ending, quoting=quoting).writerows(table)
    data = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    (tmp_path / "export").write_bytes(gzip.compress(data) if rng.random() < 0.2 else data)


@pytest.mark.parametrize("seed", range(120))
def test_round_trip(tmp_path, seed):
    rng = np.random.default_rng(seed)
    periods = rng.integers(45, 90)
    names = ["Gold", "Zürich, CH", "S&P 500", "10Y"][: rng.integers(1, 5)]
    days = np.busday_offset("1995-01-02", rng.integers(7000) + np.arange(periods + 1)).tolist()
    pnl = rng.normal(0, 2000, (periods, len(names))).round(2)
    holidays = rng.random(pnl.shape) < 0.05
    holidays[[0, -1]] = holidays[:, 0] = False
    pnl[holidays] = 0

    kind = rng.choice(["pnl", "cumulative-pnl", "equity"])
    numbers = {"pnl": pnl, "cumulative-pnl": pnl.cumsum(axis=0), "equity": 1e5 + pnl.cumsum(axis=0)}[kind]
    write = number_writer(rng)
    style = rng.choice(DATE_STYLES)
    missing = rng.choice(["", "N/A", "-"])
    cells = np.where(holidays, missing, np.vectorize(write)(numbers)).tolist()
    rows = [[day.strftime(style), *row] for day, row in zip(days, [[write(1e5)] * len(names), *cells], strict=True)]
    header = ["Date", *names]
    rows = rows if kind == "equity" else rows[1:]
    if rng.random() < 0.3:
        header = ["date", "market", "value"]
        rows = [[row[0], name, cell] for row in rows for name, cell in zip(names, row[1:], strict=True)]
    rows = [rows, rows[::-1], rng.permutation(rows).tolist()][rng.integers(3)]
    order = rng.permutation(len(header)) if rng.random() < 0.3 else range(len(header))
    table = [[row[place] for place in order] for row in [header, *rows]]
    if rng.random() < 0.4:
        table = [["Monthly report"], [], *table, [], ["Source: the desk"]]

    save(tmp_path, table, rng)
    curves = read_curves(Source(path=str(tmp_path / "export"), values=kind, capital=1e5))
    assert curves.dates.tolist() == days[1:] and sorted(curves.markets) == sorted(names)
    assert curves.returns[:, [curves.markets.index(name) for name in names]] == approx(pnl / 1e5, abs=1e-12)


MONTHS = [
    "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec",
    "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "1 2 3 4 5 6 7 8 9 10 11 12",
]


@pytest.mark.parametrize("shape", ["across", "pairs", "sections", "grid", "parts", "year.month", "unix"])
@pytest.mark.parametrize("seed", range(10))
def test_round_trip_in_other_shapes(tmp_path, shape, seed):
    rng = np.random.default_rng([seed, len(shape)])
    periods = rng.integers(20, 70)
    names = ["Gold", "Zürich, CH", "S&P 500", "10Y"][: rng.integers(2, 5)]
    days = ((np.datetime64("1995-02") + rng.integers(250) + np.arange(periods)).astype("datetime64[D]") - 1).tolist()
    pnl = rng.normal(0, 2000, (periods, len(names))).round(2)
    gaps = rng.random(pnl.shape) < 0.1
    gaps[[0, -1]] = gaps[:, 0] = False
    pnl[gaps] = 0
    write = number_writer(rng)
    style = rng.choice(DATE_STYLES)
    missing = rng.choice(["", "N/A", "-999999"])
    header = ["Date", *names]
    cells = np.where(gaps, missing, np.vectorize(write)(pnl)).tolist()
    months = rng.choice(MONTHS).split()
    step = rng.choice([1, -1])
    unit = 1000 ** int(rng.integers(4))

    def rows(date=lambda day: [day.strftime(style)]):
        return [[*date(day), *row] for day, row in zip(days, cells, strict=True)][::step]

    table = {
        "across": as_dates_across(header, rows()),
        "pairs": as_pairs(header, rows(), missing),
        "sections": as_sections(header, rows()),
        "grid": as_month_grid(header, rows(lambda day: [day]), months),
        "parts": [["Month", "Year", *names], *rows(lambda day: [months[day.month - 1], day.year])],
        "year.month": [header, *rows(lambda day: [day.year + day.month / 100])],
        "unix": [["timestamp", *names], *rows(lambda day: [calendar.timegm(day.timetuple()) * unit])],
    }[shape]
    save(tmp_path, [["Monthly report"], [], *table, [], ["Source: the desk"]] if rng.random() < 0.4 else table, rng)

    curves = read_curves(Source(path=str(tmp_path / "export"), values="pnl", capital=1e5))
    assert curves.dates.tolist() == days and curves.markets == tuple(names)
    assert curves.returns == approx(pnl / 1e5, abs=1e-12)
