"""The entry to the interior-point method: when it is the quicker one, and its checked answer to a program."""

from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.solvers.interior.predictor_corrector import optimum
from cdar_dagster.optimize.solvers.interior.problem import Problem
from cdar_dagster.optimize.solvers.program import EQUAL, Answer, Infeasible, Program, Stalled, Units
from cdar_dagster.optimize.solvers.standard_form import StandardForm
from cdar_dagster.risk.measures import EDaR, Measure, Ulcer
from cdar_dagster.risk.measures.cuts import Iterate

_ON_BOUND = 1e-8
"""A weight that is this near a bound, as a share of the largest weight, is put on it."""
_RESOLUTION = 1e-6
"""The least weight or risk, in its unit, and the least relative difference, that this method is trusted to tell."""
_LEAST_ULCER = 1e-3
"""The same for the Ulcer index, whose square is what it minimises."""
_LIMIT_TOLERANCE = 10 * EQUAL
_MOST_CELLS = 40_000_000
"""The most periods × markets. The method holds three copies of the returns, which come to 1 GB here."""
_RATIO_SOLVES = 10
"""Cutting planes find a best ratio in half the time of a least risk, where this method needs five solves."""
# The time of cutting planes is fitted at a reference count of free weights, and grows as a power of that count.
_REFERENCE_FREE = 32
_GROWTH = 2.2
_LEAST_TIME_RATIO = 0.7


def break_even_free_weights(history: History, form: StandardForm, program: Program) -> float:
    """With more weights than this between their bounds, cutting planes would take longer than this method.

    It is infinite where this method cannot be used. Both times are fits to the benchmark's grid. The choice rests on
    sizes alone, never on a clock, so that every machine makes the same one.
    """
    width = len(history.markets)
    if not program.measures or len(form.integer_columns) or form.cone_sizes or history.periods * width > _MOST_CELLS:
        return np.inf
    if not all(_is_supported(measure, program) for measure in program.measures):
        return np.inf
    interior_seconds = history.periods * (2e-5 + 3e-7 * width + 4e-10 * width**2) + 2e-10 * len(form.lower) ** 3
    if program.seeks_ratio:
        interior_seconds *= _RATIO_SOLVES
    parts = [part for measure in program.measures for _, part in measure.parts]
    tail_share = max(part.tail_share if part.is_linear else 1 for part in parts)  # a curved measure weighs all periods
    reference_seconds = 0.02 * (width / _REFERENCE_FREE) ** 0.35 * (1 + 4 * tail_share**0.5)
    return _REFERENCE_FREE * max(interior_seconds / reference_seconds, _LEAST_TIME_RATIO) ** (1 / _GROWTH)


def _is_supported(measure: Measure, program: Program) -> bool:
    """Whether `Problem` can state it: a mix of CDaRs, an EDaR in the objective, or the Ulcer index as the whole aim."""
    is_only_priced = program.price(measure) > 0 and measure not in program.limits
    if isinstance(measure, Ulcer):
        return is_only_priced and not program.reward_weight
    if isinstance(measure, EDaR):
        return is_only_priced
    is_mix_of_cdars = measure.is_linear and all(part.cdar_alpha is not None for _, part in measure.parts)
    return is_mix_of_cdars and np.isfinite(program.limits.get(measure, 0))


def solve_interior(history: History, form: StandardForm, units: Units, program: Program) -> Answer:
    """The optimum, held against the true drawdowns. Raises `Infeasible`, or `Stalled` where HiGHS must decide."""
    try:
        answer = _answer(history, form, units, program)
    except Stalled:
        if safest := _answer_at_least_risk(history, form, units, program):
            return safest
        raise
    iterate = Iterate(history.cumulative, answer.weights)
    if isinstance(program.measure, Ulcer) and 0 < program.measure.value(iterate) < _LEAST_ULCER * units.risk:
        raise Stalled("the interior-point method cannot tell this Ulcer index from 0")
    for measure, limit in program.limits.items():
        if measure.value(iterate) > limit * (1 + _LIMIT_TOLERANCE) + units.no_risk:
            raise Stalled("the interior-point method passed a limit")
    return answer


def _answer_at_least_risk(history: History, form: StandardForm, units: Units, program: Program) -> Answer | None:
    """The answer if the program's one limit is the least risk itself, which leaves no interior.

    Raises `Infeasible` if any limit is clearly below the least risk.
    """
    is_only_limit = len(program.limits) == 1 and program.min_reward is None
    no_risk = _RESOLUTION * units.risk
    for measure, limit in program.limits.items():
        safest = _answer(history, form, units, Program(reward_weight=0, risk_weight=1, measure=measure))
        least = measure.value(Iterate(history.cumulative, safest.weights))
        if least > limit * (1 + _RESOLUTION) + no_risk:
            raise Infeasible from None
        if is_only_limit and limit > no_risk and abs(least / limit - 1) < _LIMIT_TOLERANCE:
            return safest
    return None


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _answer(history: History, form: StandardForm, units: Units, program: Program) -> Answer:
    problem = Problem(history, form, units, program)
    width = len(history.rewards)
    # On a busy machine, BLAS threads that wait for each other are four times as slow. A diverging path overflows.
    with _thread_pools().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        point = optimum(problem)
    weights = problem.form_columns(point)[:width] * units.weight
    if problem.entropy and program.measure:
        edar = program.measure.value(Iterate(history.cumulative, weights))
        if edar > point[problem.entropy.zeta] * units.risk * (1 + _LIMIT_TOLERANCE) + units.no_risk:
            raise Stalled("the interior-point method understated an EDaR")
    if np.abs(weights).max() < _RESOLUTION * units.weight:
        raise Stalled("the interior-point method cannot tell these weights from 0")
    for bounds in (form.lower[:width], form.upper[:width]):
        is_on_bound = np.abs(weights - bounds) < _ON_BOUND * np.abs(weights).max()
        weights = np.where(is_on_bound, bounds, weights)
    return Answer(weights)
