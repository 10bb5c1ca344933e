"""Someone who installed a wheel has no checkout, so nothing that the package says may send them to one."""

import ast
import re

import pytest

from tests.support.studies import CHECKOUT

pytestmark = pytest.mark.unit

ONLY_IN_A_CHECKOUT = re.compile(
    r"\b(docs|tests|benchmarks|examples)/|\w\.md\b|README|checkout|\bmake (run|ui|test|bench)|install (-e|'?\.)"
)


def texts(path):
    """Docstrings count where users see them: in the help of commands, settings and Dagster's definitions."""
    source = path.read_text("utf-8")
    if path.suffix != ".py":
        return [source]
    nodes = list(ast.walk(ast.parse(source)))
    shown = path.parent.name in ("cli", "study", "pipeline")
    unseen = set() if shown else {node.value for node in nodes if isinstance(node, ast.Expr)}
    constants = [node.value for node in nodes if isinstance(node, ast.Constant) and node not in unseen]
    return [value for value in constants if isinstance(value, str)]


@pytest.mark.parametrize("pattern", ["cdar_dagster/**/*.py", "cdar_dagster/**/*.html", "sql/**/*.sql"])
def test_no_help_error_or_report_points_into_the_checkout(pattern):
    said = [(path.name, text) for path in CHECKOUT.glob(pattern) for text in texts(path)]
    assert said and [(name, text) for name, text in said if ONLY_IN_A_CHECKOUT.search(text)] == []
