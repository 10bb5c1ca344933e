"""When the interior-point method is the quicker one, and its answer to a program."""

from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.solvers.form import Form
from cdar_dagster.optimize.solvers.interior.path import optimum
from cdar_dagster.optimize.solvers.interior.problem import Problem
from cdar_dagster.optimize.solvers.program import EQUAL, Answer, Infeasible, Program, Stalled, Units
from cdar_dagster.risk.measures.cuts import Trial

_ON_BOUND, _NOTHING = 1e-8, 1e-6
_RATIO_SOLVES = 10
"""Lazy rows find a best ratio in half the time of a least risk, where this method needs five solves."""
_MOST_CELLS = 40_000_000
"""It holds three copies of the returns, which come to 1 GB here."""


def crowd(history: History, form: Form, program: Program) -> float:
    """With more weights than this between their bounds, lazy rows would take longer. Infinite where it cannot be used.

    Both times are fits to the benchmark's grid, in seconds. The choice rests on sizes alone, never on a clock, so that
    every machine makes the same one.
    """
    measures, width, periods = program.measures, len(history.markets), history.periods
    if not measures or len(form.whole) or periods * width > _MOST_CELLS:
        return np.inf
    if not all(each.is_linear and np.isfinite(program.limits.get(each, 0)) for each in measures):
        return np.inf
    tail = max(part.tail for each in measures for _, part in each.parts)
    interior = periods * (2e-5 + 3e-7 * width + 4e-10 * width**2) + 2e-10 * len(form.lower) ** 3
    interior *= _RATIO_SOLVES if program.seeks_ratio else 1
    lazy_at_32 = 0.02 * (width / 32) ** 0.35 * (1 + 4 * tail**0.5)
    return 32 * max(interior / lazy_at_32, 0.7) ** (1 / 2.2)


def solve_interior(history: History, form: Form, units: Units, program: Program) -> Answer:
    """Raises `Infeasible`, or `Stalled` where HiGHS must decide. Its limits are held against the true drawdowns."""
    try:
        found = _answer(history, form, units, program)
    except Stalled:
        for measure, limit in program.limits.items():
            safest = _answer(history, form, units, Program(reward_weight=0, risk_weight=1, measure=measure))
            least = measure.value(Trial(history.cumulative, safest.weights))
            if least > limit * (1 + 1e-6) + 1e-6 * units.risk:
                raise Infeasible from None
            is_alone = len(program.limits) == 1 and program.min_reward is None
            if is_alone and 1e-6 * units.risk < limit and abs(least / limit - 1) < 10 * EQUAL:
                return safest  # the limit is the least risk itself, which leaves no interior
        raise
    trial = Trial(history.cumulative, found.weights)
    if any(each.value(trial) > limit * (1 + 10 * EQUAL) + EQUAL * units.risk for each, limit in program.limits.items()):
        raise Stalled("the interior-point method passed a limit")
    return found


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


def _answer(history: History, form: Form, units: Units, program: Program) -> Answer:
    problem, width = Problem(history, form, units, program), len(history.rewards)
    # On a busy machine, BLAS threads that wait for each other made this four times as slow. A diverging path overflows.
    with _pools().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        weights = problem.form_columns(optimum(problem))[:width] * units.weight
    if np.abs(weights).max() < _NOTHING * units.weight:
        raise Stalled("the interior-point method cannot tell these weights from 0")
    for bounds in (form.lower[:width], form.upper[:width]):
        weights = np.where(np.abs(weights - bounds) < _ON_BOUND * np.abs(weights).max(), bounds, weights)
    return Answer(weights)
