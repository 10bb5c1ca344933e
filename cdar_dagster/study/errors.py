"""Turns pydantic's validation errors into one short line for each wrong setting."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, Self, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError
from pydantic_core.core_schema import ErrorType

from cdar_dagster.errors import InputError

Location = tuple[int | str, ...]
"""Pydantic's path to a value: keys, list indices, and the names of union branches."""


class SettingsError(InputError, ValidationError):
    """Settings that cannot be used: an `InputError` with a short message, and pydantic's error with its `errors()`."""

    @classmethod
    def from_details(cls, message: str, title: str, details: list[ErrorDetails]) -> Self:
        """Build one from the `title` and the `errors()` of a `ValidationError`, which has no public constructor."""
        error = cls.from_exception_data(title, [_as_init_details(detail) for detail in details])
        error.args = (message,)
        return error

    def __str__(self) -> str:
        return self.args[0]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self)!r})"

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[str, str, list[ErrorDetails]]]:
        """Keep the message in a pickle, which pydantic's own method would drop."""
        return self.from_details, (str(self), self.title, self.errors())


def _as_init_details(detail: ErrorDetails) -> InitErrorDetails:
    """Pydantic rebuilds its own types of error from their names, but one from a custom validator needs its text."""
    rebuilt = InitErrorDetails(type=detail["type"], loc=detail["loc"], input=detail["input"])
    if detail["type"] not in get_args(ErrorType):
        rebuilt["type"] = PydanticCustomError(detail["type"], detail["msg"], detail.get("ctx"))
    elif "ctx" in detail:
        rebuilt["ctx"] = detail["ctx"]
    return rebuilt


@dataclass(frozen=True)
class _Complaint:
    path: str
    """The dotted path of the setting, such as `mandate.limits.0`. Empty for the settings as a whole."""
    message: str
    is_wrong_type: bool

    def line(self) -> str:
        if self.path:
            return f"{self.path}: {self.message}."
        return f"{self.message[0].upper()}{self.message[1:]}."


def explain(error: ValidationError, model: type[BaseModel], settings: Mapping[str, Any]) -> str:
    """One line for each of the `settings` that `model` refused.

    Pydantic complains once for each branch of a union. This keeps the complaint that fits what was written: the
    deepest, and from a branch of the right type.
    """
    complaints: dict[str, _Complaint] = {}
    for detail in error.errors():
        if detail["type"] == "default_factory_not_called":  # which only follows from another complaint
            continue
        path, value = _locate(detail["loc"], settings)
        complaint = _Complaint(path, _reword(detail, value, model), is_wrong_type=detail["type"].endswith("_type"))
        earlier = complaints.get(path)
        if earlier is None or (earlier.is_wrong_type and not complaint.is_wrong_type):
            complaints[path] = complaint

    def has_deeper_complaint(path: str) -> bool:
        return any(other.startswith(f"{path}.") for other in complaints)

    return "\n".join(complaint.line() for path, complaint in complaints.items() if not has_deeper_complaint(path))


def _locate(location: Location, settings: Mapping[str, Any]) -> tuple[str, object]:
    """The dotted path and the value of what was written at `location`. Parts that were not written are passed over."""
    keys = []
    value: Any = settings
    for key in location:
        is_key = isinstance(value, Mapping) and key in value
        is_index = isinstance(value, list) and key in range(len(value))
        if is_key or is_index:
            value = value[key]
            keys.append(str(key))
    return ".".join(keys), value


def _reword(detail: ErrorDetails, value: object, model: type[BaseModel]) -> str:
    """Pydantic's message about `value`, in the terms of someone who writes YAML."""
    if detail["type"] == "extra_forbidden":
        return f"no such setting; {_suggestion(model, detail['loc'])}"
    if detail["type"] == "missing":
        return f"`{detail['loc'][-1]}` is missing" if isinstance(value, Mapping) else "give two numbers"
    if detail["type"] == "model_type":
        return f"give its settings by name, not {value!r}"
    message = detail["msg"].removeprefix("Value error, ").replace("tuple", "list").replace("Tuple", "List")
    if detail["type"] == "value_error" or isinstance(value, Mapping | list | tuple):
        return message
    hint = "; write 15% as 0.15" if str(value).endswith("%") else ""
    return f"{message}, not {value!r}{hint}"


def _suggestion(model: type[BaseModel], location: Location) -> str:
    """What could be written in place of the unknown key at `location`."""
    *parents, unknown = location
    for key in parents:
        field = model.model_fields.get(str(key))
        if field:
            model = next(_models_in(field.annotation), model)
    for section, field in model.model_fields.items():
        if any(unknown in inner.model_fields for inner in _models_in(field.annotation)):
            return f"it goes under `{section}`"
    nearest = get_close_matches(str(unknown), model.model_fields, n=1)
    if nearest:
        return f"the nearest is `{nearest[0]}`"
    return f"choose from {', '.join(sorted(model.model_fields))}"


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    """The models that a type annotation mentions, at any depth."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
