"""Reads the manual of a checkout, and runs its examples."""

import re
import runpy
import shlex
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import openpyxl
import yaml

from cdar_dagster import build_definitions
from tests.support.studies import hidden, query, random_returns, weekdays, write_returns


def pages_of(checkout):
    return {path.stem: path for path in [checkout / "README.md", *sorted((checkout / "docs").glob("*.md"))]}


def blocks(page):
    """The language and the text of each block of code, in order."""
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Examples:
    """What can be run of one page. Of its shell blocks, that is the `cdar` commands alone."""

    yaml: list[str]
    commands: list[str]
    sql: list[str]
    python: list[str]

    def __len__(self):
        return len(self.yaml) + len(self.commands) + len(self.sql) + len(self.python)


def examples_of(page):
    def written_in(language):
        return [text for each, text in blocks(page) if each == language]

    commands = [line for line in "".join(written_in("sh")).splitlines() if line.startswith("cdar ")]
    return Examples(written_in("yaml"), commands, written_in("sql"), written_in("python"))


def pages_with_examples(checkout):
    """The names of the pages for `run_examples`. The tutorial's steps build on each other: see `follow_tutorial`."""
    return [name for name, page in pages_of(checkout).items() if name != "tutorial" and examples_of(page)]


def write_files():
    """Write the input files that the examples name."""
    equity = 1e6 * (1 + np.cumsum(random_returns(periods=420, drift=0.0008), axis=0))
    write_returns("curves.csv", equity, ["Gold", "Oil", "Bonds", "Yen"])
    write_returns("managers.csv", hidden(random_returns(periods=420, drift=0.0008), 200))
    write_returns("account.csv", np.array([[1000, 0], [1010, 0], [1505, 500], [1520, 0]]), ["NAV", "Cash flow"])
    write_returns("nav.csv", np.array([[50_000, 0], [50_400, 0]]), ["NAV", "Flows"])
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
    """Run a page's examples in the working directory, and return how many ran. Queries run on the finished `study`."""
    examples = examples_of(page)
    write_files()
    for block in examples.yaml:
        settings = yaml.safe_load(block)
        assert build_definitions(settings.get("attributes", settings)).jobs
        Path("study.yaml").write_text(block)
    for line in examples.commands:
        status, output, errors = cli(*shlex.split(line, comments=True)[1:])
        assert status == 0 and output, errors
    for block in examples.sql:
        assert len(query(study, block))
    exec("\n".join(examples.python), {})
    return len(examples)


def follow_tutorial(page, cli):
    """Take its steps in the working directory. Returns each block of quoted text, with what was really printed.

    A block of text quotes the commands above it. A file's first line is a comment with its name.
    """
    quotes = []
    printed = ""
    for language, text in blocks(page):
        if language == "sh":
            printed = "".join(_run_line(line, cli) for line in text.splitlines())
        elif language == "text":
            quotes.append((text, printed))
        else:
            Path(text.splitlines()[0].removeprefix("# ")).write_text(text)
    return quotes


def _run_line(line, cli):
    """Run one line of a shell block. Returns what it printed, if it is a `cdar` command."""
    program, *arguments = shlex.split(line, comments=True)
    if program == "cdar":
        status, output, errors = cli(*arguments)
        assert status == (3 if line.endswith("# exits with 3") else 0), errors
        return output + errors
    if program == "python":
        runpy.run_path(*arguments)
    else:
        subprocess.run(line, shell=True, check=True)
    return ""
