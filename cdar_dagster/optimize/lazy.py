"""The lazy-row solver: CVXPY models a small LP, and only the drawdown rows that it violates are added."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from cdar_dagster.errors import UnboundedError
from cdar_dagster.optimize import cuts
from cdar_dagster.optimize.constraints import Region
from cdar_dagster.optimize.highs import TOLERANCE, Advice, Endless, LazyHighs, Rows, Stalled
from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.program import ENDLESS, Program, Units
from cdar_dagster.risk.measures import Floats, tail_size

_GAP = 1e-10  # how far, relatively, a true figure may lie beyond the modelled one


class LazyModel:
    """Solves any program that measures `count` values of α. It is compiled once, as α is only in the rows."""

    def __init__(self, history: History, region: Region, units: Units, count: int) -> None:
        self._history, self._units = history, units
        self._program = Program()
        self._best_ratio: Floats | None = None
        self._weights = region.variable(units.weight)
        # For each α: ζ, then each block's θ. Their sum is the modelled risk.
        self._parts = [cp.Variable(1 + cuts.most_blocks(history), bounds=[0, None]) for _ in range(count)]
        reward = (history.rewards * units.weight / units.reward) @ self._weights
        # A program is a cost and a cap for each of these terms: minus the reward, then each risk.
        terms = cp.Variable(1 + count)
        rows = [terms == cp.hstack([-reward, *map(cp.sum, self._parts)]), *region.compile(units.weight * self._weights)]
        self._problem = cp.Problem(cp.Minimize(0), rows)
        self._solver = LazyHighs(terms)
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
        self._program, self._best_ratio, units = program, None, self._units
        caps = [np.inf if program.min_reward is None else -program.min_reward / units.reward]
        caps += [program.limits.get(alpha, np.inf) / units.risk for alpha in program.alphas]
        try:
            self._problem.solve(solver=self._solver, costs=self._costs(), caps=caps, advise=self._advise)
        except Endless:
            self.solve(replace(program, reward_weight=0, risk_weight=0, seeks_ratio=False))
            raise UnboundedError(ENDLESS) from None
        return (self._weights.value if self._best_ratio is None else self._best_ratio) * units.weight

    def _costs(self) -> list[float]:
        gain, penalty = self._units.objective(self._program)
        return [gain, *(penalty if alpha == self._program.alpha else 0.0 for alpha in self._program.alphas)]

    def _advise(self, point: Floats, offsets: dict[int, int], is_ray: bool) -> Advice:
        """Hold a solution of the small LP against the true drawdowns."""
        history, program, units = self._history, self._program, self._units
        columns = offsets[self._weights.id] + np.arange(self._weights.size)
        weights = point[columns] * (units.weight / units.risk)  # these give risks in their unit
        depths, peaks = history.underwater(weights)

        found, risks = [], {}
        for alpha, parts in zip(program.alphas, self._parts, strict=True):
            priced = alpha == program.alpha and program.risk_weight > 0
            if priced or alpha in program.limits:
                zeta, tail = offsets[parts.id], cuts.find_tail(history, depths, alpha)
                risks[alpha], modelled = tail.risk, point[zeta : zeta + parts.size].sum()
                allowed = modelled if priced or is_ray else program.limits[alpha] / units.risk
                if tail.risk > allowed * (1 + _GAP):
                    rows = self._rows(alpha, depths, peaks, tail, columns, zeta)
                    broken = np.vecdot(rows.values, point[rows.columns]) > 2 * TOLERANCE
                    found += [Rows(rows.columns[broken], rows.values[broken])] if broken.any() else []

        # Dinkelbach's step, taken in the same round as the new rows, which halves the rounds.
        if program.seeks_ratio and program.alpha is not None and not is_ray:
            reward, risk = history.rewards @ weights, risks[program.alpha]
            feasible = all(risks[alpha] * units.risk <= limit * (1 + _GAP) for alpha, limit in program.limits.items())
            if risk <= TOLERANCE < reward and not found:
                self._best_ratio = None  # earning with no drawdown beats any ratio
            elif feasible and reward > program.risk_weight * risk * (1 + _GAP) and risk > TOLERANCE:
                self._program, self._best_ratio = replace(program, risk_weight=reward / risk), point[columns]
                return Advice(found, self._costs())
        return Advice(found)

    def _rows(
        self, alpha: float, depths: Floats, peaks: np.ndarray, tail: cuts.Tail, weights: np.ndarray, zeta: int
    ) -> Rows:
        """A trial portfolio's cuts, as rows over the columns of the weights, of ζ and of the θ after it."""
        history, count = self._history, cuts.block_count(self._history, alpha)
        if tail_size(alpha, history.periods) == 1:
            new = cuts.trough_cuts(history, depths, peaks, count)
        else:
            new = cuts.tail_cuts(history, peaks, tail, count)
        values = np.empty((len(new.blocks), len(weights) + 2))
        values[:, :-2] = new.slopes * (self._units.weight / self._units.risk)
        values[:, -2], values[:, -1] = -new.shares, -1.0
        columns = np.empty(values.shape, np.int32)
        columns[:, :-2], columns[:, -2], columns[:, -1] = weights, zeta, zeta + 1 + new.blocks
        return Rows(columns, values)
