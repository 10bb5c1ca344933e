"""Makes one study of a config file and the flags."""

from pathlib import Path
from typing import Any

import yaml

from cdar_dagster.errors import InputError
from cdar_dagster.study import SAMPLE, Source, Study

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
    settings: dict[str, Any] = _load(config) if config else {} if files else {"name": SAMPLE}
    given = {name: value for name, value in flags.items() if value not in (None, ())}
    if files:
        given["path"] = [str(Path(file).expanduser().absolute()) for file in files]
    source = settings.get("source") or {}
    if isinstance(source, dict):
        settings["source"] = source | {name: value for name, value in given.items() if name in Source.model_fields}
    settings |= {name: value for name, value in given.items() if name in Study.model_fields}
    if out or not settings.get("out"):
        settings["out"] = str(Path(out or DEFAULT_OUT).expanduser().absolute())
    return Study.parse(settings).rooted(config.parent if config else Path())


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
        raise InputError(f"{config} is a Component's file. Put what stands under `attributes` in a file of its own.")
    return settings
