"""Solves (Aᵀ W A) v − Eᵀ λ = Aᵀ p + g with E v = h, by eliminating each z and then d."""

import numpy as np
from scipy.linalg import lapack

from cdar_dagster.optimize.solvers.interior.chain import Chain, steps, steps_back, workspace
from cdar_dagster.optimize.solvers.interior.problem import Problem
from cdar_dagster.optimize.solvers.program import Stalled
from cdar_dagster.risk.drawdowns import Floats

_NUDGE = 10
"""So many rounding errors are added to the diagonal, since duplicate markets make the system singular."""


class Newton:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._is_rough: bool | None = None
        self._places = np.r_[: problem.width, [tail.zeta for tail in problem.tails]].astype(int)
        self._is_diagonal = problem.own.nnz == problem.own.shape[0]

    def factor(self, weights: Floats, *, is_rough: bool) -> None:
        problem, count = self.problem, len(self.problem.links)
        if is_rough != self._is_rough:
            self._is_rough, shape = is_rough, (count, problem.width + len(problem.tails))
            self._columns, self._scratch = (workspace(shape, is_rough=is_rough) for _ in range(2))
            self._columns[:, : problem.width] = problem.returns
        self._weights, own = weights, weights[count : 2 * count]
        # With its z gone, a tail pulls d towards its ζ. Shifting d by those pulls leaves each ζ as one more column.
        pulls = [
            1 / (1 / weights[tail.above] + 1 / weights[tail.floors]) if tail.floors else weights[tail.above]
            for tail in problem.tails
        ]
        anchors = own + sum(pulls)
        self._shifts = [pull / anchors for pull in pulls]
        self._shift_steps = [steps(shift, problem.links) for shift in self._shifts]
        for place, column in enumerate(self._shift_steps, problem.width):
            self._columns[:, place] = column
        self._chain = Chain.of(weights[:count], anchors, problem.links)

        small, width, gram = problem.small, problem.width, self._chain.gram(self._columns, self._scratch)
        matrix = np.zeros((small + len(problem.targets),) * 2, order="F")
        matrix[:width, :width] = gram[:width, :width]
        matrix[self._places[width:, None], self._places] = gram[width:]
        for i, (tail, shift) in enumerate(zip(problem.tails, self._shifts, strict=True)):
            matrix[tail.zeta, tail.zeta] += shift @ (own + sum(pulls[:i] + pulls[i + 1 :]))
            for other, pull in zip(problem.tails[:i], pulls, strict=False):
                matrix[tail.zeta, other.zeta] -= shift @ pull
        diagonal, stiffness = np.diag_indices(small), weights[problem.own_rows]
        if self._is_diagonal:
            matrix[diagonal] += np.bincount(problem.own.indices, stiffness * problem.own.data**2, small)
        else:
            matrix[:small, :small] += (problem.own_back * stiffness @ problem.own).toarray()
        matrix[diagonal] = matrix[diagonal] * (1 + _NUDGE * np.finfo(gram.dtype).eps) + 1e-28
        # Growing every variable alike meets no resistance but an equation's, so they are factored together.
        self._inner = np.zeros(problem.equations.shape)
        for place, row in enumerate(problem.equations):
            is_inner = row[small:].any()
            matrix[small + place, :small] = self._reduced(row, np.zeros(count)) if is_inner else row[:small]
            self._inner[place] = self._expanded(np.zeros(small), row, np.zeros(count)) if is_inner else 0
        matrix[small:, small:] = -problem.equations @ self._inner.T
        scales = matrix.diagonal()[:small] ** -0.5
        self._scales = np.r_[
            scales,
            np.maximum(np.abs(matrix[small:, :small] * scales).max(axis=1), np.abs(matrix.diagonal()[small:]) ** 0.5)
            ** -1,
        ]
        matrix *= self._scales
        matrix *= self._scales[:, None]
        self._factor, self._pivots, failed = lapack.dsytrf(matrix, lower=1, lwork=64 * len(matrix), overwrite_a=1)
        if failed:
            raise Stalled("a Newton system was singular")

    def solve(self, pushes: Floats, rest: Floats, targets: Floats) -> tuple[Floats, Floats, Floats]:
        """v, λ and A v, from p, g and h. A wide problem's time goes on passes over the returns, and this takes two."""
        problem = self.problem
        right = problem.columns(pushes, with_returns=False) + rest
        both = np.concatenate([self._reduced(right, pushes[: len(problem.links)]), targets - self._inner @ right])
        both = self._scales * lapack.dsytrs(self._factor, self._pivots, self._scales * both, lower=1)[0]
        small, prices = both[: problem.small], -both[problem.small :]
        gains = (self._columns[:, : problem.width] @ small[: problem.width].astype(self._columns.dtype)).astype(float)
        point = self._expanded(small, right + prices @ problem.equations, gains)
        return point, prices, problem.rows(point, gains)

    def _without_excesses(self, right: Floats) -> tuple[Floats, Floats]:
        problem, weights = self.problem, self._weights
        small, depths = right[: problem.small].copy(), right[problem.depths].copy()
        for tail in problem.tails:
            if tail.excess:
                passed = right[tail.excess] * weights[tail.above] / (weights[tail.above] + weights[tail.floors])
                depths += passed
                small[tail.zeta] -= passed.sum()
        return small, depths

    def _reduced(self, right: Floats, on_returns: Floats) -> Floats:
        """What a right-hand side, plus the returns times `on_returns`, comes to on the small variables."""
        problem, chain = self.problem, self._chain
        small, depths = self._without_excesses(right)
        passed = chain.ties * steps(chain.solve(depths), problem.links)
        for tail, shift, column in zip(problem.tails, self._shifts, self._shift_steps, strict=True):
            small[tail.zeta] += shift @ depths - column @ passed
        small[: problem.width] += (on_returns - passed).astype(self._columns.dtype) @ self._columns[:, : problem.width]
        return small

    def _expanded(self, small: Floats, right: Floats, gains: Floats) -> Floats:
        """The whole of v, from its small variables and the gains of its weights."""
        problem, weights, chain = self.problem, self._weights, self._chain
        for tail, column in zip(problem.tails, self._shift_steps, strict=True):
            gains = gains + column * small[tail.zeta]
        depths = chain.solve(self._without_excesses(right)[1] - steps_back(chain.ties * gains, problem.links))
        for tail, shift in zip(problem.tails, self._shifts, strict=True):
            depths += shift * small[tail.zeta]
        found = np.empty(problem.size)
        found[: problem.small], found[problem.depths] = small, depths
        for tail in problem.tails:
            if tail.excess:
                above, floors = weights[tail.above], weights[tail.floors]
                found[tail.excess] = (right[tail.excess] - above * (small[tail.zeta] - depths)) / (above + floors)
        return found
