"""One HiGHS model that stays alive while rows come and go, so that each solve starts from the last basis."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from cdar_dagster.optimize.solvers.form import Form
from cdar_dagster.optimize.solvers.program import Infeasible, Stalled
from cdar_dagster.risk.drawdowns import Floats

TOLERANCE = 1e-9
"""HiGHS's feasibility tolerance. A row must be violated by more, or adding it would change nothing."""
# Rows are dense, so one that has been slack for this many rounds costs more to keep than to find again.
_IDLE_ROUNDS = 3
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
    "small_matrix_value": 1e-12,
}
_WHOLE_OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": 1e-8,
    "mip_abs_gap": 1e-9,
    "mip_feasibility_tolerance": 1e-8,
    "mip_improving_solution_save": True,
}
_DUAL, _PRIMAL = 1, 4  # HiGHS's numbers for its simplex methods
_Status = highspy.HighsModelStatus


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows `Σ values × variables[columns] ≤ caps`, each of the same length."""

    columns: np.ndarray
    values: Floats
    caps: Floats


class Model:
    """Minimises over a form's columns and those that are added. Whole numbers are ignored but by `search`."""

    def __init__(self, form: Form) -> None:
        self.form, self.highs = form, _highs(_OPTIONS)
        floors = np.where(np.arange(len(form.caps)) < form.equal, form.caps, -np.inf)
        self.highs.addVars(len(form.lower), form.lower, form.upper)
        matrix = form.matrix
        self.highs.addRows(len(floors), floors, form.caps, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        self._idle, self._caps = np.zeros(0, int), np.zeros(0)

    def add_columns(self, count: int, lower: float = 0.0) -> int:
        """Returns the first."""
        self.highs.addVars(count, np.full(count, lower), np.full(count, np.inf))
        return self.highs.getNumCol() - count

    def define(self, columns: np.ndarray, values: Floats) -> int:
        """A new column that equals a sum of others. Call it before any row is added."""
        column = self.add_columns(1, -np.inf)
        self.highs.addRow(0, 0, len(columns) + 1, np.append(columns, column), np.append(values, -1.0))
        return column

    def set_costs(self, columns: np.ndarray, costs: Any) -> None:
        self.highs.changeColsCost(len(columns), columns, costs)

    def set_bounds(self, columns: np.ndarray, lower: Any, upper: Any) -> None:
        self.highs.changeColsBounds(len(columns), columns, lower, upper)

    def add_rows(self, rows: Rows) -> None:
        count, length = rows.values.shape
        entries = np.arange(count) * length, rows.columns.ravel(), rows.values.ravel()
        status = self.highs.addRows(count, np.full(count, -np.inf), rows.caps, rows.values.size, *entries)
        if status == highspy.HighsStatus.kError:
            raise Stalled("HiGHS refused a row")
        self._idle, self._caps = np.append(self._idle, np.zeros(count, int)), np.append(self._caps, rows.caps)

    def solve(self) -> tuple[Floats, bool]:
        """The optimum or, with True, a direction in which the model is unbounded. Raises `Infeasible`."""
        for method in (_DUAL, _DUAL, _PRIMAL):
            self.highs.setOptionValue("simplex_strategy", method)
            self.highs.run()
            status = self.highs.getModelStatus()
            if status == _Status.kInfeasible:
                raise Infeasible
            if status == _Status.kOptimal:
                self._solution = self.highs.getSolution()
                return np.array(self._solution.col_value), False
            if status == _Status.kUnbounded and (found := self.highs.getPrimalRay())[1]:
                return found[2] / np.abs(found[2]).max(), True
            self.highs.clearSolver()  # a fresh basis mends most numerical trouble, and the other method the rest
        raise Stalled(f"HiGHS ended with {status.name}")

    @property
    def objective(self) -> float:
        return self.highs.getObjectiveValue()

    def drop_idle(self) -> None:
        """After an optimum, and before rows are added."""
        activity = self._solution.row_value
        fixed = len(activity) - len(self._idle)
        self._idle = (self._idle + 1) * (np.array(activity[fixed:]) < self._caps - 100 * TOLERANCE)
        if len(stale := (self._idle >= _IDLE_ROUNDS).nonzero()[0]):
            self.highs.deleteRows(len(stale), stale + fixed)
            kept = self._idle < _IDLE_ROUNDS
            self._idle, self._caps = self._idle[kept], self._caps[kept]

    def search(self, seconds: float, best: float) -> tuple[list[Floats], float]:
        """With whole numbers, on the rows so far: points that beat `best`, the best first, and a bound on all."""
        highs, whole = _highs(_WHOLE_OPTIONS | {"time_limit": seconds, "objective_bound": best}), self.form.whole
        highs.passModel(self.highs.getLp())
        highs.changeColsIntegrality(len(whole), whole, np.full(len(whole), highspy.HighsVarType.kInteger))
        highs.run()
        status = highs.getModelStatus()
        if status in (_Status.kInfeasible, _Status.kObjectiveBound):
            return [], best
        if status not in (_Status.kOptimal, _Status.kTimeLimit):
            raise Stalled(f"HiGHS ended with {status.name}")
        found = [highs.getSolution()] * highs.getSolution().value_valid + highs.getSavedMipSolutions()[::-1]
        return [np.array(each.col_value) for each in found], min(highs.getInfo().mip_dual_bound, best)


def _highs(options: dict[str, Any]) -> Any:
    highs = highspy.Highs()
    for option, value in options.items():
        highs.setOptionValue(option, value)
    return highs
