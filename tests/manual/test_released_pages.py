"""What each released commit's manual shows, and every name that it gave users, still works with today's code."""

import inspect
import json
import re
import runpy

import pytest

import cdar_dagster
from cdar_dagster import Optimizer, Study, build_definitions
from cdar_dagster.cli.commands import cdar
from cdar_dagster.study.base import Settings
from tests.support.pages import follow_tutorial, pages_of, pages_with_examples, run_examples
from tests.support.released import RELEASES, each_release, run_in
from tests.support.studies import CHECKOUT, query

pytestmark = pytest.mark.system

# Prints the names that users' scripts and deployments hold. It runs on every release, and on today's code.
PRINT_NAMES = """
import json
from cdar_dagster import Study, build_definitions
from cdar_dagster.cli.commands import cdar

schema = Study.model_json_schema()

def setting_paths(part, prefix=""):
    if "$ref" in part:
        part = schema["$defs"][part["$ref"].rpartition("/")[2]]
    for name, inner in part.get("properties", {}).items():
        yield prefix + name
        yield from setting_paths(inner, f"{prefix}{name}.")
    for inner in part.get("anyOf", []):
        yield from setting_paths(inner, prefix)
    if "items" in part:
        yield from setting_paths(part["items"], prefix)

definitions = build_definitions({
    "name": "trend",
    "source": {"path": "curves.csv", "values": "returns", "max_age_days": 3},
    "mandate": {"limits": [{"alpha": 1, "limit": 0.1}]} | (
        {"confidence": 0.9} if "mandate.confidence" in setting_paths(schema) else {}
    ),
    "genetic_check": True,
    "schedule": {"cron": "0 0 * * *", "timezone": "UTC"},
    "sensor": True,
})
graph = definitions.resolve_asset_graph()
print(json.dumps({
    "flags": [f"{name} {flag}" for name, command in cdar.commands.items() for p in command.params for flag in p.opts],
    "settings": list(setting_paths(schema)),
    "asset keys": [key.to_user_string() for key in graph.get_all_asset_keys()],
    "check keys": [key.to_user_string() for key in graph.asset_check_keys],
    "jobs and triggers": [each.name for each in (*definitions.jobs, *definitions.schedules, *definitions.sensors)],
}))
"""
COLUMNS = "SELECT schema_name, table_name, column_name, data_type FROM duckdb_columns() WHERE NOT internal"
EVERY_CHECK = {
    "source": {"path": "curves.csv", "values": "returns", "max_age_days": 3},
    "mandate": {"limits": [{"alpha": 1, "limit": 0.1}], "confidence": 0.9},
    "account": True,
    "genetic_check": True,
}
PRINT_COLUMNS = f"""
import duckdb, json
from cdar_dagster.store import schema

with duckdb.connect() as db:
    schema.migrate(db, 0)
    schema.add_views_and_comments(db)
    print(json.dumps(db.sql({COLUMNS!r}).fetchall()))
"""


@pytest.fixture(scope="module")
def todays_names():
    return json.loads(run_in(CHECKOUT, PRINT_NAMES))


def first_column(page):
    """The names in the first column of the page's tables."""
    cells = re.findall(r"^\| \[?(`.*?) \|", page.read_text("utf-8"), re.MULTILINE)
    return set(re.findall(r"`(\w+)`", "".join(cells)))


def listing(checkout, reference, guide):
    """The page that lists a kind of name: its reference page or, in a release that had none, a page of its guide."""
    page = checkout / f"docs/reference/{reference}.md"
    return page if page.exists() else pages_of(checkout)[guide]


@pytest.mark.parametrize(
    ("release", "page"), [(each, page) for each in RELEASES for page in each.example_pages], ids=str
)
def test_its_examples_run(page, checkout, tmp_path, monkeypatch, cli, finished):
    monkeypatch.chdir(tmp_path)
    assert run_examples(pages_of(checkout)[page], cli, finished[0])


@pytest.mark.parametrize("release", [each for each in RELEASES if each.has_tutorial], ids=str)
def test_its_tutorial_can_be_followed(checkout, tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    assert follow_tutorial(pages_of(checkout)["tutorial"], cli)


@each_release
def test_none_of_its_pages_with_examples_is_passed_over(release, checkout):
    assert set(release.example_pages) == set(pages_with_examples(checkout))
    assert release.has_tutorial == ("tutorial" in pages_of(checkout))


@each_release
def test_its_example_queries_run(checkout, finished):
    examples = list((checkout / "sql/examples").glob("*.sql"))
    assert examples and all(query(finished[0], path.read_text("utf-8")).columns for path in examples)


@each_release
def test_its_python_names_are_still_exported(checkout):
    names = runpy.run_path(checkout / "cdar_dagster/__init__.py")["__all__"]
    assert "Optimizer" in names and all(getattr(cdar_dagster, name) for name in names)


@each_release
def test_the_optimizers_methods_take_the_arguments_that_it_lists(checkout):
    text = listing(checkout, "python", "python").read_text("utf-8")
    in_tables = re.findall(r"^\| `(\w+)\((.*?)\)` \|", text, re.MULTILINE)
    under_headings = re.findall(r"^### `Optimizer\.\w+`\s+```text\s+(\w+)\((.*?)\) ->", text, re.MULTILINE | re.DOTALL)
    methods = in_tables or under_headings
    assert methods
    for method, arguments in methods:
        listed = re.findall(r"(?:^|,)\s*(\w+)", re.sub(r"\[.*?\]", "", arguments))
        today = list(inspect.signature(getattr(Optimizer, method)).parameters)
        assert today[: len(listed) + 1] == ["self", *listed], method


@each_release
def test_its_flags_are_still_taken(checkout):
    text = "".join(pages_of(checkout)[page].read_text("utf-8") for page in ("README", "input", "settings", "sql"))
    today = {flag for command in cdar.commands.values() for option in command.params for flag in option.opts}
    assert {"--values"} < set(re.findall(r"--[a-z][a-z-]+", text)) <= today


@each_release
def test_its_settings_views_and_assets_keep_their_names(checkout, finished):
    settings = {name for model in (Study, *Settings.__subclasses__()) for name in model.model_fields}
    views = set(query(finished[0], "SELECT view_name FROM duckdb_views()")["view_name"])
    columns = query(finished[0], COLUMNS)["column_name"]
    graph = build_definitions(EVERY_CHECK).resolve_asset_graph()
    assets = {key.path[-1] for key in graph.get_all_asset_keys()} | {key.name for key in graph.asset_check_keys}
    assert {"bounds"} < first_column(listing(checkout, "settings", "settings")) <= settings
    assert {"frontier"} < first_column(listing(checkout, "sql", "sql")) <= views | set(columns)
    assert {"allocation"} < first_column(listing(checkout, "checks", "operations")) <= assets


@each_release
def test_every_flag_setting_and_dagster_key_of_its_code_is_where_it_was(checkout, todays_names):
    for kind, names in json.loads(run_in(checkout, PRINT_NAMES)).items():
        assert names and set(names) - set(todays_names[kind]) == set(), kind


@each_release
def test_its_tables_and_views_keep_their_columns_and_types(checkout, finished):
    columns = set(map(tuple, json.loads(run_in(checkout, PRINT_COLUMNS))))
    assert ("main", "frontier", "reward", "DOUBLE") in columns
    assert columns - set(query(finished[0], COLUMNS).rows()) == set()
