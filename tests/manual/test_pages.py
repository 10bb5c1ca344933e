"""The manual's examples run, its links lead somewhere, and it leaves nothing out."""

import re

import numpy as np
import pytest

import cdar_dagster
from cdar_dagster import Study
from cdar_dagster.pipeline.book_checks import BOOK_CHECKS
from cdar_dagster.store import schema
from cdar_dagster.study.base import Settings
from cdar_dagster.trading.guards import GUARDS
from cdar_dagster.workflow.checks import CHECKS
from cdar_dagster.workflow.stages import STAGES
from tests.support.pages import pages_of, pages_with_examples, run_examples
from tests.support.studies import CHECKOUT

PAGES = pages_of(CHECKOUT)
REFERENCE = {f"reference/{path.stem}": path for path in sorted((CHECKOUT / "docs/reference").glob("*.md"))}
PACKAGE = CHECKOUT / "cdar_dagster"


def links(page):
    """The file and the heading of each link within the project."""
    return re.findall(r"\]\((?!https://)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.integration
@pytest.mark.parametrize("page", pages_with_examples(CHECKOUT))
@pytest.mark.usefixtures("without_dagster", "without_figures")
def test_the_examples_run(page, tmp_path, monkeypatch, cli, finished):
    monkeypatch.chdir(tmp_path)
    assert run_examples(PAGES[page], cli, finished[0])


@pytest.mark.unit
def test_no_page_with_examples_is_passed_over():
    shows_an_example = re.compile(r"^\s*(```(python|sql|yaml)|cdar )", re.MULTILINE)
    pages = {name for name, page in PAGES.items() if shows_an_example.search(page.read_text("utf-8"))}
    assert {"README"} < pages == {"tutorial", *pages_with_examples(CHECKOUT)}


@pytest.mark.unit
@pytest.mark.parametrize("page", [*PAGES.values(), *REFERENCE.values()], ids=[*PAGES, *REFERENCE])
def test_links_lead_to_a_file_and_a_heading(page):
    for name, anchor in links(page):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


@pytest.mark.unit
def test_the_readme_leads_to_every_page_and_every_picture_is_shown():
    linked = {CHECKOUT / name for name, _ in links(PAGES["README"])}
    assert {*(CHECKOUT / "docs").glob("*.md"), *REFERENCE.values()} <= linked
    shown = {page.parent / name for page in PAGES.values() for name, _ in links(page)}
    assert set((CHECKOUT / "docs/images").glob("*.png")) <= shown


@pytest.mark.unit
@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("settings", [name for model in (Study, *Settings.__subclasses__()) for name in model.model_fields]),
        ("sql", [*schema.run_tables(), *schema.log_tables()]),
        ("checks", [each.name for each in (*STAGES, *CHECKS, *BOOK_CHECKS, *GUARDS)]),
        ("python", cdar_dagster.__all__),
    ],
)
def test_a_reference_page_names_everything(page, names):
    text = REFERENCE[f"reference/{page}"].read_text("utf-8")
    assert [name for name in names if f"`{name}`" not in text] == []


@pytest.mark.unit
def test_the_readme_gives_the_means_of_the_measured_tables():
    def percentages(page, row):
        return np.array(re.findall(row, PAGES[page].read_text("utf-8")), float)

    means = percentages("account", r"\*\*Mean\*\* [| ]+\*\*([\d.]+)%\*\* \| [\d.]+% \| (\d+)% ")
    said = percentages("README", r"\| \**(\d+)%\** \| (\d+)% \|")
    assert said.shape == (2, 2) and said == pytest.approx(means, abs=0.5)


@pytest.mark.unit
def test_the_architecture_lists_the_packages_that_there_are():
    layout = PAGES["architecture"].read_text("utf-8").partition("## The packages")[2].split("\n## ")[0]
    first_cells = re.findall(r"^\| (`.*?) \|", layout, re.MULTILINE)
    packages = {f"{path.parent.relative_to(PACKAGE).as_posix()}/" for path in PACKAGE.glob("*/**/__init__.py")}
    modules = {path.name for path in PACKAGE.glob("[!_]*.py")}
    assert set(re.findall(r"`(.*?)`", "".join(first_cells))) == packages | modules


@pytest.mark.unit
def test_the_architecture_names_only_files_that_exist():
    names = re.findall(r"`([\w.]+/[\w./]*|\w+\.py)`", PAGES["architecture"].read_text("utf-8"))
    assert [name for name in names if not (PACKAGE / name).exists() and not (CHECKOUT / name).exists()] == []
