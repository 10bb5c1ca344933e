"""The shadow price of each limit on the allocation: what one more point of room would change.

A price is found by solving again. A dual value would overstate it, as the frontier bends. A limit binds if it is
reached, or if one point more would change the weights.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.outlook import mandate_portfolio
from cdar_dagster.optimize.constraints import POINT
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.results.allocation import PricedLimit
from cdar_dagster.results.base import Table
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures import Measure

_TOLERANCE = 1e-6


@dataclass(frozen=True)
class _Limit:
    name: str
    allowed: float
    reached: float
    loosened: FitInputs
    """The same problem, with one point more room in this limit."""
    measure: Measure | None = None
    shapes_resamples: bool = False
    """Whether it may hold back the fits that a calibrated portfolio is the mean of."""

    @property
    def may_bind(self) -> bool:
        """Under integer constraints a limit is seldom reached exactly, so in a plain fit any limit may bind."""
        if _is_at(self.reached, self.allowed):
            return True
        if self.loosened.mandate.confidence:
            return self.shapes_resamples
        return self.loosened.engine.region.is_mixed_integer


def priced_limits(inputs: FitInputs, portfolio: Portfolio, resample_fits: Floats | None = None) -> Table[PricedLimit]:
    """A row for each limit. A calibrated portfolio comes with the weights (resamples, m) that it was averaged from."""
    main = inputs.mandate.main_measure
    fits = [] if resample_fits is None else list(resample_fits)
    rows = []
    for limit in (*_mandate_limits(inputs, portfolio), *_constraint_limits(inputs, portfolio, fits)):
        freer = mandate_portfolio(limit.loosened) if limit.may_bind else portfolio
        has_moved = abs(freer.weights - portfolio.weights).max() > _TOLERANCE
        binds = has_moved or _is_at(limit.reached, limit.allowed)
        rows.append(
            PricedLimit(
                name=limit.name,
                alpha=limit.measure.cdar_alpha if limit.measure else None,
                allowed=limit.allowed,
                reached=limit.reached,
                binds=bool(binds),
                reward_per_point=freer.reward - portfolio.reward,
                risk_per_point=freer.risk(main) - portfolio.risk(main),
            )
        )
    return Table(PricedLimit, rows)


def _is_at(reached: float, allowed: float) -> bool:
    return abs(reached - allowed) <= _TOLERANCE * (abs(allowed) or _TOLERANCE)


def _mandate_limits(inputs: FitInputs, portfolio: Portfolio) -> Iterator[_Limit]:
    mandate = inputs.mandate

    def with_mandate(**changes: object) -> FitInputs:
        study = inputs.study.model_copy(update={"mandate": mandate.model_copy(update=changes)})
        return replace(inputs, study=study, given_engine=inputs.engine)

    for cap in mandate.limits:
        is_refused = cap.risk.refusal_of(cap.limit + POINT)
        looser = cap if is_refused else cap.model_copy(update={"limit": cap.limit + POINT})
        limits = tuple(looser if other is cap else other for other in mandate.limits)
        reached = portfolio.risk(cap.risk)
        yield _Limit(cap.risk.name, cap.limit, reached, with_mandate(limits=limits), cap.risk, shapes_resamples=True)
    if mandate.min_reward is not None:
        loosened = with_mandate(min_reward=mandate.min_reward - POINT)
        yield _Limit("Reward, min", mandate.min_reward, portfolio.reward, loosened)


def _constraint_limits(inputs: FitInputs, portfolio: Portfolio, fits: list[Floats]) -> Iterator[_Limit]:
    region = inputs.engine.region
    for constraint in region.constraints:
        of_fits = [limit for fit in fits for limit in constraint.limits(fit)]
        reached_by_a_fit = {limit.label for limit in of_fits if _is_at(limit.reached, limit.allowed)}
        for limit in constraint.limits(portfolio.weights):
            constraints = tuple(limit.looser if other is constraint else other for other in region.constraints)
            engine = replace(inputs.engine, region=replace(region, constraints=constraints))
            loosened = replace(inputs, given_engine=engine)
            shapes_resamples = limit.label in reached_by_a_fit
            yield _Limit(limit.label, limit.allowed, limit.reached, loosened, shapes_resamples=shapes_resamples)
