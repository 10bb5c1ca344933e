"""Overrides settings with a command's flags or a trial's changes, and writes changes as flags for an error to offer."""

import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cdar_dagster.errors import InputError
from cdar_dagster.study.base import Settings
from cdar_dagster.study.mandate import Mandate
from cdar_dagster.study.operations import Report
from cdar_dagster.study.source import Source
from cdar_dagster.study.study import Study

Changes = Mapping[str, Any]
"""New values of settings that have a flag, by the name of the setting."""

CHOICES_HEADING = "Any one of these works:"
OFFER = ", use:"
_FLAGS = {"columns": "column", "flow_columns": "flow-column"}
_SECTIONS: dict[str, type[Settings]] = {"source": Source, "mandate": Mandate, "report": Report}
_NOT_IN_A_TRIAL = ("name", "out", "remote", "keep_runs", "schedule", "sensor", "refresh_on_deps", "execution", "guards")


def merged(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`settings` with `changes` laid over them. Mappings merge key by key. Anything else, a list too, is replaced."""
    result = dict(settings)
    for name, change in changes.items():
        if isinstance(change, Mapping) and isinstance(result.get(name), Mapping):
            result[name] = merged(result[name], change)
        else:
            result[name] = change
    return result


def with_flags(settings: Mapping[str, Any], flags: Mapping[str, Any]) -> dict[str, Any]:
    """`settings` with each given flag in place of the setting of its name, in the study or in one of its sections.

    Settings that are malformed are left as they are, for validation to report.
    """
    given = {name: value for name, value in flags.items() if value not in (None, ())}
    result = {**settings, **_fields_of(Study, given)}
    for name, model in _SECTIONS.items():
        section = result.get(name) or {}
        if isinstance(section, dict):
            result[name] = section | _fields_of(model, given)
    if "max_drawdown" in given:
        result["mandate"] = _with_max_drawdown(result["mandate"], given["max_drawdown"])
    return result


def trial_of(study: Study, changes: Mapping[str, Any], flags: Mapping[str, Any], root: Path) -> Study:
    """The study with other settings, and a folder of its own inside the study's. New paths start from `root`."""
    for name in changes:
        if name in _NOT_IN_A_TRIAL:
            raise InputError(f"`{name}` has no effect on a trial. Leave it out.")
    settings = merged(study.model_dump(mode="json"), changes)
    trial = Study.parse(with_flags(settings, flags)).rooted(root)
    return trial.model_copy(update={"out": str(study.folder / "trial"), "remote": None})


def flag_of(setting: str) -> str:
    return f"--{_FLAGS.get(setting, setting.replace('_', '-'))}"


def as_flags(changes: Changes) -> str:
    """As they are typed in a shell."""
    words = []
    for name, value in changes.items():
        flag = flag_of(name)
        if name == "bounds":
            words += [flag, *map(_as_word, value)]
            continue
        for each in value if isinstance(value, tuple) else [value]:
            words += [flag] if each is True else [flag, _as_word(each)]
    return shlex.join(words)


def with_choices(problem: str, choices: Iterable[Changes]) -> str:
    """A message that ends with the changes that fix the problem, a line each. `cdar` shows them as whole commands."""
    lines = list(dict.fromkeys(f"  {as_flags(changes)}" for changes in choices))
    return "\n".join([problem, CHOICES_HEADING, *lines]) if lines else problem


def with_offer(clause: str, changes: Changes) -> str:
    """Finish a warning's last sentence with flags, on the same line. `cdar` shows them as a whole command."""
    return f"{clause}{OFFER} {as_flags(changes)}"


def with_backfill_offer(warning: str) -> str:
    return with_offer(f"{warning} To estimate the missing early returns from the older markets", {"span": "backfill"})


def _as_word(value: object) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _fields_of(model: type[Settings], flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that are named as a field of `model`."""
    return {name: value for name, value in flags.items() if name in model.model_fields}


def _with_max_drawdown(mandate: object, limit: float) -> object:
    """The mandate's settings, with `limit` in place of any MaxDD limit. Malformed ones are returned as they are."""
    if not 0 < limit <= 1:
        raise InputError(f"--max-drawdown is a share of capital, up to 1: write 15% as 0.15, not {limit:g}.")
    if not isinstance(mandate, dict):
        return mandate
    limits = mandate.get("limits") or []
    if not isinstance(limits, list):
        return mandate
    others = [entry for entry in limits if not (isinstance(entry, dict) and entry.get("alpha") == 1)]
    return mandate | {"limits": [{"alpha": 1, "limit": limit}, *others]}
