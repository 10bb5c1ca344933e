"""A CVXPY solver that keeps one HiGHS model alive and adds rows to it until none is violated."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy.settings as keys
import highspy
import numpy as np
from cvxpy import Variable
from cvxpy.reductions.solvers.conic_solvers.highs_conif import HIGHS

from cdar_dagster.optimize.program import Infeasible
from cdar_dagster.risk.measures import Floats

TOLERANCE = 1e-9
"""HiGHS's feasibility tolerance. A row must be violated by more, or adding it would change nothing."""
MAX_ROUNDS = 500
# Rows are dense, so one that has been slack for this many rounds costs more to keep than to find again.
_IDLE_ROUNDS = 3
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
    "small_matrix_value": 1e-12,
}
_Status = highspy.HighsModelStatus


class Stalled(Exception):
    """Adding rows has not led to an answer."""


class Endless(Exception):
    """No row stops the objective: it is unbounded, if the program is feasible at all."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows `Σ values × variables[columns] ≤ 0`, each of the same length."""

    columns: np.ndarray
    values: Floats


@dataclass(frozen=True)
class Advice:
    """What to change before solving again. With no rows and no costs, the solution stands."""

    rows: list[Rows]
    costs: list[float] | None = None


Adviser = Callable[[Floats, dict[int, int], bool], Advice]
"""Takes a solution, the first column of each CVXPY variable by its id, and whether the solution is a ray."""


class LazyHighs(HIGHS):
    """Solves one CVXPY problem again and again, each time with new costs and caps on the variable `terms`.

    They are passed as `problem.solve(solver=..., costs=..., caps=..., advise=...)`. CVXPY parameters would do,
    but applying them rebuilds every matrix, which takes half as long again as all the solving.
    """

    def __init__(self, terms: Variable) -> None:
        super().__init__()
        self._terms = terms
        self._data: Any = None
        self.forget()

    def name(self) -> str:
        return "LAZY_HIGHS"

    def forget(self) -> None:
        """Drop the added rows and the basis."""
        self._highs: Any = None
        self._idle = np.zeros(0, int)

    def apply(self, problem: Any) -> Any:
        if self._data is None or (self._highs is None and problem.parameters):  # a caller's may have changed
            self._data = super().apply(problem)
        return self._data

    def solve_via_data(
        self, data: dict[str, Any], warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> dict[str, Any]:
        if self._highs is None:
            self._highs = _load(data)
        highs, fixed, offsets = self._highs, len(data[keys.B]), data[keys.PARAM_PROB].var_id_to_col
        advise: Adviser = solver_opts["advise"]  # kept on `self`, it would make a cycle that pins the whole history
        terms = offsets[self._terms.id] + np.arange(self._terms.size)
        highs.changeColsCost(len(terms), terms, solver_opts["costs"])
        highs.changeColsBounds(len(terms), terms, np.full(len(terms), -np.inf), solver_opts["caps"])
        for round_ in range(MAX_ROUNDS):
            if self._run() == _Status.kOptimal:
                solution = highs.getSolution()
                advice = advise(np.array(solution.col_value), offsets, False)
                if not advice.rows and advice.costs is None:
                    return {"solution": solution, "info": highs.getInfo(), "model_status": "kOptimal", "run_time": 0}
                if round_ < MAX_ROUNDS // 5:  # dropping rows can cycle; only adding them cannot
                    self._drop_idle(np.array(solution.row_value[fixed:]), fixed)
            else:
                # Rows have no constant term, so the direction of an unbounded model is cut like a point.
                _status, found, ray = highs.getPrimalRay()
                if not found:
                    raise Stalled("HiGHS gave no direction for an unbounded model")
                if not (advice := advise(ray / np.abs(ray).max(), offsets, True)).rows:
                    raise Endless
            for rows in advice.rows:
                self._add(rows)
            if advice.costs is not None:
                highs.changeColsCost(len(terms), terms, advice.costs)
        raise Stalled(f"rows were still violated after {MAX_ROUNDS} rounds")

    def _run(self) -> Any:
        for _ in range(2):
            self._highs.run()
            status = self._highs.getModelStatus()
            if status == _Status.kInfeasible:
                raise Infeasible
            if status in (_Status.kOptimal, _Status.kUnbounded):
                return status
            self._highs.clearSolver()  # a fresh basis mends most numerical trouble
        raise Stalled(f"HiGHS ended with {status.name}")

    def _drop_idle(self, activity: Floats, fixed: int) -> None:
        self._idle = (self._idle + 1) * (activity < -100 * TOLERANCE)
        stale = (self._idle >= _IDLE_ROUNDS).nonzero()[0]
        if len(stale):
            self._highs.deleteRows(len(stale), stale + fixed)
            self._idle = self._idle[self._idle < _IDLE_ROUNDS]

    def _add(self, rows: Rows) -> None:
        count, length = rows.values.shape
        bounds = np.full(count, -np.inf), np.zeros(count)
        entries = np.arange(count) * length, rows.columns.ravel(), rows.values.ravel()
        if self._highs.addRows(count, *bounds, rows.values.size, *entries) == highspy.HighsStatus.kError:
            raise Stalled("HiGHS refused a row")
        self._idle = np.concatenate([self._idle, np.zeros(count, int)])


def _load(data: dict[str, Any]) -> Any:
    highs = highspy.Highs()
    for option, value in _OPTIONS.items():
        highs.setOptionValue(option, value)
    matrix, upper = data[keys.A].tocsr(), data[keys.B]
    lower = np.where(np.arange(len(upper)) < data[keys.DIMS].zero, upper, -np.inf)
    free = np.full(matrix.shape[1], np.inf)
    floors, ceilings = data[keys.LOWER_BOUNDS], data[keys.UPPER_BOUNDS]
    highs.addVars(len(free), -free if floors is None else floors, free if ceilings is None else ceilings)
    highs.addRows(len(upper), lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    return highs
