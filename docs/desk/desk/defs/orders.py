import dagster as dg

from cdar_dagster import DrawdownResults


@dg.asset(
    group_name="trading", deps=[dg.AssetKey(["trend", "target"])], automation_condition=dg.AutomationCondition.eager()
)
def orders(trend_results: DrawdownResults) -> dg.MaterializeResult:
    """What to send to the broker, in money. It runs once for each change of the target, a cut on a bad night too."""
    with trend_results.get_connection() as db:
        amounts = dict(db.sql("SELECT market, amount FROM target_orders WHERE trade <> 0").fetchall())
    return dg.MaterializeResult(metadata=amounts)


automation = dg.AutomationConditionSensorDefinition(
    "automation", target=[orders], default_status=dg.DefaultSensorStatus.RUNNING, minimum_interval_seconds=5
)
