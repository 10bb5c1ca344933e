"""A cache of drawn figures, so that a refresh draws only those whose data has changed."""

from __future__ import annotations

import hashlib
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from cdar_dagster import disk
from cdar_dagster.curves.model import Curves
from cdar_dagster.display.canvas import as_svg
from cdar_dagster.package import code_version
from cdar_dagster.store.layout import Layout
from cdar_dagster.study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KEPT = 64  # those of two or three runs


def svg(study: Study, plot: Callable[..., Figure], *data: Any, **options: Any) -> str:
    """`plot(*data, **options)` as an SVG element, from the study's cache."""
    return cached(Layout(study.folder).figures, plot, *data, **options)


def cached(folder: Path, plot: Callable[..., Figure], *data: Any, **options: Any) -> str:
    """The figure's SVG, filed in `folder` under a hash of all that it is made from."""
    contents = [_content(value) for value in (*data, *options.values())]
    recipe = (_versions(), plot.__module__, plot.__name__, *options, *contents)
    path = folder / hashlib.sha256(repr(recipe).encode()).hexdigest()[:32]
    with suppress(OSError):
        return path.read_text("utf-8")
    text = as_svg(plot(*data, **options))
    with suppress(OSError):  # it is drawn again next time
        _keep(path, text)
    return text


def _content(value: object) -> object:
    """What stands for a value in the hash."""
    match value:
        case pl.DataFrame():
            return value.schema, value.write_csv()
        case Curves():
            return value.fingerprint()
        case str() | int() | float() | None:
            return value
    raise TypeError(f"A figure cannot be filed under a {type(value).__name__}.")


def _keep(path: Path, text: str) -> None:
    path.parent.mkdir(exist_ok=True)
    draft = path.with_name(uuid.uuid4().hex + ".draft")
    draft.write_text(text, "utf-8")
    disk.replace(draft, path)
    for old in sorted(path.parent.iterdir(), key=lambda kept: kept.stat().st_mtime_ns)[:-_KEPT]:
        old.unlink()


@cache
def _versions() -> tuple[str, str]:
    return code_version(), version("matplotlib")
