import re
from pathlib import Path

from tests.support.studies import query


def page_of(study):
    return Path(study["out"], "report.html").read_text("utf-8")


def test_the_report_is_self_contained_and_has_the_papers_exhibits(finished):
    page = page_of(finished[0])
    assert not re.search(r"""(src|href)=["'](?!#|data:)|<script|@import""", page)
    for title in [*(f"Figure {n}." for n in range(1, 7)), *(f"Table {n}." for n in range(1, 5))]:
        assert title in page
    assert "Tangent from the origin" in page and "uncompounded" in page and "2020-01-01 to 2020-06-16" in page


def test_the_bold_column_is_the_best_level(finished):
    study, _ = finished
    table = page_of(study).split("Table 2.")[1].split("</table>")[0]
    weights = query(study, "FROM weights NATURAL JOIN frontier WHERE alpha = 0 AND is_best ORDER BY market")
    assert re.findall(r'class="best" style[^>]*>([^<]*)', table) == [f"{weight:.2f}" for weight in weights["weight"]]
