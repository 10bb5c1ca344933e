"""The engine: a history and a region, on which programs are solved by the solver that suits them.

Each solver is imported when it is first needed, so that loading definitions does without CVXPY and HiGHS.
"""

from __future__ import annotations

import logging
import math
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cdar_dagster.errors import InputError, SolverError, UnboundedError
from cdar_dagster.optimize.clock import Clock
from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.optimize.region import Region
from cdar_dagster.optimize.solvers.program import (
    NOISE,
    Answer,
    Infeasible,
    Program,
    Stalled,
    Units,
    relative_gap,
    typical_size,
)
from cdar_dagster.risk.measures import Measure

if TYPE_CHECKING:
    from cdar_dagster.optimize.solvers.hybrid import HybridSolver

log = logging.getLogger(__name__)

_WIDE_BOUND = 1e4
"""Bounds beyond this stand for none."""
_EMPTY_BOOK = 1e-12
"""If no weight reaches this many units, all are rounding errors."""
_WELL_SCALED = 1e3
"""The largest weight should be within this factor of its unit."""
_SECONDS_FOR_A_BOUND = 2.0
"""Once the time is up, a bound on what a search has missed gets this much more."""


@dataclass(frozen=True, eq=False)
class Engine:
    """Solves programs on one history and region. Each solve starts from the last, until `reset`."""

    history: History
    region: Region
    full_solver: str | None
    """CVXPY's name for a solver of the full model, if the caller has chosen one."""
    clock: Clock
    deadline: float = math.inf
    """The `time.monotonic()` past which a solve raises `SolverError`. Only an engine `for_a_bound` has one."""
    _solvers: dict[tuple[Units, tuple[Measure, ...]], HybridSolver] = field(
        default_factory=dict, init=False, repr=False
    )
    _logged_reasons: set[str] = field(default_factory=set, init=False, repr=False)

    def on_periods(self, indices: np.ndarray, years: float | None = None, *, with_costs: bool = True) -> Engine:
        """An engine on the periods at `indices`, (N,) or (paths, N), which cover `years` or as many as now."""
        history = self.history.on_periods(indices, years or self.history.years, with_costs=with_costs)
        return replace(self, history=history)

    def relaxed(self) -> Engine:
        """An engine without the integer constraints."""
        return replace(self, region=self.region.relaxed())

    def for_a_bound(self) -> Engine:
        """A `relaxed` engine, to bound what a search has missed. It gives up soon after the search's time is up."""
        if not self.region.is_mixed_integer:
            return self.relaxed()
        return replace(self.relaxed(), deadline=time.monotonic() + self.clock.seconds_left + _SECONDS_FOR_A_BOUND)

    def hurried(self, share: float) -> Engine:
        """An engine whose calls get that share of the time limit."""
        return replace(self, clock=Clock(share * self.clock.time_limit))

    def without_trade_limits(self) -> Engine:
        """An engine without the limits on turnover and on single trades."""
        return replace(self, region=self.region.without_trade_limits())

    @cached_property
    def without_wide_bounds(self) -> Engine | None:
        """An engine without the wide bounds, if there are any. They drown a solver's tolerances, and seldom bind."""
        region = self.region
        is_wide_below = np.isfinite(region.lower) & (region.lower < -_WIDE_BOUND)
        is_wide_above = np.isfinite(region.upper) & (region.upper > _WIDE_BOUND)
        if not (is_wide_below | is_wide_above).any():
            return None
        lower = np.where(is_wide_below, -np.inf, region.lower)
        upper = np.where(is_wide_above, np.inf, region.upper)
        return replace(self, region=replace(region, lower=lower, upper=upper))

    @cached_property
    def units(self) -> Units:
        """The units in which a program is first solved."""
        ends = np.abs([self.region.lower, self.region.upper])
        widest_finite = np.where(np.isfinite(ends), ends, 0).max(axis=0)
        # A wide bound often stands for no bound, and says nothing of the weights' size.
        return Units.of(self.history, min(typical_size(widest_finite), 1.0))

    @property
    def has_warm_start(self) -> bool:
        """Whether the next solve should be much quicker than the last. Only cutting planes on an LP gain so."""
        if self.region.is_mixed_integer:
            return False
        if any(solver.prefers_interior_point for solver in self._solvers.values()):
            return False
        return self.without_wide_bounds is None or self.without_wide_bounds.has_warm_start

    def reset(self) -> None:
        """Start the next solve cold, so that its answer cannot depend on earlier ones."""
        self._solvers.clear()
        if self.without_wide_bounds:
            self.without_wide_bounds.reset()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solvers": {}}

    @property
    def is_out_of_time(self) -> bool:
        """Whether a mixed-integer search should stop. A continuous problem never heeds the clock."""
        return self.region.is_mixed_integer and self.clock.is_up

    def solve(self, program: Program) -> Portfolio:
        """The optimal portfolio. Raises `Infeasible`, `UnboundedError` or `SolverError`."""
        portfolio, _ = self.search(program)
        return portfolio

    def search(self, program: Program) -> tuple[Portfolio, float]:
        """As `solve`, with the shortfall: by how much the objective may still be raised, if the time ran out."""
        # With integer constraints, a second search would halve the time of each.
        if self.without_wide_bounds and not self.region.is_mixed_integer:
            with suppress(Infeasible, SolverError, UnboundedError):
                portfolio = self.without_wide_bounds.solve(program)
                if self.region.is_within_bounds(portfolio.weights):
                    return portfolio, 0.0

        started = time.perf_counter()
        width = len(self.history.markets)
        answer = self._answer(program, self.units)
        size = np.abs(answer.weights[:width]).max() / self.units.weight
        is_empty = size < _EMPTY_BOOK or (size < NOISE and not self._calls_for_tiny_weights(program))
        if not is_empty and not 1 / _WELL_SCALED < size < _WELL_SCALED:
            # The units were far off, and so were the tolerances.
            better_unit = self.units.weight * 10 ** np.round(np.log10(size))
            answer = self._answer(program, Units.of(self.history, better_unit))
        weights = np.zeros(width) if is_empty else answer.weights[:width]
        weights = self.region.snapped(weights, self.units.weight)
        gap = relative_gap(answer.shortfall, answer.objective)
        if gap:
            self.clock.has_cut_a_search = True
        return Portfolio(weights, time.perf_counter() - started, self.history, gap=gap), answer.shortfall

    def _calls_for_tiny_weights(self, program: Program) -> bool:
        """Whether an answer that is all but 0 may be meant: a limit is as small, or holding nothing would not do."""
        has_tiny_limit = any(0 < limit < self.units.risk / _WELL_SCALED for limit in program.limits.values())
        return has_tiny_limit or (program.min_reward or 0) > 0 or not self.region.permits_cash

    def _answer(self, program: Program, units: Units) -> Answer:
        """The answer of the solver named; else of the default one or, if that stalls, of the full model."""
        from cdar_dagster.optimize.solvers.full_model import solve_full_model

        program = program.with_linear_zero_limits(_EMPTY_BOOK * units.risk)
        if self.full_solver:
            return solve_full_model(self.history, self.region, units, program, self.full_solver)
        try:
            return self._default_solver(units, program.measures).solve(program, self.clock.seconds_left, self.deadline)
        except SolverError:
            self.clock.has_cut_a_search = True
            raise
        except Stalled as stall:
            reason = str(stall)
        self.reset()
        if self.region.is_mixed_integer and not all(measure.is_linear for measure in program.measures):
            raise SolverError(f"The mixed-integer search failed, as {reason}. Change a limit slightly.")
        answer = solve_full_model(self.history, self.region, units, program, None, self.clock.seconds_left)
        if reason not in self._logged_reasons:
            self._logged_reasons.add(reason)
            log.warning("Solved the full LP, which is slower, because %s.", reason)
        return answer

    def _default_solver(self, units: Units, measures: tuple[Measure, ...]) -> HybridSolver:
        """The solver that is kept for these units and measures. Raises `Stalled` if none can take the region."""
        from cdar_dagster.optimize.solvers.hybrid import HybridSolver
        from cdar_dagster.optimize.solvers.standard_form import to_conic_form

        if solver := self._solvers.get((units, measures)):
            return solver
        form = self.region.standard_form(self.history)
        if form is None:
            if self.region.is_mixed_integer:
                raise InputError("max_markets, min_weight and lot_sizes take only linear constraints. Drop one.")
            form = to_conic_form(*self.region.model(self.history))
        if form is None:
            raise Stalled("a constraint is not linear")
        solver = HybridSolver(self.history, form, units, measures)
        self._solvers[units, measures] = solver
        return solver
