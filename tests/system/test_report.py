"""The report in Chromium: by pointer, by keyboard, without scripts, on a phone and on paper."""

import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.processes import needs
from tests.support.studies import cdar, query, random_returns, write_returns

pytestmark = [pytest.mark.system, needs("chromium")]

HOSTILE = '</script>"><b>$x^$'


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    write_returns(folder / "curves.csv", random_returns(periods=700, drift=0.0004), [HOSTILE, *"BCD"])
    flags = ["--values", "returns", "--max-drawdown", "0.15", "--confidence", "0.9", "--levels", "4"]
    assert cdar("run", "curves.csv", *flags, cwd=folder).returncode == 0
    return folder / "results"


@pytest.fixture
def visit(out):
    trouble = []

    def opened(**options):
        page = browser.new_page(**{"viewport": {"width": 1280, "height": 800}} | options)
        page.on("pageerror", trouble.append)
        page.on("request", lambda request: request.url.startswith("file:") or trouble.append(request.url))
        page.goto((out / "report.html").as_uri())
        return page

    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=shutil.which("chromium")) as browser,
    ):
        yield opened
    assert not trouble


def test_the_first_screen_is_short_and_has_the_fan(visit, out):
    page = visit()
    assert len((page.inner_text("header") + page.inner_text(".glance")).split()) < 120
    expect(page.locator(".glance svg")).to_be_in_viewport(ratio=1)
    assert page.locator(".glance .large dd").count() == 4
    assert (out / "report.html").stat().st_size < 2e6


def test_the_dial_and_the_headings_work_by_keyboard_without_scripts(visit, out):
    page = visit(java_script_enabled=False)
    expect(page.locator(".dial :checked + label")).to_have_text("15% yours")
    page.focus(".dial :checked")
    page.keyboard.press("ArrowLeft")
    weights = dict(query({"out": out}, "SELECT market, weight FROM dial_weights WHERE risk_limit = 0.1").rows())
    expect(page.locator(".stop:visible tr", has_text=HOSTILE)).to_contain_text(f"{weights[HOSTILE]:.3f}")
    expect(page.get_by_text("Table 1.")).to_be_hidden()
    page.locator("summary", has_text="the weights at each risk level").press("Enter")
    expect(page.get_by_text("Table 1.")).to_be_visible()


def test_a_frontier_tells_its_weights_and_a_curve_its_date_and_value(visit, out):
    page = visit()
    tip = page.get_by_role("tooltip")
    page.get_by_text("Efficient frontiers: the other measures").click()
    frontier = page.locator("figure", has_text="Figure 2.").locator("svg")
    frontier.scroll_into_view_if_needed()
    marks = [mark.bounding_box() for mark in frontier.locator("use").all()]
    top = max(marks, key=lambda box: box["x"])
    page.mouse.move(top["x"] + top["width"] / 2, top["y"] + top["height"] / 2)
    weights = dict(query({"out": out}, "SELECT market, weight FROM weights WHERE alpha = 0 AND level = 4").rows())
    expect(tip).to_contain_text(f"{HOSTILE} {weights[HOSTILE]:.3f}")
    dot = page.locator(".dot").bounding_box()
    assert abs(dot["x"] - top["x"]) < 4 and abs(dot["y"] - top["y"]) < 4 and not page.locator("b").count()

    page.get_by_text("These weights on the history").click()
    page.locator("figure", has_text="Equity and underwater").locator("svg").press("ArrowRight")
    date, value = query({"out": out}, "SELECT date, cumulative_return FROM allocation_curve ORDER BY date").row(0)
    expect(tip).to_contain_text(f"{date}\nReturn so far {value:.2%}".replace("far -", "far −"))


def test_it_fits_a_phone_and_prints_on_one_page(visit):
    phone = visit(viewport={"width": 360, "height": 740})
    for heading in phone.locator("summary").all():
        heading.click()
    assert phone.evaluate("document.documentElement.scrollWidth") <= 360
    assert len(re.findall(rb"/Type /Page\b", visit().pdf(format="A4"))) == 1


def test_the_open_frontier_names_a_market_safely(visit):
    page = visit()
    figure = page.locator("figure", has_text="Figure 1.")
    expect(figure.locator("text", has_text="Your portfolio")).to_be_visible()
    assert HOSTILE in figure.locator("svg").get_attribute("data-tips").replace('\\"', '"')
    assert not page.locator("b").count()
