import shlex

import pytest

from cdar_dagster import InputError
from cdar_dagster.cli.commands import preview
from cdar_dagster.curves.read import read_curves
from cdar_dagster.study import Source
from cdar_dagster.study.overrides import CHOICES_HEADING


@pytest.fixture
def read(tmp_path):
    """Whenever a file is refused with choices, each is followed as it was printed, and must read."""

    def run(content, name="curves.csv", **settings):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        settings = {"path": str(tmp_path / name), "values": "pnl", "capital": 1} | settings
        try:
            return read_curves(Source(**settings))
        except InputError as error:
            assert "delete" not in str(error).lower()
            for line in str(error).partition(f"{CHOICES_HEADING}\n")[2].splitlines():
                flags = preview.make_context("preview", shlex.split(line)).params
                read_curves(Source(**settings | {name: value for name, value in flags.items() if value}))
            raise

    return run
