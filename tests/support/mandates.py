"""An independent answer for any mandate: each definition as it is written, and whole numbers by enumeration."""

import warnings
from dataclasses import dataclass
from itertools import product

import cvxpy as cp
import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp

from cdar_dagster import CompoundedMaxDD, EDaR, MixedCDaR, Optimizer, Ulcer
from tests.support import literal

RETURNS = np.random.RandomState(7).normal(0.004, 0.02, (60, 5))
"""Five years of months. This generator's numbers never change, so a peer's answers on them can be recorded."""
MEASURES = (Ulcer(), EDaR(0.8), MixedCDaR({0.9: 0.7, 0.5: 0.3}), CompoundedMaxDD())


def risk_of(gains, measure):
    """Of period returns (paths, N)."""
    if isinstance(measure, CompoundedMaxDD):
        wealth = np.cumprod(np.c_[np.ones(len(gains)), 1 + gains], axis=1)
        return (1 - wealth / np.maximum.accumulate(wealth, axis=1)).max()
    depths = np.concatenate([literal.drawdowns(path) for path in gains])
    if isinstance(measure, Ulcer):
        return np.sqrt(np.mean(depths**2))
    if isinstance(measure, EDaR):

        def bound(log_z):
            return np.exp(log_z) * (logsumexp(depths / np.exp(log_z)) - np.log((1 - measure.alpha) * len(depths)))

        return min(minimize_scalar(bound, bounds=(-25, 5), options={"xatol": 1e-9}).fun, depths.max())
    return sum(share * literal.cdar(depths, alpha) for alpha, share in _mix(measure))


def _mix(measure):
    return measure.mix if isinstance(measure, MixedCDaR) else [(measure, 1)]


def _modelled(gains, measure, rows):
    """The risk of each path's CVXPY returns. For CompoundedMaxDD it is −ln(1 − risk)."""
    depths = []
    for path in gains:
        peaks, total = cp.Variable(path.size, nonneg=True), cp.Variable(path.size)
        if isinstance(measure, CompoundedMaxDD):
            steps = cp.Variable(path.size)
            rows.append(steps <= cp.log1p(path))
            path = steps
        rows += [total == cp.cumsum(path), peaks >= total, peaks[1:] >= peaks[:-1]]
        depths.append(peaks - total)
    depths = cp.hstack(depths)
    if isinstance(measure, CompoundedMaxDD):
        return cp.max(depths)
    if isinstance(measure, Ulcer):
        return cp.norm(depths) / np.sqrt(depths.size)
    if isinstance(measure, EDaR):
        t, z, u = cp.Variable(), cp.Variable(nonneg=True), cp.Variable(depths.size)
        rows += [cp.ExpCone(depths - t, z * np.ones(depths.size), u), cp.sum(u) <= z]
        return t - z * np.log((1 - measure.alpha) * depths.size)
    risk = 0
    for alpha, share in _mix(measure):
        zeta = cp.Variable()
        risk += share * (cp.max(depths) if alpha == 1 else zeta + cp.mean(cp.pos(depths - zeta)) / (1 - alpha))
    return risk


@dataclass(frozen=True)
class Mandate:
    """The optimiser's arguments, with returns of shape (paths, N, m)."""

    returns: np.ndarray
    years: float
    bounds: tuple = (0, 1)
    budget: float | None = None
    max_gross: float | None = None
    max_markets: int | None = None
    min_weight: float | None = None
    lot_sizes: np.ndarray | None = None
    current_weights: np.ndarray | None = None
    trading_costs: np.ndarray | None = None
    risk_free: float = 0
    benchmark: np.ndarray | None = None

    def optimizer(self, **more):
        return Optimizer(**vars(self), **more)

    def gains(self, x, cost=None):
        """Of each path. `cost` is a year's."""
        if cost is None:
            cost = 0 if self.trading_costs is None else self.trading_costs @ np.abs(x - self.current_weights)
        drag = cost * self.years / self.returns.shape[1] + (0 if self.benchmark is None else self.benchmark)
        return [path @ x - drag for path in self.returns]

    def reward(self, x):
        return np.mean(np.sum(self.gains(x), axis=1)) / self.years

    def log_growth(self, x):
        return np.mean(np.sum(np.log1p(self.gains(x)), axis=1)) / self.years

    def risk(self, x, measure):
        return risk_of(np.array(self.gains(x)), measure)

    def permits(self, x):
        return self._has_size(x) and any(
            (low - 1e-9 <= x).all() and (x <= high + 1e-9).all() for low, high in self._boxes()
        )

    def best(self, limits, measure=None, gain=1, price=0, min_reward=None, compounds=False):
        """The most gain × reward − price × risk, or of `log_growth` if it `compounds`; −∞ if nothing is feasible."""
        x, cost = cp.Variable(self.returns.shape[2]), cp.Variable()
        low, high = cp.Parameter(x.size), cp.Parameter(x.size)
        gains = self.gains(x, cost)
        reward = sum(cp.sum(path) for path in gains) / len(gains) / self.years
        rows = [x >= low, x <= high]
        rows += [
            cost == 0 if self.trading_costs is None else cost >= self.trading_costs @ cp.abs(x - self.current_weights)
        ]
        rows += [] if self.budget is None else [cp.sum(x) == self.budget]
        rows += [] if self.max_gross is None else [cp.norm1(x) <= self.max_gross]
        rows += [] if min_reward is None else [reward >= min_reward]
        for each, limit in limits.items():
            risk = _modelled(gains, each, rows)
            rows.append(risk <= (-np.log1p(-limit) if isinstance(each, CompoundedMaxDD) else limit))
        objective = gain * reward - (price * _modelled(gains, measure, rows) if price else 0)
        if compounds:
            objective = sum(cp.sum(cp.log1p(path)) for path in gains) / len(gains) / self.years
        problem, found = cp.Problem(cp.Maximize(100 * objective), rows), [-np.inf]
        for low.value, high.value in self._boxes():
            point = low.value
            if (point != high.value).any():
                if (point := _solved(problem, x)) is None:
                    continue
            elif not (
                self._has_size(point)
                and (min_reward is None or self.reward(point) >= min_reward)
                and all(self.risk(point, each) <= limit + 1e-12 for each, limit in limits.items())
            ):
                continue
            utility = gain * self.reward(point) - (price * self.risk(point, measure) if price else 0)
            found.append(self.log_growth(point) if compounds else utility)
        return max(found)

    def _has_size(self, x):
        return (self.budget is None or abs(x.sum() - self.budget) < 1e-7) and np.abs(x).sum() <= (
            self.max_gross or np.inf
        ) + 1e-7

    def _boxes(self):
        """Each choice of whole numbers, as the lowest and highest weights that it leaves."""
        (low, high), least, choices = self.bounds, self.min_weight or 0, []
        for lot in np.zeros(self.returns.shape[2]) if self.lot_sizes is None else self.lot_sizes:
            if lot:
                points = lot * np.arange(np.ceil(low / lot - 1e-9), np.floor(high / lot + 1e-9) + 1)
                choices.append([(each, each) for each in points if not each or abs(each) >= least - 1e-9])
            else:
                ranges = [(low, -least), (max(least, low), high)] if least else [(low, high)]
                ranges += [(0, 0)] if low <= 0 and (least or self.max_markets) else []
                choices.append([(a, b) for a, b in ranges if a <= b])
        for box in product(*choices):
            if sum(ends != (0, 0) for ends in box) <= (self.max_markets or len(box)):
                yield np.array(box, float).T


def _solved(problem, x):
    for options in ({"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-10}, {"max_step_fraction": 0.7}):
        try:
            with warnings.catch_warnings(action="ignore"):
                problem.solve("CLARABEL", warm_start=False, **options)
        except cp.SolverError:
            continue
        if problem.status in (cp.OPTIMAL, cp.INFEASIBLE):
            break
    assert problem.status.startswith((cp.OPTIMAL, cp.INFEASIBLE)), problem.status
    return x.value
