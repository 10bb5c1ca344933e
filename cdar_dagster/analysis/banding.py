"""The no-trade band around a refitted allocation, which keeps the mix from churning."""

import numpy as np

from cdar_dagster.analysis.checks import broken_constraints
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.risk.drawdowns import Floats


def buffered(inputs: FitInputs, held: Floats, fitted: Floats, band: float) -> Floats:
    """The weights nearest to those `held` that are all within `band` times the mean weight of those `fitted`.

    Each weight goes to the edge of its own band. If that breaks a constraint, such as a budget, all go the same part
    of the way; and if that does too, all of it.
    """
    width = band * np.abs(fitted).mean()
    to_edges = np.clip(held, fitted - width, fitted + width)
    farthest = np.abs(fitted - held).max()
    in_step = held + (1 - width / farthest) * (fitted - held) if farthest > width else held
    for weights in (inputs.engine.region.lots.rounded(to_edges), in_step):
        if not broken_constraints(inputs, weights, is_scaled=inputs.mandate.confidence is not None):
            return weights
    return fitted
