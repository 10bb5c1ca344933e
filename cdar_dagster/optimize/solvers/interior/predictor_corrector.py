"""Mehrotra's predictor-corrector method, with Gondzio's correctors for centrality."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cdar_dagster.optimize.solvers.interior.newton import NewtonSystem
from cdar_dagster.optimize.solvers.interior.problem import Problem
from cdar_dagster.optimize.solvers.program import Stalled
from cdar_dagster.risk.drawdowns import Floats

MAX_STEPS = 80
_GAP_TOLERANCE = 1e-9
_PRIMAL_TOLERANCE = 1e-10
_DUAL_TOLERANCE = 1e-7
_LEAST_OBJECTIVE_SIZE = 1e-3
_DIVERGED_GAP = 1e12
_PROGRESS = 0.9
"""A step makes progress if it takes the worst of the gap and the residuals below this share of its least so far."""
_MAX_IDLE_STEPS = 12
"""After so many steps with no progress, the method gives up."""
_ROUGH_GAP = 1e-3
"""Down to this relative gap a step need not be exact, and is found in single precision."""
_MAX_ROUGH_IDLE_STEPS = 10
_STEP_TO_BOUNDARY = 0.995

# The start is moved inside by a multiple of its worst violation, and a margin.
_START_SHIFT = 1.5
_START_SLACK = 1e-3
_START_DUAL = 1e-12

_MAX_CORRECTORS = 3
_LONG_STEP = 0.8
"""A step that can go this far needs no corrector."""
# A corrector aims at a step that is longer by a factor and a constant, and is kept if it gains enough.
_TRIAL_FACTOR = 1.5
_TRIAL_CONSTANT = 0.1
_LEAST_GAIN = 1.01
_CENTRAL_BAND = 10
"""A corrector moves each product of a slack and its dual to within this factor of their target."""


@dataclass(frozen=True, eq=False)
class _State:
    """A primal-dual point on the way, or a step from one."""

    point: Floats
    slacks: Floats
    multipliers: Floats
    """The dual variables of the equations."""
    duals: Floats
    """The dual variables of the inequalities."""

    def moved(self, step: _State, primal: float, dual: float) -> _State:
        return _State(
            self.point + primal * step.point,
            self.slacks + primal * step.slacks,
            self.multipliers + dual * step.multipliers,
            self.duals + dual * step.duals,
        )

    def step_lengths(self, step: _State, to_boundary: float = 1.0) -> tuple[float, float]:
        """How much of a step, up to all, keeps the slacks above 0; and how much keeps the duals so."""
        primal_fall = -(step.slacks / self.slacks).min()
        dual_fall = -(step.duals / self.duals).min()
        return to_boundary / max(primal_fall, to_boundary), to_boundary / max(dual_fall, to_boundary)

    def products_after(self, step: _State, primal: float, dual: float) -> Floats:
        """The complementarity products, each slack times its dual, after so much of a step."""
        return (self.slacks + primal * step.slacks) * (self.duals + dual * step.duals)


@dataclass(frozen=True, eq=False)
class _Residuals:
    """By how much a state misses the inequalities, the equations and dual feasibility."""

    inequalities: Floats
    equations: Floats
    dual: Floats


def optimum(problem: Problem) -> Floats:
    """The optimal v. Raises `Stalled` if it finds none, as when the problem is infeasible or unbounded."""
    newton = NewtonSystem(problem)
    state = _start(problem, newton)
    is_rough = True
    least_error = np.inf
    idle_steps = 0
    for _ in range(MAX_STEPS):
        if problem.entropy:
            problem.entropy.linearise(state.duals, problem.costs)
        residuals = _residuals(problem, state)
        gap = float(state.slacks @ state.duals)
        size = max(abs(float(problem.gradient(state.point) @ state.point)), _LEAST_OBJECTIVE_SIZE)
        error = _error(problem, state, residuals, gap, size)
        if error < 1:
            return state.point
        if error < _PROGRESS * least_error:
            least_error = error
            idle_steps = 0
        else:
            idle_steps += 1
        if idle_steps > _MAX_IDLE_STEPS or not gap < _DIVERGED_GAP:  # a gap of NaN has diverged too
            break
        is_rough = is_rough and gap > _ROUGH_GAP * size and idle_steps < _MAX_ROUGH_IDLE_STEPS
        step = _step(newton, state, residuals, is_rough=is_rough)
        primal, dual = state.step_lengths(step, _STEP_TO_BOUNDARY)
        if problem.curvature or problem.entropy:  # which tie the dual residual to the point
            primal = dual = min(primal, dual)
        state = state.moved(step, primal, dual)
    raise Stalled("the interior-point method did not converge")


def _residuals(problem: Problem, state: _State) -> _Residuals:
    return _Residuals(
        inequalities=problem.floors + state.slacks - problem.apply(state.point),
        equations=problem.targets - problem.equations @ state.point,
        dual=problem.gradient(state.point)
        - problem.apply_transposed(state.duals)
        - state.multipliers @ problem.equations,
    )


def _error(problem: Problem, state: _State, residuals: _Residuals, gap: float, size: float) -> float:
    """The worst of the gap and the primal and dual residuals, each in multiples of its tolerance."""
    misses = np.abs(residuals.inequalities)
    if entropy := problem.entropy:  # a period's row matters only as much as its share
        misses[entropy.rows] *= state.duals[entropy.rows] / state.duals[entropy.rows].max()
    worst_miss = max(misses.max(), np.abs(residuals.equations).max(initial=0))
    primal = worst_miss / max(state.point[problem.depths].max(), 1)
    dual = np.abs(residuals.dual) @ np.abs(state.point) / size
    return np.max([gap / size / _GAP_TOLERANCE, primal / _PRIMAL_TOLERANCE, dual / _DUAL_TOLERANCE])


def _start(problem: Problem, newton: NewtonSystem) -> _State:
    """The least-squares point, moved well inside."""
    newton.factor(np.ones(len(problem.floors)), is_rough=True)
    point, _, activities = newton.solve(problem.floors, np.zeros(problem.size), problem.targets)
    slopes = problem.gradient(np.ones(problem.size))
    _, multipliers, duals = newton.solve(np.zeros(len(activities)), slopes, np.zeros_like(problem.targets))
    slacks = activities - problem.floors
    slacks = slacks + max(-_START_SHIFT * slacks.min(), 0) + _START_SLACK
    duals = duals + max(-_START_SHIFT * duals.min(), 0) + _START_DUAL
    gap = slacks @ duals
    slacks, duals = slacks + gap / duals.sum() / 2, duals + gap / slacks.sum() / 2
    if problem.entropy:
        problem.entropy.start_cold(point, slacks, duals)
    return _State(point, slacks, -multipliers, duals)


def _step(newton: NewtonSystem, state: _State, residuals: _Residuals, *, is_rough: bool) -> _State:
    """The predictor, corrected once for its own error and then for centrality."""
    entropy = newton.problem.entropy
    softness = entropy.softness(state.point, state.duals) if entropy else 0.0
    soft_slacks = state.slacks + softness * state.duals
    stiffness = state.duals / soft_slacks
    newton.factor(stiffness, is_rough=is_rough)
    products = state.slacks * state.duals

    def towards(change: Floats) -> _State:
        """The step that fixes every residual, and changes the products of slacks and duals by so much."""
        on_rows = change / soft_slacks + stiffness * residuals.inequalities
        point, multipliers, activities = newton.solve(on_rows, -residuals.dual, residuals.equations)
        duals = on_rows - stiffness * activities
        return _State(point, activities - residuals.inequalities + softness * duals, multipliers, duals)

    predictor = towards(-products)
    mean = products.mean()
    predicted_mean = state.products_after(predictor, *state.step_lengths(predictor)).mean()
    target = mean * (predicted_mean / mean) ** 3
    change = target - products - predictor.slacks * predictor.duals
    step = towards(change)
    lengths = state.step_lengths(step)
    for _ in range(_MAX_CORRECTORS):
        if min(lengths) > _LONG_STEP:
            break
        trial_lengths = [min(_TRIAL_FACTOR * length + _TRIAL_CONSTANT, 1) for length in lengths]
        trial = state.products_after(step, *trial_lengths)
        central = np.clip(trial, target / _CENTRAL_BAND, _CENTRAL_BAND * target)
        change = change + np.maximum(central - trial, -_CENTRAL_BAND * target)
        corrected = towards(change)
        corrected_lengths = state.step_lengths(corrected)
        if sum(corrected_lengths) < _LEAST_GAIN * sum(lengths):
            break
        step = corrected
        lengths = corrected_lengths
    return step
