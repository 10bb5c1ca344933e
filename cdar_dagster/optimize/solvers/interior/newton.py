"""The Newton system of an interior-point step, solved by eliminating each z and then d.

In the terms of `problem`, it is (Aᵀ W A) v − Eᵀ λ = Aᵀ p + g with E v = h. W is diagonal: each row's stiffness.
"""

from dataclasses import dataclass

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


@dataclass(frozen=True, eq=False)
class _Lever:
    """A core variable that moves all the rows of one tail: its ζ, or its τ."""

    place: int
    """In v."""
    zeta: int
    """The place of its tail's ζ, which names that tail."""
    loading: Floats | float
    """Its coefficient in each of those rows."""
    shift: Floats
    """How far it pulls each drawdown along."""
    column: Floats
    """What that shift does to the rows that tie each drawdown to the one before."""


class NewtonSystem:
    """Is factored once for each W, and then solves for any right-hand side."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._is_rough: bool | None = None
        self._dense_places = np.r_[: problem.width, [place for place, *_ in self._loadings()]].astype(int)
        """The places in v of the variables that touch every period: the weights, and each lever."""
        self._has_only_bounds = problem.core_matrix.nnz == problem.core_matrix.shape[0]

    def factor(self, stiffness: Floats, *, is_rough: bool) -> None:
        """Factor the system for W = diag(stiffness). A rough one may be found in single precision."""
        problem = self.problem
        if is_rough != self._is_rough:
            self._allocate(is_rough)
        self._stiffness = stiffness
        ties = stiffness[: problem.periods]
        floor_stiffness = stiffness[problem.periods : 2 * problem.periods] + problem.curvature

        # With its z gone, a tail pulls d towards its ζ. Shifting d by those pulls leaves each lever as one more column.
        pulls = {tail.zeta: self._pull(tail) for tail in problem.tails}
        anchors = floor_stiffness + sum(pulls.values())
        self._levers = []
        for dense_place, (place, zeta, loading) in enumerate(self._loadings(), problem.width):
            shift = pulls[zeta] * loading / anchors
            column = self._columns[:, dense_place] = difference(shift, problem.links)
            self._levers.append(_Lever(place, zeta, loading, shift, column))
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

    def _loadings(self) -> list[tuple[int, int, Floats | float]]:
        """Each lever's place, ζ and loading, in the order of v."""
        entropy = self.problem.entropy
        temperatures = [(entropy.temperature, entropy.zeta, entropy.log_shares)] if entropy else []
        return [*((tail.zeta, tail.zeta, 1.0) for tail in self.problem.tails), *temperatures]

    def _allocate(self, is_rough: bool) -> None:
        """Make room, in the precision wanted, for the dense columns: the returns, then one for each lever."""
        shape = (self.problem.periods, len(self._dense_places))
        self._is_rough = is_rough
        self._columns = workspace(shape, is_rough=is_rough)
        self._scratch = workspace(shape, is_rough=is_rough)
        self._columns[:, : self.problem.width] = self.problem.returns

    def _pull(self, tail: Tail) -> Floats:
        """The stiffness between each d and the tail's ζ: that of its two rows in series."""
        cover = self._stiffness[tail.cover_rows]
        return 1 / (1 / cover + 1 / self._stiffness[tail.floor_rows]) if tail.floor_rows else cover

    def _core_matrix(self, pulls: dict[int, Floats], floor_stiffness: Floats) -> Floats:
        """The lower half of the system on the core variables, with room after them for the equations."""
        problem = self.problem
        core = problem.core_size
        width = problem.width
        size = core + len(problem.targets)
        schur = self._tridiagonal.schur_complement(self._columns, self._scratch)
        matrix = np.zeros((size, size), order="F")
        matrix[:width, :width] = schur[:width, :width]
        matrix[self._dense_places[width:, None], self._dense_places] = schur[width:]
        for count, lever in enumerate(self._levers, 1):
            other_pulls = sum(pull for zeta, pull in pulls.items() if zeta != lever.zeta)
            for earlier in self._levers[:count]:
                resistance = floor_stiffness + other_pulls if earlier.zeta == lever.zeta else -pulls[earlier.zeta]
                matrix[lever.place, earlier.place] += lever.shift @ (resistance * earlier.loading)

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
        for lever in self._levers:
            on_core[lever.place] += lever.shift @ on_depths - lever.column @ passed
        on_periods = (on_returns - passed).astype(self._columns.dtype)
        on_core[: problem.width] += on_periods @ self._columns[:, : problem.width]
        return on_core

    def _expanded(self, core: Floats, rhs: Floats, gains: Floats) -> Floats:
        """All of v, by back-substitution from its core variables and the gains of its weights."""
        problem = self.problem
        for lever in self._levers:
            gains = gains + lever.column * core[lever.place]
        _, on_depths = self._without_excesses(rhs)
        from_gains = difference_transposed(self._tridiagonal.ties * gains, problem.links)
        depths = self._tridiagonal.solve(on_depths - from_gains)
        for lever in self._levers:
            depths += lever.shift * core[lever.place]

        point = np.empty(problem.size)
        point[: problem.core_size] = core
        point[problem.depths] = depths
        for tail in problem.tails:
            if tail.excess:
                cover = self._stiffness[tail.cover_rows]
                floor = self._stiffness[tail.floor_rows]
                point[tail.excess] = (rhs[tail.excess] - cover * (core[tail.zeta] - depths)) / (cover + floor)
        return point
