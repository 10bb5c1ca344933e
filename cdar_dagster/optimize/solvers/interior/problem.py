"""A program as the interior-point method sees it: minimise c·v with A v ≥ b and E v = f.

v holds the core variables u (the form's columns that are not fixed, each ζ, and a slack for each cap), then the
drawdowns d, then each tail's excesses z. The rows of A are, in order:

    d[k] − d[k − 1] + r[k]·x ≥ 0,  d ≥ 0,  for each tail z + ζ − d ≥ 0 and z ≥ 0,  and those on u alone.

MaxDD is a tail with no z, and AvDD needs no tail. For the least Ulcer index, the mean of d² is added to the cost.
EDaR is a tail with no z too, and its `entropy` adds one core variable to those rows.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.solvers.interior.entropy import Entropy
from cdar_dagster.optimize.solvers.interior.tridiagonal import difference, difference_transposed
from cdar_dagster.optimize.solvers.program import Program, Units
from cdar_dagster.optimize.solvers.standard_form import StandardForm
from cdar_dagster.risk.drawdowns import Floats, tail_size
from cdar_dagster.risk.measures import EDaR, Measure, Ulcer


@dataclass(frozen=True)
class Tail:
    """Where one CDaR or EDaR is in v and in A."""

    zeta: int
    """The place of its ζ in v."""
    excess: slice | None
    """The place of its z in v."""
    cover_rows: slice
    """The rows z + ζ − d ≥ 0."""
    floor_rows: slice | None
    """The rows z ≥ 0."""


class Problem:
    """The LP of one program, in `units`. A is never built: `apply` and `apply_transposed` multiply by it.

    Attributes:
        costs, floors, equations, targets: c, b, E and f.
        curvature: The second derivative of the cost in each drawdown.
        size, core_size, width: The lengths of v, of u, and of the weights that u starts with.
        depths: The place of d in v.
        returns: The period returns (periods, width) of those weights, with the paths laid end to end.
        links: 0 at each path's first period, and else 1.
        entropy: What an EDaR in the cost adds, or None.
        core_rows, core_matrix: The place in A of the rows on u alone, and their matrix.
    """

    def __init__(self, history: History, form: StandardForm, units: Units, program: Program) -> None:
        form = form.scaled(units.weight)
        lifted_width = len(history.rewards)
        self.periods = history.periods
        is_unfixed = form.lower < form.upper
        self._unfixed = is_unfixed.nonzero()[0]
        self._fixed_values = np.where(is_unfixed, 0, form.lower)
        self.width = int(self._unfixed.searchsorted(lifted_width))
        unfixed_weights = self._unfixed[: self.width]
        fixed_weights = self._fixed_values[:lifted_width]

        returns = history.returns.reshape(self.periods, lifted_width) * (units.weight / units.risk)
        self.returns = returns if self.width == lifted_width else returns[:, unfixed_weights]
        path_length = history.cumulative.shape[1] - 1
        self.links = (np.arange(self.periods) % path_length > 0).astype(float)

        measures = [each for each in program.measures if program.price(each) or each in program.limits]
        cap_count = len(program.limits) + (program.min_reward is not None)
        self.curvature = 2 / self.periods if isinstance(program.measure, Ulcer) else 0.0
        measures = [each for each in measures if not isinstance(each, Ulcer)]
        tails = self._lay_out(measures, cap_count)
        risks = {measure: self._risk_coefficients(measure, tails) for measure in measures}
        rewards = history.rewards * (units.weight / units.reward)
        reward = np.zeros(self.size)
        reward[: self.width] = rewards[unfixed_weights]

        gain, penalty = units.objective(program)
        self.costs = -gain * reward
        if program.measure in risks:
            self.costs += penalty * risks[program.measure]

        caps = [(risks[measure], program.cap(measure) / units.risk) for measure in program.limits]
        if program.min_reward is not None:
            caps.append((-reward, float(rewards @ fixed_weights) - program.min_reward / units.reward))
        matrix = form.matrix[:, self._unfixed]
        rhs = form.rhs - form.matrix @ self._fixed_values
        split = form.equality_count
        self.equations, self.targets = self._equalities(caps, matrix[:split], rhs[:split])
        self.core_matrix, core_floors = self._core_inequalities(form, matrix[split:], rhs[split:])
        self.core_matrix_transposed = self.core_matrix.T.tocsr()
        fixed_losses = -returns @ fixed_weights
        self.floors = np.r_[fixed_losses, np.zeros(self.core_rows.start - self.periods), core_floors]
        self.entropy = next(
            (self._entropy(part, tails[part], penalty) for part in tails if isinstance(part, EDaR)), None
        )

    def _entropy(self, edar: EDaR, tail: Tail, price: float) -> Entropy:
        temperature = self.tails[-1].zeta + 1
        [floor_row] = self.core_rows.start + self.core_matrix_transposed[[temperature]].indices
        log_shares = np.zeros(self.periods)
        return Entropy(tail.zeta, temperature, tail.cover_rows, floor_row, edar.tail_share, price, log_shares)

    def _lay_out(self, measures: list[Measure], cap_count: int) -> dict[Measure, Tail]:
        """Give every variable and row its place, and return the tail of each CDaR that needs one."""
        periods = self.periods
        parts = dict.fromkeys(part for measure in measures for _, part in measure.parts)
        tailed = [part for part in parts if self._tail_size(part) < periods]
        temperature_count = sum(isinstance(part, EDaR) for part in tailed)
        self.core_size = len(self._unfixed) + len(tailed) + temperature_count + cap_count
        self.depths = slice(self.core_size, self.core_size + periods)

        next_variable = self.depths.stop
        next_row = 2 * periods
        tails = {}
        for zeta, part in enumerate(tailed, len(self._unfixed)):
            cover_rows = slice(next_row, next_row + periods)
            next_row += periods
            excess = floor_rows = None
            if self._tail_size(part) > 1:
                excess = slice(next_variable, next_variable + periods)
                floor_rows = slice(next_row, next_row + periods)
                next_variable += periods
                next_row += periods
            tails[part] = Tail(zeta, excess, cover_rows, floor_rows)
        self.tails = list(tails.values())
        self.size = next_variable
        self.core_rows = slice(next_row, None)
        return tails

    def _tail_size(self, part: Measure) -> float:
        return 1 if isinstance(part, EDaR) else tail_size(part.cdar_alpha or 0, self.periods)

    def _risk_coefficients(self, measure: Measure, tails: dict[Measure, Tail]) -> Floats:
        """The vector whose product with v is the measure's risk."""
        risk = np.zeros(self.size)
        for share, part in measure.parts:
            tail = tails.get(part)
            if tail:
                risk[tail.zeta] = share
            averaged = tail.excess if tail else self.depths
            if averaged:
                risk[averaged] += share / self._tail_size(part)
        return risk

    def _equalities(
        self, caps: list[tuple[Floats, float]], matrix: sparse.csr_array, rhs: Floats
    ) -> tuple[Floats, Floats]:
        """E and f: each cap as an equation with a slack of its own, then the form's equalities."""
        equations = np.zeros((len(caps) + len(rhs), self.size))
        first_slack = self.core_size - len(caps)
        for place, (coefficients, _) in enumerate(caps):
            equations[place] = coefficients
            equations[place, first_slack + place] = 1
        equations[len(caps) :, : len(self._unfixed)] = matrix.toarray()
        return equations, np.r_[[cap for _, cap in caps], rhs]

    def _core_inequalities(
        self, form: StandardForm, matrix: sparse.csr_array, rhs: Floats
    ) -> tuple[sparse.csr_array, Floats]:
        """The rows on u alone, and their floors: lower bounds, upper bounds, then the form's inequalities."""
        added = self.core_size - len(self._unfixed)  # each ζ, any τ and each slack, which are 0 or more
        lower = np.r_[form.lower[self._unfixed], np.zeros(added)]
        upper = np.r_[form.upper[self._unfixed], np.full(added, np.inf)]
        has_lower = np.isfinite(lower)
        has_upper = np.isfinite(upper)
        identity = sparse.eye_array(self.core_size, format="csr")
        others = sparse.csr_array(-matrix)
        others.resize((others.shape[0], self.core_size))
        rows = sparse.vstack([identity[has_lower], -identity[has_upper], others], format="csr")
        return rows, np.r_[lower[has_lower], -upper[has_upper], -rhs]

    def gradient(self, point: Floats) -> Floats:
        """That of the cost."""
        if not self.curvature:
            return self.costs
        slopes = self.costs.copy()
        slopes[self.depths] += self.curvature * point[self.depths]
        return slopes

    def apply(self, point: Floats, gains: Floats | None = None) -> Floats:
        """A v. `gains` are the returns times its weights, where they are at hand."""
        if gains is None:
            gains = self.returns @ point[: self.width]
        depths = point[self.depths]
        blocks = [difference(depths, self.links) + gains, depths]
        for tail in self.tails:
            cover = point[tail.zeta] - depths
            if tail.excess:
                blocks += [cover + point[tail.excess], point[tail.excess]]
            else:
                blocks.append(cover)
        rows = np.concatenate([*blocks, self.core_matrix @ point[: self.core_size]])
        if entropy := self.entropy:
            rows[entropy.rows] += point[entropy.temperature] * entropy.log_shares
        return rows

    def apply_transposed(self, duals: Floats, *, with_returns: bool = True) -> Floats:
        """Aᵀ y, with or without the term of the returns."""
        periods = self.periods
        result = np.empty(self.size)
        result[: self.core_size] = self.core_matrix_transposed @ duals[self.core_rows]
        if with_returns:
            result[: self.width] += duals[:periods] @ self.returns
        result[self.depths] = difference_transposed(duals[:periods], self.links) + duals[periods : 2 * periods]
        for tail in self.tails:
            result[tail.zeta] += duals[tail.cover_rows].sum()
            result[self.depths] -= duals[tail.cover_rows]
            if tail.excess:
                result[tail.excess] = duals[tail.cover_rows] + duals[tail.floor_rows]
        if entropy := self.entropy:
            result[entropy.temperature] += duals[entropy.rows] @ entropy.log_shares
        return result

    def form_columns(self, point: Floats) -> Floats:
        """The value at v of every column of the standard form, fixed or not."""
        values = self._fixed_values.copy()
        values[self._unfixed] = point[: len(self._unfixed)]
        return values
