"""The lazy-row solver: a small LP, to which only the drawdown rows that it violates are added."""

from dataclasses import dataclass, replace

import numpy as np

from cdar_dagster.errors import UnboundedError
from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.solvers.form import Form
from cdar_dagster.optimize.solvers.highs import TOLERANCE, Model, Rows
from cdar_dagster.optimize.solvers.program import ENDLESS, Answer, Program, Stalled, Units
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures import Measure
from cdar_dagster.risk.measures.cuts import Cuts, Trial

MAX_ROUNDS = 500
_GAP = 1e-10  # how far, relatively, a true figure may lie beyond the modelled one
_WARMTH = 1.6
_SHARPER = 30.0
"""A curved risk is flat at its optimum, so the weights have half its digits. Its rows are held this much tighter."""


class Crowded(Exception):
    """So many rows bind that the interior-point method will be quicker."""


@dataclass(frozen=True)
class _Part:
    """Where one part of a measure is in the model: its helper variables from `first`, then a θ for each block."""

    measure: Measure
    share: float
    first: int
    blocks: int

    @property
    def thetas(self) -> int:
        return self.first + len(self.measure.prices)


class LazyModel:
    """Solves any program on these measures. Each solve starts from the last."""

    def __init__(self, history: History, form: Form, units: Units, measures: tuple[Measure, ...]) -> None:
        self.history, self.form, self.units, self.measures = history, form, units, measures
        self.model = model = Model(form.scaled(units.weight))
        self._width = len(history.rewards)
        self._between = 0
        self._parts: list[list[_Part]] = []
        # A program is a cost and a cap for each of these terms: minus the reward, then each risk.
        terms = [model.define(np.arange(self._width), -history.rewards * units.weight / units.reward)]
        for measure in measures:
            parts, prices = [], []
            for share, part in measure.parts:
                blocks = _block_count(history, part)
                parts.append(_Part(part, share, model.add_columns(len(part.prices) + blocks), blocks))
                prices += [share * price for price in (*part.prices, *[1.0] * blocks)]
            self._parts.append(parts)
            terms.append(model.define(parts[0].first + np.arange(len(prices)), np.array(prices)))
        self._terms = np.array(terms)

    def solve(self, program: Program, *, drops_rows: bool = True, crowd: float = np.inf) -> Answer:
        """With no regard for whole numbers. Raises `Infeasible`, `UnboundedError` or `Stalled`.

        It gives up, as `Crowded`, once more than `crowd` weights lie between their bounds. From a near optimum it
        is quicker, and goes on to about twice as many.
        """
        last, self._between = self._between, 0
        if last > _WARMTH * crowd:
            raise Crowded
        crowd = max(crowd, _WARMTH * last)
        model, units, best_ratio = self.model, self.units, None
        caps = [np.inf if program.min_reward is None else -program.min_reward / units.reward]
        caps += [program.cap(measure) / units.risk for measure in self.measures]
        model.set_bounds(self._terms, [-np.inf, *[0.0] * len(self.measures)], caps)
        self._price(program)
        for round_ in range(MAX_ROUNDS):
            point, is_ray = model.solve()
            weights = point[: self._width] * units.weight
            found, risks = self.violated(program, point, is_ray)
            is_done = not found
            # Dinkelbach's step, taken in the same round as the new rows, which halves the rounds.
            if program.seeks_ratio and program.measure and not is_ray:
                excess = float(self.history.rewards @ weights) - self.history.terms.risk_free
                risk = risks[program.measure]
                feasible = all(risks[each] <= program.cap(each) * (1 + _GAP) for each in risks)
                if risk <= TOLERANCE * units.risk < excess and not found:
                    best_ratio = None  # earning with no drawdown beats any ratio
                elif feasible and excess > program.risk_weight * risk * (1 + _GAP) and risk > TOLERANCE * units.risk:
                    program, best_ratio, is_done = replace(program, risk_weight=excess / risk), weights, False
            if is_done and is_ray:
                self.solve(
                    replace(program, reward_weight=0, risk_weight=0, seeks_ratio=False)
                )  # is it feasible at all?
                raise UnboundedError(ENDLESS)
            if is_done:
                self._between = self.form.between(weights) if crowd < self._width else 0
                return Answer(weights if best_ratio is None else best_ratio)
            if crowd < self._width and not is_ray and model.form.between(point[: self._width]) > crowd:
                raise Crowded
            if drops_rows and not is_ray and round_ < MAX_ROUNDS // 5:  # dropping rows can cycle; adding cannot
                model.drop_idle()
            for rows in found:
                model.add_rows(rows)
            if best_ratio is weights:
                self._price(program)
        raise Stalled(f"rows were still violated after {MAX_ROUNDS} rounds")

    def violated(
        self, program: Program, point: Floats, is_ray: bool = False
    ) -> tuple[list[Rows], dict[Measure, float]]:
        """Hold a solution of the small LP against the true drawdowns: the rows that it breaks, and its risks."""
        trial = Trial(self.history.cumulative, point[: self._width] * self.units.weight, is_ray)
        found, risks = [], {}
        for measure, parts, term in zip(self.measures, self._parts, self._terms[1:], strict=True):
            priced, cap = program.price(measure) > 0, program.cap(measure)
            if not priced and cap == np.inf:
                continue
            tangents = [part.measure.tangent(trial) for part in parts]
            risks[measure] = sum(part.share * each.risk for part, each in zip(parts, tangents, strict=True))
            if risks[measure] > (point[term] * self.units.risk if priced or is_ray else cap) * (
                1 + _GAP / _sharpness(measure)
            ):
                for part, tangent in zip(parts, tangents, strict=True):
                    rows = self._rows(part, part.measure.cuts(trial, tangent, part.blocks))
                    broken = np.vecdot(rows.values, point[rows.columns]) > rows.caps + 2 * TOLERANCE
                    found += [Rows(rows.columns[broken], rows.values[broken], rows.caps[broken])] * bool(broken.any())
        return found, risks

    def _price(self, program: Program) -> None:
        gain, penalty = self.units.objective(program)
        self.model.set_costs(self._terms, [gain, *(penalty * (each == program.measure) for each in self.measures)])

    def _rows(self, part: _Part, cuts: Cuts) -> Rows:
        width, count = self._width, len(cuts.blocks)
        values = np.empty((count, width + len(part.measure.prices) + 1))
        values[:, :width] = cuts.slopes * (self.units.weight / self.units.risk)
        values[:, width:-1], values[:, -1] = -cuts.helpers, -1.0
        columns = np.empty(values.shape, np.int32)
        columns[:, :width], columns[:, width:-1] = np.arange(width), np.arange(part.first, part.thetas)
        columns[:, -1] = part.thetas + cuts.blocks
        times = _sharpness(part.measure)
        return Rows(columns, times * values, np.zeros(count) + times * cuts.caps / self.units.risk)


def _sharpness(measure: Measure) -> float:
    return 1.0 if measure.is_linear else _SHARPER


def _block_count(history: History, measure: Measure) -> int:
    """More blocks mean fewer rounds but dearer ones, and about one a market is quickest. A wide tail puts a row in
    every block, where a narrow one leaves most empty; so it gets fewer. MaxDD fills them all with dense rows."""
    most = min(history.periods, 128) if measure.tail == 0 else history.periods
    return min(max(int(max(len(history.markets), 64) / (1 + 4 * measure.tail)), 24), most)
