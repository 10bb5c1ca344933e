"""Someone else's Dagster project."""

import os
import shutil
import subprocess

import yaml

from tests.support.studies import BIN, CHECKOUT

_PYPROJECT = """
[project]
name = "desk"
version = "1"

[tool.dg]
directory_type = "project"

[tool.dg.project]
root_module = "desk"
"""


def make_project(root, **studies):
    (root / "desk/defs").mkdir(parents=True)
    (root / "pyproject.toml").write_text(_PYPROJECT)
    for package in ("desk", "desk/defs"):
        (root / package / "__init__.py").touch()
    shutil.copyfile(CHECKOUT / "cdar_dagster/definitions.py", root / "desk/definitions.py")
    (root / "home").mkdir()
    shutil.copyfile(CHECKOUT / "dagster_home/dagster.yaml", root / "home/dagster.yaml")
    for name, attributes in studies.items():
        (root / "desk/defs" / name).mkdir()
        component = {"type": "cdar_dagster.DrawdownStudyComponent", "attributes": {"name": name, **attributes}}
        (root / "desk/defs" / name / "defs.yaml").write_text(yaml.safe_dump(component))


def environment(root):
    path = f"{BIN}{os.pathsep}{os.environ['PATH']}"
    modules = f"{root}{os.pathsep}{os.environ['PYTHONPATH']}"
    return os.environ | {"PATH": path, "PYTHONPATH": modules, "DAGSTER_HOME": str(root / "home"), "COLUMNS": "200"}


def try_dg_cli(root, *arguments):
    return subprocess.run([BIN / "dg", *arguments], cwd=root, env=environment(root), capture_output=True, text=True)


def dg_cli(root, *arguments):
    done = try_dg_cli(root, *arguments)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
