"""The types that only a DuckDB source has."""

import duckdb
import pytest

from cdar_dagster import InputError
from cdar_dagster.curves.read import read_curves
from cdar_dagster.study import Source
from tests.support.exports import DATES, said

pytestmark = [pytest.mark.unit, pytest.mark.older]


@pytest.fixture
def read_table(tmp_path):
    def run(columns, days=3, **settings):
        path = tmp_path / "a.duckdb"
        with duckdb.connect(path) as db:
            db.execute(f'CREATE OR REPLACE TABLE t AS SELECT {columns}, n AS "A ""1" FROM range(15, {15 + days}) r(n)')
        return read_curves(Source(path=str(path), table="t", values="pnl", capital=1, **settings))

    return run


def test_midnights_ahead_of_utc_need_their_zone(read_table):
    midnights = "make_timestamptz(2024, 1, n, 0, 0, 0, 'Europe/Berlin') AS date"
    with pytest.raises(InputError, match=r"Europe/Berlin.*`time_zone`"):
        read_table(midnights)
    assert read_table(midnights, time_zone="Europe/Berlin").dates.tolist() == DATES
    assert [date.day for date in read_table(midnights, time_zone="UTC").dates.tolist()] == [14, 15, 16]
    with pytest.raises(InputError, match=r"Berlim.*`time_zone`"):
        read_table(midnights, time_zone="Berlim")


@pytest.mark.parametrize(("days", "warned"), [(5, False), (14, True)])
def test_a_close_that_is_midnight_elsewhere_keeps_its_day(read_table, days, warned):
    curves = read_table("make_timestamptz(2024, 1, n, 16, 0, 0, 'UTC') AS date", days)
    assert [date.day for date in curves.dates.tolist()] == list(range(15, 15 + days))
    assert ("Asia/Singapore" in said(curves)) == warned


@pytest.mark.parametrize("time", ["0, 0, 0, 'UTC'", "0, 0, 0, 'America/New_York'", "17, 35, 0, 'Europe/Berlin'"])
def test_other_times_fall_on_the_days_of_utc(read_table, time):
    curves = read_table(f"make_timestamptz(2024, 1, n, {time}) AS date")
    assert curves.dates.tolist() == DATES
    assert "the days of UTC" in said(curves)


def test_unused_columns_may_have_any_type(read_table):
    others = "to_hours(n) AS held, [to_days(1)] AS many, '101'::BIT AS bits, 'infinity'::DATE AS expiry, uuid() AS id"
    curves = read_table(f"make_date(2024, 1, n) AS date, {others}")
    assert (curves.dates.tolist(), curves.returns.tolist()) == (DATES, [[15], [16], [17]])


@pytest.mark.parametrize("kind", ["DATE", "TIMESTAMP", "TIMESTAMPTZ", "TIMESTAMP_NS"])
def test_an_infinite_date_is_refused_by_row(read_table, kind):
    with pytest.raises(InputError, match=r"row 2, column 'date'.*infinite"):
        read_table(f"if(n = 16, 'infinity', '2024-01-' || n)::{kind} AS date")
