"""Mehrotra's predictor-corrector method, with Gondzio's correctors for centrality."""

from dataclasses import dataclass

import numpy as np

from cdar_dagster.optimize.solvers.interior.newton import Newton
from cdar_dagster.optimize.solvers.interior.problem import Problem
from cdar_dagster.optimize.solvers.program import Stalled
from cdar_dagster.risk.drawdowns import Floats

MAX_STEPS = 80
_GAP, _PRIMAL, _DUAL = 1e-9, 1e-10, 1e-7
_CORRECTORS = 3
_DIVERGED = 1e12
_IDLE_STEPS = 12
"""A path on which neither the gap nor a residual has fallen by a tenth for so long is given up."""
_ROUGH = 1e-3
"""Down to this relative gap a step need not be exact, and is found in single precision."""


@dataclass(frozen=True, eq=False)
class _State:
    """A point on the way, or a step from one."""

    point: Floats
    slacks: Floats
    prices: Floats
    duals: Floats

    def moved(self, step: "_State", primal: float, dual: float) -> "_State":
        return _State(
            self.point + primal * step.point,
            self.slacks + primal * step.slacks,
            self.prices + dual * step.prices,
            self.duals + dual * step.duals,
        )

    def reach(self, step: "_State", share: float = 1.0) -> tuple[float, float]:
        """How much of a step, up to all, keeps the slacks and the duals above 0."""
        primal, dual = -(step.slacks / self.slacks).min(), -(step.duals / self.duals).min()
        return share / max(primal, share), share / max(dual, share)

    def products(self, step: "_State", primal: float, dual: float) -> Floats:
        return (self.slacks + primal * step.slacks) * (self.duals + dual * step.duals)


def optimum(problem: Problem) -> Floats:
    """Raises `Stalled` if it finds none, as when the problem is infeasible or unbounded."""
    newton, is_rough, least, idle = Newton(problem), True, np.inf, 0
    now = _start(problem, newton)
    for _ in range(MAX_STEPS):
        short = problem.floors + now.slacks - problem.rows(now.point)
        off = problem.targets - problem.equations @ now.point
        unpaid = problem.costs - problem.columns(now.duals) - now.prices @ problem.equations
        gap, size = float(now.slacks @ now.duals), max(abs(float(problem.costs @ now.point)), 1e-3)
        miss = max(np.abs(short).max(), np.abs(off).max(initial=0)) / max(now.point[problem.depths].max(), 1)
        errors = np.array([gap / size / _GAP, miss / _PRIMAL, np.abs(unpaid) @ np.abs(now.point) / size / _DUAL])
        if errors.max() < 1:
            return now.point
        least, idle = (errors.max(), 0) if errors.max() < 0.9 * least else (least, idle + 1)
        if idle > _IDLE_STEPS or not gap < _DIVERGED:
            break
        is_rough = is_rough and gap > _ROUGH * size and idle < _IDLE_STEPS - 2
        newton.factor(now.duals / now.slacks, is_rough=is_rough)
        step = _step(newton, now, short, off, unpaid)
        now = now.moved(step, *now.reach(step, 0.995))
    raise Stalled("the interior-point method did not converge")


def _start(problem: Problem, newton: Newton) -> _State:
    """The least-squares point, moved well inside."""
    newton.factor(np.ones(len(problem.floors)), is_rough=True)
    point, _, rows = newton.solve(problem.floors, np.zeros(problem.size), problem.targets)
    _, prices, duals = newton.solve(np.zeros(len(rows)), problem.costs, np.zeros_like(problem.targets))
    slacks = rows - problem.floors
    slacks, duals = slacks + max(-1.5 * slacks.min(), 0) + 1e-3, duals + max(-1.5 * duals.min(), 0) + 1e-12
    gap = slacks @ duals
    return _State(point, slacks + gap / duals.sum() / 2, -prices, duals + gap / slacks.sum() / 2)


def _step(newton: Newton, now: _State, short: Floats, off: Floats, unpaid: Floats) -> _State:
    weights, products = now.duals / now.slacks, now.slacks * now.duals

    def towards(change: Floats) -> _State:
        """The step that mends every residual, and changes the products of slacks and duals by so much."""
        pushes = change / now.slacks + weights * short
        point, prices, rows = newton.solve(pushes, -unpaid, off)
        return _State(point, rows - short, prices, pushes - weights * rows)

    bold = towards(-products)
    mean = products.mean()
    aim = mean * (now.products(bold, *now.reach(bold)).mean() / mean) ** 3
    step = towards(change := aim - products - bold.slacks * bold.duals)
    reach = now.reach(step)
    for _ in range(_CORRECTORS):
        if min(reach) > 0.8:
            break
        further = now.products(step, *(min(1.5 * share + 0.1, 1) for share in reach))
        change = change + np.maximum(np.clip(further, aim / 10, 10 * aim) - further, -10 * aim)
        if sum(longer := now.reach(centred := towards(change))) < 1.01 * sum(reach):
            break
        step, reach = centred, longer
    return step
