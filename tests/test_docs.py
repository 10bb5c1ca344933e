"""The manual's examples run, and it leaves nothing out."""

import re
import shlex

import numpy as np
import pytest
import yaml

import cdar_dagster
from cdar_dagster import Study, build_definitions
from cdar_dagster.pipeline.checks import CHECKS
from cdar_dagster.pipeline.stages import STAGES
from cdar_dagster.store import schema
from cdar_dagster.study.base import Settings
from cdar_dagster.trading.guards import GUARDS
from tests.support.studies import CHECKOUT, query, random_returns, write_returns

PAGES = {path.stem: path for path in [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run(page, tmp_path, monkeypatch, cli, finished):
    monkeypatch.chdir(tmp_path)
    equity = 1e6 * (1 + np.cumsum(random_returns(periods=420, drift=0.0008), axis=0))
    write_returns(tmp_path / "curves.csv", equity, ["Gold", "Oil", "Bonds", "Yen"])
    for block in blocks(page, "yaml"):
        settings = yaml.safe_load(block)
        assert build_definitions(settings.get("attributes", settings)).jobs
        (tmp_path / "study.yaml").write_text(block)
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("cdar "):
            status, output, errors = cli(*shlex.split(line)[1:])
            assert status == 0 and output, errors
    for block in blocks(page, "sql"):
        assert len(query(finished[0], block))
    exec("\n".join(blocks(page, "python")), {})
    for target in re.findall(r"\]\(([^)#]+)", PAGES[page].read_text("utf-8")):
        assert (PAGES[page].parent / target).exists()


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("settings", [name for model in (Study, *Settings.__subclasses__()) for name in model.model_fields]),
        ("sql", [*schema.run_tables(), *schema.records()]),
        ("trading", [guard.name for guard in GUARDS]),
        ("operations", [each.name for each in (*STAGES, *CHECKS)]),
        ("python", cdar_dagster.__all__),
    ],
)
def test_a_reference_page_names_everything(page, names):
    text = PAGES[page].read_text("utf-8")
    assert [name for name in names if f"`{name}`" not in text] == []
