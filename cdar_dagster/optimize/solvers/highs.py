"""A HiGHS model that stays alive while cuts come and go, so that each solve starts from the last basis."""

from collections.abc import Mapping
from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import ArrayLike

from cdar_dagster.optimize.solvers.interruptible import interruptibly
from cdar_dagster.optimize.solvers.program import Infeasible, Stalled
from cdar_dagster.optimize.solvers.standard_form import StandardForm
from cdar_dagster.risk.drawdowns import Floats

TOLERANCE = 1e-9
"""HiGHS's feasibility tolerance. A row must be violated by more, or adding it would change nothing."""
_SLACK = 100 * TOLERANCE
_IDLE_ROUNDS = 3
"""Cuts are dense, so one that has been slack for this many rounds costs more to keep than to find again."""
_PIVOTS_A_RUN = 1000
"""HiGHS hands back control after so many pivots, and is then run on. In between, Python can take a Ctrl-C."""
_PIVOTS_A_VARIABLE = 20
"""After so many pivots for each row and column, the simplex method is taken to be cycling. It usually needs under 2."""
_LP_OPTIONS = {
    "output_flag": False,
    "simplex_iteration_limit": _PIVOTS_A_RUN,
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
    "small_matrix_value": 1e-12,
}
_MIP_OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": 1e-8,
    "mip_abs_gap": 1e-9,
    "mip_feasibility_tolerance": 1e-8,
    "mip_improving_solution_save": True,
}
# HiGHS's values of `simplex_strategy`.
_DUAL_SIMPLEX = 1
_PRIMAL_SIMPLEX = 4
_ATTEMPTS = (_DUAL_SIMPLEX, "off"), (_DUAL_SIMPLEX, "off"), (_PRIMAL_SIMPLEX, "off"), (_DUAL_SIMPLEX, "on")
"""The method, and whether to presolve. All but the first start from a fresh basis, which fixes most trouble."""
_Status = highspy.HighsModelStatus


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows `Σ values × variables[columns] ≤ rhs`, each with the same number of entries."""

    columns: np.ndarray
    values: Floats
    rhs: Floats


class HighsModel:
    """Minimises over a form's columns and those that are added. Only `branch_and_bound` heeds integer columns."""

    def __init__(self, form: StandardForm) -> None:
        self.form = form
        self._highs = _new_highs(_LP_OPTIONS)
        self._highs.addVars(len(form.lower), form.lower, form.upper)
        is_equality = np.arange(len(form.rhs)) < form.equality_count
        floors = np.where(is_equality, form.rhs, -np.inf)
        matrix = form.matrix
        self._highs.addRows(len(floors), floors, form.rhs, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        self._attempt: tuple[int, str] | None = None
        self.objective = np.nan
        """That of the last optimum."""
        # For each cut: its right-hand side, and for how many rounds it has been slack.
        self._cut_rhs = np.zeros(0)
        self._idle_rounds = np.zeros(0, int)

    def add_columns(self, count: int, lower: float = 0.0) -> int:
        """Add columns with no upper bound, and return the index of the first."""
        self._highs.addVars(count, np.full(count, lower), np.full(count, np.inf))
        return self._highs.getNumCol() - count

    def add_sum_column(self, columns: np.ndarray, values: Floats) -> int:
        """Add a column that equals `values @ variables[columns]`, and return its index. Call it before any cut."""
        column = self.add_columns(1, -np.inf)
        self._highs.addRow(0, 0, len(columns) + 1, np.append(columns, column), np.append(values, -1.0))
        return column

    def set_costs(self, columns: np.ndarray, costs: ArrayLike) -> None:
        self._highs.changeColsCost(len(columns), columns, costs)

    def set_bounds(self, columns: np.ndarray, lower: ArrayLike, upper: ArrayLike) -> None:
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def add_cuts(self, rows: Rows) -> None:
        count, length = rows.values.shape
        floors = np.full(count, -np.inf)
        starts = np.arange(count) * length
        status = self._highs.addRows(
            count, floors, rows.rhs, rows.values.size, starts, rows.columns.ravel(), rows.values.ravel()
        )
        if status == highspy.HighsStatus.kError:
            raise Stalled("HiGHS refused a row")
        self._cut_rhs = np.concatenate([self._cut_rhs, rows.rhs])
        self._idle_rounds = np.concatenate([self._idle_rounds, np.zeros(count, int)])

    def solve(self) -> tuple[Floats, bool]:
        """The optimum and False; or a ray along which the model is unbounded, and True. Raises `Infeasible`."""
        for attempt in _ATTEMPTS:
            self._use(attempt)
            status = self._run()
            if status == _Status.kInfeasible:
                raise Infeasible
            if status == _Status.kOptimal:
                self._solution = self._highs.getSolution()
                self.objective = self._highs.getObjectiveValue()
                return self.point, False
            if status == _Status.kUnbounded:
                _, has_ray, ray = self._highs.getPrimalRay()
                if has_ray:
                    return ray / np.abs(ray).max(), True
            self._highs.clearSolver()
        raise Stalled(f"HiGHS ended with {status.name}")

    def _use(self, attempt: tuple[int, str]) -> None:
        if attempt != self._attempt:
            method, presolve = self._attempt = attempt
            self._highs.setOptionValue("simplex_strategy", method)
            self._highs.setOptionValue("presolve", presolve)

    def _run(self) -> highspy.HighsModelStatus:
        """Run the simplex method to its end, or to the limit on its pivots."""
        highs = self._highs
        for _ in range(0, most_pivots(highs.getNumRow() + highs.getNumCol()), _PIVOTS_A_RUN):
            highs.run()
            if highs.getModelStatus() != _Status.kIterationLimit:
                break
        return highs.getModelStatus()

    @property
    def point(self) -> Floats:
        """The last optimum."""
        return np.array(self._solution.col_value)

    def drop_idle_cuts(self) -> None:
        """Delete the cuts that have long been slack. Call it after an optimum, and before cuts are added."""
        activities = self._solution.row_value
        first_cut = len(activities) - len(self._cut_rhs)
        is_slack = np.array(activities[first_cut:]) < self._cut_rhs - _SLACK
        self._idle_rounds = (self._idle_rounds + 1) * is_slack
        stale = (self._idle_rounds >= _IDLE_ROUNDS).nonzero()[0]
        if len(stale):
            self._highs.deleteRows(len(stale), stale + first_cut)
            is_kept = self._idle_rounds < _IDLE_ROUNDS
            self._cut_rhs = self._cut_rhs[is_kept]
            self._idle_rounds = self._idle_rounds[is_kept]

    def branch_and_bound(self, seconds: float, cutoff: float) -> tuple[list[Floats], float]:
        """Search the integers on the cuts so far: points that beat `cutoff`, the best first, and a bound on all."""
        integers = self.form.integer_columns
        search = _new_highs(_MIP_OPTIONS | {"time_limit": seconds, "objective_bound": cutoff})
        search.passModel(self._highs.getLp())
        search.changeColsIntegrality(len(integers), integers, np.full(len(integers), highspy.HighsVarType.kInteger))
        search.HandleUserInterrupt = True
        interruptibly(search.run, search.cancelSolve)
        status = search.getModelStatus()
        if status in (_Status.kInfeasible, _Status.kObjectiveBound):
            return [], cutoff
        if status not in (_Status.kOptimal, _Status.kTimeLimit):
            raise Stalled(f"HiGHS ended with {status.name}")
        solutions = search.getSavedMipSolutions()[::-1]
        final = search.getSolution()
        if final.value_valid:
            solutions.insert(0, final)
        return [np.array(each.col_value) for each in solutions], min(search.getInfo().mip_dual_bound, cutoff)


def most_pivots(variables: int) -> int:
    """The limit on the simplex method's work, for a model with that many rows and columns."""
    return _PIVOTS_A_VARIABLE * variables


def _new_highs(options: Mapping[str, object]) -> highspy.Highs:
    highs = highspy.Highs()
    for option, value in options.items():
        highs.setOptionValue(option, value)
    return highs
