"""Follows the tutorial from top to bottom, as its reader would."""

import re
import runpy
import shlex
import subprocess
from pathlib import Path

from tests.support.pages import blocks
from tests.support.studies import CHECKOUT


def run(line, cli):
    program, *arguments = shlex.split(line, comments=True)
    if program == "cdar":
        status, output, errors = cli(*arguments)
        assert status == 0, errors
        return output + errors
    if program == "python":
        runpy.run_path(*arguments)
    else:
        subprocess.run(line, shell=True, check=True)
    return ""


def test_each_step_prints_what_the_tutorial_quotes(tmp_path, monkeypatch, cli):
    """A file's first line is a comment with its name. A block of text quotes the commands above it, less any `…`."""
    monkeypatch.chdir(tmp_path)
    printed, quotes = "", 0
    for language, text in blocks(CHECKOUT / "docs/tutorial.md"):
        if language == "sh":
            printed = " ".join("".join(run(line, cli) for line in text.splitlines()).split())
        elif language == "text":
            pieces = [" ".join(piece.split()) for piece in text.split("…")]
            assert re.search(".*".join(map(re.escape, pieces)), printed), f"{text}\nis not in\n{printed}"
            quotes += 1
        else:
            Path(text.splitlines()[0].removeprefix("# ")).write_text(text)
    page = Path("results/report.html").read_text()
    assert quotes and "The book&#39;s curve" in page and page.count("<figure><svg") == page.count("<figure>")
