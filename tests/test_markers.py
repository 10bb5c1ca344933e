"""The Makefile selects tests by kind, so collection refuses a test that has none, or several."""

import shutil
import subprocess
import sys

import pytest

from tests.support.studies import CHECKOUT

pytestmark = pytest.mark.integration

FILES = {
    "test_one.py": "@pytest.mark.unit\n@pytest.mark.older\ndef test_it(): ...",
    "test_none.py": "@pytest.mark.older\ndef test_it(): ...",
    "test_two.py": "pytestmark = pytest.mark.unit\n@pytest.mark.system\ndef test_it(): ...",
}


def test_collection_fails_even_for_a_test_that_is_not_selected(tmp_path):
    shutil.copy(CHECKOUT / "tests/conftest.py", tmp_path)
    for name, source in FILES.items():
        (tmp_path / name).write_text(f"import pytest\n{source}\n")
    options = ["-c", CHECKOUT / "pyproject.toml", "--rootdir", tmp_path, "-m", "integration"]
    done = subprocess.run([sys.executable, "-m", "pytest", *options, tmp_path], capture_output=True, text=True)
    assert done.returncode == pytest.ExitCode.INTERRUPTED, done.stdout + done.stderr
    assert [name for name in FILES if f"{name}::test_it" in done.stdout] == ["test_none.py", "test_two.py"]
