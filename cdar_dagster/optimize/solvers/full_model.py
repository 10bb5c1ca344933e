"""The full model in CVXPY, with every period's constraints, on any of its solvers.

With CDaR it is the paper's LP, (16) to (18).
"""

import math
import warnings
from functools import partial

import cvxpy as cp
import numpy as np

from cdar_dagster.errors import SolverError, UnboundedError
from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.region import Region
from cdar_dagster.optimize.solvers.highs import most_pivots
from cdar_dagster.optimize.solvers.interruptible import interruptibly
from cdar_dagster.optimize.solvers.program import OUT_OF_TIME, UNBOUNDED_MESSAGE, Answer, Infeasible, Program, Units
from cdar_dagster.risk.measures import Measure
from cdar_dagster.risk.measures.base import PortfolioModel

_OPTIONS_TO_TRY: dict[str | None, tuple[dict[str, float], ...]] = {
    "HIGHS": (
        {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9, "mip_rel_gap": 1e-8},
        {},
    ),
    "CLARABEL": (
        {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10},
        {},
        {"max_step_fraction": 0.7},  # short steps get through exponential cones
    ),
}
"""Tight tolerances come first: the defaults of these solvers leave errors above 1e-6 at the steep end of a frontier."""
_EMPTY_BOOK = 1e-8
"""An interior-point solver gives an empty portfolio as weights up to this size."""
_MAX_VIOLATION = 1e-7
"""By how much an answer that a solver calls inaccurate may miss a constraint, and still stand."""


def solve_full_model(
    history: History, region: Region, units: Units, program: Program, solver: str | None, seconds: float = math.inf
) -> Answer:
    """The optimum on the CVXPY solver named. Raises `Infeasible`, `UnboundedError` or `SolverError`.

    A mixed-integer search that takes longer than `seconds` is a `SolverError`.
    """
    weights, constraints = region.model(history, units.weight)
    reward = (history.rewards * units.weight / units.reward) @ weights
    risks = model_risks(history, units, weights, program.measures, constraints)
    for measure, risk in risks.items():
        if math.isfinite(program.cap(measure)):
            constraints.append(risk <= program.cap(measure) / units.risk)
    if program.min_reward is not None:
        constraints.append(reward >= program.min_reward / units.reward)

    gain, penalty = units.objective(program)
    objective = gain * reward
    if program.measure:
        objective = objective - penalty * risks[program.measure]
    problem = cp.Problem(cp.Maximize(objective), constraints)
    status = run_solver(problem, solver, seconds)
    if status != cp.OPTIMAL:
        feasibility = cp.Problem(cp.Maximize(0), constraints)
        if status == cp.INFEASIBLE or run_solver(feasibility, solver, seconds) == cp.INFEASIBLE:
            raise Infeasible
        if np.isfinite([region.lower, region.upper]).all():
            raise SolverError("The solver failed on bounds this wide. Narrow them, or give None for no bound.")
        raise UnboundedError(UNBOUNDED_MESSAGE)
    if not problem.is_lp() and np.abs(weights.value[: len(history.markets)]).max() < _EMPTY_BOOK:
        return Answer(np.zeros(weights.size))
    return Answer(weights.value * units.weight)


def model_risks(
    history: History,
    units: Units,
    weights: cp.Expression,
    measures: tuple[Measure, ...],
    constraints: list[cp.Constraint],
) -> dict[Measure, cp.Expression]:
    """Each measure's risk of the lifted weights, all in `units`. What they need is added to `constraints`."""
    returns = history.returns * (units.weight / units.risk)
    paths, periods, width = returns.shape
    gains = cp.reshape(returns.reshape(-1, width) @ weights, (paths, periods), order="C")
    depths = None
    if any(measure.is_homogeneous for measure in measures):
        # The paper's peak u[k] is written as y[k]·x + d[k], which leaves one dense block in place of two.
        from_start = cp.Variable((paths, periods + 1), nonneg=True)
        depths = from_start[:, 1:]
        constraints += [from_start[:, 0] == 0, depths >= from_start[:, :-1] - gains]
    portfolio = PortfolioModel(gains, depths, units.risk, constraints)
    return {measure: measure.model(portfolio) for measure in measures}


def run_solver(problem: cp.Problem, solver: str | None, seconds: float = math.inf) -> str:
    """Solve, and return `cp.OPTIMAL`, `cp.INFEASIBLE` or, where it may be so, `cp.UNBOUNDED`. Raises `SolverError`.

    HiGHS alone has no limit on its work unless it is given one: in pivots or, for a mixed-integer program, in
    `seconds`.
    """
    solver = solver or _default_solver(problem)
    work_limit: dict[str, float] = {}
    if solver == "HIGHS" and problem.is_mixed_integer():
        work_limit["time_limit"] = seconds
    elif solver == "HIGHS":
        size = problem.size_metrics
        rows = size.num_scalar_eq_constr + size.num_scalar_leq_constr
        work_limit["simplex_iteration_limit"] = most_pivots(rows + size.num_scalar_variables)
    failure = ""
    for options in _OPTIONS_TO_TRY.get(solver, ({},)):
        try:
            with warnings.catch_warnings(action="ignore"):  # the status says the same
                solve = partial(problem.solve, solver, warm_start=False, ignore_dpp=True, **options, **work_limit)
                interruptibly(solve)
                if problem.status == cp.OPTIMAL_INACCURATE and _worst_violation(problem) < _MAX_VIOLATION:
                    return cp.OPTIMAL
        except (cp.SolverError, ValueError) as error:
            first_line = str(error).splitlines()[0]
            failure = f"failed: {first_line.partition(' Try another')[0]}"
            continue
        if problem.status in (cp.UNBOUNDED, cp.settings.INFEASIBLE_OR_UNBOUNDED):
            return cp.UNBOUNDED
        if problem.status in (cp.OPTIMAL, cp.INFEASIBLE):
            return problem.status
        if problem.status == cp.USER_LIMIT and math.isfinite(work_limit.get("time_limit", math.inf)):
            raise SolverError(OUT_OF_TIME)
        failure = f"stopped as {problem.status}."
    raise SolverError(f"The solver {failure} Try another with the `solver` setting.")


def _default_solver(problem: cp.Problem) -> str | None:
    """HiGHS takes a linear model and Clarabel any other continuous one. None leaves the choice to CVXPY."""
    if problem.is_lp():
        return "HIGHS"
    return None if problem.is_mixed_integer() else "CLARABEL"


def _worst_violation(problem: cp.Problem) -> float:
    """The most by which the answer misses a constraint, cones aside: for one, CVXPY would solve another problem."""
    plain = [each for each in problem.constraints if each.size and not isinstance(each, cp.ExpCone)]
    return max((float(np.abs(each.violation()).max()) for each in plain), default=0.0)
