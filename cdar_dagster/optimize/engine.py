"""Turns a program into a portfolio, on the solver that the caller chose."""

import logging
import time

import cvxpy as cp
import numpy as np

from cdar_dagster.errors import InputError
from cdar_dagster.optimize.constraints import Region
from cdar_dagster.optimize.full import solve_full
from cdar_dagster.optimize.highs import Stalled
from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.lazy import LazyModel
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.optimize.program import Program

log = logging.getLogger(__name__)

LAZY = "lazy"


class Engine:
    """Solves programs on one history and region. Each solve starts from the last, until `forget`."""

    def __init__(self, history: History, region: Region, solver: str) -> None:
        self.history, self.region = history, region
        self.full_solver = None if solver == LAZY else str(solver).upper()
        if self.full_solver and self.full_solver not in cp.installed_solvers():
            choices = ", ".join([LAZY, *cp.installed_solvers()])
            raise InputError(f"Solver {solver!r} is not installed. Choose one of: {choices}.")
        self._models: dict[int, LazyModel] = {}

    def forget(self) -> None:
        for model in self._models.values():
            model.forget()

    def solve(self, program: Program) -> Portfolio:
        """Raises `Infeasible`, `UnboundedError` or `SolverError`."""
        started = time.perf_counter()
        if self.full_solver:
            weights = solve_full(self.history, self.region, program, self.full_solver)
        else:
            count = len(program.alphas)
            if count not in self._models:
                self._models[count] = LazyModel(self.history, self.region, count)
            try:
                weights = self._models[count].solve(program)
            except Stalled as reason:
                self.forget()
                weights = solve_full(self.history, self.region, program, None)
                log.warning("Solved the full LP, which is slower, because %s.", reason)
        weights = np.clip(weights, self.region.lower, self.region.upper) + 0.0  # + 0.0 clears −0.0
        weights.setflags(write=False)
        return Portfolio(weights, time.perf_counter() - started, self.history)
