"""The small model of the cutting-plane solver on Clarabel, for a region with second-order cones: a cap on volatility.

It has the methods of `HighsModel` that the cutting planes use. Each solve starts cold, but is small.
"""

import clarabel
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cdar_dagster.optimize.solvers.highs import Rows
from cdar_dagster.optimize.solvers.program import Stalled
from cdar_dagster.optimize.solvers.standard_form import StandardForm
from cdar_dagster.risk.drawdowns import Floats

_TOLERANCE = 1e-10
_LOOSEST_TOLERANCE = 1e-8
_ATTEMPTS: tuple[dict[str, float], ...] = (
    {},
    {"max_step_fraction": 0.7},
    {"static_regularization_constant": 1e-11, "equilibrate_enable": False},
)
"""Settings to try in turn. Cuts that are all but parallel can stop the default ones short of the tolerance."""
_SLACK = 1e-5
_IDLE_ROUNDS = 3


class ClarabelModel:
    def __init__(self, form: StandardForm) -> None:
        self.form = form
        self._lower = form.lower.copy()
        self._upper = form.upper.copy()
        self._costs = np.zeros(len(form.lower))
        self._sums: list[Rows] = []
        self._cuts = np.zeros((0, 0))
        self._cut_rhs = np.zeros(0)
        self._idle_rounds = np.zeros(0, int)

    def add_columns(self, count: int, lower: float = 0.0) -> int:
        """Call it before any cut."""
        self._lower = np.r_[self._lower, np.full(count, lower)]
        self._upper = np.r_[self._upper, np.full(count, np.inf)]
        self._costs = np.r_[self._costs, np.zeros(count)]
        self._cuts = np.zeros((0, len(self._costs)))
        return len(self._costs) - count

    def add_sum_column(self, columns: np.ndarray, values: Floats) -> int:
        column = self.add_columns(1, -np.inf)
        self._sums.append(Rows(np.append(columns, column)[None], np.append(values, -1.0)[None], np.zeros(1)))
        return column

    def set_costs(self, columns: np.ndarray, costs: ArrayLike) -> None:
        self._costs[columns] = costs

    def set_bounds(self, columns: np.ndarray, lower: ArrayLike, upper: ArrayLike) -> None:
        self._lower[columns] = lower
        self._upper[columns] = upper

    def add_cuts(self, rows: Rows) -> None:
        self._cuts = np.vstack([self._cuts, self._dense(rows)])
        self._cut_rhs = np.r_[self._cut_rhs, rows.rhs]
        self._idle_rounds = np.r_[self._idle_rounds, np.zeros(len(rows.rhs), int)]

    def solve(self) -> tuple[Floats, bool]:
        """The optimum, and False. Anything else raises `Stalled`, and so is left to the full model."""
        form = self.form
        size = len(self._costs)
        identity = np.eye(size)
        has_lower = np.isfinite(self._lower)
        has_upper = np.isfinite(self._upper)
        own = np.pad(form.matrix.toarray(), [(0, 0), (0, size - len(form.lower))])
        inequalities = np.vstack([self._cuts, -identity[has_lower], identity[has_upper]])
        matrix = np.vstack([inequalities, *map(self._dense, self._sums), own])
        rhs = np.r_[self._cut_rhs, -self._lower[has_lower], self._upper[has_upper], np.zeros(len(self._sums)), form.rhs]
        cones = [
            clarabel.NonnegativeConeT(len(inequalities)),
            clarabel.ZeroConeT(len(self._sums) + form.equality_count),
            clarabel.NonnegativeConeT(len(form.rhs) - form.equality_count - sum(form.cone_sizes)),
            *map(clarabel.SecondOrderConeT, form.cone_sizes),
        ]
        data = sparse.csc_matrix((size, size)), self._costs, sparse.csc_matrix(matrix), rhs, cones
        for attempt in _ATTEMPTS:
            found = clarabel.DefaultSolver(*data, _settings(attempt)).solve()
            if found.status in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
                self._point = np.array(found.x)
                return self._point, False
        raise Stalled("a constraint is not linear")

    def drop_idle_cuts(self) -> None:
        self._idle_rounds = (self._idle_rounds + 1) * (self._cuts @ self._point < self._cut_rhs - _SLACK)
        is_kept = self._idle_rounds < _IDLE_ROUNDS
        self._cuts = self._cuts[is_kept]
        self._cut_rhs = self._cut_rhs[is_kept]
        self._idle_rounds = self._idle_rounds[is_kept]

    def _dense(self, rows: Rows) -> Floats:
        matrix = np.zeros((len(rows.rhs), len(self._costs)))
        np.put_along_axis(matrix, rows.columns, rows.values, axis=1)
        return matrix


def _settings(changes: dict[str, float]) -> clarabel.DefaultSettings:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _TOLERANCE
    settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = settings.reduced_tol_feas = _LOOSEST_TOLERANCE
    for name, value in changes.items():
        setattr(settings, name, value)
    return settings
