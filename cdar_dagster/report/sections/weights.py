"""The table of what to hold: each market's weight, trade, and part of the reward and the risk."""

from dataclasses import dataclass

from cdar_dagster.analysis.run import Run
from cdar_dagster.report.weights import NO_WEIGHT, by_size, cash, shown_weights, shows_target
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.trading import NightStatus, Order, TargetDecision
from cdar_dagster.risk.measures import Measure

_HEADINGS = {
    NightStatus.WITHHELD: "The withheld allocation",
    NightStatus.FAILED: "The last fit's allocation",
    NightStatus.TRIAL: "The trial's weights",
}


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
class WeightsView:
    heading: str
    shows_target: bool
    shows_trades: bool
    measures: list[Measure]
    lines: list[Line]
    unlisted: int
    """How many markets have no line, since nothing is held or wanted in them."""
    cash: float
    total_risks: list[float]
    sold: list[Order]
    """Markets that are held, but not fitted."""


def view(run: Run) -> WeightsView | None:
    allocation = run[Allocation]
    if not allocation.is_feasible:
        return None
    decision = run[TargetDecision]
    is_target = shows_target(run)
    orders = {order.market: order for order in decision.orders} if is_target else {}
    says_what_is_held = run.holdings is not None or run.study.current_weights is not None
    is_trial = decision.night.status is NightStatus.TRIAL
    shows_trades = (is_target and (says_what_is_held or bool(run.study.account))) or (is_trial and says_what_is_held)
    measures = sorted(run.study.mandate.measures, key=lambda measure: -(measure.cdar_alpha or 0))
    parts = {(row.measure, row.market): row.contribution for row in allocation.contributions}
    targets = {row.market: row for row in run.target} if is_target else {}
    largest = max(abs(position.weight) for position in allocation.positions)
    lines = []
    positions = {position.market: position for position in allocation.positions}
    for position in map(positions.__getitem__, by_size(allocation.weights)):
        order = orders.get(position.market)
        wanted = targets.get(position.market) or position
        lines.append(
            Line(
                market=position.market,
                weight=position.weight,
                bar=abs(position.weight) / largest if largest else 0.0,
                target=wanted.weight,
                contracts=wanted.contracts,
                held=(order.held if order else position.current_weight) or 0.0,
                reward=position.reward,
                risk_parts=[parts[measure.name, position.market] for measure in measures],
            )
        )
    listed = [line for line in lines if max(abs(line.weight), abs(line.target), abs(line.held)) > NO_WEIGHT]
    unfitted = [order for order in orders.values() if order.held and order.market not in positions]
    return WeightsView(
        heading=("What to hold" if is_target else _HEADINGS.get(decision.night.status, "The allocation"))
        + (", and the trades" if shows_trades else ""),
        shows_target=any(line.target != line.weight for line in lines),
        shows_trades=shows_trades,
        measures=measures,
        lines=listed,
        unlisted=len(lines) - len(listed),
        cash=cash(run.study, shown_weights(run)),
        total_risks=[sum(column) for column in zip(*(line.risk_parts for line in lines), strict=True)],
        sold=unfitted if shows_trades else [],
    )
