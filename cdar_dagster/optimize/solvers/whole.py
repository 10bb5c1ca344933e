"""Whole numbers, on lazy rows.

The relaxed LP is finished first. HiGHS then searches the whole numbers on its rows alone, which bounds the optimum.
Each choice that it makes is fixed, and that LP is finished too, which gives a true portfolio and more rows. This
repeats until the bound meets the best portfolio, or the time is up.
"""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cdar_dagster.errors import SolverError
from cdar_dagster.optimize.solvers.lazy import LazyModel
from cdar_dagster.optimize.solvers.program import Answer, Infeasible, Program

_PROVEN = 1e-7


def solve_whole(lazy: LazyModel, program: Program, seconds: float) -> Answer:
    model, form, deadline = lazy.model, lazy.model.form, time.monotonic() + seconds
    program = replace(program, seeks_ratio=False)
    relaxed = lazy.solve(program)
    bound, best, answer, tried = model.objective, np.inf, None, set()
    chosen = np.zeros(0)
    # Reward and priced risk may cancel, so the gap is taken as a share of the larger.
    gain = lazy.units.objective(program)[0] * abs(float(lazy.history.rewards @ relaxed.weights)) / lazy.units.reward
    size = max(abs(bound), gain, 1e-6)
    while best - bound > _PROVEN * size and (left := deadline - time.monotonic()) > 0:
        points, proven = model.search(left, best - _PROVEN * size / 2)
        bound, fresh = max(bound, proven), False
        for point in points:
            choice = point[form.whole].round() + 0.0
            if choice.tobytes() in tried:
                continue
            tried.add(choice.tobytes())
            fresh = True
            for rows in lazy.violated(program, point)[0]:
                model.add_rows(rows)
            model.set_bounds(form.whole, choice, choice)
            try:
                with suppress(Infeasible):
                    found = lazy.solve(program, drops_rows=False)
                    if model.objective < best:
                        best, answer, chosen = model.objective, found, choice
            finally:
                model.set_bounds(form.whole, form.lower[form.whole], form.upper[form.whole])
        if not fresh:
            # A finished search that makes the best choice again has beaten it only by its own tolerance.
            if answer and points and time.monotonic() < deadline:
                bound = best if np.abs(points[0][form.whole] - chosen).max() < 1e-12 else bound
            break
    if answer is None and (bound == np.inf or time.monotonic() < deadline):
        raise Infeasible
    if answer is None:
        raise SolverError(f"No whole-number portfolio was found in {seconds:g} seconds. Raise `time_limit`.")
    return replace(answer, gap=(best - bound) / max(size, abs(best)) if best - bound > _PROVEN * size else 0.0)
