"""Mixed-integer programs, by outer approximation on cutting planes.

The relaxed LP is finished first. HiGHS then searches the integers on its cuts alone, which bounds the optimum. Each
choice that it makes is fixed, and that LP is finished too, which gives a true portfolio and more cuts. This repeats
until the bound meets the best portfolio, or the time is up.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from cdar_dagster.errors import SolverError
from cdar_dagster.optimize.solvers.cutting_planes import CuttingPlaneSolver
from cdar_dagster.optimize.solvers.program import Answer, Infeasible, Program
from cdar_dagster.risk.drawdowns import Floats

_PROVEN_GAP = 1e-7
"""A relative gap this small proves the best portfolio optimal."""
_LEAST_OBJECTIVE_SIZE = 1e-6
_SAME_CHOICE = 1e-12


@dataclass(frozen=True, eq=False)
class _Candidate:
    """The optimum for one choice of the integer columns."""

    choice: Floats
    objective: float
    answer: Answer


def solve_mixed_integer(solver: CuttingPlaneSolver, program: Program, seconds: float) -> Answer:
    """The best answer found in `seconds`, with its gap. Raises `Infeasible`, or `SolverError` if time ran out first."""
    deadline = time.monotonic() + seconds
    program = replace(program, seeks_ratio=False)
    integers = solver.model.form.integer_columns
    relaxed = solver.solve(program)
    bound = solver.model.objective
    size = _objective_size(solver, program, relaxed)
    tolerance = _PROVEN_GAP * size

    incumbent = None
    best = np.inf
    tried: set[bytes] = set()
    while best - bound > tolerance:
        seconds_left = deadline - time.monotonic()
        if seconds_left <= 0:
            break
        points, proven = solver.model.branch_and_bound(seconds_left, cutoff=best - tolerance / 2)
        bound = max(bound, proven)
        has_new_choice = False
        for point in points:
            choice = point[integers].round() + 0.0  # + 0.0 clears −0.0
            if choice.tobytes() in tried:
                continue
            tried.add(choice.tobytes())
            has_new_choice = True
            candidate = _solve_with_fixed(solver, program, point, choice)
            if candidate and candidate.objective < best:
                incumbent = candidate
                best = candidate.objective
        if not has_new_choice:
            # A finished search that makes the best choice again has beaten it only by its own tolerance.
            if incumbent and points and time.monotonic() < deadline:
                is_best_again = np.abs(points[0][integers] - incumbent.choice).max() < _SAME_CHOICE
                bound = best if is_best_again else bound
            break

    if incumbent is None:
        if bound == np.inf or time.monotonic() < deadline:
            raise Infeasible
        raise SolverError(f"No whole-number portfolio was found in {seconds:g} seconds. Raise `time_limit`.")
    gap = (best - bound) / max(size, abs(best)) if best - bound > tolerance else 0.0
    return replace(incumbent.answer, gap=gap)


def _objective_size(solver: CuttingPlaneSolver, program: Program, relaxed: Answer) -> float:
    """What a gap is a share of. Reward and priced risk may cancel, so it is at least the reward's term."""
    gain, _ = solver.units.objective(program)
    reward = float(solver.history.rewards @ relaxed.weights)
    return max(abs(solver.model.objective), gain * abs(reward) / solver.units.reward, _LEAST_OBJECTIVE_SIZE)


def _solve_with_fixed(solver: CuttingPlaneSolver, program: Program, point: Floats, choice: Floats) -> _Candidate | None:
    """Add the cuts that `point` violates, and solve with the integer columns at `choice`; None if infeasible."""
    model = solver.model
    integers = model.form.integer_columns
    cuts, _ = solver.separate(program, point)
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
