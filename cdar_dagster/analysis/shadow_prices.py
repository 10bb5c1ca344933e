"""The shadow price of each limit on the allocation: what one more point of room would change.

A price is found by solving again. A dual value would overstate it, as the frontier bends.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.mandate import mandate_optimizer, solve_mandate
from cdar_dagster.analysis.outlook import calibrated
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

    @property
    def is_reached(self) -> bool:
        return abs(self.reached - self.allowed) <= _TOLERANCE * (abs(self.allowed) or _TOLERANCE)


def priced_limits(inputs: FitInputs, portfolio: Portfolio, resample_fits: Floats | None = None) -> Table[PricedLimit]:
    """A row for each limit. A calibrated portfolio comes with the weights (resamples, m) that it was averaged from."""
    main = inputs.mandate.main_measure
    rows = []
    for limit in (*_mandate_limits(inputs, portfolio), *_constraint_limits(inputs, portfolio)):
        if resample_fits is None:
            binds, freer = _loosen_plain(limit, portfolio)
        else:
            binds, freer = _loosen_calibrated(limit, portfolio, resample_fits)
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


def _loosen_plain(limit: _Limit, portfolio: Portfolio) -> tuple[bool, Portfolio]:
    """Whether the limit binds, and the portfolio under the looser one.

    Whole numbers seldom reach a limit exactly, so there it binds if one point more would change the answer.
    """
    if not limit.is_reached and not limit.loosened.engine.region.is_mixed_integer:
        return False, portfolio
    freer = solve_mandate(mandate_optimizer(limit.loosened), limit.loosened.mandate).portfolio
    has_moved = abs(freer.weights - portfolio.weights).max() > _TOLERANCE
    return limit.is_reached or has_moved, freer


def _loosen_calibrated(limit: _Limit, portfolio: Portfolio, resample_fits: Floats) -> tuple[bool, Portfolio]:
    """Whether the limit binds, and the portfolio under the looser one.

    A risk limit binds if, one point looser, it would size the same fits up.
    """
    if limit.measure:
        freer = calibrated(limit.loosened, resample_fits)
        return freer.leverage > portfolio.leverage, freer
    if limit.is_reached:
        return True, calibrated(limit.loosened)
    return False, portfolio


def _mandate_limits(inputs: FitInputs, portfolio: Portfolio) -> Iterator[_Limit]:
    mandate = inputs.mandate

    def with_mandate(**changes: object) -> FitInputs:
        study = inputs.study.model_copy(update={"mandate": mandate.model_copy(update=changes)})
        return replace(inputs, study=study, given_engine=inputs.engine)

    for cap in mandate.limits:
        is_refused = cap.risk.refusal_of(cap.limit + POINT)
        looser = cap if is_refused else cap.model_copy(update={"limit": cap.limit + POINT})
        limits = tuple(looser if other is cap else other for other in mandate.limits)
        yield _Limit(cap.risk.name, cap.limit, portfolio.risk(cap.risk), with_mandate(limits=limits), cap.risk)
    if mandate.min_reward is not None:
        loosened = with_mandate(min_reward=mandate.min_reward - POINT)
        yield _Limit("Reward, min", mandate.min_reward, portfolio.reward, loosened)


def _constraint_limits(inputs: FitInputs, portfolio: Portfolio) -> Iterator[_Limit]:
    region = inputs.engine.region
    for constraint in region.constraints:
        for limit in constraint.limits(portfolio.weights):
            constraints = tuple(limit.looser if other is constraint else other for other in region.constraints)
            engine = replace(inputs.engine, region=replace(region, constraints=constraints))
            yield _Limit(limit.label, limit.allowed, limit.reached, replace(inputs, given_engine=engine))
