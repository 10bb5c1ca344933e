"""Dates, in the styles that people write them."""

import datetime as dt

import numpy as np
import pytest

from tests.support.exports import DATES, dates_as

pytestmark = [pytest.mark.unit, pytest.mark.older]


@pytest.mark.parametrize(
    "written",
    [
        ("15/01/2024", "16/01/2024"),
        ("1/15/2024", "1/16/2024"),
        ("15.01.2024", "16.01.2024"),
        ("1/15/24", "1/16/24"),
        ("2024/1/15", "2024/1/16"),
        ("15-Jan-24", "16-JAN-24"),
        ("January 15, 2024", "Tue, Jan 16th 2024"),
        ("15. Januar 2024", "16 janv. 2024"),
        ("20240115", "20240116"),
        ("45306", "45307.75"),
        ("2024-01-15T23:30:00-05:00", "2024-01-16T00:10:00.5+09:00"),
        ("2024.01.15 9:25 PM", "2024.01.16 12:00 AM"),
        ("2024年1月15日", "2024年1月16日"),
    ],
)
def test_days(read, written):
    assert read(dates_as(*written)).dates.tolist() == DATES[:2]


@pytest.mark.parametrize(
    "written", [("202401", "202402"), ("2024-01", "2024-02"), ("Jan-24", "Feb-24"), ("1/2024", "2/2024")]
)
def test_months_end_on_their_last_day(read, written):
    assert read(dates_as(*written)).dates.tolist() == [dt.date(2024, 1, 31), dt.date(2024, 2, 29)]


@pytest.mark.parametrize("style", ["%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y"])
def test_spacing_tells_day_from_month(read, style):
    firsts = [dt.date(1998 + month // 12, month % 12 + 1, 1) for month in range(40)]
    assert read(dates_as(*(day.strftime(style) for day in firsts))).dates.tolist() == firsts


def test_the_order_can_be_given(read):
    assert read(dates_as("01/02/2024", "01/03/2024"), date_order="mdy").dates[1] == np.datetime64("2024-01-03")
