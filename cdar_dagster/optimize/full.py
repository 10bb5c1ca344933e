"""The paper's whole LP, (16) to (18), on any CVXPY solver."""

import warnings

import cvxpy as cp

from cdar_dagster.errors import SolverError, UnboundedError
from cdar_dagster.optimize.constraints import Region
from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.program import ENDLESS, Infeasible, Program, Units
from cdar_dagster.risk.measures import Floats, tail_size

# The defaults of these solvers leave errors above 1e-6 at the steep end of a frontier.
_OPTIONS: dict[str, dict[str, float]] = {
    "HIGHS": {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
    "CLARABEL": {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10},
}


def solve_full(history: History, region: Region, units: Units, program: Program, solver: str | None) -> Floats:
    """The optimal weights. With no solver named, HiGHS takes an LP and CVXPY chooses for anything else."""
    scaled = region.variable(units.weight)
    reward = (history.rewards * units.weight / units.reward) @ scaled
    rows = region.compile(units.weight * scaled)

    risks = {}
    if program.alphas:
        # The paper's peak u[k] is written as y[k]·x + d[k], which leaves one dense block in place of two.
        returns = history.returns * (units.weight / units.risk)
        paths, periods, width = returns.shape
        gains = cp.reshape(returns.reshape(-1, width) @ scaled, (paths, periods), order="C")
        depths = cp.Variable((paths, periods + 1), nonneg=True)
        rows += [depths[:, 0] == 0, depths[:, 1:] >= depths[:, :-1] - gains]
        risks = {alpha: _risk(depths[:, 1:], alpha) for alpha in program.alphas}
    rows += [risks[alpha] <= limit / units.risk for alpha, limit in program.limits.items()]
    if program.min_reward is not None:
        rows.append(reward >= program.min_reward / units.reward)

    gain, penalty = units.objective(program)
    objective = gain * reward if program.alpha is None else gain * reward - penalty * risks[program.alpha]
    status = run(cp.Problem(cp.Maximize(objective), rows), solver)
    if status != cp.OPTIMAL:
        if status == cp.INFEASIBLE or run(cp.Problem(cp.Maximize(0), rows), solver) == cp.INFEASIBLE:
            raise Infeasible
        raise UnboundedError(ENDLESS)
    return scaled.value * units.weight


def _risk(depths: cp.Expression, alpha: float) -> cp.Expression:
    if alpha == 1:
        return cp.max(depths)  # (16)
    if alpha == 0:
        return cp.mean(depths)  # (17)
    zeta = cp.Variable(nonneg=True)
    return zeta + cp.sum(cp.pos(depths - zeta)) / tail_size(alpha, depths.size)  # (18)


def run(problem: cp.Problem, solver: str | None) -> str:
    """Solve, and return `cp.OPTIMAL`, `cp.INFEASIBLE` or, where it may be so, `cp.UNBOUNDED`."""
    solver = solver or ("HIGHS" if problem.is_lp() else None)
    try:
        with warnings.catch_warnings(action="ignore"):  # the status says the same
            problem.solve(solver=solver, **_OPTIONS.get(solver or "", {}))
            if solver in _OPTIONS and problem.status in cp.settings.INACCURATE:
                problem.solve(solver=solver, warm_start=False)
    except (cp.SolverError, ValueError) as error:
        raise SolverError(f"The solver failed: {error} Try another with the `solver` setting.") from None
    if problem.status in (cp.UNBOUNDED, cp.settings.INFEASIBLE_OR_UNBOUNDED):
        return cp.UNBOUNDED
    if problem.status not in (cp.OPTIMAL, cp.INFEASIBLE):
        raise SolverError(f"The solver stopped as {problem.status}. Try another with the `solver` setting.")
    return problem.status
