"""The dial: the weights, the reward and the chance at each of a few limits."""

from dataclasses import dataclass

from cdar_dagster.analysis.dial import turned_measure
from cdar_dagster.analysis.run import Run
from cdar_dagster.display.formats import chance, number, percent, years
from cdar_dagster.report.pieces import Bars, bars
from cdar_dagster.report.weights import caveat
from cdar_dagster.results.allocation import Dial, DialStop
from cdar_dagster.risk.measures import Measure

_WEIGHTS_SHOWN = 8


@dataclass(frozen=True)
class Stop:
    row: DialStop
    large: dict[str, str]
    weights: Bars


@dataclass(frozen=True)
class DialView:
    measure: Measure
    stops: list[Stop]
    first_shown: float
    """The limit that the dial starts at."""


def view(run: Run) -> DialView | None:
    dial = run[Dial]
    if not dial.weights or caveat(run):
        return None
    largest = max(abs(row.weight) for row in dial.weights)
    stops = []
    for row in dial.stops:
        weights = {each.market: each.weight for each in dial.weights if each.risk_limit == row.risk_limit}
        stops.append(Stop(row, _large(run, row, weights), bars(run.study, weights, _WEIGHTS_SHOWN, largest)))
    measure = turned_measure(run.study)
    return DialView(measure, stops, run.study.promised[measure])


def _large(run: Run, row: DialStop, weights: dict[str, float]) -> dict[str, str]:
    large = {}
    if row.chance is not None:
        holds = "all limits hold" if len(run.study.promised) > 1 else "it holds"
        large[f"Chance that {holds} for {years(run.study.mandate.horizon_years)}"] = chance(row.chance)
        large["Annual return, out of sample"] = percent(row.unseen_reward)
    large["Annual return, in sample"] = percent(row.fitted_reward)
    large["Leverage"] = number(sum(map(abs, weights.values())))
    return large
