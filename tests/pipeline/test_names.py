import csv
import html
import io

import pytest
from markdown_it import MarkdownIt

from tests.support.studies import metadata_of, query, random_returns, refresh, small_study

pytestmark = pytest.mark.integration

NAMES = ['O\'Neil "A"; --', "<b>x</b>", "$a_b$", "a|b", "=1+1", "日経225", "[red]:smile:"]


def test_awkward_market_names_stay_plain_text_everywhere(tmp_path, cli):
    returns = random_returns(markets=len(NAMES))
    study = small_study(tmp_path, returns, NAMES)
    result = refresh(study)
    assert set(query(study, "FROM weights")["market"]) == set(NAMES)

    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "<b>" not in page and all(f"<th>{name}</th>" in html.unescape(page) for name in NAMES)

    markdown = metadata_of(result, "optimal_portfolios")["maxdd-1-level-01"]["weights"]
    rendered = MarkdownIt("commonmark").enable("table").render(markdown)
    assert "<b>" not in rendered and all(f"<td>{name}</td>" in html.unescape(rendered) for name in NAMES)

    sql = "SELECT market FROM bounds"
    assert [line.strip() for line in cli("sql", sql, "--out", study["out"])[1].splitlines()[2:]] == NAMES
    cells = [row[0] for row in csv.reader(io.StringIO(cli("sql", sql, "--out", study["out"], "--csv")[1]))]
    assert cells[1:] == [name.replace("=", "'=") for name in NAMES]
