"""Turns a program into a portfolio, on the solver that the caller chose."""

import logging
import time

import numpy as np

from cdar_dagster.optimize.constraints import Region
from cdar_dagster.optimize.full import solve_full
from cdar_dagster.optimize.highs import Stalled
from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.inputs import checked_solver
from cdar_dagster.optimize.lazy import LazyModel
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.optimize.program import Program, Units, typical
from cdar_dagster.risk.measures import Floats

log = logging.getLogger(__name__)

_NEGLIGIBLE = 1e-12


class Engine:
    """Solves programs on one history and region. Each solve starts from the last, until `forget`."""

    def __init__(self, history: History, region: Region, solver: str) -> None:
        self.history, self.region = history, region
        self.full_solver = checked_solver(solver)
        ends = np.abs([region.lower, region.upper])
        # A wide bound often stands for no bound, and says nothing of the weights' size.
        self.units = Units.of(history, min(typical(np.where(np.isfinite(ends), ends, 0).max(axis=0)), 1.0))
        self._models: dict[tuple[Units, int], LazyModel] = {}

    def forget(self) -> None:
        for model in self._models.values():
            model.forget()

    def solve(self, program: Program) -> Portfolio:
        """Raises `Infeasible`, `UnboundedError` or `SolverError`."""
        started = time.perf_counter()
        weights = self._weights(program, self.units)
        size = np.abs(weights).max() / self.units.weight
        if size < _NEGLIGIBLE:
            weights = np.zeros_like(weights)
        elif not 1e-3 < size < 1e3:  # the units were far off, and so were the solver's tolerances
            weights = self._weights(program, Units.of(self.history, self.units.weight * 10 ** np.round(np.log10(size))))
        weights = np.clip(weights, self.region.lower, self.region.upper) + 0.0  # + 0.0 clears −0.0
        return Portfolio(weights, time.perf_counter() - started, self.history)

    def _weights(self, program: Program, units: Units) -> Floats:
        if self.full_solver:
            return solve_full(self.history, self.region, units, program, self.full_solver)
        shape = units, len(program.alphas)
        if shape not in self._models:
            self._models[shape] = LazyModel(self.history, self.region, *shape)
        try:
            return self._models[shape].solve(program)
        except Stalled as reason:
            self.forget()
            weights = solve_full(self.history, self.region, units, program, None)
            log.warning("Solved the full LP, which is slower, because %s.", reason)
            return weights
