import numpy as np
import pytest

from cdar_dagster.risk.drawdowns import cdar, drawdowns, threshold
from tests.support import literal

pytestmark = pytest.mark.unit

DEPTHS = np.array([0.0, 11, 12, 20])


def test_drawdowns_by_hand():
    assert drawdowns(np.cumsum([18.0, -11, -1, -8])).tolist() == DEPTHS.tolist()


def test_a_first_day_loss_is_a_drawdown():
    assert drawdowns(np.cumsum([-5.0, 2, 4])).tolist() == [5, 3, 0]


@pytest.mark.parametrize(
    ("alpha", "risk", "zeta"),
    [
        (0.5, 16, 11),  # (1 − α)N = 2: every ζ from 11 to 12 minimises (4)
        (0.75, 20, 12),  # 1
        (0.65, (20 + 0.4 * 12) / 1.4, 12),  # 1.4
        (0.9, 20, 20),  # 0.4
        (1, 20, 20),
        (0, 43 / 4, 0),
    ],
)
def test_cdar_and_threshold_by_hand(alpha, risk, zeta):
    assert cdar(DEPTHS, alpha) == pytest.approx(risk)
    assert threshold(DEPTHS, alpha) == zeta


def test_an_integer_tail_is_exact_despite_floating_point():
    assert threshold(np.arange(1.0, 11), 0.9) == 9
    assert threshold(np.arange(1.0, 11), 0.8) == 8


def test_the_threshold_of_avdd_is_zero_even_if_always_under_water():
    assert threshold(np.array([3.0, 4, 5]), 0) == 0


@pytest.mark.parametrize("seed", range(20))
def test_against_the_papers_formulas(seed):
    rng = np.random.default_rng(seed)
    returns = rng.integers(-3, 4, rng.integers(1, 40)).astype(float)  # whole numbers make ties
    depths = drawdowns(returns.cumsum())
    assert depths.tolist() == literal.drawdowns(returns).tolist()
    assert cdar(depths, 1) == depths.max()
    assert cdar(depths, 0) == pytest.approx(depths.mean())
    for alpha in (0.5, 0.95, rng.uniform()):
        assert cdar(depths, alpha) == pytest.approx(literal.cdar(depths, alpha))
