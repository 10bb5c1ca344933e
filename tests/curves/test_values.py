"""Each kind of value, such as equity or prices, becomes period returns."""

import polars as pl
import pytest
from pytest import approx

from cdar_dagster.curves.read import read_curves
from cdar_dagster.study import Source
from tests.support.studies import weekdays

pytestmark = [pytest.mark.unit, pytest.mark.older]


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize(
    ("values", "cells", "capital"),
    [
        ("equity", [500, 520, 510, 540], 1000),
        ("equity", [1000, 1020, 1010, 1040], None),
        ("cumulative-pnl", [20, 10, 40], 1000),
        ("pnl", [20, -10, 30], 1000),
        ("returns", [0.02, -0.01, 0.03], None),
        ("percent", [2, -1, 3], None),
        ("prices", [100.0, 102, 100.98, 104.0094], None),
    ],
)
def test_each_kind_gives_the_same_returns(tmp_path, suffix, values, cells, capital):
    path = tmp_path / f"curves.{suffix}"
    getattr(pl.DataFrame({"date": weekdays(4)[-len(cells) :], "A": cells}), f"write_{suffix}")(path)
    curves = read_curves(Source(path=str(path), values=values, capital=capital))
    assert curves.returns[:, 0] == approx([0.02, -0.01, 0.03])
    assert curves.dates.tolist() == weekdays(4)[1:].tolist()
    assert curves.years(None) == approx(4 / 365.25 * 3 / 2)
    assert curves.years(12) == 0.25
    assert any("first value (1,000)" in remark for remark in curves.notes.remarks) == (cells[0] == 1000)
