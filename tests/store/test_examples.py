import pytest
from pytest import approx

from tests.support.studies import CHECKOUT, query, random_returns, refresh, small_study, write_returns

EXAMPLES = CHECKOUT / "sql/examples"


@pytest.fixture(scope="module")
def twice(tmp_path_factory):
    """A study that ran on two sets of curves, and its best-ratio weights each time."""
    folder, weights = tmp_path_factory.mktemp("twice"), []
    study = small_study(folder)
    for seed in (0, 1):
        write_returns(folder / "curves.csv", 3 * random_returns(seed, markets=6, drift=0.0007))
        refresh(study)
        weights.append(dict(query(study, "SELECT market, weight FROM best_ratio_weights WHERE alpha = 0.95").rows()))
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


def test_on_a_bound(twice):
    study, _, now = twice
    sides = {market: {0.2: "lower", 0.8: "upper"}.get(round(weight, 7)) for market, weight in now.items()}
    expected = {market: side for market, side in sides.items() if side}
    assert expected and dict(example(study, "on_a_bound").select("market", "bound").rows()) == expected
