import os
import subprocess
import sys

import pytest

from tests.support.studies import cdar, metadata_of, refresh, small_study

TEXT = "My export\nDatum;Zürich;B\n15.01.2024;1,5;2\n16.01.2024;;-1\n17.01.2024;-0,5;3\n"


@pytest.mark.integration
def test_it_says_what_was_read_and_done(tmp_path, cli):
    (tmp_path / "a.csv").write_text(TEXT, "utf-8")
    status, output, _ = cli("preview", tmp_path / "a.csv", "--values", "percent")
    assert status == 0
    for fact in (
        "2 markets, 3 daily periods, 2024-01-15 to 2024-01-17",
        "4.00%",
        "1 row above",
        "1 in Zürich",
    ):
        assert fact in output


@pytest.mark.integration
@pytest.mark.usefixtures("memory_store", "without_figures")
def test_the_same_notes_reach_the_asset_and_the_report(tmp_path):
    study = small_study(tmp_path, source={"values": "percent"})
    (tmp_path / "curves.csv").write_text(TEXT, "utf-8")
    assert "skipped 1 row above" in metadata_of(refresh(study), "equity_curves")[None]["notes"]
    assert "skipped 1 row above" in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.unit
def test_locale_and_time_zone_change_nothing(tmp_path):
    (tmp_path / "a.csv").write_text(TEXT.replace(".2024", ".2024 23:30+00:00"), "utf-8")
    foreign = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "TZ": "Asia/Tokyo"}
    done = cdar("preview", tmp_path / "a.csv", "--values", "percent", "--csv", env=os.environ | foreign)
    assert done.stdout.splitlines()[:3] == [
        "date,market,period_return",
        "2024-01-15,B,0.02",
        "2024-01-15,Zürich,0.015",
    ]


@pytest.mark.integration
def test_previewing_loads_no_heavy_library():
    script = "import sys, cdar_dagster.cli.preview, cdar_dagster.curves.read; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"dagster", "cvxpy", "scipy", "matplotlib", "duckdb", "fastexcel", "openpyxl", "xlrd", "lxml"} & set(
        loaded
    )
