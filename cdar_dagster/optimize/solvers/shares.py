"""Risk parity's model on lazy rows: the least of risk − Σ share × ln x.

Each logarithm is drawn as a few chords around the last answer, which makes the model an LP. The chords shorten
whenever the answer stays among them. Tangents would do too, but would find the weights to only half as many digits.
"""

import numpy as np

from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.solvers.form import Form
from cdar_dagster.optimize.solvers.lazy import LazyModel
from cdar_dagster.optimize.solvers.program import Program, Stalled, Units
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures import Measure

_CHORDS, _ROUNDS = 16, 60
_LONGEST, _SHORTEST = 1.0, 1e-7
"""Of a chord, in the logarithm of its weight."""


def solve_shares(history: History, cone: Form, measure: Measure, shares: Floats) -> Floats:
    """Some multiple of the best weights in `cone`, which holds all multiples of its points. Raises `Stalled`."""
    width, units = len(shares), Units.of(history, 1.0)
    lazy, program = LazyModel(history, cone, units, (measure,)), Program({}, 0, 1, measure)
    model = lazy.model
    chords = model.add_columns(width * _CHORDS) + np.arange(width * _CHORDS)
    starts = np.array(
        [model.define(np.r_[i, own], np.r_[1.0, -np.ones(_CHORDS)]) for i, own in enumerate(chords.reshape(width, -1))]
    )
    weights, length = shares / history.swings, _LONGEST
    weights /= weights.mean()
    prices = shares * measure.value(history.trial(weights)) / units.risk  # which keep the weights near this size
    for _ in range(_ROUNDS):
        knots = weights[:, None] * np.exp(length * (np.arange(_CHORDS + 1) - _CHORDS / 2))
        steps = np.diff(knots)
        model.set_bounds(starts, knots[:, 0], knots[:, 0])
        model.set_bounds(chords, np.zeros(steps.size), steps.ravel())
        model.set_costs(chords, (-prices[:, None] * length / steps).ravel())
        weights = lazy.solve(program).weights
        if ((knots[:, 1] <= weights) & (weights <= knots[:, -2])).all():
            if length < _SHORTEST:
                return weights
            length /= _CHORDS / 4
        else:
            length = min(2 * length, _LONGEST)
    raise Stalled(f"the weights still moved after {_ROUNDS} rounds")
