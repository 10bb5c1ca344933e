"""The installed package's code version, and the data folders that ship with it."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

_ROOT = Path(__file__).parent


def bundled(name: str) -> Path:
    """The path of a data folder, such as `sql`: inside the package in a wheel, and beside it in a checkout."""
    packed = _ROOT / "_bundled" / name
    return packed if packed.exists() else _ROOT.parent / name


@cache
def code_version() -> str:
    """The release and a hash of its source, so that an upgrade from any commit solves afresh."""
    digest = hashlib.sha256()
    for path in sorted(_ROOT.rglob("*.py")):
        digest.update(path.read_bytes())
    return f"{version('cdar-dagster')}+{digest.hexdigest()[:8]}"
