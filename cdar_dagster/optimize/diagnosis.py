"""Finds out why a request has no answer."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from cdar_dagster.errors import CdarError, InfeasibleError, SolverError
from cdar_dagster.optimize.constraints import Constraint, Own
from cdar_dagster.optimize.objectives import safest
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.optimize.solvers.program import Infeasible, Limits, Program


@contextmanager
def explained(engine: Engine, limits: Limits, min_reward: float | None = None) -> Iterator[None]:
    """One request, from a cold start. If it is infeasible, the error says why."""
    engine.forget()
    try:
        yield
    except Infeasible:
        engine.forget()
        raise _cause(engine, limits, min_reward) from None
    finally:
        engine.forget()


def _cause(engine: Engine, limits: Limits, min_reward: float | None) -> CdarError:
    """The first cause among: the constraints, one limit alone, limits together, and the reward asked for."""
    if conflicts := _conflicts(engine):
        return InfeasibleError(
            f"No weights meet these together: {'; '.join(conflicts)}. Relax one of them.", conflicts=conflicts
        )
    ordered = list(limits.items())
    trials = [(measure, dict(ordered[:0])) for measure in limits]
    trials += [(ordered[n][0], dict(ordered[:n])) for n in range(1, len(ordered))]
    for measure, others in trials:
        least = safest(engine, measure, limits=others).risk(measure)
        if least > limits[measure]:
            names = tuple(f"{each.name} ≤ {100 * limits[each]:.6g}%" for each in (*others, measure))
            given = f" with {' and '.join(names[:-1])}" if others else ""
            return InfeasibleError(
                f"{names[-1]} cannot be met: the least feasible {measure.name}{given} is {100 * least:.6g}%. "
                "Raise the limit, or relax the bounds and constraints.",
                alpha=measure if measure.cdar_alpha is None else measure.cdar_alpha,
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
    import cvxpy as cp

    from cdar_dagster.optimize.solvers.full import run

    lower, upper = engine.region.lower, engine.region.upper
    floors, ceilings = np.isfinite(lower).nonzero()[0], np.isfinite(upper).nonzero()[0]
    suspects = [
        Own(lambda x: [x[floors] >= lower[floors]] if len(floors) else [], "the lower bounds"),
        Own(lambda x: [x[ceilings] <= upper[ceilings]] if len(ceilings) else [], "the upper bounds"),
        *engine.region.constraints,
    ]

    def conflict(constraints: Sequence[Constraint]) -> bool:
        weights = cp.Variable(len(lower))
        rows = [row for constraint in constraints for row in constraint.rows(weights)]
        return bool(rows) and run(cp.Problem(cp.Minimize(0), rows), engine.full_solver) != cp.OPTIMAL

    if not conflict(suspects):
        return ()
    for suspect in tuple(suspects):
        if conflict(rest := [other for other in suspects if other is not suspect]):
            suspects = rest
    return tuple(suspect.name for suspect in suspects)
