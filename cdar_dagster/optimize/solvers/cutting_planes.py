"""The cutting-plane solver: a small LP, to which only the drawdown constraints that it violates are added."""

import time
from dataclasses import dataclass, replace

import numpy as np

from cdar_dagster.errors import UnboundedError
from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.solvers.clarabel_model import ClarabelModel
from cdar_dagster.optimize.solvers.highs import TOLERANCE, HighsModel, Rows
from cdar_dagster.optimize.solvers.program import NOISE, UNBOUNDED_MESSAGE, Answer, Program, Stalled, Units
from cdar_dagster.optimize.solvers.standard_form import StandardForm
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures import Measure
from cdar_dagster.risk.measures.cuts import Cuts, Iterate

MAX_ROUNDS = 500
_DROPPING_ROUNDS = 100
"""Idle cuts are dropped only in the first rounds: dropping cuts can cycle, and adding them cannot."""
_GAP = 1e-10
"""How far, relatively, a true figure may lie beyond the modelled one."""
_NEAR_GAP = 1e-7
"""The same, once the small LP can be solved no further: the last cuts of a curved risk are all but parallel."""
_CURVED_SHARPNESS = 30.0
"""A curved risk is flat at its optimum, so the weights have half its digits. Its cuts are held this much tighter."""
_FEWEST_BLOCKS = 24
_USUAL_BLOCKS = 64
_MOST_MAXDD_BLOCKS = 128


class TooManyFreeWeights(Exception):
    """So many weights lie between their bounds, and so many cuts bind, that the interior-point method is quicker."""


@dataclass(frozen=True)
class _Part:
    """One part of a measure, and its columns in the model: its auxiliary variables, then a θ for each block."""

    measure: Measure
    share: float
    first_column: int
    block_count: int

    @property
    def first_theta(self) -> int:
        return self.first_column + len(self.measure.auxiliary_costs)

    @property
    def costs(self) -> list[float]:
        """What each of its columns adds to the measure's risk."""
        theta_costs = [1.0] * self.block_count
        return [self.share * cost for cost in (*self.measure.auxiliary_costs, *theta_costs)]


class CuttingPlaneSolver:
    """Solves any program on these measures. Each solve starts from the cuts and the basis of the last."""

    def __init__(self, history: History, form: StandardForm, units: Units, measures: tuple[Measure, ...]) -> None:
        self.history = history
        self.form = form
        self.units = units
        self.measures = measures
        self.model = (ClarabelModel if form.cone_sizes else HighsModel)(form.scaled(units.weight))
        self._width = len(history.rewards)
        self._parts: list[list[_Part]] = []

        # A program is a cost and a cap for each of these columns: minus the reward, then each risk.
        terms = [self.model.add_sum_column(np.arange(self._width), -history.rewards * units.weight / units.reward)]
        for measure in measures:
            parts = [self._add_part(part, share) for share, part in measure.parts]
            costs = np.array([cost for part in parts for cost in part.costs])
            terms.append(self.model.add_sum_column(parts[0].first_column + np.arange(len(costs)), costs))
            self._parts.append(parts)
        self._terms = np.array(terms)

    def solve(
        self, program: Program, *, drops_cuts: bool = True, max_free: float = np.inf, deadline: float = np.inf
    ) -> Answer:
        """The optimum, with integer constraints relaxed. Raises `Infeasible`, `UnboundedError` or `Stalled`.

        It gives up, with `TooManyFreeWeights`, once more than `max_free` weights lie between their bounds. Past the
        `deadline`, a `time.monotonic()`, it returns the optimum on the cuts so far: a bound, which may break a limit.
        """
        model = self.model
        self._set_caps(program)
        self._set_objective(program)
        best_ratio_weights = None
        near_answer = None
        for round_number in range(MAX_ROUNDS):
            try:
                point, is_ray = model.solve()
            except Stalled:
                if near_answer is None:
                    raise
                return near_answer
            weights = point[: self._width] * self.units.weight
            cuts, risks = self.separate(program, point, is_ray)
            if not is_ray and np.abs(point[: self._width]).max() < NOISE:
                cuts = []  # they would all meet in this point, and the simplex method would cycle among them

            # Dinkelbach's step is taken in the same round as the new cuts, which halves the rounds.
            has_better_ratio = False
            if program.seeks_ratio and program.measure and not is_ray:
                excess = float(self.history.rewards @ weights) - self.history.terms.risk_free
                risk = risks[program.measure]
                no_risk = self.units.no_risk
                if risk <= no_risk < excess and not cuts:
                    best_ratio_weights = None  # earning with no drawdown beats any ratio
                elif risk > no_risk and excess > program.risk_weight * risk * (1 + _GAP):
                    has_better_ratio = all(risks[each] <= program.cap(each) * (1 + _GAP) for each in risks)
                if has_better_ratio:
                    program = replace(program, risk_weight=excess / risk)
                    best_ratio_weights = weights

            answer = Answer(weights if best_ratio_weights is None else best_ratio_weights)
            if not cuts and not has_better_ratio:
                if is_ray:
                    self._require_feasible(program)
                    raise UnboundedError(UNBOUNDED_MESSAGE)
                return answer
            is_near = not (is_ray or has_better_ratio) and self._is_near(program, point, risks)
            near_answer = answer if is_near else None

            if not is_ray:
                if max_free < self._width and model.form.count_free(point[: self._width]) > max_free:
                    raise TooManyFreeWeights
                if drops_cuts and round_number < _DROPPING_ROUNDS:
                    model.drop_idle_cuts()
            for rows in cuts:
                model.add_cuts(rows)
            if has_better_ratio:
                self._set_objective(program)
            if not is_ray and time.monotonic() > deadline:
                return answer
        if near_answer:
            return near_answer
        raise Stalled(f"rows were still violated after {MAX_ROUNDS} rounds")

    def separate(
        self, program: Program, point: Floats, is_ray: bool = False
    ) -> tuple[list[Rows], dict[Measure, float]]:
        """Hold a solution of the small LP against the true drawdowns: the cuts that it violates, and its risks."""
        iterate = Iterate(self.history.cumulative, point[: self._width] * self.units.weight, is_ray)
        violated = []
        risks = {}
        for measure, parts, term in zip(self.measures, self._parts, self._terms[1:], strict=True):
            is_priced = program.price(measure) > 0
            cap = program.cap(measure)
            if not is_priced and cap == np.inf:
                continue
            tangents = [part.measure.tangent(iterate) for part in parts]
            risks[measure] = sum(part.share * each.risk for part, each in zip(parts, tangents, strict=True))
            allowed = point[term] * self.units.risk if is_priced or is_ray else cap
            if risks[measure] > allowed * (1 + _GAP / _sharpness(measure)):
                for part, tangent in zip(parts, tangents, strict=True):
                    rows = self._as_rows(part, part.measure.cuts(iterate, tangent, part.block_count))
                    rhs = 0.0 if is_ray else rows.rhs
                    is_violated = np.vecdot(rows.values, point[rows.columns]) > rhs + 2 * TOLERANCE
                    if is_violated.any():
                        violated.append(
                            Rows(rows.columns[is_violated], rows.values[is_violated], rows.rhs[is_violated])
                        )
        return violated, risks

    def _is_near(self, program: Program, point: Floats, risks: dict[Measure, float]) -> bool:
        """Whether a solution of the small LP, whose true `risks` these are, is good enough if no better can be had."""
        for measure, risk in risks.items():
            modelled = point[self._terms[1 + self.measures.index(measure)]] * self.units.risk
            if risk > (modelled if program.price(measure) else program.cap(measure)) * (1 + _NEAR_GAP):
                return False
        return True

    @property
    def highs(self) -> HighsModel:
        """The model, for what only a linear form allows."""
        assert isinstance(self.model, HighsModel)
        return self.model

    def _add_part(self, measure: Measure, share: float) -> _Part:
        block_count = _block_count(self.history, measure)
        first_column = self.model.add_columns(len(measure.auxiliary_costs) + block_count)
        return _Part(measure, share, first_column, block_count)

    def _set_caps(self, program: Program) -> None:
        loss_cap = np.inf if program.min_reward is None else -program.min_reward / self.units.reward
        risk_caps = [program.cap(measure) / self.units.risk for measure in self.measures]
        risk_floors = [0.0] * len(self.measures)
        self.model.set_bounds(self._terms, [-np.inf, *risk_floors], [loss_cap, *risk_caps])

    def _set_objective(self, program: Program) -> None:
        gain, penalty = self.units.objective(program)
        penalties = [penalty if measure == program.measure else 0.0 for measure in self.measures]
        self.model.set_costs(self._terms, [gain, *penalties])

    def _require_feasible(self, program: Program) -> None:
        """Raise `Infeasible` unless some weights meet the program. A ray alone does not show that any do."""
        self.solve(replace(program, reward_weight=0, risk_weight=0, seeks_ratio=False))

    def _as_rows(self, part: _Part, cuts: Cuts) -> Rows:
        """A part's cuts, in the model's columns and units: on the weights, its auxiliary variables and one θ."""
        width = self._width
        count = len(cuts.blocks)
        values = np.empty((count, width + len(part.measure.auxiliary_costs) + 1))
        values[:, :width] = cuts.slopes * (self.units.weight / self.units.risk)
        values[:, width:-1] = -cuts.auxiliary
        values[:, -1] = -1.0
        columns = np.empty(values.shape, np.int32)
        columns[:, :width] = np.arange(width)
        columns[:, width:-1] = np.arange(part.first_column, part.first_theta)
        columns[:, -1] = part.first_theta + cuts.blocks
        sharpness = _sharpness(part.measure)
        rhs = np.zeros(count) + sharpness * cuts.rhs / self.units.risk
        return Rows(columns, sharpness * values, rhs)


def _sharpness(measure: Measure) -> float:
    return 1.0 if measure.is_linear else _CURVED_SHARPNESS


def _block_count(history: History, measure: Measure) -> int:
    """Into how many blocks of time a measure's cuts are split.

    More blocks mean fewer rounds but dearer ones, and about one a market is quickest. A wide tail puts a cut in every
    block, where a narrow one leaves most empty; so it gets fewer. MaxDD fills them all with dense cuts.
    """
    for_narrow_tail = max(len(history.markets), _USUAL_BLOCKS)
    count = max(int(for_narrow_tail / (1 + 4 * measure.tail_share)), _FEWEST_BLOCKS)
    if measure.tail_share == 0:
        count = min(count, _MOST_MAXDD_BLOCKS)
    return min(count, history.periods)
