"""Builds a `Study` from the config file and the command's flags."""

from pathlib import Path
from typing import Any

import yaml

from cdar_dagster.errors import InputError
from cdar_dagster.store.layout import is_url
from cdar_dagster.study import SAMPLE, Study
from cdar_dagster.study.overrides import merged, trial_of, with_flags

DEFAULT_OUT = "results"


class _Loader(yaml.SafeLoader):
    """Refuses a key that is written twice, of which PyYAML would keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value]
        for place, (key, _) in enumerate(node.value):
            if key.value in keys[:place]:
                raise ValueError(f"`{key.value}` is written twice (line {key.start_mark.line + 1}). Keep one.")
        return super().construct_mapping(node, deep)


def study_from(files: tuple[str, ...], config: Path | None, out: str | None = None, **flags: Any) -> Study:
    """Paths in the config file are taken from its folder, and those in flags from the working directory."""
    written = _load(config) if config else {}
    if not config and not files:
        written["name"] = SAMPLE
    settings = with_flags(written, flags | _paths(files))
    if out or not settings.get("out"):
        settings["out"] = out if is_url(out) else str(Path(out or DEFAULT_OUT).expanduser().absolute())
    return Study.parse(settings).rooted(config.parent if config else Path())


def trial_from(study: Study, assignments: tuple[str, ...], files: tuple[str, ...], **flags: Any) -> Study:
    """The study with flags laid over it, and assignments such as `mandate.alpha=0.9`, whose values are YAML."""
    changes: dict[str, Any] = {}
    names = [assignment.partition("=")[0].strip() for assignment in assignments]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"--set gives {twice[0]} more than once. Keep one.")
    for assignment in assignments:
        changes = merged(changes, _nested(assignment))
    return trial_of(study, changes, flags | _paths(files), Path())


def _nested(assignment: str) -> dict[str, Any]:
    """`a.b=1` as `{"a": {"b": 1}}`."""
    name, equals, text = assignment.partition("=")
    malformed = InputError(f"--set takes a setting and its value, such as mandate.alpha=0.9, not {assignment!r}.")
    if not equals:
        raise malformed
    try:
        value = yaml.load(text, _Loader)
    except (yaml.YAMLError, ValueError):
        raise malformed from None
    for key in reversed(name.strip().split(".")):
        value = {key: value}
    return value


def _paths(files: tuple[str, ...]) -> dict[str, Any]:
    return {"path": tuple(str(Path(file).expanduser().absolute()) for file in files)}


def _load(config: Path) -> dict[str, Any]:
    try:
        settings = yaml.load(config.read_bytes(), _Loader)
    except OSError as error:
        raise InputError(f"Cannot read {config}: {error.strerror}. Check the path after --config.") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{config} is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(settings, dict):
        raise InputError(f"{config} must hold settings, such as `source: {{path: curves.csv, values: equity}}`.")
    if "attributes" in settings:
        raise InputError(
            f"{config} is a Component's file. Copy the settings under `attributes` to a file of their own."
        )
    return settings
