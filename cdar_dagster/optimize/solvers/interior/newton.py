"""The Newton system of an interior-point step, solved by eliminating each z and then d.

In the terms of `problem`, it is (Aᵀ W A) v − Eᵀ λ = Aᵀ p + g with E v = h. W is diagonal: each row's stiffness.
"""

import numpy as np
from scipy.linalg import lapack

from cdar_dagster.optimize.solvers.interior.problem import Problem, Tail
from cdar_dagster.optimize.solvers.interior.tridiagonal import (
    Tridiagonal,
    difference,
    difference_transposed,
    workspace,
)
from cdar_dagster.optimize.solvers.program import Stalled
from cdar_dagster.risk.drawdowns import Floats

_REGULARISATION = 10
"""So many rounding errors are added to the diagonal, since duplicate markets make the system singular."""
_LEAST_DIAGONAL = 1e-28
_LAPACK_BLOCK = 64


class NewtonSystem:
    """Is factored once for each W, and then solves for any right-hand side."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._is_rough: bool | None = None
        self._dense_places = np.r_[: problem.width, [tail.zeta for tail in problem.tails]].astype(int)
        """The places in v of the variables that touch every period: the weights, and each ζ."""
        self._has_only_bounds = problem.core_matrix.nnz == problem.core_matrix.shape[0]

    def factor(self, stiffness: Floats, *, is_rough: bool) -> None:
        """Factor the system for W = diag(stiffness). A rough one may be found in single precision."""
        problem = self.problem
        if is_rough != self._is_rough:
            self._allocate(is_rough)
        self._stiffness = stiffness
        ties = stiffness[: problem.periods]
        floor_stiffness = stiffness[problem.periods : 2 * problem.periods] + problem.curvature

        # With its z gone, a tail pulls d towards its ζ. Shifting d by those pulls leaves each ζ as one more column.
        pulls = [self._pull(tail) for tail in problem.tails]
        anchors = floor_stiffness + sum(pulls)
        self._shifts = [pull / anchors for pull in pulls]
        self._zeta_columns = [difference(shift, problem.links) for shift in self._shifts]
        for place, column in enumerate(self._zeta_columns, problem.width):
            self._columns[:, place] = column
        self._tridiagonal = Tridiagonal.of(ties, anchors, problem.links)

        matrix = self._core_matrix(pulls, floor_stiffness)
        self._add_equations(matrix)
        self._equilibrate(matrix)
        work_size = _LAPACK_BLOCK * len(matrix)
        self._factor, self._pivots, failed = lapack.dsytrf(matrix, lower=1, lwork=work_size, overwrite_a=1)
        if failed:
            raise Stalled("a Newton system was singular")

    def solve(self, on_rows: Floats, on_variables: Floats, targets: Floats) -> tuple[Floats, Floats, Floats]:
        """v, λ and A v, from p, g and h. A wide problem's time goes on passes over the returns, and this takes two."""
        problem = self.problem
        rhs = problem.apply_transposed(on_rows, with_returns=False) + on_variables
        core_rhs = self._reduced(rhs, on_rows[: problem.periods])
        scaled_rhs = self._scales * np.concatenate([core_rhs, targets - self._equation_responses @ rhs])
        solution = self._scales * lapack.dsytrs(self._factor, self._pivots, scaled_rhs, lower=1)[0]
        core = solution[: problem.core_size]
        multipliers = -solution[problem.core_size :]
        weights = core[: problem.width].astype(self._columns.dtype)
        gains = (self._columns[:, : problem.width] @ weights).astype(float)
        point = self._expanded(core, rhs + multipliers @ problem.equations, gains)
        return point, multipliers, problem.apply(point, gains)

    def _allocate(self, is_rough: bool) -> None:
        """Make room, in the precision wanted, for the dense columns: the returns, then one for each ζ."""
        shape = (self.problem.periods, len(self._dense_places))
        self._is_rough = is_rough
        self._columns = workspace(shape, is_rough=is_rough)
        self._scratch = workspace(shape, is_rough=is_rough)
        self._columns[:, : self.problem.width] = self.problem.returns

    def _pull(self, tail: Tail) -> Floats:
        """The stiffness between each d and the tail's ζ: that of its two rows in series."""
        cover = self._stiffness[tail.cover_rows]
        return 1 / (1 / cover + 1 / self._stiffness[tail.floor_rows]) if tail.floor_rows else cover

    def _core_matrix(self, pulls: list[Floats], floor_stiffness: Floats) -> Floats:
        """The lower half of the system on the core variables, with room after them for the equations."""
        problem = self.problem
        core = problem.core_size
        width = problem.width
        size = core + len(problem.targets)
        schur = self._tridiagonal.schur_complement(self._columns, self._scratch)
        matrix = np.zeros((size, size), order="F")
        matrix[:width, :width] = schur[:width, :width]
        matrix[self._dense_places[width:, None], self._dense_places] = schur[width:]
        for place, (tail, shift) in enumerate(zip(problem.tails, self._shifts, strict=True)):
            other_pulls = pulls[:place] + pulls[place + 1 :]
            matrix[tail.zeta, tail.zeta] += shift @ (floor_stiffness + sum(other_pulls))
            for earlier, pull in zip(problem.tails[:place], pulls, strict=False):
                matrix[tail.zeta, earlier.zeta] -= shift @ pull

        diagonal = np.diag_indices(core)
        rows = problem.core_matrix
        stiffness = self._stiffness[problem.core_rows]
        if self._has_only_bounds:
            matrix[diagonal] += np.bincount(rows.indices, stiffness * rows.data**2, core)
        else:
            matrix[:core, :core] += (problem.core_matrix_transposed * stiffness @ rows).toarray()
        matrix[diagonal] = matrix[diagonal] * (1 + _REGULARISATION * np.finfo(schur.dtype).eps) + _LEAST_DIAGONAL
        return matrix

    def _add_equations(self, matrix: Floats) -> None:
        """Border the matrix with E.

        Growing every variable alike meets no resistance but an equation's, so they are factored together.
        """
        problem = self.problem
        core = problem.core_size
        no_gains = np.zeros(problem.periods)
        # How d and z answer each equation's multiplier, with the core variables held at 0.
        self._equation_responses = np.zeros(problem.equations.shape)
        for place, equation in enumerate(problem.equations):
            if equation[core:].any():
                matrix[core + place, :core] = self._reduced(equation, no_gains)
                self._equation_responses[place] = self._expanded(np.zeros(core), equation, no_gains)
            else:
                matrix[core + place, :core] = equation[:core]
        matrix[core:, core:] = -problem.equations @ self._equation_responses.T

    def _equilibrate(self, matrix: Floats) -> None:
        """Scale the matrix on both sides, so that its entries are about 1 at most."""
        core = self.problem.core_size
        core_scales = matrix.diagonal()[:core] ** -0.5
        border_sizes = np.abs(matrix[core:, :core] * core_scales).max(axis=1)
        corner_sizes = np.abs(matrix.diagonal()[core:]) ** 0.5
        self._scales = np.r_[core_scales, np.maximum(border_sizes, corner_sizes) ** -1]
        matrix *= self._scales
        matrix *= self._scales[:, None]

    def _without_excesses(self, rhs: Floats) -> tuple[Floats, Floats]:
        """What a right-hand side comes to on the core variables and on d, once each z is eliminated."""
        problem = self.problem
        on_core = rhs[: problem.core_size].copy()
        on_depths = rhs[problem.depths].copy()
        for tail in problem.tails:
            if tail.excess:
                cover = self._stiffness[tail.cover_rows]
                passed = rhs[tail.excess] * cover / (cover + self._stiffness[tail.floor_rows])
                on_depths += passed
                on_core[tail.zeta] -= passed.sum()
        return on_core, on_depths

    def _reduced(self, rhs: Floats, on_returns: Floats) -> Floats:
        """What a right-hand side, plus the returns times `on_returns`, comes to on the core variables."""
        problem = self.problem
        on_core, on_depths = self._without_excesses(rhs)
        passed = self._tridiagonal.ties * difference(self._tridiagonal.solve(on_depths), problem.links)
        for tail, shift, column in zip(problem.tails, self._shifts, self._zeta_columns, strict=True):
            on_core[tail.zeta] += shift @ on_depths - column @ passed
        on_periods = (on_returns - passed).astype(self._columns.dtype)
        on_core[: problem.width] += on_periods @ self._columns[:, : problem.width]
        return on_core

    def _expanded(self, core: Floats, rhs: Floats, gains: Floats) -> Floats:
        """All of v, by back-substitution from its core variables and the gains of its weights."""
        problem = self.problem
        for tail, column in zip(problem.tails, self._zeta_columns, strict=True):
            gains = gains + column * core[tail.zeta]
        _, on_depths = self._without_excesses(rhs)
        from_gains = difference_transposed(self._tridiagonal.ties * gains, problem.links)
        depths = self._tridiagonal.solve(on_depths - from_gains)
        for tail, shift in zip(problem.tails, self._shifts, strict=True):
            depths += shift * core[tail.zeta]

        point = np.empty(problem.size)
        point[: problem.core_size] = core
        point[problem.depths] = depths
        for tail in problem.tails:
            if tail.excess:
                cover = self._stiffness[tail.cover_rows]
                floor = self._stiffness[tail.floor_rows]
                point[tail.excess] = (rhs[tail.excess] - cover * (core[tail.zeta] - depths)) / (cover + floor)
        return point
