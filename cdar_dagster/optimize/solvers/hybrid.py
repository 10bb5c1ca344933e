"""The default solver: cutting planes, or the interior-point method where many weights lie between their bounds.

Every measure but CDaR supplies tangent rows. With integer constraints, HiGHS searches on the rows found so far, each
choice is finished as an LP, and this repeats until the bounds meet.

Where many weights lie between their bounds, as many rows bind, and adding them a few at a time is slow. The solver then
turns to an interior-point method on the whole LP. Each drawdown is tied only to the one before it, so a step eliminates
them all in one pass and leaves a system with one row for each market. The choice rests on sizes, never on a clock. The
answer is held against the true drawdowns; if it fails that, or the method does not converge, HiGHS takes over.

The interior-point method also takes the least Ulcer index, and EDaR as an objective's risk. Under a second-order cone,
such as a cap on volatility, Clarabel solves the small model. If the rows stall too, or a constraint is of another kind,
the full problem is solved and a warning is logged.
"""

import math
import time
from contextlib import suppress

from cdar_dagster.errors import SolverError
from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.solvers.cutting_planes import CuttingPlaneSolver, TooManyFreeWeights
from cdar_dagster.optimize.solvers.interior.solve import break_even_free_weights, solve_interior
from cdar_dagster.optimize.solvers.mixed_integer import solve_mixed_integer
from cdar_dagster.optimize.solvers.program import OUT_OF_TIME, Answer, Program, Stalled, Units
from cdar_dagster.optimize.solvers.standard_form import StandardForm
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures import Measure

_WARM_START_GAIN = 1.6
"""From a near optimum cutting planes are quicker, and are worth this many times as many free weights."""
_NEARLY_ALL = 0.9


class HybridSolver:
    """Solves any program on these measures, by the method that the last answer suggests."""

    def __init__(self, history: History, form: StandardForm, units: Units, measures: tuple[Measure, ...]) -> None:
        self._history = history
        self._form = form
        self._units = units
        self._cutting_planes = CuttingPlaneSolver(history, form, units, measures)
        self._best_choices: list[Floats] = []
        self._last_free: float = 0
        """How many free weights the last answer had, as the choice of method sees it.

        It is the count after cutting planes, which start the next solve warm. After the interior-point method there is
        no warm start: it is infinite if the count was high, and else 0.
        """

    @property
    def prefers_interior_point(self) -> bool:
        """Whether the next solve goes straight to the interior-point method, if that can take it."""
        return self._last_free == math.inf

    def solve(self, program: Program, time_limit: float, deadline: float) -> Answer:
        """The optimum. Raises `Infeasible`, `UnboundedError`, `SolverError` or `Stalled`.

        A mixed-integer search gives its best after `time_limit` seconds. A continuous problem has no such best, so
        it raises `SolverError` past the `deadline`, a `time.monotonic()`.
        """
        if len(self._form.integer_columns):
            return solve_mixed_integer(self._cutting_planes, program, time_limit, self._best_choices)
        answer = self._continuous(program, deadline)
        if time.monotonic() > deadline:
            raise SolverError(OUT_OF_TIME)
        return answer

    def _continuous(self, program: Program, deadline: float) -> Answer:
        break_even = break_even_free_weights(self._history, self._form, program)
        if break_even == math.inf and self.prefers_interior_point:
            # The interior-point method cannot take this program. It stays the choice for the next.
            return self._cutting_planes.solve(program, deadline=deadline)

        last_free = self._last_free
        self._last_free = 0
        if last_free <= _WARM_START_GAIN * break_even:
            with suppress(TooManyFreeWeights):
                return self._by_cutting_planes(program, max(break_even, _WARM_START_GAIN * last_free), deadline)
        try:
            return self._by_interior_point(program, break_even)
        except Stalled:
            return self._cutting_planes.solve(program, deadline=deadline)

    def _by_cutting_planes(self, program: Program, max_free: float, deadline: float) -> Answer:
        answer = self._cutting_planes.solve(program, max_free=max_free, deadline=deadline)
        if max_free < len(answer.weights):
            self._last_free = self._form.count_free(answer.weights)
        return answer

    def _by_interior_point(self, program: Program, break_even: float) -> Answer:
        answer = solve_interior(self._history, self._form, self._units, program)
        if self._form.count_free(answer.weights) > min(break_even, _NEARLY_ALL * len(answer.weights)):
            self._last_free = math.inf
        return answer
