import datetime as dt
import html
import re
from pathlib import Path

import numpy as np
import pytest

from cdar_dagster.cli.summary import show_summary
from cdar_dagster.report.workbook.sheet import Format
from cdar_dagster.report.workbook.sheets import sheets
from cdar_dagster.store.layout import Layout
from tests.support.accounts import Fund, calm_returns, then
from tests.support.studies import query, random_returns, refresh, small_study

pytestmark = pytest.mark.integration


def page_of(study):
    return Path(study["out"], "report.html").read_text("utf-8")


def test_the_report_is_self_contained_and_has_the_papers_exhibits(finished):
    page = page_of(finished[0])
    assert not re.search(r"""(src|href)=["'](?!#|data:)|@import""", page)
    for title in [*(f"Figure {n}." for n in range(1, 7)), *(f"Table {n}." for n in range(1, 5))]:
        assert title in page
    assert "Tangent from the origin" in page and "uncompounded" in page and "2020-01-01 to 2020-06-16" in page


def test_the_bold_column_is_the_best_level(finished):
    study, _ = finished
    table = page_of(study).split("Table 2.")[1].split("</table>")[0]
    weights = query(study, "FROM weights NATURAL JOIN frontier WHERE alpha = 0 AND is_best ORDER BY market")
    assert re.findall(r'class="best" style[^>]*>([^<]*)', table) == [f"{weight:.2f}" for weight in weights["weight"]]


def test_the_evidence_is_under_headings_that_open(finished):
    page = page_of(finished[0])
    assert "<details open" not in page and page.index('<details class="part">') < page.index("Figure 1.")


@pytest.mark.usefixtures("memory_store", "without_figures")
def test_a_fall_of_weights_that_nobody_held_is_no_banner(tmp_path):
    def banners(**settings):
        Fund(tmp_path, {"mandate": {"max_underwater_days": 5}}).night(
            then(calm_returns(), *[[-0.001] * 3] * 9), **settings
        )
        return re.findall(r'class="warning">(.*?)</p>', (tmp_path / "out/report.html").read_text("utf-8"))

    assert not [text for text in banners() if "under water" in text]
    assert [text for text in banners(current_weights={"M0": 1}) if "under water" in text]


@pytest.mark.usefixtures("memory_store", "without_figures")
def test_the_page_and_the_terminal_open_with_the_same_verdict(tmp_path, capsys):
    report = {"title": "Smith & Co", "currency": "$"}
    mandate = {"limits": [{"alpha": 1, "limit": 0.1}]}
    study = small_study(tmp_path, source={"capital": 50_000}, report=report, mandate=mandate)
    before = dt.datetime.now(dt.UTC).date()
    refresh(study)
    page = html.unescape(page_of(study))
    assert "<h1>Smith & Co</h1>" in page and "Capital $50,000" in page and "10% of capital ($5,000)" in page
    assert str(before) <= re.search(r"Issued ([\d-]+)", page)[1] <= str(dt.datetime.now(dt.UTC).date())

    show_summary(Layout(Path(study["out"])), details=True)
    headline, *points = capsys.readouterr().out.split("\n\n")[0].splitlines()
    assert page.index(headline) < page.index("<h2>")
    shown = re.findall(
        r"<dt>(.*?)</dt><dd>(.*?)</dd>", re.sub("</?code>", "`", page.split("in words</h2>")[1].split("</details>")[0])
    )
    assert [tuple(re.split(r"  +", point, maxsplit=1)) for point in points] == shown


def test_the_frontier_and_the_best_ratios_are_on_the_open_page(finished):
    opened = page_of(finished[0]).split("<details")[0]
    assert "<h2>Efficient frontiers</h2>" in opened and "<h2>Reward/risk tables</h2>" in opened
    for ratio in query(finished[0], "FROM reward_risk")["reward_risk"]:
        assert f"<strong>{ratio:.2f}</strong>" in opened


@pytest.mark.usefixtures("memory_store", "without_figures")
def test_an_account_s_page_has_every_order_and_marks_the_figures_at_full_size(tmp_path):
    names = [f"Market {number}" for number in range(12)]
    settings = {"account": True, "bootstrap": {"refits": 2, "paths": 50, "horizon_years": 1}}
    Fund(tmp_path, settings).night(random_returns(periods=420, markets=12), names)
    page = (tmp_path / "out/report.html").read_text("utf-8")
    orders = page.split("<h3>12 orders</h3>")[1].split("</table>")[0]
    assert re.findall(r"<tr><th>(Market \d+)</th>", orders) == names and "<details" not in orders
    assert page.index("following its rule") < page.index("if the weights were never cut")
    assert "Your portfolio, at full size" in page and "on the history, at full size</h2>" in page


def test_markets_with_no_weight_are_counted_and_not_listed(tmp_path):
    returns = random_returns(markets=6)
    returns[:, 2:] = -np.abs(returns[:, 2:])
    Fund(tmp_path, {"bounds": [0, 1], "levels": 3}).night(returns)
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "<th>M0</th>" in page and "<th>M2</th>" not in page and "not listed: 4 of 6" in page


@pytest.mark.usefixtures("memory_store")
def test_monthly_data_is_spoken_of_in_months(tmp_path):
    fund = Fund(tmp_path, {"bootstrap": {"refits": 2, "paths": 50}})
    fund.write(random_returns(), dates=np.arange("2010-01", "2020-01", dtype="datetime64[M]").astype("datetime64[D]"))
    fund.run()
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "120 months, 2010-01-01 to 2019-12-01" in page and "rebalanced every month" in page
    assert "the months that each fit left out" in page and "every day" not in page


@pytest.mark.usefixtures("memory_store", "without_figures")
def test_between_refits_the_page_the_terminal_and_the_workbook_give_the_same_date(tmp_path, cli):
    fund = Fund(tmp_path, {"account": {"refit": "quarter"}})
    fund.night(calm_returns(60)[:55])
    run = fund.night(calm_returns(60)).run
    assert str(run.inputs.curves.dates[-1]) == "2020-03-17"
    assert "Data to 2020-03-24. Fitted to" in (tmp_path / "out/report.html").read_text("utf-8")
    assert "to 2020-03-24 (run" in cli("status", "--out", tmp_path / "out")[1]
    assert [(dt.date(2020, 3, 24), Format.DATE)] == [row[1] for row in sheets(run)[0].rows if row[0][0] == "Data to"]
