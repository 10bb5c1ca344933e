"""Facts about this installation."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

_ROOT = Path(__file__).parent


def bundled(name: str) -> Path:
    """A top-level folder of the checkout. A wheel carries it inside the package."""
    packed = _ROOT / "_bundled" / name
    return packed if packed.exists() else _ROOT.parent / name


@cache
def code_version() -> str:
    """The release and a hash of its source, so that an upgrade from any commit solves afresh."""
    digest = hashlib.sha256()
    for path in sorted(_ROOT.rglob("*.py")):
        digest.update(path.read_bytes())
    return f"{version('cdar-dagster')}+{digest.hexdigest()[:8]}"
