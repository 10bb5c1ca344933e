"""The account's rule, by hand."""

import numpy as np
import pytest
from pytest import approx

from cdar_dagster import Account, InputError

pytestmark = pytest.mark.unit

UP_THEN_DOWN = [0.06, 0.09, -0.08, -0.04, -0.04, -0.05, -0.05]
"""The equity is 6, 15, 7, 3, −1, −6 and −11 percent."""


@pytest.mark.parametrize(("floor", "periods_held"), [("trailing", 4), ("locked", 5), ("static", 7)])
def test_each_floor_is_passed_at_its_own_level(floor, periods_held):
    # With 10% to lose, the floors end at +5%, at the start, and at −10%.
    path = Account(0.1, floor=floor, brake=None).replay([*UP_THEN_DOWN, 0.5])
    assert path.lost
    assert path.sizes.tolist() == [1] * periods_held + [0] * (8 - periods_held)
    assert not Account(0.1, floor=floor, brake=None).replay(UP_THEN_DOWN[: periods_held - 1]).lost


@pytest.mark.parametrize(("floor", "size"), [("trailing", 0.2), ("locked", 0.7), ("static", 1)])
def test_the_size_is_the_share_of_the_room_that_is_left(floor, size):
    assert Account(0.1, floor=floor).replay(UP_THEN_DOWN).sizes[3] == approx(size)


def test_a_locked_floor_trails_until_it_reaches_the_start():
    assert Account(0.1, floor="locked").replay([0.06, -0.08, 0]).sizes == approx([1, 1, 0.2])


def test_an_account_that_starts_under_water_starts_small_and_grows_back():
    path = Account(0.1, drawdown=0.06, band=0).replay([0.05, 0.05, 0.05, -0.01])
    assert path.sizes == approx([0.4, 0.6, 0.9, 1])
    assert path.returns == approx([0.02, 0.03, 0.045, -0.01])
    assert path.drawdowns == approx([0.04, 0.01, 0, 0.01])


def test_the_band_is_a_share_of_the_size_held():
    # The sizes wanted are 0.9, 0.8, 0.72 and 0.64.
    assert Account(0.1).replay([-0.01, -0.01, -0.01, -0.01, 0]).sizes == approx([1, 1, 0.8, 0.8, 0.64])


def test_an_account_that_is_back_at_its_peak_is_back_at_full_size():
    # It is cut to 76%, and the band lets it grow to 88%. From there full size lies within the band.
    path = Account(0.15).replay([-0.036] + [0.004] * 200)
    assert np.unique(path.sizes) == approx([0.76, 0.8816, 1])
    assert path.sizes[1:][path.drawdowns[:-1] == 0].tolist() == [1] * np.count_nonzero(path.drawdowns[:-1] == 0)


def test_a_late_brake_starts_at_its_share_of_the_limit():
    assert Account(0.2, brake=0.5, band=0).replay([-0.1, -0.05, 0]).sizes == approx([1, 1, 0.5])


def test_the_daily_loss_counts_what_the_account_lost_and_not_what_full_size_would_have():
    assert Account(0.2, daily_loss=0.05).replay([-0.05]).lost
    assert not Account(0.2, daily_loss=0.05).replay([-0.049]).lost
    assert not Account(0.2, drawdown=0.1, daily_loss=0.05).replay([-0.09]).lost


def test_a_fall_of_exactly_the_limit_keeps_the_account_and_one_from_past_it_is_lost_already():
    assert not Account(0.3, brake=None).replay([-0.1, -0.1, -0.1]).lost
    path = Account(0.1, drawdown=0.2, brake=None).replay([0.5])
    assert path.lost and path.returns.tolist() == [0]


def test_a_size_rests_on_earlier_periods_alone():
    returns = np.random.default_rng(0).normal(0, 0.02, 50)
    sizes = Account(0.2).replay(returns).sizes
    for period in range(50):
        changed = np.r_[returns[:period], -returns[period:]]
        assert Account(0.2).replay(changed).sizes[: period + 1].tolist() == sizes[: period + 1].tolist()


@pytest.mark.parametrize(
    "wrong",
    [
        {"max_drawdown": 0},
        {"max_drawdown": None},
        {"max_drawdown": np.nan},
        {"drawdown": -0.08},
        {"drawdown": 8},
        {"floor": "fixed"},
        {"daily_loss": -0.05},
        {"profit_target": "10%"},
        {"brake": 1},
        {"brake": False},
        {"band": 15},
    ],
)
def test_a_wrong_figure_is_named(wrong):
    with pytest.raises(InputError, match=f"^{next(iter(wrong))} must be"):
        Account(**{"max_drawdown": 0.1} | wrong)


@pytest.mark.parametrize("returns", [[], [[0.1, 0.2]], [0.1, np.nan], "returns"])
def test_replay_takes_one_series_of_numbers(returns):
    with pytest.raises(InputError, match="one series"):
        Account(0.1).replay(returns)
