"""The released commit, taken from git, so that tests can hold today's code to its promises."""

import os
import subprocess
import sys

import pytest

from tests.support.studies import CHECKOUT

RELEASED = "1a2f94a"


def unpack(folder):
    """Skips the test where the history is not at hand, as in an archive of the source. In CI it fails instead."""
    archive = subprocess.run(["git", "archive", RELEASED], cwd=CHECKOUT, capture_output=True)
    if archive.returncode and not os.environ.get("CI"):
        pytest.skip(f"commit {RELEASED} is not in this checkout")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def run_in(folder, script, *arguments):
    """With the package of `folder`."""
    subprocess.run([sys.executable, "-c", script, *arguments], cwd=folder, check=True)
