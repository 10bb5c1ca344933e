"""Reads the manual of a checkout, and runs its examples."""

import re
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import yaml

from cdar_dagster import build_definitions
from tests.support.studies import query, random_returns, weekdays, write_returns


def pages_of(checkout):
    return {path.stem: path for path in [checkout / "README.md", *sorted((checkout / "docs").glob("*.md"))]}


def blocks(page):
    """The language and the text of each block of code, in order."""
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def write_files():
    """Those that the examples name."""
    equity = 1e6 * (1 + np.cumsum(random_returns(periods=420, drift=0.0008), axis=0))
    write_returns("curves.csv", equity, ["Gold", "Oil", "Bonds", "Yen"])
    write_returns("account.csv", np.array([[1000, 0], [1010, 0], [1505, 500], [1520, 0]]), ["NAV", "Cash flow"])
    Path("trades.csv").write_text(
        "Close time,Symbol,Side,Profit\n2020-01-02,Gold,Buy,50\n2020-01-03,Oil,Sell,-20\n2020-01-06,Gold,Sell,35\n"
    )
    funds = openpyxl.Workbook()
    for name, prices in zip(("Heron", "Otter"), equity[:9].T.tolist(), strict=False):
        sheet = funds.create_sheet(name)
        for row in [("Date", "Price"), *zip(weekdays(9).tolist(), prices, strict=True)]:
            sheet.append(row)
    funds.save("funds.xlsx")


def run_examples(page, cli, study):
    """In the working directory. Queries run on `study`, which has finished. Returns how many examples ran."""

    def written_in(language):
        return [text for each, text in blocks(page) if each == language]

    write_files()
    for block in written_in("yaml"):
        settings = yaml.safe_load(block)
        assert build_definitions(settings.get("attributes", settings)).jobs
        Path("study.yaml").write_text(block)
    commands = [line for line in "".join(written_in("sh")).splitlines() if line.startswith("cdar ")]
    for line in commands:
        status, output, errors = cli(*shlex.split(line, comments=True)[1:])
        assert status == 0 and output, errors
    for block in written_in("sql"):
        assert len(query(study, block))
    exec("\n".join(written_in("python")), {})
    return len(commands) + sum(len(written_in(language)) for language in ("yaml", "sql", "python"))
