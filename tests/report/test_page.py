import datetime as dt
import html
import re
from pathlib import Path

import pytest

from cdar_dagster.cli.summary import show_summary
from cdar_dagster.store.layout import Layout
from tests.support.accounts import Fund, calm_returns, then
from tests.support.studies import query, refresh, small_study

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


def test_a_fall_of_weights_that_nobody_held_is_no_banner(tmp_path):
    def banners(**settings):
        Fund(tmp_path, {"mandate": {"max_underwater_days": 5}}).night(
            then(calm_returns(), *[[-0.001] * 3] * 9), **settings
        )
        return re.findall(r'class="warning">(.*?)</p>', (tmp_path / "out/report.html").read_text("utf-8"))

    assert not [text for text in banners() if "under water" in text]
    assert [text for text in banners(current_weights={"M0": 1}) if "under water" in text]


def test_the_page_and_the_terminal_open_with_the_same_verdict(tmp_path, capsys):
    report = {"title": "Smith & Co", "currency": "$"}
    mandate = {"limits": [{"alpha": 1, "limit": 0.1}]}
    study = small_study(tmp_path, source={"capital": 50_000}, report=report, mandate=mandate)
    before = dt.datetime.now(dt.UTC).date()
    refresh(study)
    page = html.unescape(page_of(study))
    assert "<h1>Smith & Co</h1>" in page and "on $50,000" in page and "10% of capital ($5,000)" in page
    assert str(before) <= re.search(r"Issued ([\d-]+)", page)[1] <= str(dt.datetime.now(dt.UTC).date())

    show_summary(Layout(Path(study["out"])), details=True)
    headline, *points = capsys.readouterr().out.split("\n\n")[0].splitlines()
    assert page.index(headline) < page.index("<h2>")
    shown = re.findall(
        r"<dt>(.*?)</dt><dd>(.*?)</dd>", re.sub("</?code>", "`", page.split("in words</h2>")[1].split("</details>")[0])
    )
    assert [tuple(re.split(r"  +", point, maxsplit=1)) for point in points] == shown
