"""Makes one study of a config file and the flags."""

from pathlib import Path
from typing import Any

import yaml

from cdar_dagster.errors import InputError
from cdar_dagster.study import SAMPLE, Mandate, Source, Study
from cdar_dagster.study.base import Settings
from cdar_dagster.study.operations import Report

DEFAULT_OUT = "results"
_SECTIONS: dict[str, type[Settings]] = {"source": Source, "mandate": Mandate, "report": Report}
"""A flag sets the setting of its name, in one of these or in the study itself."""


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
    for section, model in _SECTIONS.items():
        if isinstance(written := settings.get(section) or {}, dict):
            settings[section] = written | {name: value for name, value in given.items() if name in model.model_fields}
    if "max_drawdown" in given:
        _limit_max_drawdown(settings["mandate"], given["max_drawdown"])
    settings |= {name: value for name, value in given.items() if name in Study.model_fields}
    if out or not settings.get("out"):
        settings["out"] = str(Path(out or DEFAULT_OUT).expanduser().absolute())
    return Study.parse(settings).rooted(config.parent if config else Path())


def _limit_max_drawdown(mandate: Any, limit: float) -> None:
    """Replace the file's limit on MaxDD, and keep its others. A malformed mandate is left for validation to name."""
    if not 0 < limit <= 1:
        raise InputError(
            f"--max-drawdown is a share of capital, above 0 and up to 1: write 15% as 0.15, not {limit:g}."
        )
    if isinstance(mandate, dict) and isinstance(limits := mandate.get("limits") or [], list):
        others = [entry for entry in limits if not (isinstance(entry, dict) and entry.get("alpha") == 1)]
        mandate["limits"] = [{"alpha": 1, "limit": limit}, *others]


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
