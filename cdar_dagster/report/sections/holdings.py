"""The table of what to hold: each market's weight, trade, and part of the reward and the risk."""

from dataclasses import dataclass

from cdar_dagster.analysis.run import Run
from cdar_dagster.report.verdict import by_size
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.trading import Book, BookMarket, NightStatus, TargetDecision
from cdar_dagster.risk.measures import Measure

_HEADINGS = {NightStatus.WITHHELD: "The withheld allocation", NightStatus.TRIAL: "The trial's weights"}


@dataclass(frozen=True)
class Line:
    market: str
    weight: float
    bar: float
    """The weight's size, as a share of the largest."""
    target: float
    contracts: int | None
    held: float
    reward: float
    risk_parts: list[float]
    """One for each of the view's measures."""


@dataclass(frozen=True)
class HoldingsView:
    heading: str
    shows_target: bool
    shows_trades: bool
    measures: list[Measure]
    lines: list[Line]
    total_risks: list[float]
    sold: list[BookMarket]
    """Markets that are held, but not fitted."""


def view(run: Run) -> HoldingsView | None:
    allocation = run[Allocation]
    if not allocation.is_feasible:
        return None
    night = run[TargetDecision].night
    shows_trades = run.inputs.held is not None and night.status is not NightStatus.WITHHELD
    measures = sorted(run.study.mandate.measures, key=lambda measure: -(measure.cdar_alpha or 0))
    parts = {(row.measure, row.market): row.contribution for row in allocation.contributions}
    targets = {row.market: row for row in run.target} if night.status.gives_target else {}
    largest = max(abs(position.weight) for position in allocation.positions)
    lines = []
    for position in by_size(allocation):
        wanted = targets.get(position.market) or position
        lines.append(
            Line(
                market=position.market,
                weight=position.weight,
                bar=abs(position.weight) / largest if largest else 0.0,
                target=wanted.weight,
                contracts=wanted.contracts,
                held=position.current_weight or 0.0,
                reward=position.reward,
                risk_parts=[parts[measure.name, position.market] for measure in measures],
            )
        )
    unfitted = [row for row in run[Book].markets if row.weight and row.market not in allocation.weights]
    return HoldingsView(
        heading=_HEADINGS.get(night.status, "What to hold") + (", and the trades" if shows_trades else ""),
        shows_target=night.brake < 1 and night.status.gives_target,
        shows_trades=shows_trades,
        measures=measures,
        lines=lines,
        total_risks=[sum(column) for column in zip(*(line.risk_parts for line in lines), strict=True)],
        sold=unfitted if shows_trades else [],
    )
