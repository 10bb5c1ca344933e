import numpy as np
import pytest
from pytest import approx

from cdar_dagster import CompoundedMaxDD, Ulcer
from cdar_dagster.risk.episodes import Episode, episodes, underwater

pytestmark = pytest.mark.unit


def test_episodes_by_hand():
    depths = underwater(np.array([-1.0, 1, -2, -1, 4, 1, -5, 1]))
    assert episodes(depths) == [Episode(-1, 0, 1, 1), Episode(1, 3, 4, 3), Episode(5, 6, None, 5)]
    assert Ulcer().by_path(-depths[None])[0] == approx(((1 + 4 + 9 + 25 + 16) / 8) ** 0.5)


def test_a_curve_that_never_falls_has_none():
    assert episodes(underwater(np.array([1.0, 0, 2]))) == []


def test_a_return_to_the_peak_is_a_recovery_despite_rounding():
    assert episodes(underwater(np.array([-0.1, -0.2, 0.3])))[0].recovery == 2


def test_compounded_max_drawdown():
    assert CompoundedMaxDD().of(np.array([1.0, -0.5, -0.5, 2])) == approx(0.75)
    assert CompoundedMaxDD().of(np.array([0.1, -1.2, 5])) == 1
