import dagster as dg

from cdar_dagster import DrawdownResults


@dg.asset(
    group_name="trading", deps=[dg.AssetKey(["trend", "target"])], automation_condition=dg.AutomationCondition.eager()
)
def orders(trend_results: DrawdownResults) -> dg.MaterializeResult:
    """What to send to the broker. It runs only when there is a new, good target."""
    with trend_results.get_connection() as db:
        weights = dict(db.sql("SELECT market, weight FROM target").fetchall())
    return dg.MaterializeResult(metadata=weights)


automation = dg.AutomationConditionSensorDefinition(
    "automation", target=[orders], default_status=dg.DefaultSensorStatus.RUNNING, minimum_interval_seconds=5
)
