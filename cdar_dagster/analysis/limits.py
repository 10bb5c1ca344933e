"""Each limit on the allocation: the value reached, and what one more point of room would change."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import polars as pl

from cdar_dagster.analysis.inputs import Inputs, frame
from cdar_dagster.analysis.mandate import fitter, meet
from cdar_dagster.analysis.outlook import calibrated
from cdar_dagster.optimize.constraints import POINT
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures import Measure

_BINDS = 1e-6


@dataclass(frozen=True)
class _Limit:
    name: str
    allowed: float
    reached: float
    relaxed: Inputs
    """With one point more room."""
    measure: Measure | None = None


def priced_limits(inputs: Inputs, portfolio: Portfolio, fits: Floats | None = None) -> pl.DataFrame:
    """A price is found by solving again. A dual value would overstate it, as the frontier bends.

    A calibrated portfolio comes with its `fits`. A risk limit binds it if, one point looser, it would size them up.
    Whole numbers seldom reach a limit exactly, so there it binds if one point more would change the answer.
    """
    main, rows = inputs.study.mandate.main_measure, []
    for limit in (*_of_mandate(inputs, portfolio), *_of_weights(inputs, portfolio)):
        binds, freer = abs(limit.reached - limit.allowed) <= _BINDS * (abs(limit.allowed) or _BINDS), portfolio
        if fits is not None and limit.measure:
            freer = calibrated(limit.relaxed, fits)
            binds = freer.leverage > portfolio.leverage
        elif fits is not None and binds:
            freer = calibrated(limit.relaxed)
        elif fits is None and (binds or inputs.engine.region.is_whole):
            freer = meet(fitter(limit.relaxed), limit.relaxed.study.mandate)[1]
            binds = binds or abs(freer.weights - portfolio.weights).max() > _BINDS
        row: dict[str, object] = {"name": limit.name, "alpha": limit.measure and limit.measure.cdar_alpha}
        row |= {"allowed": limit.allowed, "reached": limit.reached, "binds": bool(binds)}
        row |= {"reward_per_point": freer.reward - portfolio.reward}
        rows.append(row | {"risk_per_point": freer.risk(main) - portfolio.risk(main)})
    return frame(rows)


def _of_mandate(inputs: Inputs, portfolio: Portfolio) -> Iterator[_Limit]:
    mandate = inputs.study.mandate

    def with_mandate(**changes: object) -> Inputs:
        study = inputs.study.model_copy(update={"mandate": mandate.model_copy(update=changes)})
        return replace(inputs, study=study, given_engine=inputs.engine)

    for cap in mandate.limits:
        looser = [
            each.model_copy(update={"limit": cap.limit + POINT}) if each is cap else each for each in mandate.limits
        ]
        yield _Limit(cap.risk.name, cap.limit, portfolio.risk(cap.risk), with_mandate(limits=tuple(looser)), cap.risk)
    if (least := mandate.min_reward) is not None:
        yield _Limit("Reward, min", least, portfolio.reward, with_mandate(min_reward=least - POINT))


def _of_weights(inputs: Inputs, portfolio: Portfolio) -> Iterator[_Limit]:
    region = inputs.engine.region
    for rule in region.constraints:
        for end in rule.ends(portfolio.weights):
            looser = tuple(end.looser if each is rule else each for each in region.constraints)
            engine = replace(inputs.engine, region=replace(region, constraints=looser))
            yield _Limit(end.label, end.allowed, end.reached, replace(inputs, given_engine=engine))
