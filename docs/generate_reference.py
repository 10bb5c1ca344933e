"""Writes docs/reference/ from the code. Run it with `make reference`."""

import dataclasses
import inspect
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import click
import dagster as dg
import duckdb
from numpy.typing import ArrayLike
from pydantic import BaseModel
from pydantic.fields import FieldInfo

import cdar_dagster
from cdar_dagster import Study, build_definitions
from cdar_dagster.cli.commands import cdar
from cdar_dagster.pipeline.book_checks import BOOK_CHECKS
from cdar_dagster.store import schema
from cdar_dagster.study.base import Settings
from cdar_dagster.trading.guards import GUARDS
from cdar_dagster.workflow.checks import CHECKS

FOLDER = Path(__file__).parent / "reference"
NOTICE = "<!-- Written by `make reference`. Edit the code that it describes, not this file. -->"
PLAIN_TYPES = {"str": "text", "float": "number", "int": "integer", "bool": "`true` or `false`"}
# A study that has every optional check.
FULL_STUDY = {
    "source": {"path": "curves.csv", "values": "returns", "max_age_days": 3},
    "mandate": {"limits": [{"alpha": 1, "limit": 0.1}], "confidence": 0.9},
    "account": True,
    "genetic_check": True,
}


def page(title: str, parts: Iterable[str]) -> str:
    return "\n\n".join([NOTICE, f"# {title}", *filter(None, parts)]) + "\n"


def cell(text: str) -> str:
    paragraphs = (" ".join(paragraph.split()) for paragraph in text.split("\n\n"))
    return "<br><br>".join(paragraphs).replace("|", r"\|")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(map(cell, row))} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def ticked(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


# Settings and commands


def models_in(annotation: object) -> Iterator[type[Settings]]:
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        yield annotation
    for argument in get_args(annotation):
        yield from models_in(argument)


def sections(model: type[Settings] = Study, path: str = "") -> dict[type[Settings], str]:
    """Each model that a study can hold, and the path at which it first stands."""
    found = {model: path}
    for name, field in model.model_fields.items():
        for inner in models_in(field.annotation):
            for each, place in sections(inner, f"{path}.{name}".lstrip(".")).items():
                found.setdefault(each, place)
    return found


def type_in_words(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return type_in_words(arguments[0])
    if origin in (Union, UnionType):
        return " or ".join(type_in_words(each) for each in arguments if each is not NoneType)
    if origin is Literal:
        return ticked(each if isinstance(each, str) else json.dumps(each) for each in arguments)
    if origin is tuple:
        return f"list of {type_in_words(arguments[0])}" if arguments[-1] is ... else "`[low, high]`"
    if origin is dict:
        return f"{type_in_words(arguments[1])} by name"
    if path := sections().get(annotation):
        return f"[section](#{path.replace('.', '')})"
    return PLAIN_TYPES.get(annotation.__name__, annotation.__name__)


def default_in_words(field: FieldInfo) -> str:
    if field.is_required():
        return "Required"
    if field.default_factory or field.default in (None, ()):
        return ""
    if isinstance(field.default, BaseModel):
        return "Its defaults"
    return f"`{field.default if isinstance(field.default, str) else json.dumps(field.default)}`"


def settings_section(model: type[Settings], path: str) -> Iterator[str]:
    about = inspect.getdoc(model) or ""
    yield f"## `{path}`" if path else "## The study"
    yield about if path else about.partition("\n\n")[0]  # the rest of `Study`'s is about Python
    own_first = sorted(model.model_fields.items(), key=lambda item: item[0] not in model.__annotations__)
    rows = [
        (f"`{name}`", type_in_words(field.annotation), default_in_words(field), field.description or "")
        for name, field in own_first
    ]
    yield table(("Setting", "Type", "Default", "Meaning"), rows)


def flag_row(option: click.Option) -> tuple[str, str, str]:
    if isinstance(option.type, click.Choice):
        takes = ticked(option.type.choices)
    else:
        takes = "" if option.is_flag else f"`{option.metavar or option.type.name.upper()}`"
    return ticked([*option.opts, *option.secondary_opts]), takes, option.help or ""


def command_sections() -> Iterator[str]:
    """Each command. A flag is described once, under the first command that has it."""
    described: set[tuple[str, str, str]] = set()
    for name, command in cdar.commands.items():
        usage = " ".join(["cdar", name, *command.collect_usage_pieces(click.Context(command))])
        rows = [flag_row(each) for each in command.params if isinstance(each, click.Option) and not each.hidden]
        yield f"### `cdar {name}`"
        yield f"`{usage}`"
        yield inspect.cleandoc(command.help or "")
        if shared := [row[0] for row in rows if row in described]:
            yield f"As above: {', '.join(shared)}."
        if new := [row for row in rows if row not in described]:
            yield table(("Flag", "Takes", "Meaning"), new)
        described.update(rows)


def settings_page() -> str:
    intro = "[Settings](../settings.md) has an example, and lists the settings that cannot be combined."
    parts = [part for model, path in sections().items() for part in settings_section(model, path)]
    return page("Settings and commands", [intro, *parts, "## Commands", *command_sections()])


# SQL


def views() -> dict[tuple[str, str], list[tuple[str, str, str]]]:
    """By the name and comment of each view of an empty snapshot, the name, type and comment of its columns."""
    found: dict[tuple[str, str], list[tuple[str, str, str]]] = {}
    with duckdb.connect() as db:
        schema.migrate(db, 0)
        schema.add_views_and_comments(db)
        rows = db.sql(
            "SELECT view_name, v.comment, column_name, data_type, c.comment "
            "FROM duckdb_views() v JOIN duckdb_columns() c ON c.table_oid = v.view_oid "
            "WHERE NOT v.internal AND v.schema_name = 'main' ORDER BY view_name, column_index"
        ).fetchall()
    for view, about, column, kind, comment in rows:
        found.setdefault((view, about or ""), []).append((f"`{column}`", kind, comment or ""))
    return found


def sql_page() -> str:
    header = ("Column", "Type", "Meaning")
    found = views()
    every_column = [column for columns in found.values() for column in columns]
    common = [column for column in dict.fromkeys(every_column) if every_column.count(column) > len(found) / 2]
    parts = [
        "[SQL](../sql.md) says how to query these views.",
        table(("View", "Holds"), [(f"[`{name}`](#{name})", about) for name, about in found]),
        "## Common columns",
        "Every view has these, unless it says otherwise.",
        table(header, common),
    ]
    for (name, about), columns in found.items():
        notes = [about]
        if name in schema.log_tables():
            notes.append("It is a log, and is never pruned.")
        if same := schema.ASSET_VIEWS.get(name):
            parts += [f"## `{name}`", f"The same as [`{same}`](#{same}), under the name of its asset."]
            continue
        notes += [f"It has no {each[0]}." for each in common if each[0] not in [column[0] for column in columns]]
        parts += [f"## `{name}`", " ".join(notes), table(header, [each for each in columns if each not in common])]
    return page("Views", parts)


# Assets and checks


def severity(spec: dg.AssetCheckSpec) -> str:
    if spec.blocking:
        return "Blocking"
    return {check.name: check.severity.name.capitalize() for check in (*CHECKS, *BOOK_CHECKS)}[spec.name]


def checks_page() -> str:
    graph = build_definitions(FULL_STUDY).resolve_asset_graph()
    nodes = [graph.get(key) for key in graph.toposorted_asset_keys]
    assets = [
        (f"`{node.key.path[-1]}`", ticked(sorted(key.path[-1] for key in node.parent_keys)), node.description or "")
        for node in nodes
    ]
    guards = {guard.name: guard.description for guard in GUARDS}
    specs = [graph.get_check_spec(key) for node in nodes for key in sorted(node.check_keys) if key.name not in guards]
    checks = [(f"`{s.asset_key.path[-1]}`", f"`{s.name}`", severity(s), s.description or "") for s in specs]
    parts = [
        "## Assets",
        "Keys are `<name>/<asset>`.",
        table(("Asset", "Made from", "Holds"), assets),
        "## Checks",
        "A blocking check stops the run before it publishes. A check of an optional setting comes with that setting.",
        table(("Asset", "Check", "Severity", "Passes when"), checks),
        "## Guards",
        "Each [guard](../trading.md#guards) is a check on `target`, and withholds it if it fails. "
        "The [thresholds](settings.md#guards) give the details.",
        table(("Guard", "Passes when"), [(f"`{name}`", about) for name, about in guards.items()]),
    ]
    return page("Assets and checks", parts)


# Python


def prose(documented: object) -> str:
    """A docstring as Markdown: each section such as `Args:` becomes a list, and the examples are left out."""
    text = re.sub(r"^Examples?:\n(?:(?: .*)?(?:\n|$))*", "", inspect.getdoc(documented) or "", flags=re.MULTILINE)
    text = re.sub(r"^ *>>> .*(?:\n.+)*", "", text, flags=re.MULTILINE)
    text = re.sub(r"\n {8,}", " ", text)
    text = re.sub(r"^ {4}(\w+): ", r"- `\1`: ", text, flags=re.MULTILINE)
    text = re.sub(r"^ {4}", "", text, flags=re.MULTILINE)
    return re.sub(r"^(\w+):$", r"**\1**\n", text, flags=re.MULTILINE).strip()


def signature(name: str, function: Any) -> str:
    """A block of code, with no `self` and no module names."""
    whole = inspect.signature(function)
    whole = whole.replace(parameters=[each for each in whole.parameters.values() if each.name not in ("self", "cls")])
    written = [unqualified(str(each)) for each in whole.parameters.values()]
    kinds = [each.kind for each in whole.parameters.values()]
    if inspect.Parameter.KEYWORD_ONLY in kinds and inspect.Parameter.VAR_POSITIONAL not in kinds:
        written.insert(kinds.index(inspect.Parameter.KEYWORD_ONLY), "*")
    result = whole.return_annotation
    returns = "" if result in (whole.empty, None, "None") else f" -> {unqualified(inspect.formatannotation(result))}"
    line = f"{name}({', '.join(written)}){returns}"
    if len(line) > 110:
        line = "\n".join([f"{name}(", *(f"    {each}," for each in written), f"){returns}"])
    return f"```text\n{line}\n```"


def unqualified(text: str) -> str:
    """An annotation as it is written: with no module names or quotes, and with NumPy's aliases."""
    text = text.replace(inspect.formatannotation(ArrayLike), "ArrayLike")
    text = re.sub(r"(^|: )'([^']+)'", r"\1\2", text)
    text = re.sub(r"\b(?:[a-z_]\w*\.)+(?=[A-Za-z_])", "", text)
    return re.sub(r"ndarray\[tuple\[\w+, \.\.\.\], dtype\[(\w+)\]\]", r"NDArray[\1]", text)


def members(kind: type) -> dict[str, Any]:
    """What a class defines, with what it takes from our private classes. What an exported base has is listed there."""
    ours = [each for each in kind.__mro__ if each.__module__.startswith("cdar_dagster.")]
    bases = [each for each in ours[1:] if each.__name__ in cdar_dagster.__all__]
    return {
        name: member
        for owner in reversed(ours)
        for name, member in vars(owner).items()
        if not name.startswith("_") and not any(hasattr(base, name) for base in bases)
    }


def class_sections(name: str, kind: type) -> Iterator[str]:
    if inspect.isfunction(vars(kind).get("__init__")) and not issubclass(kind, BaseModel):
        yield signature(name, kind)
    if bases := [each.__name__ for each in kind.__bases__ if each.__name__ in cdar_dagster.__all__]:
        yield f"Extends {ticked(bases)}."
    yield prose(kind)
    if dataclasses.is_dataclass(kind) and (fields := [f.name for f in dataclasses.fields(kind) if f.name[0] != "_"]):
        yield f"Its fields are {ticked(fields)}."
    found = members(kind)
    attributes = [
        (f"`{key}`", prose(each)) for key, each in found.items() if isinstance(each, property | cached_property)
    ]
    if attributes:
        yield table(("Attribute", "Meaning"), attributes)
    for key, member in found.items():
        function = getattr(member, "__func__", member)
        if inspect.isfunction(function):
            yield from (f"### `{name}.{key}`", signature(key, function), prose(function))


def python_page() -> str:
    index = ", ".join(f"[`{name}`](#{name.lower()})" for name in cdar_dagster.__all__)
    parts = ["[Python](../python.md) has examples, and so has `help()` on each name.", index]
    for name in cdar_dagster.__all__:
        exported = getattr(cdar_dagster, name)
        parts.append(f"## `{name}`")
        if inspect.isclass(exported):
            parts += class_sections(name, exported)
        elif callable(exported):
            parts += [signature(name, exported), prose(exported)]
    return page("Python names", parts)


PAGES = {"settings.md": settings_page, "sql.md": sql_page, "checks.md": checks_page, "python.md": python_page}


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    for name, write in PAGES.items():
        (FOLDER / name).write_text(write(), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
