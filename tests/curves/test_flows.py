"""Deposits and withdrawals are no gains or losses."""

import re

import pytest

from cdar_dagster import InputError
from tests.support.exports import said

pytestmark = [pytest.mark.unit, pytest.mark.older]

ROWS = ["2024-01-12,1000,1000", "2024-01-15,1010,", "2024-01-16,1505,500", "2024-01-17,,-200", "2024-01-18,1312,0"]
ACCOUNT = "Date,Equity,Cash flow\n" + "\n".join(ROWS) + "\n"
SETTINGS = {"values": "equity", "flow_columns": ["Cash flow"]}


@pytest.mark.parametrize("rows", [ROWS, ROWS[::-1]])
def test_flows_are_left_out(read, rows):
    curves = read("Date,Equity,Cash flow\n" + "\n".join(rows), **SETTINGS, capital=None)
    assert (curves.capital, curves.returns[:, 0].tolist()) == (1000, [0.01, -0.005, 0.007])
    assert not curves.notes.warnings


def test_the_warning_names_the_flags_that_mend_it(read):
    text = "Date,NAV,Deposits,Withdrawals\n2024-01-15,100,0,0\n2024-01-16,151,50,0\n2024-01-17,133,0,20\n"
    named = re.findall(r"--flow-column (\w+)", said(read(text, values="equity", columns=["NAV"])))
    assert read(text, values="equity", flow_columns=named).returns.tolist() == [[1], [2]]
    unrelated = "Date,Equity,Deposit load\n2024-01-15,100,0\n2024-01-16,103,40\n2024-01-17,99,0\n"
    assert "--flow-column" not in said(read(unrelated, values="equity"))


def test_a_flow_after_the_days_last_equity_is_in_the_next(read):
    rows = ["15 17:00,100,", "16 17:00,101,", "16 18:00,,50", "17 17:00,153,", "17 18:00,,9"]
    text = "Date,Equity,Cash flow\n" + "".join(f"2024-01-{row}\n" for row in rows)
    assert read(text, **SETTINGS).returns.tolist() == [[1], [2]]


def test_each_account_has_its_own_flows_from_file_to_file(read, tmp_path):
    top = "Date,Account,Equity,Cash flow\n"
    (tmp_path / "a.csv").write_text(top + "2024-01-15,A,10,\n2024-01-15,B,20,\n2024-01-16,A,61,50\n2024-01-16,B,22,\n")
    curves = read(top + "2024-01-17,B,16,-10\n2024-01-17,A,64,\n", path=str(tmp_path), **SETTINGS)
    assert curves.returns.tolist() == [[1, 2], [3, 4]]


def test_flows_of_the_wrong_sign_get_a_warning(read):
    assert "does not move with" in said(read(ACCOUNT.replace(",500", ",-500").replace("-200", "200"), **SETTINGS))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ACCOUNT + ROWS[2], "there twice"),
        ("Date,A,B,Cash flow\n2024-01-15,1,2,0\n2024-01-16,1,2,0\n", "for one curve"),
        (ACCOUNT.replace("Cash flow", "X"), "no column 'Cash flow'"),
    ],
)
def test_flows_that_fit_no_one_curve_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, **SETTINGS)
