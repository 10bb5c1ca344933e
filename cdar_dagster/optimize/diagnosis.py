"""Finds out why a request has no answer."""

from collections.abc import Mapping, Sequence

import cvxpy as cp
import numpy as np

from cdar_dagster.errors import CdarError, InfeasibleError, SolverError
from cdar_dagster.optimize.constraints import Constraint
from cdar_dagster.optimize.engine import Engine
from cdar_dagster.optimize.frontier import least_risk
from cdar_dagster.optimize.full import run
from cdar_dagster.optimize.program import Program
from cdar_dagster.risk.measures import measure_name


def explain(engine: Engine, limits: Mapping[float, float], min_reward: float | None) -> CdarError:
    """The first cause among: the constraints, one limit alone, limits together, and the reward asked for."""
    if conflicts := _conflicts(engine):
        return InfeasibleError(
            f"No weights meet these together: {'; '.join(conflicts)}. Relax one of them.", conflicts=conflicts
        )
    ordered = list(limits.items())
    trials: list[tuple[float, dict[float, float]]] = [(alpha, {}) for alpha in limits]
    trials += [(ordered[n][0], dict(ordered[:n])) for n in range(1, len(ordered))]
    for alpha, others in trials:
        least = least_risk(engine, alpha, limits=others).risk(alpha)
        if least > limits[alpha]:
            names = tuple(f"{measure_name(a)} ≤ {100 * limits[a]:.6g}%" for a in (*others, alpha))
            given = f" with {' and '.join(names[:-1])}" if others else ""
            return InfeasibleError(
                f"{names[-1]} cannot be met: the least feasible {measure_name(alpha)}{given} is {100 * least:.6g}%. "
                "Raise the limit, or relax the bounds and constraints.",
                alpha=alpha,
                least_risk=least,
                conflicts=names if others else (),
            )
    if min_reward is not None and (most := engine.solve(Program(limits)).reward) < min_reward:
        return InfeasibleError(
            f"A reward of {100 * min_reward:.6g}% cannot be met: the most is {100 * most:.6g}%. Lower min_reward."
        )
    return SolverError("The solver called a feasible request infeasible. Try another with the `solver` setting.")


def _conflicts(engine: Engine) -> tuple[str, ...]:
    """Leave each constraint out in turn, for good if the rest still conflict."""
    lower, upper = engine.region.lower, engine.region.upper
    floors, ceilings = np.isfinite(lower).nonzero()[0], np.isfinite(upper).nonzero()[0]
    suspects = [
        Constraint("the lower bounds", lambda x: [x[floors] >= lower[floors]] if len(floors) else []),
        Constraint("the upper bounds", lambda x: [x[ceilings] <= upper[ceilings]] if len(ceilings) else []),
        *engine.region.constraints,
    ]

    def conflict(constraints: Sequence[Constraint]) -> bool:
        weights = cp.Variable(len(lower))
        rows = [row for constraint in constraints for row in constraint.compile(weights)]
        return bool(rows) and run(cp.Problem(cp.Minimize(0), rows), engine.full_solver) != cp.OPTIMAL

    if not conflict(suspects):
        return ()
    for suspect in tuple(suspects):
        if conflict(rest := [other for other in suspects if other is not suspect]):
            suspects = rest
    return tuple(suspect.name for suspect in suspects)
