"""Settings on top of settings: the flags over a file's, or a trial's over a study's."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cdar_dagster.errors import InputError
from cdar_dagster.study.base import Settings
from cdar_dagster.study.mandate import Mandate
from cdar_dagster.study.operations import Report
from cdar_dagster.study.source import Source
from cdar_dagster.study.study import Study

_SECTIONS: dict[str, type[Settings]] = {"source": Source, "mandate": Mandate, "report": Report}
_NOT_IN_A_TRIAL = ("name", "out", "keep_runs", "schedule", "sensor", "refresh_on_deps", "execution", "guards")


def merged(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Mappings merge key by key. Anything else, a list too, is replaced."""
    found = dict(settings)
    for name, value in changes.items():
        both = isinstance(value, Mapping) and isinstance(found.get(name), Mapping)
        found[name] = merged(found[name], value) if both else value
    return found


def with_flags(settings: Mapping[str, Any], flags: Mapping[str, Any]) -> dict[str, Any]:
    """A flag sets the setting of its name, in a section or in the study. What is malformed is left for validation."""
    given = {name: value for name, value in flags.items() if value not in (None, ())}
    found = {**settings, **{name: value for name, value in given.items() if name in Study.model_fields}}
    for section, model in _SECTIONS.items():
        if isinstance(written := found.get(section) or {}, dict):
            found[section] = written | {name: value for name, value in given.items() if name in model.model_fields}
    if (limit := given.get("max_drawdown")) is not None:
        if not 0 < limit <= 1:
            raise InputError(f"--max-drawdown is a share of capital, up to 1: write 15% as 0.15, not {limit:g}.")
        if isinstance(found["mandate"], dict) and isinstance(limits := found["mandate"].get("limits") or [], list):
            others = [entry for entry in limits if not (isinstance(entry, dict) and entry.get("alpha") == 1)]
            found["mandate"]["limits"] = [{"alpha": 1, "limit": limit}, *others]
    return found


def trial_of(study: Study, changes: Mapping[str, Any], flags: Mapping[str, Any], root: Path) -> Study:
    """The study with other settings, and a folder of its own inside the study's. New paths start from `root`."""
    if idle := [name for name in changes if name in _NOT_IN_A_TRIAL]:
        raise InputError(f"`{idle[0]}` has no effect on a trial. Leave it out.")
    trial = Study.parse(with_flags(merged(study.model_dump(mode="json"), changes), flags)).rooted(root)
    return trial.model_copy(update={"out": str(study.folder / "trial")})
