"""Follows the tutorial from top to bottom, as its reader would."""

import re
from pathlib import Path

import pytest

from tests.support.pages import follow_tutorial
from tests.support.studies import CHECKOUT

pytestmark = pytest.mark.integration


def on_one_line(text):
    return " ".join(text.split())


def test_each_step_prints_what_the_tutorial_quotes(tmp_path, monkeypatch, cli):
    """In a quote, `…` stands for any text."""
    monkeypatch.chdir(tmp_path)
    quotes = follow_tutorial(CHECKOUT / "docs/tutorial.md", cli)
    for quote, printed in quotes:
        pattern = ".*".join(re.escape(on_one_line(piece)) for piece in quote.split("…"))
        assert re.search(pattern, on_one_line(printed)), f"{quote}\nis not in\n{printed}"
    page = Path("results/report.html").read_text()
    assert quotes and "The book</h3><figure><svg" in page and page.count("<figure><svg") == page.count("<figure>")
