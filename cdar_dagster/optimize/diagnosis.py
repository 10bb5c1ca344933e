"""Finds out why a request has no answer, or none that is proven best."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from cdar_dagster.display.formats import percent
from cdar_dagster.errors import CdarError, InfeasibleError, SolverError, UnboundedError
from cdar_dagster.optimize.constraints import Constraint, Custom
from cdar_dagster.optimize.objectives import safest
from cdar_dagster.optimize.region import Region
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.optimize.solvers.program import UNBOUNDED_MESSAGE, Infeasible, Program, RiskLimits
from cdar_dagster.risk.measures import Measure

_LEAST_SECONDS = 0.5
"""What each test for a conflict among integer constraints gets, though the time is up. Most take far less."""
_RISKLESS = "Some mix of these markets earns with no drawdown, so no risk limit caps it. Add bounds or `max_gross`."


@contextmanager
def explained(engine: Engine, limits: RiskLimits | None = None, min_reward: float | None = None) -> Iterator[None]:
    """Run one request from a cold start, and on the clock. If it is infeasible, raise an error that says why."""
    engine.reset()
    with engine.clock.share():
        try:
            yield
        except Infeasible:
            engine.reset()
            raise _cause(engine, limits or {}, min_reward) from None
        except UnboundedError as error:
            if limits and str(error) == UNBOUNDED_MESSAGE:
                raise UnboundedError(_RISKLESS) from None
            raise
        finally:
            engine.reset()


def gap_warning(engine: Engine, gap: float) -> str:
    """Why an answer has this gap, which is above 0, and how to close it."""
    better = "far" if gap == np.inf else f"up to {percent(gap)}"
    if engine.region.is_mixed_integer:
        return f"The time ran out, and weights {better} better may exist. Raise `time_limit`."
    return (
        f"Many portfolio sizes are almost equally good, and weights {better} better may exist. "
        "Add a risk limit to decide the size."
    )


def _cause(engine: Engine, limits: RiskLimits, min_reward: float | None) -> CdarError:
    """The first cause among: the constraints, one limit alone, limits together, and the reward asked for."""
    if conflicts := _conflicting_constraints(engine):
        return InfeasibleError(
            f"No weights meet these together: {'; '.join(conflicts)}. Relax one of them.", conflicts=conflicts
        )
    for measure, others in _alone_then_together(limits):
        found = safest(engine, measure, limits=others)
        least = found.risk(measure)
        if least > limits[measure]:
            names = tuple(f"{each.name} ≤ {100 * limits[each]:.6g}%" for each in (*others, measure))
            given = f" with {' and '.join(names[:-1])}" if others else ""
            how = "known" if found.gap else "feasible"
            more_time = " The search ran out of time, so a longer `time_limit` may find less." if found.gap else ""
            return InfeasibleError(
                f"{names[-1]} cannot be met: the least {how} {measure.name}{given} is {100 * least:.6g}%. "
                f"Raise the limit, or relax the bounds and constraints.{more_time}",
                alpha=measure if measure.cdar_alpha is None else measure.cdar_alpha,
                least_risk=least,
                conflicts=names if others else (),
            )
    if min_reward is not None:
        most = engine.solve(Program(limits)).reward
        if most < min_reward:
            return InfeasibleError(
                f"A reward of {100 * min_reward:.6g}% cannot be met: the most is {100 * most:.6g}%. Lower min_reward."
            )
    return SolverError("The solver called a feasible request infeasible. Try another with the `solver` setting.")


def _alone_then_together(limits: RiskLimits) -> Iterator[tuple[Measure, RiskLimits]]:
    """Each measure with no other limit; then each with the limits that come before it."""
    measures = list(limits)
    for measure in measures:
        yield measure, {}
    for place in range(1, len(measures)):
        yield measures[place], {earlier: limits[earlier] for earlier in measures[:place]}


def _conflicting_constraints(engine: Engine) -> tuple[str, ...]:
    """The names of an irreducible infeasible set. Each is left out in turn, permanently if the rest still conflict."""
    import cvxpy as cp

    from cdar_dagster.optimize.solvers.full_model import run_solver

    def is_infeasible(rules: Sequence[Constraint]) -> bool:
        weights = cp.Variable(len(engine.region.lower))
        constraints = [each for rule in rules for each in rule.model(weights)]
        if not constraints:
            return False
        seconds = max(engine.clock.seconds_left, _LEAST_SECONDS)
        with suppress(SolverError):  # then they are not known to conflict
            return run_solver(cp.Problem(cp.Minimize(0), constraints), engine.full_solver, seconds) != cp.OPTIMAL
        return False

    suspects = [*_bounds_as_constraints(engine.region), *engine.region.constraints]
    if not engine.region.constraints or not is_infeasible(suspects):  # bounds alone never conflict
        return ()
    for suspect in tuple(suspects):
        rest = [other for other in suspects if other is not suspect]
        if is_infeasible(rest):
            suspects = rest
    return tuple(suspect.name for suspect in suspects)


def _bounds_as_constraints(region: Region) -> Iterator[Constraint]:
    floored = np.isfinite(region.lower).nonzero()[0]
    if len(floored):
        yield Custom(lambda weights: [weights[floored] >= region.lower[floored]], "the lower bounds")
    capped = np.isfinite(region.upper).nonzero()[0]
    if len(capped):
        yield Custom(lambda weights: [weights[capped] <= region.upper[capped]], "the upper bounds")
