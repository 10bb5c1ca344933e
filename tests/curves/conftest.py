import pytest

from cdar_dagster.curves.read import read_curves
from cdar_dagster.study import Source


@pytest.fixture
def read(tmp_path):
    def run(content, name="curves.csv", **settings):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_curves(Source(**{"path": str(tmp_path / name), "values": "pnl", "capital": 1} | settings))

    return run
