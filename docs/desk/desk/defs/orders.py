import dagster as dg

from cdar_dagster import DrawdownResults
from desk.defs.broker import Broker

SMALLEST_ORDER = 1.0

# Not `eager()`, which drops a change that comes while this asset runs, or just after.
changed = dg.AutomationCondition.any_deps_updated()
handled = dg.AutomationCondition.newly_requested() & ~changed
on_each_change = changed.since(handled) & ~dg.AutomationCondition.in_progress()


@dg.asset(group_name="trading", deps=[dg.AssetKey(["trend", "target"])], automation_condition=on_each_change)
def orders(trend_results: DrawdownResults, broker: Broker) -> dg.MaterializeResult:
    """Trade from the broker's positions to the target. It runs when the target changes, for a cut on a bad night too.

    Starting from the broker's positions makes it safe to run twice, or once for two changes.
    """
    with trend_results.get_connection() as db:
        wanted = dict(db.sql("SELECT market, weight * capital FROM target, target_status").fetchall())
    if not wanted:
        raise dg.Failure("The study has no target, so nothing was traded. `cdar status --out results/trend` says why.")
    if None in wanted.values():
        raise dg.Failure("The study has no capital, so nothing was traded. Set `source.capital`.")
    held = broker.positions()
    trades = {market: wanted.get(market, 0.0) - held.get(market, 0.0) for market in wanted | held}
    amounts = {market: amount for market, amount in trades.items() if abs(amount) >= SMALLEST_ORDER}
    broker.send(amounts)
    return dg.MaterializeResult(metadata=amounts)


automation = dg.AutomationConditionSensorDefinition(
    "automation", target=[orders], default_status=dg.DefaultSensorStatus.RUNNING, minimum_interval_seconds=5
)
