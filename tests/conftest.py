import gc
import os
import sys

import pytest

from cdar_dagster.cli import main
from tests.support.studies import CHECKOUT, refresh, small_study

# Tests make their own Dagster instances, and never touch the developer's.
os.environ.pop("DAGSTER_HOME", None)
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle threads spin, and tests run many processes at once
os.environ["PYTHONPATH"] = str(CHECKOUT / "tests/support/site")
gc.set_threshold(100_000)
os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"


def pytest_collection_modifyitems(items):
    """Start the slow tests first, so that they overlap with the rest."""
    names = ["ui", "fan_out", "faults", "desk", "released", "publishing", "nights", "calibrated", "tutorial"]
    places = {f"test_{name}.py": place for place, name in enumerate(names)}
    items.sort(key=lambda item: places.get(item.path.name, len(places)))


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A small study that has run, and the result of its job. Tests only read it."""
    study = small_study(tmp_path_factory.mktemp("finished"), alphas=[1, 0.95, 0.6, 0], levels=6)
    return study, refresh(study)


@pytest.fixture(autouse=True)
def blank_figures(request, monkeypatch):
    """Figures are always built, but drawing them is half of a small study's time."""

    def write_blank(_, buffer, format, **__):
        buffer.write("<svg/>" if format == "svg" else b"")

    if not request.node.get_closest_marker("figures"):
        monkeypatch.setattr("matplotlib.figure.Figure.savefig", write_blank)


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs `cdar` in this process, and returns its exit status, output and error output."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["cdar", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run
