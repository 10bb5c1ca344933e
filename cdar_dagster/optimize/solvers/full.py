"""The whole model in CVXPY, on any of its solvers. With CDaR it is the paper's LP, (16) to (18)."""

import math
import warnings

import cvxpy as cp
import numpy as np

from cdar_dagster.errors import SolverError, UnboundedError
from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.region import Region
from cdar_dagster.optimize.solvers.program import ENDLESS, Answer, Infeasible, Program, Units
from cdar_dagster.risk.measures import Measure
from cdar_dagster.risk.measures.base import Underwater

# The defaults of these solvers leave errors above 1e-6 at the steep end of a frontier.
_OPTIONS: dict[str, dict[str, float]] = {
    "HIGHS": {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9, "mip_rel_gap": 1e-8},
    "CLARABEL": {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10},
}
_TRIES: dict[str, tuple[dict[str, float], ...]] = {
    "HIGHS": (_OPTIONS["HIGHS"], {}),
    "CLARABEL": (_OPTIONS["CLARABEL"], {}, {"max_step_fraction": 0.7}),  # short steps get through exponential cones
}
_NOISE = 1e-8
"""An interior-point solver gives an empty book as weights up to this size."""
_NEARLY = 1e-7
"""By how much an answer that a solver calls inaccurate may miss a row, and still stand."""


def solve_full(history: History, region: Region, units: Units, program: Program, solver: str | None) -> Answer:
    """With no solver named, HiGHS takes a linear model and Clarabel any other."""
    scaled, rows = region.model(history, units.weight)
    reward = (history.rewards * units.weight / units.reward) @ scaled
    risks = model_risks(history, units, scaled, program.measures, rows)
    rows += [risks[each] <= program.cap(each) / units.risk for each in risks if math.isfinite(program.cap(each))]
    if program.min_reward is not None:
        rows.append(reward >= program.min_reward / units.reward)

    gain, penalty = units.objective(program)
    objective = gain * reward - penalty * risks[program.measure] if program.measure else gain * reward
    status = run(problem := cp.Problem(cp.Maximize(objective), rows), solver)
    if status != cp.OPTIMAL:
        if status == cp.INFEASIBLE or run(cp.Problem(cp.Maximize(0), rows), solver) == cp.INFEASIBLE:
            raise Infeasible
        if np.isfinite([region.lower, region.upper]).all():
            raise SolverError("The solver failed on bounds this wide. Narrow them, or give None for no bound.")
        raise UnboundedError(ENDLESS)
    is_empty = not problem.is_lp() and np.abs(scaled.value[: len(history.markets)]).max() < _NOISE
    return Answer(scaled.value * units.weight * (not is_empty))


def model_risks(
    history: History, units: Units, scaled: cp.Expression, measures: tuple[Measure, ...], rows: list[cp.Constraint]
) -> dict[Measure, cp.Expression]:
    """Each measure's risk, in its unit. The rows that they need are added to `rows`."""
    returns = history.returns * (units.weight / units.risk)
    paths, periods, width = returns.shape
    gains, depths = cp.reshape(returns.reshape(-1, width) @ scaled, (paths, periods), order="C"), None
    if any(measure.scales for measure in measures):
        # The paper's peak u[k] is written as y[k]·x + d[k], which leaves one dense block in place of two.
        from_start = cp.Variable((paths, periods + 1), nonneg=True)
        depths = from_start[:, 1:]
        rows += [from_start[:, 0] == 0, depths >= from_start[:, :-1] - gains]
    portfolio = Underwater(gains, depths, units.risk, rows)
    return {measure: measure.model(portfolio) for measure in measures}


def run(problem: cp.Problem, solver: str | None) -> str:
    """Solve, and return `cp.OPTIMAL`, `cp.INFEASIBLE` or, where it may be so, `cp.UNBOUNDED`."""
    solver = solver or ("HIGHS" if problem.is_lp() else None if problem.is_mixed_integer() else "CLARABEL")
    failure = ""
    for options in _TRIES.get(solver or "", ({},)):
        try:
            with warnings.catch_warnings(action="ignore"):  # the status says the same
                problem.solve(solver=solver, warm_start=False, ignore_dpp=True, **options)
                if problem.status == cp.OPTIMAL_INACCURATE and _worst_miss(problem) < _NEARLY:
                    return cp.OPTIMAL
        except (cp.SolverError, ValueError) as error:
            failure = f"failed: {str(error).splitlines()[0].partition(' Try another')[0]}"
            continue
        if problem.status in (cp.UNBOUNDED, cp.settings.INFEASIBLE_OR_UNBOUNDED):
            return cp.UNBOUNDED
        if problem.status in (cp.OPTIMAL, cp.INFEASIBLE):
            return problem.status
        failure = f"stopped as {problem.status}."
    raise SolverError(f"The solver {failure} Try another with the `solver` setting.")


def _worst_miss(problem: cp.Problem) -> float:
    """Of the plain rows: for a cone, CVXPY would solve another problem to tell."""
    plain = [row for row in problem.constraints if row.size and not isinstance(row, cp.ExpCone)]
    return max((float(abs(row.violation()).max()) for row in plain), default=0.0)
