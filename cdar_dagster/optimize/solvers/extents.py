"""How far each weight can go in a region, by two small LPs for each."""

import cvxpy as cp
import numpy as np

from cdar_dagster.optimize.region import Region
from cdar_dagster.optimize.solvers.highs import HighsModel
from cdar_dagster.optimize.solvers.program import Infeasible
from cdar_dagster.optimize.solvers.standard_form import to_standard_form
from cdar_dagster.risk.drawdowns import Floats


def extents(region: Region) -> tuple[Floats, Floats]:
    """The lowest and the highest weight (m,); 0 if nothing is permitted. A constraint that can change is left out."""
    width = len(region.lower)
    weights = cp.Variable(width, bounds=[region.lower, region.upper])
    constraints = [each for rule in region.constraints for each in rule.model(weights) if not each.parameters()]
    form = to_standard_form(weights, constraints)
    if form is None or not constraints:
        return region.lower, region.upper
    model = HighsModel(form)

    def furthest(market: int, direction: float) -> float:
        model.set_costs(np.arange(width), -direction * (np.arange(width) == market))
        point, is_ray = model.solve()
        return direction * np.inf if is_ray else point[market]

    try:
        return np.array([furthest(j, -1) for j in range(width)]), np.array([furthest(j, 1) for j in range(width)])
    except Infeasible:
        return np.zeros(width), np.zeros(width)
