import numpy as np
import pandas as pd
import pytest
from pytest import approx

from cdar_dagster import InputError, Optimizer

pytestmark = pytest.mark.unit

RETURNS = np.random.default_rng(0).normal(0.001, 0.01, (100, 2))
DAYS = pd.date_range("2023-01-02", periods=100)
HOURS = pd.date_range("2023-10-27", periods=100, freq="h", tz="Europe/London")
DATED = {
    "iso": DAYS.astype(str),
    "date": DAYS.date,
    "month first": DAYS.strftime("%m/%d/%Y"),
    "day first": DAYS.strftime("%d/%m/%Y"),
    "int": DAYS.strftime("%Y%m%d").astype(int),
    "float": DAYS.strftime("%Y%m%d").astype(float),
    "period": DAYS.to_period(),
    "objects": pd.Index(list(DAYS.values), dtype=object),
    "zoned": DAYS.tz_localize("Europe/London"),
    "some with times": [str(day if k % 2 else day.date()) for k, day in enumerate(DAYS)],
}
ORDERED = {
    "levels": pd.MultiIndex.from_product([["book"], DAYS]),
    "spans": DAYS - DAYS[0],
    "seconds": DAYS.as_unit("s").asi8,
    "footer": [*DAYS.astype(str)[:-1], "Total"],
    "two a day": DAYS[:50].repeat(2).astype(str),
}


def reward(frame, years=None):
    return Optimizer(frame, years).evaluate(1).reward


@pytest.mark.parametrize("kind", DATED)
def test_dates_give_the_years(kind):
    assert reward(pd.DataFrame(RETURNS, DATED[kind])) == approx(RETURNS.sum() * 365.25 / 100)


@pytest.mark.parametrize("kind", DATED | ORDERED)
def test_newest_first_is_refused(kind):
    frame = pd.DataFrame(RETURNS, (DATED | ORDERED)[kind])
    assert reward(frame, 1) == approx(RETURNS.sum())
    with pytest.raises(InputError, match="must rise"):
        reward(frame[::-1], 1)


@pytest.mark.parametrize("index", [range(100, 0, -1), range(200100, 200000, -1), [f"row {k}" for k in range(100)]])
def test_other_labels_are_not_dates(index):
    assert reward(pd.DataFrame(RETURNS, index), 1) == approx(RETURNS.sum())


def test_hours_across_a_clock_change():
    frame = pd.DataFrame(RETURNS, HOURS)
    for each in (frame, frame.reset_index(), frame.set_axis(HOURS.astype(str))):
        assert reward(each) == approx(RETURNS.sum() * 365.25 * 24 / 100)
    with pytest.raises(InputError, match="time zone"):
        reward(frame.tz_localize(None))
