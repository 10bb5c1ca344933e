"""`calibrated` with each measure and setting: the weights are still permitted, and the promise is kept."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from cdar_dagster import InputError
from tests.support.mandates import MEASURES, Mandate

pytestmark = pytest.mark.integration

BOOK = Mandate(np.random.RandomState(3).normal(0.002, 0.015, (1, 312, 4)), 6, budget=1)
LOTS = np.array([0.05, 0.1, 0.02, 0.05])


@pytest.mark.parametrize("measure", MEASURES, ids=lambda measure: type(measure).__name__)
def test_each_measure_is_sized_down_to_the_confidence(measure):
    found = BOOK.optimizer().calibrated({measure: 0.01}, 0.9)
    assert 0 < found.scale < 1
    assert found.weights.sum() == approx(found.scale)
    assert found.chance == approx(0.9, abs=0.005)


@pytest.mark.parametrize(
    "settings",
    [
        {"max_markets": 2},
        {"min_weight": 0.15},
        {"lot_sizes": LOTS},
        {"trading_costs": np.full(4, 0.01), "current_weights": np.full(4, 0.25)},
        {"max_markets": 2, "min_weight": 0.1, "lot_sizes": LOTS, "bounds": (-1, 1), "risk_free": 0.02},
    ],
    ids=" ".join,
)
def test_sized_down_weights_are_still_permitted(settings):
    mandate = replace(BOOK, **settings)
    found = mandate.optimizer().calibrated({1: 0.05}, 0.9)
    assert 0 < found.weights.sum() < 1
    assert replace(mandate, budget=None).permits(found.weights)
    assert found.chance >= 0.9
    assert found.reward == approx(mandate.reward(found.weights))


def test_averaged_weights_at_full_size_are_still_permitted():
    mandate = replace(BOOK, max_markets=2, lot_sizes=LOTS)
    found = mandate.optimizer().calibrated({1: 0.9})
    assert found.scale == 1
    assert mandate.permits(found.weights)


@pytest.mark.parametrize(
    ("mandate", "more", "words"),
    [
        (replace(BOOK, benchmark=BOOK.returns[0, :, 0]), {}, "benchmark"),
        (replace(BOOK, returns=BOOK.returns.reshape(2, -1, 4)), {}, "paths"),
    ],
)
def test_what_it_cannot_be_used_with_is_refused_by_name(mandate, more, words):
    with pytest.raises(InputError, match=words):
        mandate.optimizer(**more).calibrated({1: 0.05})
