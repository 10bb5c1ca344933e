import pytest
from pytest import approx

from cdar_dagster import Study
from tests.support import literal
from tests.support.accounts import run_night
from tests.support.studies import CHECKOUT, query, random_returns, small_study, write_returns

pytestmark = [pytest.mark.integration, pytest.mark.older, pytest.mark.usefixtures("without_figures")]

EXAMPLES = CHECKOUT / "sql/examples"


@pytest.fixture(scope="module")
def twice(tmp_path_factory):
    """A study that ran on two sets of curves, and its allocation each time, which is the best ratio's."""
    folder, weights = tmp_path_factory.mktemp("twice"), []
    study = small_study(folder, guards=False, current_weights={"M0": 0.5, "M1": -1})
    for seed in (0, 1):
        write_returns(folder / "curves.csv", 3 * random_returns(seed, markets=6, drift=0.0007))
        run_night(Study.parse(study))
        weights.append(dict(query(study, "SELECT market, weight FROM allocation").rows()))
    return study, *weights


def example(study, name):
    return query(study, (EXAMPLES / f"{name}.sql").read_text())


def test_every_example_has_a_test():
    assert all(f"test_{path.stem}" in globals() for path in EXAMPLES.iterdir())


def test_paper_table(finished):
    table = example(finished[0], "paper_table")
    weights = query(finished[0], "FROM weights WHERE alpha = 0.95 AND level = 2 ORDER BY market")
    assert table.shape == (4, 7)
    assert table["level_02"].to_list() == approx(weights["weight"].round(2).to_list())


def test_best_under_limit(twice):
    rows = query(twice[0], "FROM frontier").to_dicts()
    allowed = [row["reward"] for row in rows if row["max_drawdown"] <= 0.1]
    assert 0 < len(allowed) < len(rows)
    assert example(twice[0], "best_under_limit")["reward"].to_list() == [max(allowed)] * 6


def test_weights_moved(twice):
    study, before, now = twice
    moved = {market: now[market] - before[market] for market in now if abs(now[market] - before[market]) > 1e-6}
    assert moved and dict(example(study, "weights_moved").select("market", "change").rows()) == approx(moved)


def test_orders_today(twice):
    study, _, now = twice
    trades = now | {"M0": now["M0"] - 0.5, "M1": now["M1"] + 1}
    assert dict(example(study, "orders_today").select("market", "trade").rows()) == approx(trades)


def test_book_drawdown(twice):
    # The second set of curves rewrites no booked day.
    depth = literal.drawdowns(3 * random_returns(0, markets=6, drift=0.0007)[:, :2] @ [0.5, -1])[-1]
    found = example(twice[0], "book_drawdown")
    assert depth > 0 and (found["book_drawdown"][0], found["market_part"].sum()) == approx((depth, depth))


def test_on_a_bound(twice):
    study, _, now = twice
    sides = {market: {0.2: "lower", 0.8: "upper"}.get(round(weight, 7)) for market, weight in now.items()}
    expected = {market: side for market, side in sides.items() if side}
    assert expected and dict(example(study, "on_a_bound").select("market", "bound").rows()) == expected
