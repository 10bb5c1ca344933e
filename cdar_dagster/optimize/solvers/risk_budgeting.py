"""Risk budgeting on cutting planes: the least of risk − Σ share × ln x.

Each logarithm is drawn as a few chords around the last answer, which makes the model an LP. The chords shorten
whenever the answer stays among them. Tangents would do too, but would find the weights to only half as many digits.
"""

import numpy as np

from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.solvers.cutting_planes import CuttingPlaneSolver
from cdar_dagster.optimize.solvers.program import Program, Stalled, Units
from cdar_dagster.optimize.solvers.standard_form import StandardForm
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures import Measure

_CHORDS = 16
_MAX_ROUNDS = 60
# A chord's length is in the logarithm of its weight.
_LONGEST_CHORD = 1.0
_SHORTEST_CHORD = 1e-7
_SHORTENING = _CHORDS / 4


def solve_risk_budgets(history: History, cone: StandardForm, measure: Measure, shares: Floats) -> Floats:
    """Some multiple of the best weights in `cone`, which holds all multiples of its points. Raises `Stalled`."""
    width = len(shares)
    units = Units.of(history, 1.0)
    solver = CuttingPlaneSolver(history, cone, units, (measure,))
    least_risk = Program(reward_weight=0, risk_weight=1, measure=measure)

    # Each weight is its first knot, plus how far it goes along each of its chords.
    model = solver.highs
    chords = model.add_columns(width * _CHORDS) + np.arange(width * _CHORDS)
    weight_less_chords = np.r_[1.0, -np.ones(_CHORDS)]
    first_knots = np.array(
        [
            model.add_sum_column(np.r_[market, own_chords], weight_less_chords)
            for market, own_chords in enumerate(chords.reshape(width, -1))
        ]
    )

    weights = shares / history.mean_moves
    weights /= weights.mean()
    log_prices = shares * measure.value(history.iterate(weights)) / units.risk  # which keep the weights near this size
    length = _LONGEST_CHORD
    for _ in range(_MAX_ROUNDS):
        knots = weights[:, None] * np.exp(length * (np.arange(_CHORDS + 1) - _CHORDS / 2))
        spans = np.diff(knots)
        model.set_bounds(first_knots, knots[:, 0], knots[:, 0])
        model.set_bounds(chords, np.zeros(spans.size), spans.ravel())
        model.set_costs(chords, (-log_prices[:, None] * length / spans).ravel())
        weights = solver.solve(least_risk).weights
        is_among_chords = ((knots[:, 1] <= weights) & (weights <= knots[:, -2])).all()
        if not is_among_chords:
            length = min(2 * length, _LONGEST_CHORD)
        elif length < _SHORTEST_CHORD:
            return weights
        else:
            length /= _SHORTENING
    raise Stalled(f"the weights still moved after {_MAX_ROUNDS} rounds")
