"""The account's rule, by hand."""

import numpy as np
import pytest
from pytest import approx

from cdar_dagster import Account, InputError, Study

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
        {"kind": "hedge"},
        {"shock": 0.5},
    ],
)
def test_a_wrong_figure_is_named(wrong):
    with pytest.raises(InputError, match=f"^{next(iter(wrong))} must be"):
        Account(**{"max_drawdown": 0.1} | wrong)


@pytest.mark.parametrize("returns", [[], [[0.1, 0.2]], [0.1, np.nan], "returns"])
def test_replay_takes_one_series_of_numbers(returns):
    with pytest.raises(InputError, match="one series"):
        Account(0.1).replay(returns)


@pytest.mark.parametrize(("kind", "drawdown", "lost"), [("fund", 0.099, False), ("notional", 0.1584, True)])
def test_a_fund_that_has_grown_falls_by_a_share_of_its_peak(kind, drawdown, lost):
    path = Account(0.15, kind=kind).replay([0.6, -drawdown])  # 158,400 of 1,600,000, or of 1,000,000
    assert (path.drawdowns[-1], path.lost) == (approx(drawdown), lost)


@pytest.mark.parametrize(("floor", "lowest"), [("trailing", 1.35), ("locked", 1), ("static", 0.9)])
def test_a_fund_s_floor_is_a_share_of_its_peak_or_of_its_start(floor, lowest):
    account = Account(0.1, floor=floor, brake=None, kind="fund")
    assert not account.replay([0.5, lowest / 1.5 - 1]).lost
    assert account.replay([0.5, lowest / 1.5 - 1.001]).lost


def test_a_fund_holds_its_cushion_over_the_limit_and_trades_only_when_the_money_is_off():
    # At 102 it still holds 100. At 92 the floor is 81.6, so it holds 10.4 / 0.2 = 52.
    path = Account(0.2, kind="fund").replay([0.02, -0.1, 0])
    assert path.sizes == approx([1, 100 / 102, 52 / 92])
    assert "−8.00%" in path._repr_html_()


def test_a_fund_s_late_brake_starts_at_its_share_of_the_limit():
    sizes = Account(0.2, brake=0.5, band=0, kind="fund").replay([-0.1, -0.01, 0]).sizes
    assert sizes[1] == approx(1) and sizes[2] < 0.95


def test_a_period_that_takes_all_of_a_fund_loses_it():
    path = Account(0.2, kind="fund").replay([0.01, 0.01, -1.5, 0.1])
    assert path.lost and path.drawdowns[-1] == approx(1) and path.sizes[-1] == 0


@pytest.mark.parametrize(
    ("settings", "size"),
    [({}, 0.5), ({"shock": 2}, 0.75), ({"shock": 1}, 1), ({"shock": None}, 1), ({"brake": None}, 1)],
)
def test_the_shock_caps_the_size_at_the_limit_over_so_many_worst_periods(settings, size):
    account = Account(0.15, **settings)
    assert account.max_size([0.02, -0.1, 0.03]) == approx(size)
    assert size == 1 or not account.replay([-0.1 * account.shock * size]).lost


def test_a_history_with_no_loss_caps_nothing():
    assert Account(0.15).max_size([0.002, 0.0, 0.001]) == 1


@pytest.mark.parametrize("name", ["max_drawdown", "daily_loss", "profit_target"])
def test_a_limit_in_percent_gets_a_warning_at_the_caller_s_line(name):
    with pytest.warns(UserWarning, match=f"The {name} is 500% of capital. For 5%, write 0.05") as caught:
        Account(**{"max_drawdown": 0.1, name: 5})
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("error")
def test_a_study_s_rule_leaves_that_warning_to_the_study():
    assert Study(account={"max_drawdown": 10}).account_rule.max_drawdown == 10


@pytest.mark.parametrize("method", ["replay", "max_size"])
def test_prices_or_percentages_get_a_warning(method):
    returns = np.random.default_rng(0).normal(0, 0.01, 50)
    for wrong in (100 * (1 + returns).cumprod(), 100 * returns, [100, 101, 99]):
        with pytest.warns(UserWarning, match="Pass period returns"):
            getattr(Account(0.1), method)(wrong)
