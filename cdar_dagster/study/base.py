"""What all settings share: their base class, common types, and the wording of a mistake."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Annotated, Any, Self, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, WithJsonSchema

from cdar_dagster.errors import InputError


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError(f"{pair[0]:g} is above {pair[1]:g}; put the lower first")
    return pair


Alpha = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
# Dagster cannot load a Component whose JSON schema holds a tuple, so a range is described as a list.
_PAIR = {"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2}
Range = Annotated[tuple[float, float], AfterValidator(_rising), WithJsonSchema(_PAIR)]


class Settings(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, use_attribute_docstrings=True
    )

    @classmethod
    def parse(cls, settings: Mapping[str, Any]) -> Self:
        """Validate, and raise an `InputError` of one line for each wrong setting."""
        try:
            return cls.model_validate(settings)
        except ValidationError as error:
            raise InputError(_explain(error, cls, settings)) from None


def switch(model: type[Settings]) -> BeforeValidator:
    """Lets `true` stand for the defaults."""

    def expand(value: Any) -> Any:
        if not isinstance(value, bool | Mapping | model):
            raise ValueError(f"write true, false or its settings, not {value!r}")
        return {} if value is True else value

    return BeforeValidator(expand, json_schema_input_type=model | bool)


def _explain(error: ValidationError, model: type[Settings], settings: Mapping[str, Any]) -> str:
    """Pydantic complains once for each branch of a union. Keep the complaint that fits what was written."""
    found: dict[str, tuple[bool, str]] = {}
    for problem in error.errors():
        keys, value = [], settings
        for key in problem["loc"]:
            if (isinstance(value, Mapping) and key in value) or (isinstance(value, list) and key in range(len(value))):
                value = value[key]  # type: ignore[index]
                keys.append(str(key))
        message = problem["msg"].removeprefix("Value error, ").replace("tuple", "list").replace("Tuple", "List")
        if problem["type"] == "extra_forbidden":
            message = f"no such setting; {_instead(model, problem['loc'])}"
        elif problem["type"] == "missing":
            message = f"`{problem['loc'][-1]}` is missing" if isinstance(value, Mapping) else "give two numbers"
        elif not isinstance(value, Mapping | list | tuple) and problem["type"] != "value_error":
            message += f", not {value!r}" + ("; write 15% as 0.15" if str(value).endswith("%") else "")
        place, fits = ".".join(keys), not problem["type"].endswith("_type")
        if place not in found or fits > found[place][0]:
            found[place] = fits, message
    return "\n".join(
        f"{place}: {message}." if place else f"{message[0].upper()}{message[1:]}."
        for place, (_, message) in found.items()
        if not any(other.startswith(f"{place}.") for other in found)
    )


def _instead(model: type[Settings], place: tuple[int | str, ...]) -> str:
    """What could be written in place of an unknown key. `place` also holds list indices and union branches."""
    for key in place[:-1]:
        if field := model.model_fields.get(str(key)):
            model = next(_models(field.annotation), model)
    if near := get_close_matches(str(place[-1]), model.model_fields, n=1):
        return f"the nearest is `{near[0]}`"
    return f"choose from {', '.join(sorted(model.model_fields))}"


def _models(annotation: Any) -> Iterator[type[Settings]]:
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        yield annotation
    for part in get_args(annotation):
        yield from _models(part)
