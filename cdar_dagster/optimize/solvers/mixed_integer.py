"""Mixed-integer programs, by outer approximation on cutting planes.

The relaxed LP gives a first bound, and a dive from it a first choice of integers. Both stop adding cuts when the time
is up. HiGHS then searches the integers on the cuts alone, which raises the bound. Each choice is fixed, and that LP is
solved to the end, which gives a true portfolio and more cuts. This repeats until the bound meets the best portfolio, or
the time is up.
"""

import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from cdar_dagster.errors import SolverError
from cdar_dagster.optimize.solvers.cutting_planes import CuttingPlaneSolver
from cdar_dagster.optimize.solvers.program import OUT_OF_TIME, Answer, Infeasible, Program
from cdar_dagster.risk.drawdowns import Floats

_PROVEN_GAP = 1e-7
"""A relative gap this small proves the best portfolio optimal."""
_LEAST_OBJECTIVE_SIZE = 1e-6
_WHOLE = 1e-7
_MOST_DIVES = 64
_REMEMBERED = 2
_GRACE_SECONDS = 0.5
"""Once the time is up, the relaxation and the dive get this much more. So does a last search for any portfolio."""


@dataclass(frozen=True, eq=False)
class _Candidate:
    """The optimum for one choice of the integer columns."""

    choice: Floats
    objective: float
    answer: Answer


def solve_mixed_integer(solver: CuttingPlaneSolver, program: Program, seconds: float, earlier: list[Floats]) -> Answer:
    """The best answer found in `seconds`, with its shortfall. Raises `Infeasible`, or `SolverError` if none is found.

    `earlier` has the best choices of earlier searches. The last few are tried first, and this one's is added.
    """
    deadline = time.monotonic() + seconds
    end_of_grace = deadline + _GRACE_SECONDS
    program = replace(program, seeks_ratio=False)
    model = solver.highs
    integers = model.form.integer_columns
    relaxed = solver.solve(program, deadline=end_of_grace)
    bound = model.objective
    size = _objective_size(solver, program, relaxed)
    tolerance = _PROVEN_GAP * size

    tried: set[bytes] = set()
    incumbent = None
    best = np.inf

    def is_new(choice: Floats, point: Floats | None = None) -> bool:
        """Try a choice, unless it has been tried."""
        nonlocal incumbent, best
        if choice.tobytes() in tried:
            return False
        tried.add(choice.tobytes())
        candidate = _solve_with_fixed(solver, program, point, choice)
        if candidate and candidate.objective < best:
            incumbent = candidate
            best = candidate.objective
        return True

    if seconds:
        for choice in (*_dive(solver, program, end_of_grace), *earlier[-_REMEMBERED:]):
            is_new(choice)
    is_exhausted = False
    while best - bound > tolerance and (seconds_left := deadline - time.monotonic()) > 0:
        points, proven = model.branch_and_bound(seconds_left, cutoff=best - tolerance / 2)
        bound = max(bound, proven)
        choices = [point[integers].round() + 0.0 for point in points]  # + 0.0 clears −0.0
        if not sum(map(is_new, choices, points)):
            is_exhausted = time.monotonic() < deadline
            # A finished search that makes the best choice again has beaten it only by its own tolerance.
            if incumbent and points and is_exhausted and np.array_equal(choices[0], incumbent.choice):
                bound = best
            break

    if incumbent is None and (bound == np.inf or is_exhausted):
        raise Infeasible
    if incumbent is None and seconds:
        is_new(np.zeros(len(integers)))
        any_permitted = replace(program, reward_weight=0, risk_weight=0)  # the first choice ends such a search
        last_chance = time.monotonic() + _GRACE_SECONDS
        while incumbent is None and (seconds_left := last_chance - time.monotonic()) > 0:
            solver.solve(any_permitted)
            points, _ = model.branch_and_bound(seconds_left, cutoff=np.inf)
            if not any(is_new(point[integers].round() + 0.0, point) for point in points):
                break
    if incumbent is None:
        raise SolverError(OUT_OF_TIME)
    earlier.append(incumbent.choice)
    if best - bound <= tolerance:
        return incumbent.answer
    unit = solver.units.of_objective(program)
    return replace(incumbent.answer, objective=-best * unit, shortfall=(best - bound) * unit)


def _dive(solver: CuttingPlaneSolver, program: Program, deadline: float) -> list[Floats]:
    """A quick choice, if one is found: round up the column that is nearest to that, or else down, and solve again."""
    model = solver.highs
    integers = model.form.integer_columns
    try:
        for _ in range(_MOST_DIVES):
            values = model.point[integers]
            fractions = values - np.floor(values + _WHOLE)
            if fractions.max() < _WHOLE:
                return [values.round() + 0.0]
            place = fractions.argmax()
            for value in (np.ceil(values[place]), np.floor(values[place])):
                model.set_bounds(integers[[place]], [value], [value])
                with suppress(Infeasible):
                    solver.solve(program, deadline=deadline)
                    break
            else:
                break
        return []
    finally:
        model.set_bounds(integers, model.form.lower[integers], model.form.upper[integers])


def _objective_size(solver: CuttingPlaneSolver, program: Program, relaxed: Answer) -> float:
    """What the tolerance is a share of. Reward and priced risk may cancel, so it is at least the reward's term."""
    gain, _ = solver.units.objective(program)
    reward = float(solver.history.rewards @ relaxed.weights)
    return max(abs(solver.highs.objective), gain * abs(reward) / solver.units.reward, _LEAST_OBJECTIVE_SIZE)


def _solve_with_fixed(
    solver: CuttingPlaneSolver, program: Program, point: Floats | None, choice: Floats
) -> _Candidate | None:
    """Add the cuts that `point` violates, and solve with the integer columns at `choice`; None if infeasible."""
    model = solver.highs
    integers = model.form.integer_columns
    cuts = [] if point is None else solver.separate(program, point)[0]
    for rows in cuts:
        model.add_cuts(rows)
    model.set_bounds(integers, choice, choice)
    try:
        answer = solver.solve(program, drops_cuts=False)
        return _Candidate(choice, model.objective, answer)
    except Infeasible:
        return None
    finally:
        model.set_bounds(integers, model.form.lower[integers], model.form.upper[integers])
