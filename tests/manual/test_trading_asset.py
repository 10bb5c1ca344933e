"""The manual's asset that trades is asked to run after every change of the target, whenever that comes."""

import dagster as dg
import pytest

from tests.support.pages import examples_of
from tests.support.studies import CHECKOUT

pytestmark = [pytest.mark.unit, pytest.mark.filterwarnings("ignore:Parameter `include_sources`")]  # Dagster's own call

TARGET = dg.AssetKey(["trend", "target"])


@pytest.fixture(params=["project.md", "desk/desk/defs/orders.py"])
def orders(request, import_desk_from):
    path = CHECKOUT / "docs" / request.param
    [code] = examples_of(path).python if path.suffix == ".md" else [path.read_text("utf-8")]
    import_desk_from(CHECKOUT / "docs/desk")
    names = {}
    exec(code, names)
    return names["orders"]


@pytest.mark.parametrize(
    ("made_before_each_tick", "requests"),
    [
        ([["target"], [], ["orders"], []], [1, 0, 0, 0]),
        ([["target"], [], ["orders", "target"], ["orders"], []], [1, 0, 1, 0, 0]),
        ([["target"], [], ["target", "orders"], ["orders"], []], [1, 0, 1, 0, 0]),
        ([["target"], ["orders", "target"], ["orders"], []], [1, 1, 0, 0]),
    ],
    ids=["once", "just after the orders", "while the orders run", "in the tick after the request"],
)
def test_no_change_of_the_target_is_dropped(orders, made_before_each_tick, requests):
    @dg.asset(key=TARGET)
    def target(): ...

    @dg.asset(deps=[TARGET], automation_condition=orders.get_asset_spec().automation_condition)
    def trades(): ...

    keys = {"target": TARGET, "orders": trades.key}
    instance = dg.DagsterInstance.ephemeral()
    tick = dg.evaluate_automation_conditions([target, trades], instance)
    requested = []
    for made in made_before_each_tick:
        for name in made:
            instance.report_runless_asset_event(dg.AssetMaterialization(keys[name]))
        tick = dg.evaluate_automation_conditions([target, trades], instance, cursor=tick.cursor)
        requested.append(tick.total_requested)
    assert requested == requests
