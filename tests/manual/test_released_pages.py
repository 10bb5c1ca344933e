"""What the released commit's manual shows still works with today's code."""

import re
import runpy

import pytest

import cdar_dagster
from cdar_dagster import Study, build_definitions
from cdar_dagster.cli.commands import cdar
from cdar_dagster.study.base import Settings
from tests.support import released
from tests.support.pages import pages_of, run_examples
from tests.support.studies import query


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    return released.unpack(tmp_path_factory.mktemp("released"))


def first_column(page):
    """The names in the first column of the page's tables."""
    cells = re.findall(r"^\| (`.*?) \|", page.read_text("utf-8"), re.MULTILINE)
    return set(re.findall(r"`(\w+)`", "".join(cells)))


@pytest.mark.parametrize("page", ["README", "input", "operations", "python", "settings", "sql"])
def test_its_examples_run(page, checkout, tmp_path, monkeypatch, cli, finished):
    monkeypatch.chdir(tmp_path)
    assert run_examples(pages_of(checkout)[page], cli, finished[0])


def test_its_example_queries_run(checkout, finished):
    examples = list((checkout / "sql/examples").glob("*.sql"))
    assert examples and all(query(finished[0], path.read_text("utf-8")).columns for path in examples)


def test_its_python_names_are_still_exported(checkout):
    names = runpy.run_path(checkout / "cdar_dagster/__init__.py")["__all__"]
    assert "Optimizer" in names and all(getattr(cdar_dagster, name) for name in names)


def test_its_flags_are_still_taken(checkout):
    text = "".join(pages_of(checkout)[page].read_text("utf-8") for page in ("README", "input", "settings", "sql"))
    today = {flag for command in cdar.commands.values() for option in command.params for flag in option.opts}
    assert {"--values"} < set(re.findall(r"--[a-z][a-z-]+", text)) <= today


def test_its_settings_views_and_assets_keep_their_names(checkout, finished):
    pages = pages_of(checkout)
    settings = {name for model in (Study, *Settings.__subclasses__()) for name in model.model_fields}
    views = set(query(finished[0], "SELECT view_name FROM duckdb_views()")["view_name"])
    assets = {key.path[-1] for key in build_definitions(finished[0]).resolve_all_asset_keys()}
    assert {"bounds"} < first_column(pages["settings"]) <= settings
    assert {"frontier"} < first_column(pages["sql"]) <= views
    assert {"allocation"} < first_column(pages["operations"]) <= assets
