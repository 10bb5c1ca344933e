"""A program as the interior-point method sees it: minimise c·v with A v ≥ b and E v = f.

v holds the small variables u (the form's columns that are not fixed, each ζ, and a slack for each cap), then the
drawdowns d, then each tail's excesses z. The rows of A are, in order:

    d[k] − d[k − 1] + r[k]·x ≥ 0,  d ≥ 0,  for each tail z + ζ − d ≥ 0 and z ≥ 0,  and those on u alone.

MaxDD is a tail with no z, and AvDD needs no tail.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.solvers.form import Form
from cdar_dagster.optimize.solvers.interior.chain import steps, steps_back
from cdar_dagster.optimize.solvers.program import Program, Units
from cdar_dagster.risk.drawdowns import Floats, tail_size


@dataclass(frozen=True)
class Tail:
    zeta: int
    """Its place in v."""
    excess: slice | None
    """The place of its z."""
    above: slice
    """The rows z + ζ − d ≥ 0."""
    floors: slice | None
    """The rows z ≥ 0."""


class Problem:
    def __init__(self, history: History, form: Form, units: Units, program: Program) -> None:
        form, width, count = form.scaled(units.weight), len(history.rewards), history.periods
        self.free = (form.lower < form.upper).nonzero()[0]
        self.fixed = np.where(form.lower < form.upper, 0, form.lower)
        returns = history.returns.reshape(count, width) * (units.weight / units.risk)
        self.width = int(self.free.searchsorted(width))
        self.returns = returns if self.width == width else returns[:, self.free[: self.width]]
        self.links = (np.arange(count) % (history.cumulative.shape[1] - 1) > 0).astype(float)

        used = [each for each in program.measures if program.price(each) or each in program.limits]
        sizes = {part: tail_size(part.cdar_alpha or 0, count) for each in used for _, part in each.parts}
        tailed = [part for part, size in sizes.items() if size < count]
        caps = len(program.limits) + (program.min_reward is not None)
        self.small = len(self.free) + len(tailed) + caps
        self.depths, self.tails = slice(self.small, self.small + count), []
        columns, rows = self.depths.stop, 2 * count
        for place, part in enumerate(tailed, len(self.free)):
            has_z = sizes[part] > 1
            excess, floors = slice(columns, columns + count), slice(rows + count, rows + 2 * count)
            self.tails.append(
                Tail(place, excess if has_z else None, slice(rows, rows + count), floors if has_z else None)
            )
            columns, rows = columns + has_z * count, rows + (1 + has_z) * count
        self.size, self.own_rows = columns, slice(rows, None)

        risks = {each: np.zeros(columns) for each in used}
        for each, risk in risks.items():
            for share, part in each.parts:
                tail = self.tails[tailed.index(part)] if part in tailed else None
                if tail:
                    risk[tail.zeta] = share
                if summed := tail.excess if tail else self.depths:
                    risk[summed] += share / sizes[part]
        rewards = history.rewards * (units.weight / units.reward)
        self.reward = np.zeros(columns)
        self.reward[: self.width] = rewards[self.free[: self.width]]
        gain, penalty = units.objective(program)
        self.costs = -gain * self.reward + (penalty * risks[program.measure] if program.measure in risks else 0)

        # Each cap is an equation with a slack of its own.
        capped = [(risks[each], program.cap(each) / units.risk) for each in program.limits]
        if program.min_reward is not None:
            capped.append((-self.reward, float(rewards @ self.fixed[:width]) - program.min_reward / units.reward))
        matrix, ends = form.matrix[:, self.free], form.caps - form.matrix @ self.fixed
        self.equations = np.zeros((caps + form.equal, columns))
        for place, (row, _) in enumerate(capped):
            self.equations[place] = row
            self.equations[place, self.small - caps + place] = 1
        self.equations[caps:, : len(self.free)] = matrix[: form.equal].toarray()
        self.targets = np.r_[[cap for _, cap in capped], ends[: form.equal]]

        lower = np.r_[form.lower[self.free], np.zeros(len(tailed) + caps)]
        upper = np.r_[form.upper[self.free], np.full(len(tailed) + caps, np.inf)]
        floors, ceilings, each = np.isfinite(lower), np.isfinite(upper), sparse.eye_array(self.small, format="csr")
        others = sparse.csr_array(-matrix[form.equal :])
        others.resize((others.shape[0], self.small))
        self.own = sparse.vstack([each[floors], -each[ceilings], others], format="csr")
        self.own_back = self.own.T.tocsr()
        offsets = -returns @ self.fixed[:width]
        self.floors = np.r_[offsets, np.zeros(rows - count), lower[floors], -upper[ceilings], -ends[form.equal :]]

    def rows(self, point: Floats, gains: Floats | None = None) -> Floats:
        """A v. `gains` are the returns times its weights, where they are at hand."""
        depths, gains = point[self.depths], self.returns @ point[: self.width] if gains is None else gains
        parts = [steps(depths, self.links) + gains, depths]
        for tail in self.tails:
            above = point[tail.zeta] - depths
            parts += [above + point[tail.excess], point[tail.excess]] if tail.excess else [above]
        return np.concatenate([*parts, self.own @ point[: self.small]])

    def columns(self, duals: Floats, *, with_returns: bool = True) -> Floats:
        """Aᵀ y."""
        count, found = len(self.links), np.empty(self.size)
        found[: self.small] = self.own_back @ duals[self.own_rows]
        if with_returns:
            found[: self.width] += duals[:count] @ self.returns
        found[self.depths] = steps_back(duals[:count], self.links) + duals[count : 2 * count]
        for tail in self.tails:
            found[tail.zeta] += duals[tail.above].sum()
            found[self.depths] -= duals[tail.above]
            if tail.excess:
                found[tail.excess] = duals[tail.above] + duals[tail.floors]
        return found

    def form_columns(self, point: Floats) -> Floats:
        found = self.fixed.copy()
        found[self.free] = point[: len(self.free)]
        return found
