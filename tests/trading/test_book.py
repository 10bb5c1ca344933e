import datetime as dt

import numpy as np
import polars as pl
import pytest
from pytest import approx

from cdar_dagster import InputError, Study
from cdar_dagster.curves.holdings import append_holdings
from cdar_dagster.optimize.costs import TradingCosts
from cdar_dagster.pipeline.nights import read_inputs
from cdar_dagster.results.base import Table
from cdar_dagster.results.trading import Book, StatedWeight, TargetWeight
from cdar_dagster.study import Holdings, Mandate
from cdar_dagster.trading.book import book, require_known
from cdar_dagster.trading.ledger import Ledger
from cdar_dagster.validation.braking import replay
from tests.support.studies import query, small_study

pytestmark = pytest.mark.older

CURVES = """date,A,B,C
2024-01-01,0.5,0.5,0.5
2024-01-02,0.02,0.04,0
2024-01-03,-0.05,0.02,0
2024-01-04,-0.01,-0.03,
2024-01-05,-0.2,0.01,
2024-01-08,0.3,,
"""
HOLDINGS = "date,market,weight\n2024-01-01,A,1\n2024-01-01,B,0.5\n2024-01-03,A,2\n2024-01-03,B,1\n2024-01-04,B,3\n"


def ledger(earlier=None, targets=()):
    log = {"published_at": pl.Datetime, "read_to": pl.Date, "market": pl.String, "weight": float}
    rows = pl.DataFrame(list(targets), log | {"expected_reward": float}, orient="row")
    return Ledger(Table(TargetWeight, rows), Table(StatedWeight), earlier or Book())


def inputs(folder, curves=CURVES, holdings=HOLDINGS):
    (folder / "curves.csv").write_text(curves)
    (folder / "holdings.csv").write_text(holdings or "")
    held = {} if holdings is None else {"holdings": {"path": "holdings.csv"}}
    return read_inputs(Study(source={"path": "curves.csv", "values": "returns"}, **held).rooted(folder))


@pytest.mark.unit
def test_by_hand_through_a_rebalance_a_sale_and_a_late_feed(tmp_path):
    # C is not held, and cuts the fit on the 3rd. A is sold on the 4th. B has no value yet for the 8th.
    given, holdings = inputs(tmp_path)
    found = book(given, holdings, ledger()).frames()
    assert len(given.curves.dates) == 3 and given.held == {"B": 3}
    assert found["book"].select(pl.col("date").dt.day(), "period_return", "drawdown", "underwater_days").rows() == [
        (2, approx(0.04), 0, 0),
        (3, approx(-0.04), approx(0.04), 1),
        (4, approx(-0.05), approx(0.09), 2),
        (5, approx(0.03), approx(0.06), 3),
    ]
    assert found["book_markets"].drop("last_date").rows() == [
        ("A", 0, approx(-0.05), approx(0.07)),
        ("B", 3, approx(0.03), approx(-0.01)),
    ]


@pytest.mark.unit
def test_a_loss_stays_when_its_market_leaves_the_source(tmp_path):
    before = book(*inputs(tmp_path), ledger())
    without = pl.read_csv(CURVES.encode()).drop("A").write_csv()
    given = inputs(tmp_path, without)
    require_known(*given, ledger(before))
    assert book(*given, ledger(before)).periods.frame.equals(before.periods.frame)


@pytest.mark.unit
def test_a_target_that_is_published_late_changes_nothing_that_has_happened(tmp_path):
    days = [(1, 1, 1.0), (2, 3, 2.0), (3, 2, 3.0)]  # the third was fitted to an older file
    targets = [(dt.datetime(2024, 2, n), dt.date(2024, 1, day), "A", weight, None) for n, day, weight in days]
    found = book(*inputs(tmp_path, holdings=None), ledger(targets=targets))
    assert found.periods.frame["period_return"].to_list() == approx([0.02, -0.05, -0.03, -0.6, 0.9])


@pytest.mark.unit
@pytest.mark.parametrize(
    ("holdings", "message"),
    [
        (HOLDINGS + "2024-01-04,Zinc,1\n", "holds 'Zinc', but the markets are 'A', 'B', 'C'"),
        (HOLDINGS + "2024-01-04,B,3\n", "row 7, column 'market': 'B' is there twice on 2024-01-04"),
        (HOLDINGS + "2024-01-04,A,\n", "row 7, column 'weight': there is no weight"),
        (HOLDINGS + "2024-01-04,,1\n", "row 7, column 'market': there is no market"),
        (HOLDINGS + ",A,1\n", "row 7"),
        (HOLDINGS.replace("weight", "size"), "Check 'weight'"),
        ("date,market,weight\n", "had holdings before"),
    ],
)
def test_wrong_holdings_are_refused(tmp_path, holdings, message):
    earlier = ledger(book(*inputs(tmp_path), ledger()))
    with pytest.raises(InputError, match=message):
        require_known(*inputs(tmp_path, holdings=holdings), earlier)


@pytest.mark.unit
def test_rows_are_added_in_the_files_own_dialect(tmp_path):
    (path := tmp_path / "held.csv").write_bytes(b"Market;Weight;Note;Date\r\nA;0,5;first;31.01.2024")
    settings, day = Holdings(path=str(path)), dt.date(2024, 2, 1)
    assert append_holdings(settings, day, {"A;B": 0.25}) and not append_holdings(settings, day, {"A;B": 0.25})
    assert path.read_bytes().endswith(b'31.01.2024\r\n"A;B";0,25;;2024-02-01\r\n')
    with pytest.raises(InputError, match="already has holdings of 2024-02-01"):
        append_holdings(settings, day, {"A": 1.0})


@pytest.mark.integration
def test_adopt_starts_the_file_and_the_next_run_trades_from_it(tmp_path, cli):
    study = small_study(tmp_path, alphas=[1], levels=1, holdings={"path": "held.csv"})
    (tmp_path / "study.yaml").write_text(str(study))
    assert "has no holdings yet" in cli("run", "--config", tmp_path / "study.yaml")[2]
    assert "cannot have been held" in cli("adopt", "--date", "2020-01-01", "--out", study["out"])[2]
    assert "earning after 2020-06-16" in cli("adopt", "--out", study["out"])[1]
    assert cli("run", "--config", tmp_path / "study.yaml")[0] == 0
    assert query(study, "SELECT trade FROM allocation")["trade"].to_list() == approx([0] * 4)


@pytest.mark.unit
def test_the_brake_by_hand():
    # Down 15% at full size, then half size for a loss of 2.5% and a cost of 0.5%; then a fifth, which gains 2%.
    returns, mandate = np.array([[-0.15], [-0.05], [0.1]]), Mandate(brake=0.5)
    plain, braked = replay(mandate, np.ones((3, 1)), returns, TradingCosts.uniform(0.01, 1), years=1)
    assert (plain.max_drawdown, plain.net_reward, plain.turnover) == approx((0.2, -0.1, 0))
    assert (braked.max_drawdown, braked.least_size, braked.turnover) == approx((0.18, 0.2, 0.8))
    assert braked.net_reward == approx(-0.18 + 0.02 - 0.003)
