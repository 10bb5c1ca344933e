import io

import pytest

from cdar_dagster.study.overrides import CHOICES_HEADING
from tests.support.pages import blocks
from tests.support.studies import CHECKOUT, cdar, random_returns, write_returns

pytestmark = [pytest.mark.integration, pytest.mark.usefixtures("without_figures")]


def test_the_sample_from_an_empty_folder(tmp_path):
    done = cdar("run", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "chance" in done.stdout and "results/report.html" in done.stdout
    assert "optimal portfolios" in done.stderr
    assert len(done.stdout.splitlines()) <= 12 and ".py" not in done.stderr and "Warning" not in done.stderr
    found = cdar("sql", "SELECT count(*) n, count(DISTINCT alpha) a FROM frontier", "--csv", cwd=tmp_path)
    assert found.stdout == "n,a\n112,8\n"
    readme = dict(blocks(CHECKOUT / "README.md"))
    assert cdar("sql", readme["sql"], cwd=tmp_path).stdout == readme["text"]


@pytest.mark.usefixtures("memory_store", "without_dagster")
def test_flags_override_a_config_whose_paths_are_its_own(tmp_path, cli):
    write_returns(tmp_path / "curves.csv", random_returns())
    (tmp_path / "study.yaml").write_text("source: {path: curves.csv, values: returns}\nalphas: [1]\nout: here")
    status, _, errors = cli("run", "--config", tmp_path / "study.yaml", "--levels", 2, "--bounds", -1, 1, "--budget", 1)
    assert status == 0, errors
    sql = "SELECT level, round(sum(weight), 9) AS total FROM weights GROUP BY 1 ORDER BY 1"
    assert cli("sql", sql, "--out", tmp_path / "here", "--csv")[1] == "level,total\n1,1.0\n2,1.0\n"


@pytest.mark.parametrize(
    ("arguments", "config", "message"),
    [
        (["run", "a.csv"], None, "say what the numbers are with --values"),
        (["run", "a.csv", "--values", "pnl"], None, "give --capital"),
        (["run", "a.csv", "--values", "equity"], None, "a.csv"),
        (["run", "--values", "equity"], None, "no file to read"),
        (["run", "--sheet", "x"], None, "leave out `sheet`"),
        (["run"], "{type: x, attributes: {}}", "is a Component's file"),
        (["sql", "FROM frontier", "--out", __file__], None, "Give --out the results folder"),
        (["run", "--bounds", 1, 0], None, "bounds: 1 is above 0"),
        (["run", "--budget", 1], None, "sum to between 6.4 and 25.6"),
        (["run", "--levels", 0], None, "levels: Input should be greater than or equal to 1, not 0"),
        (["run", "--config", "none.yaml"], None, "Cannot read none.yaml"),
        (["run"], "level: 3", "level: no such setting; the nearest is `levels`."),
        (["run"], "mandate: {limits: [{alfa: 1, limit: 0.1}]}", "0.alfa: no such setting; the nearest is `alpha`."),
        (["run"], "walk_forward: {days: 5}", "choose from cost, expanding, refit_months, window_months."),
        (["run"], "alphas: [95]", "alphas.0: Input should be less than or equal to 1, not 95"),
        (["run"], "levels: [{alpha: 1}]", "levels.0: `limits` is missing"),
        (["run"], "levels: 2\nlevels: 3", "`levels` is written twice (line 2)"),
        (["run"], "{bootstrap: true, max_margin: 25%}", "write 15% as 0.15"),
        (["run"], "{sensor: null, walk_forward: 60}", "walk_forward: write true, false or its settings, not 60"),
        (["run", "--confidence", 0.9], None, "needs a limit to hold"),
        (["run", "--max-drawdown", 15], None, "write 15% as 0.15"),
        (["run", "--max-drawdown", 0.1, "--confidence", 90], None, "such as 0.9, not 90"),
        (["run", "--max-drawdown", 0.1, "--confidence", 0.9999], None, "cannot support a confidence"),
        (["run", "--max-drawdown", 0.1, "--confidence", 0.9], "max_trade: 1", "need current_weights"),
        (
            ["run", "--max-drawdown", 0.1, "--confidence", 0.9],
            "bootstrap: {fit_paths: 5}",
            "drop `bootstrap.fit_paths`",
        ),
        (["run"], "a: [", "not valid YAML"),
        (["sql", "FROM frontier"], None, "There are no results"),
    ],
)
@pytest.mark.usefixtures("memory_store", "without_dagster")
def test_bad_input_gets_one_short_error(tmp_path, monkeypatch, cli, arguments, config, message):
    monkeypatch.chdir(tmp_path)
    if config:
        (tmp_path / "study.yaml").write_text(config)
    status, _, errors = cli(*arguments, *(["--config", "study.yaml"] if config else []))
    assert status == 2
    last_line = errors.partition(CHOICES_HEADING)[0].splitlines()[-1]
    assert message in last_line and last_line.startswith("Error: ")


def test_a_wrong_query(finished, cli):
    status, _, errors = cli("sql", "SELECT rewrd FROM frontier", "--out", finished[0]["out"])
    assert status == 2 and "rewrd" in errors and "Traceback" not in errors


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252"])
def test_a_query_on_standard_input_is_read_as_it_was_written_under_a_windows_locale(
    finished, cli, monkeypatch, encoding
):
    piped = io.BytesIO("SELECT 'Société' = 'Soci' || chr(233) || 't' || chr(233) AS same".encode(encoding))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(piped, "cp1252"))
    assert cli("sql", "-", "--csv", "--out", finished[0]["out"])[1].lower().split() == ["same", "true"]
