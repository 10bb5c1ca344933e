"""The lazy-row solver: CVXPY models a small LP, and only the drawdown rows that it violates are added."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from cdar_dagster.errors import UnboundedError
from cdar_dagster.optimize import cuts
from cdar_dagster.optimize.constraints import Region
from cdar_dagster.optimize.highs import TOLERANCE, Endless, LazyHighs, Rows, Stalled
from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.program import ENDLESS, Program, Units
from cdar_dagster.risk.measures import Floats, tail_size

_GAP = 1e-10  # how far, relatively, a true risk may lie above the modelled one


class LazyModel:
    """Solves any program that measures `count` values of α. It is compiled once, as α is only in the rows."""

    def __init__(self, history: History, region: Region, units: Units, count: int) -> None:
        self._history, self._units = history, units
        self._program = Program()
        self._weights = region.variable(self._units.weight)
        # For each α: ζ, then each block's θ. Their sum is the modelled risk.
        self._parts = [cp.Variable(1 + cuts.most_blocks(history), bounds=[0, None]) for _ in range(count)]
        reward = (history.rewards * self._units.weight / self._units.reward) @ self._weights
        # A program is a cost and a cap for each of these terms: minus the reward, then each risk.
        terms = cp.Variable(1 + count)
        rows = [
            terms == cp.hstack([-reward, *map(cp.sum, self._parts)]),
            *region.compile(self._units.weight * self._weights),
        ]
        self._problem = cp.Problem(cp.Minimize(0), rows)
        self._solver = LazyHighs(terms, self._violated)
        self._linear = self._problem.is_lp() and not self._problem.is_mixed_integer()

    def forget(self) -> None:
        """Start the next solve cold, so that its answer cannot depend on earlier ones."""
        self._solver.forget()

    def solve(self, program: Program) -> Floats:
        """The optimal weights. Raises `Infeasible`, `UnboundedError` or `Stalled`."""
        if not self._linear:
            raise Stalled("a constraint is not linear")
        if program.alphas != self._program.alphas:
            self.forget()
        self._program, units = program, self._units
        gain, penalty = units.objective(program)
        costs, caps = [gain], [np.inf if program.min_reward is None else -program.min_reward / units.reward]
        for alpha in program.alphas:
            costs.append(penalty if alpha == program.alpha else 0.0)
            caps.append(program.limits.get(alpha, np.inf) / units.risk)
        try:
            self._problem.solve(solver=self._solver, costs=costs, caps=caps)
        except Endless:
            self.solve(replace(program, reward_weight=0, risk_weight=0))
            raise UnboundedError(ENDLESS) from None
        return self._weights.value * units.weight

    def _violated(self, point: Floats, offsets: dict[int, int], is_ray: bool) -> list[Rows]:
        history, program, width = self._history, self._program, self._weights.size
        first = offsets[self._weights.id]
        scale = self._units.weight / self._units.risk
        weights = point[first : first + width] * scale
        depths, peaks = history.underwater(weights)
        found = []
        for alpha, parts in zip(program.alphas, self._parts, strict=True):
            zeta = offsets[parts.id]
            priced = alpha == program.alpha and program.risk_weight > 0
            if not priced and alpha not in program.limits:
                continue
            modelled = point[zeta : zeta + parts.size].sum()
            allowed = modelled if priced or is_ray else program.limits[alpha] / self._units.risk
            if priced and not is_ray:
                surplus = program.reward_weight * (history.rewards @ weights) / program.risk_weight - modelled
                cap = program.limits.get(alpha, np.inf) / self._units.risk
                allowed = min(modelled + program.shortfall * max(surplus, 0.0), cap)
            tail = cuts.find_tail(history, depths, alpha)
            if tail.risk <= allowed * (1 + _GAP):
                continue
            count = cuts.block_count(history, alpha)
            if tail_size(alpha, history.periods) == 1:
                new = cuts.trough_cuts(history, depths, peaks, count)
            else:
                new = cuts.tail_cuts(history, peaks, tail, count)
            values = np.empty((len(new.blocks), width + 2))
            values[:, :width], values[:, -2], values[:, -1] = new.slopes * scale, -new.shares, -1.0
            columns = np.empty(values.shape, np.int32)
            columns[:, :width], columns[:, -2] = np.arange(first, first + width), zeta
            columns[:, -1] = zeta + 1 + new.blocks
            broken = np.vecdot(values, point[columns]) > 2 * TOLERANCE
            if broken.any():
                found.append(Rows(columns[broken], values[broken]))
        return found
