"""The pictures at the top of the report, against hand calculations."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from cdar_dagster.analysis.fan import fan
from cdar_dagster.report import book_figures, frontier_figures
from cdar_dagster.report.sections import frontiers, glance, together
from tests.support.accounts import Fund, calm_returns, then
from tests.support.studies import random_returns, weekdays

pytestmark = [pytest.mark.integration, pytest.mark.usefixtures("memory_store")]


def texts(cells):
    return [cell.text for cell in cells]


def test_the_fan_has_the_percentiles_of_the_return_so_far():
    paths = np.arange(101)[:, None] * np.full(4, 0.001)  # path k gains k thousandths in each quarter
    now, *_, end = fan(paths.cumsum(axis=1), per_year=4)
    assert (now.years, now.p05, now.p95) == (0, 0, 0)
    assert (end.years, end.p05, end.p25, end.p50, end.p75, end.p95) == approx((1, 0.02, 0.1, 0.2, 0.3, 0.38))


def test_the_losses_in_a_drawdown_and_the_correlation_are_those_of_the_positions(tmp_path):
    returns = np.tile([0.002, -0.001], (40, 1))
    returns[10:12] = [[-0.03, 0.01], [-0.01, 0.01]]
    run = Fund(tmp_path, {"market_bounds": {"M0": [1, 1], "M1": [-0.5, -0.5]}}).night(returns).run
    view = together.view(run)
    assert [(label, texts(cells)) for label, cells in view.losses] == [
        ("1. M0", ["−4.0%"]),
        ("2. M1", ["−1.0%"]),
        ("All", ["−5.0%"]),
    ]
    assert float(view.correlations[0][1][1].text) == approx(-np.corrcoef(returns.T)[0, 1], abs=0.005)


def test_a_book_comes_first_with_its_months_summed(tmp_path):
    returns = calm_returns(60, 1)  # January has 23 weekdays, and February 20
    view = glance.view(Fund(tmp_path, {"current_weights": {"M0": 1}}).night(returns).run)
    january, february, _, april, *_, year = texts(view.book.months[2020])
    shown = [float(text.replace("−", "-")[:-1]) / 100 for text in (january, february, year)]
    assert shown == approx([returns[:23].sum(), returns[23:43].sum(), returns.sum()], abs=5e-4) and not april
    assert list(view.large)[:2] == ["Drawdown", "Room left"]


def test_an_accounts_fan_follows_its_brake(tmp_path):
    def spread(drawdown):
        folder = tmp_path / str(drawdown)
        folder.mkdir()
        account = {"max_drawdown": 0.2, "drawdown": drawdown}
        fund = Fund(folder, {"account": account, "bootstrap": {"refits": 2, "paths": 100}})
        fund.night(random_returns(periods=600))
        return fund.sql("SELECT p75 - p25 FROM account_fan WHERE years > 0 ORDER BY years LIMIT 1").item()

    assert spread(0.1) == approx(spread(0) / 2, rel=0.15)


def test_a_withheld_fit_gives_no_advice_and_backdated_weights_are_no_track_record(tmp_path):
    fund = Fund(tmp_path, {"current_weights": {"M0": 1}})
    report = tmp_path / "out/report.html"
    fund.night(calm_returns())
    assert all(text in report.read_text("utf-8") for text in ("not a track record", 'class="dial"'))
    fund.night(then(calm_returns(), [-0.5, 0, 0]))
    page = report.read_text("utf-8")
    assert "do not trade from it" in page and 'class="dial"' not in page and "not all final" in page


def test_the_frontier_marks_the_portfolio_and_each_market_and_names_no_two_in_one_place(tmp_path, monkeypatch):
    drawn = {}
    monkeypatch.setattr(frontiers, "svg", lambda _, plot, *data, **marks: drawn.setdefault(plot, plot(*data, **marks)))
    returns = np.tile([[0.02, 0.01, 0.0101], [-0.01, -0.004, -0.004]], (20, 1))
    fund = Fund(tmp_path, {"bounds": [0, 1], "levels": 3, "mandate": {"limits": [{"alpha": 1, "limit": 0.012}]}})
    run = fund.night(returns).run
    [axes] = drawn[frontier_figures.marked_frontier].axes
    lines = {line.get_label(): line.get_xydata() for line in axes.lines}
    by_hand = [[0.01, 0.2], [0.004, 0.12], [0.004, 0.122]] / np.array([1, run.inputs.years])
    assert np.sort(lines["Each market, at weight 1"], axis=0) == approx(np.sort(by_hand, axis=0))
    assert lines["Your portfolio"][0] == approx([0.012, fund.sql("SELECT reward FROM allocation_summary").item()])
    boxes = [text.get_window_extent() for text in axes.texts]
    assert len(boxes) == 3 and all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_a_market_alone_pays_the_costs_that_the_frontier_does_under_the_limit_s_own_measure(tmp_path, monkeypatch):
    drawn = {}
    monkeypatch.setattr(frontiers, "svg", lambda _, plot, *data, **marks: drawn.setdefault(plot, plot(*data, **marks)))
    mandate = {"limits": [{"measure": "ulcer", "limit": 0.5}]}
    settings = {"bounds": [0, 1], "budget": 1, "levels": 3, "trading_costs": 0.01, "mandate": mandate}
    Fund(tmp_path, settings).night(random_returns())
    [axes] = drawn[frontier_figures.marked_frontier].axes
    lines = {line.get_label(): line.get_xydata() for line in axes.lines}
    alone = lines["Each market, at weight 1"]
    assert axes.get_xlabel() == "Ulcer index"
    assert lines["Efficient frontier"][-1] == approx(alone[alone[:, 1].argmax()], abs=1e-6)


@pytest.mark.parametrize("refit", ["night", "quarter"])
def test_a_withheld_night_shows_the_target_that_stands_and_calls_only_a_new_fit_withheld(tmp_path, refit):
    fund = Fund(tmp_path, {"account": {"refit": refit}})
    fund.night(calm_returns(60)[:55])
    view = glance.view(fund.night(then(calm_returns(60)[:55], [-0.5, 0, 0])).run)
    standing = view.standing_target if refit == "night" else view.weights
    assert {bar.market: bar.weight for bar in standing.largest} == approx(fund.target) and fund.size < 1
    assert (view.weights_heading, bool(view.caveat)) == (("Withheld", True) if refit == "night" else ("Hold", False))


@pytest.mark.parametrize(("modelled", "curves"), [(0.02, [[0.01, 0.03]]), (0.05, [[0.01, 0.03], [0.01, 0.06]])])
def test_the_book_s_figure_has_the_model_s_curve_where_the_account_differs(modelled, curves):
    columns = {"period_return": [0.01, 0.02], "model_return": [0.01, modelled], "cumulative_return": [0.01, 0.03]}
    book = pl.DataFrame({"date": weekdays(2), "drawdown": 0.0, "expected_return": None, **columns})
    [axes] = book_figures.equity(book, "notional", with_expected=False).axes
    assert sorted(line.get_ydata().round(9).tolist() for line in axes.lines) == curves
