"""A newcomer's own file: whatever stops the first command, one that it prints gives a usable answer."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from cdar_dagster.study.overrides import CHOICES_HEADING
from tests.support.studies import query, random_returns, write_returns

pytestmark = [pytest.mark.integration, pytest.mark.usefixtures("memory_store", "without_dagster", "without_figures")]

RESULTS = {"out": "results"}
QUICK = ["--values", "returns", "--config", "quick.yaml"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """Twenty stocks that fall by half together, and three strategies with 14 months of history."""
    monkeypatch.chdir(tmp_path)
    stocks = random_returns(periods=420, markets=20, drift=0.003)
    stocks[200:220] -= 0.025
    write_returns("stocks.csv", stocks)
    write_returns("three.csv", random_returns(periods=300, markets=3))
    Path("quick.yaml").write_text("{alphas: [1, 0.95, 0], levels: 2, bootstrap: {refits: 2, paths: 50}}")


def offered(text):
    """The arguments of each command that a message ends with."""
    lines = text.partition(CHOICES_HEADING)[2].strip().split("\n\n")[0].splitlines()
    return [shlex.split(line)[1:] for line in lines]


def max_drawdown():
    return query(RESULTS, "SELECT max(drawdown) FROM allocation_curve").item()


def test_default_bounds_that_force_leverage_are_named_and_each_command_offered_works(cli):
    status, _, error = cli("run", "stocks.csv", *QUICK, "--max-drawdown", 0.25)
    assert status == 2 and re.search(r"default lower bound of 0\.2 .*leverage.* 4\.", error)
    page = Path("results/report.html").read_text("utf-8")
    assert "Efficient frontiers</h2>" in page and "<code>--bounds 0 0.8</code>" in page
    commands = offered(error)
    assert commands[0][-3:] == ["--bounds", "0", "0.8"]
    for command in commands:
        assert cli(*command)[0] == 0 and max_drawdown() <= 0.25 + 1e-9


def test_both_values_of_bounds_are_replaced_and_a_higher_limit_is_offered_if_it_is_sane(cli):
    error = cli("run", "stocks.csv", "--bounds", 0.05, 0.8, *QUICK, "--max-drawdown=0.1")[2]
    assert re.search(r"lower bound of 0\.05 .*leverage.* 1\.", error) and "default" not in error
    least = query(RESULTS, "SELECT least_risk FROM risk_ranges WHERE alpha = 1").item()
    first, *_, last = offered(error)
    assert first == ["run", "stocks.csv", *QUICK, "--max-drawdown=0.1", "--bounds", "0", "0.8"]
    assert last[-2] == "--max-drawdown" and least <= float(last[-1]) < least + 0.01
    assert cli(*last)[0] == 0


def test_a_budget_that_the_bounds_miss_gets_a_command(cli):
    status, _, error = cli("run", "stocks.csv", *QUICK, "--budget", 1, "--max-drawdown", 0.6)
    [command] = offered(error)
    assert status == 2 and cli(*command)[0] == 0
    assert query(RESULTS, "SELECT sum(weight) FROM target").item() == pytest.approx(1)


def test_no_limit_is_added_where_none_is_needed(cli):
    [command] = offered(cli("run", "three.csv", *QUICK, "--budget", 3)[2])
    assert command[-3:] == ["--bounds", "0", "3"] and "--max-drawdown" not in command


def test_losing_markets_are_offered_cash_and_no_higher_limit(cli):
    write_returns("losing.csv", random_returns(periods=420, drift=-0.002))
    [command] = offered(cli("run", "losing.csv", *QUICK, "--max-drawdown", 0.1)[2])
    assert "Nothing but cash" in cli(*command)[1]


@pytest.mark.parametrize("command", ["run", "try"])
def test_weights_that_would_have_ruined_the_account_lead_with_that_and_promise_nothing(cli, command):
    status, output, errors = cli(command, "stocks.csv", *QUICK)
    assert status == 0 and output.count("would have ruined") == 1 and "ruined" not in errors
    assert output.index("would have ruined") < output.index("chance") and "Expect" not in output
    assert command == "try" or "Nothing needs a person" not in cli("status")[1]
    assert cli(*offered(output)[0])[0] == 0
    if command == "run":
        assert max_drawdown() <= 0.2 + 1e-9


def test_fourteen_months_give_no_chance_that_they_cannot_support(cli):
    arguments = ["run", "three.csv", *QUICK, "--max-drawdown", 0.1]
    output = cli(*arguments)[1]
    assert "None" not in output and "1.5 years" in output and "0.75 or less" in output
    assert "% chance" not in output and "Chance of a breach" not in Path("results/report.html").read_text("utf-8")

    output = cli(*arguments, "--horizon-years", 0.5)[1]
    assert "Over 6 months" in output and "Five years" not in output
    assert query(RESULTS, "SELECT five_year_chance FROM allocation_outlook").item() is None

    [command] = offered(cli(*arguments, "--confidence", 0.9)[2])
    assert command[-2:] == ["--horizon-years", "0.75"] and cli(*command)[0] == 0


def test_the_answer_has_the_leverage_the_historical_maxdd_and_the_best_ratios(cli):
    output = cli("run", "three.csv", *QUICK)[1]
    weights = query(RESULTS, "SELECT weight FROM target")["weight"].to_numpy()
    ratios = dict(query(RESULTS, "SELECT alpha, reward_risk FROM reward_risk").rows())
    assert f"leverage of {np.abs(weights).sum():.2f}" in output and f"MaxDD of {max_drawdown():.1%}" in output
    assert f"MaxDD {ratios[1]:.2f}, 0.95-CDaR {ratios[0.95]:.2f}, AvDD {ratios[0]:.2f}" in output
