"""Turns a program into a portfolio, on the solver that suits it. Each solver is imported when it is first needed."""

from __future__ import annotations

import logging
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cdar_dagster.errors import InputError, SolverError, UnboundedError
from cdar_dagster.optimize.constraints import Lots
from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.optimize.region import Region
from cdar_dagster.optimize.solvers.program import Answer, Infeasible, Program, Stalled, Units, typical
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures import Measure

if TYPE_CHECKING:
    from cdar_dagster.optimize.solvers.lazy import LazyModel

log = logging.getLogger(__name__)

_NEGLIGIBLE = 1e-12
_WIDE = 1e4
"""Bounds beyond this stand for none."""


@dataclass(frozen=True, eq=False)
class Engine:
    """Solves programs on one history and region. Each solve starts from the last, until `forget`."""

    history: History
    region: Region
    full_solver: str | None
    """CVXPY's name for a solver of the full model, if the caller has chosen one."""
    time_limit: float
    _models: dict[Any, LazyModel] = field(default_factory=dict, init=False, repr=False)
    _crowded: set[tuple[Measure, ...]] = field(default_factory=set, init=False, repr=False)
    """The measures whose last answer had so many weights between their bounds that the next starts on the interior."""
    _told: set[str] = field(default_factory=set, init=False, repr=False)

    @cached_property
    def units(self) -> Units:
        ends = np.abs([self.region.lower, self.region.upper])
        # A wide bound often stands for no bound, and says nothing of the weights' size.
        return Units.of(self.history, min(typical(np.where(np.isfinite(ends), ends, 0).max(axis=0)), 1.0))

    @cached_property
    def opened(self) -> Engine | None:
        """Without its wide bounds, if it has any. They drown a solver's tolerances, and seldom bind."""
        ends = np.array([self.region.lower, self.region.upper])
        is_wide = np.isfinite(ends) & (ends * [[-1], [1]] > _WIDE)
        if not is_wide.any():
            return None
        lower, upper = np.where(is_wide, [[-np.inf], [np.inf]], ends)
        return replace(self, region=replace(self.region, lower=lower, upper=upper))

    @property
    def is_crowded(self) -> bool:
        return bool(self._crowded or (self.opened and self.opened.is_crowded))

    def is_in_bounds(self, portfolio: Portfolio) -> bool:
        return bool(((self.region.lower <= portfolio.weights) & (portfolio.weights <= self.region.upper)).all())

    def forget(self) -> None:
        """Start the next solve cold, so that its answer cannot depend on earlier ones."""
        self._models.clear()
        self._crowded.clear()
        if self.opened:
            self.opened.forget()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_models": {}}

    def solve(self, program: Program) -> Portfolio:
        """Raises `Infeasible`, `UnboundedError` or `SolverError`."""
        if self.opened and not self.region.is_whole:  # a second search would double the time limit
            with suppress(Infeasible, SolverError, UnboundedError):
                if self.is_in_bounds(found := self.opened.solve(program)):
                    return found
        started, width = time.perf_counter(), len(self.history.markets)
        answer = self._answer(program, self.units)
        size = np.abs(answer.weights[:width]).max() / self.units.weight
        if size >= _NEGLIGIBLE and not 1e-3 < size < 1e3:  # the units were far off, and so were the tolerances
            answer = self._answer(program, Units.of(self.history, self.units.weight * 10 ** np.round(np.log10(size))))
        weights = self._tidy(answer.weights[:width] * (size >= _NEGLIGIBLE))
        return Portfolio(weights, time.perf_counter() - started, self.history, gap=answer.gap)

    def _answer(self, program: Program, units: Units) -> Answer:
        from cdar_dagster.optimize.solvers.full import solve_full

        if self.full_solver:
            return solve_full(self.history, self.region, units, program, self.full_solver)
        try:
            return self._quickly(program, units)
        except Stalled as reason:
            self.forget()
            if self.region.is_whole and not all(measure.is_linear for measure in program.measures):
                raise SolverError(
                    f"The search over whole numbers failed, as {reason}. Move a limit a little."
                ) from None
            answer = solve_full(self.history, self.region, units, program, None)
            if str(reason) not in self._told:
                self._told.add(str(reason))
                log.warning("Solved the full LP, which is slower, because %s.", reason)
            return answer

    def _quickly(self, program: Program, units: Units) -> Answer:
        from cdar_dagster.optimize.solvers.interior.solve import crowd, solve_interior
        from cdar_dagster.optimize.solvers.lazy import Crowded, LazyModel
        from cdar_dagster.optimize.solvers.whole import solve_whole

        if not (lazy := self._models.get(key := (units, program.measures))):
            if not (form := self.region.form(self.history)):
                if self.region.is_whole:
                    raise InputError("max_markets, min_weight and lot_sizes take only linear constraints. Drop one.")
                raise Stalled("a constraint is not linear")
            lazy = self._models[key] = LazyModel(self.history, form, units, program.measures)
        if len(lazy.form.whole):
            return solve_whole(lazy, program, self.time_limit)
        most = crowd(self.history, lazy.form, program)
        if program.measures not in self._crowded or most == np.inf:
            with suppress(Crowded):
                return lazy.solve(program, crowd=most)
        self._crowded.discard(program.measures)
        try:
            answer = solve_interior(self.history, lazy.form, units, program)
        except Stalled:
            return lazy.solve(program)
        if lazy.form.between(answer.weights) > min(most, 0.9 * len(answer.weights)):
            self._crowded.add(program.measures)
        return answer

    def _tidy(self, weights: Floats) -> Floats:
        """Without the solver's rounding errors, where the exact value is known."""
        if self.region.is_whole:
            weights = np.where(np.abs(weights) < 1e-7 * self.units.weight, 0, weights)
        for rule in self.region.constraints:
            weights = rule.rounded(weights) if isinstance(rule, Lots) else weights
        return np.clip(weights, self.region.lower, self.region.upper) + 0.0  # + 0.0 clears −0.0
