"""The released commits, taken from git, so that tests can hold today's code to their promises."""

import os
import subprocess
import sys
from dataclasses import dataclass

import pytest

from tests.support.studies import CHECKOUT


@dataclass(frozen=True)
class Release:
    commit: str
    store_format: int
    example_pages: tuple[str, ...]
    """The pages of its manual that have examples, the tutorial aside."""
    has_tutorial: bool

    def __str__(self):
        return self.commit


_FIRST_PAGES = ("README", "input", "operations", "python", "settings", "sql")
_SECOND_PAGES = (
    *("README", "cluster", "confidence", "formats", "input", "mandates"),
    *("project", "python", "settings", "sql", "trades", "trading"),
)
_THIRD_PAGES = (*_SECOND_PAGES, "account")
RELEASES = (
    Release("1a2f94a", store_format=3, example_pages=_FIRST_PAGES, has_tutorial=False),
    Release("31c9086", store_format=6, example_pages=_SECOND_PAGES, has_tutorial=True),
    Release("553eeed", store_format=7, example_pages=_THIRD_PAGES, has_tutorial=True),
)
each_release = pytest.mark.parametrize("release", RELEASES, ids=str)


def unpack(release, folder):
    """Write the release's files into `folder`, and return it.

    Skips the test where the history is not at hand, as in an archive of the source. In CI it fails instead.
    """
    archive = subprocess.run(["git", "archive", release.commit], cwd=CHECKOUT, capture_output=True)
    if archive.returncode and not os.environ.get("CI"):
        pytest.skip(f"commit {release} is not in this checkout")
    assert archive.returncode == 0, archive.stderr
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def run_in(folder, script, *arguments):
    """Run Python with the package of `folder` in place of the installed one, and return what it printed."""
    guard = "import os, cdar_dagster; assert os.path.samefile(cdar_dagster.__path__[0], 'cdar_dagster')\n"
    command = [sys.executable, "-c", guard + script, *arguments]
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout
