"""Missing days, ragged markets and repeated dates become one row a period."""

import pytest
from pytest import approx

from tests.support.exports import CLEAN, DATES, assert_clean, said

pytestmark = [pytest.mark.unit, pytest.mark.older]


@pytest.mark.parametrize("mark", ["", "NA", "n/a", "#N/A", "NaN", "null", ".", "-"])
def test_a_missing_day_is_flat_and_a_level_carries_forward(read, mark):
    text = "Date,A,B\n2024-01-12,100,1\n2024-01-15,110,1\n2024-01-16,?,1\n2024-01-17,?,?\n2024-01-18,121,1\n"
    curves = read(text.replace("?", mark), values="prices")
    assert curves.returns[:, 0] == approx([0.1, 0, 0.1])
    assert "Skipped 1 date " in said(curves) and "1 in A" in said(curves)


def test_ragged_markets(read):
    text = "Date,A,B\n2024-01-12,10,\n2024-01-15,11,20\n2024-01-16,13,23\n2024-01-17,16,27\n2024-01-18,,32\n"
    common = read(text, values="equity")
    whole = read(text, values="equity", span="all")
    assert common.returns.tolist() == [[2, 3], [3, 4]]
    assert "B starts 1 period late, A ends 1 period early" in said(common)
    assert whole.returns.tolist() == [[1, 0], [2, 3], [3, 4], [0, 5]]
    assert read(text, values="cumulative-pnl", span="all").returns[:, 1].tolist() == [0, 20, 3, 4, 5]
    assert read(text, values="equity", span="all", start=DATES[1], end=DATES[2]).returns.tolist() == [[2, 3], [3, 4]]


@pytest.mark.parametrize("separator", [" ", ","])
def test_several_rows_a_day(read, separator):
    rows = ["2024-01-17 1:00 AM,9", "2024-01-16 1:00 PM,4", "2024-01-16 11:00 AM,3", "2024-01-15 1:00 PM,2"]
    text = f"Date{separator}Time,A\n" + "\n".join(row.replace(" ", separator, 1) for row in rows)
    assert read(text).returns[:, 0].tolist() == [2, 7, 9]
    assert read(text, values="equity").returns[:, 0].tolist() == [2, 5]
    assert "they were summed" in said(read(text))


def test_an_exact_repeat_counts_once(read):
    assert_clean(read(CLEAN + "2024-01-17,15,7\n", values="returns"))
