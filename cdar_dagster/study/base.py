"""The base class of all settings, and the field types that they share."""

from collections.abc import Collection, Mapping
from enum import Enum, auto
from functools import cache
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    ValidationError,
    WithJsonSchema,
    model_serializer,
)

from cdar_dagster.errors import InputError
from cdar_dagster.study.errors import SettingsError, explain


def _check_ascending(pair: tuple[float, float]) -> tuple[float, float]:
    low, high = pair
    if low > high:
        raise ValueError(f"{low:g} is above {high:g}; put the lower first")
    return pair


Alpha = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
# Dagster cannot load a Component whose JSON schema holds a tuple, so a range is described as a list.
_PAIR_SCHEMA = {"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2}
Range = Annotated[tuple[float, float], AfterValidator(_check_ascending), WithJsonSchema(_PAIR_SCHEMA)]


class Role(Enum):
    """What a setting affects. A field states it in its annotation, as in `out: Annotated[str, Role.OPERATION]`.

    One that states none has the role of its section. At the top that is `WEIGHTS`, which assumes the most.
    """

    WEIGHTS = auto()
    """The allocation's weights."""
    EVIDENCE = auto()
    """The frontiers and the tests, but not the allocation's weights."""
    POLICY = auto()
    """How the account is sized, and so the tests that replay it."""
    READING = auto()
    """How the source's numbers become returns."""
    SPAN = auto()
    """The rule that chooses the fit's markets and dates."""
    START = auto()
    """The fit's first date, which a rolling window may move every night."""
    NIGHTLY = auto()
    """What is read afresh each night. By itself, a change in it calls for no new fit."""
    OPERATION = auto()
    """How the study runs, and none of the fit's figures."""


def _keep_summary_only(schema: dict[str, Any]) -> None:
    """Cut a model's description to its first paragraph. The rest is about Python, and the schema is for YAML."""
    if "description" in schema:
        schema["description"] = schema["description"].partition("\n\n")[0]


class Settings(BaseModel):
    """A frozen group of settings that refuses unknown keys. Attribute docstrings are shown to users, by the schema."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        defer_build=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        json_schema_extra=_keep_summary_only,
    )

    derived_defaults: ClassVar[tuple[str, ...]] = ()
    """The settings that follow another unless they are stated. A dump leaves them out, so that they stay unstated."""

    def __init__(self, /, **settings: Any) -> None:
        """Validate the settings. Raises an `InputError` that is also a `pydantic.ValidationError`."""
        try:
            super().__init__(**settings)
        except ValidationError as error:
            message = explain(error, type(self), settings)
            raise SettingsError.from_details(message, error.title, error.errors()) from None

    # Without this mark, pydantic would validate every mapping through `__init__`, where a key that is no string, as
    # YAML allows, is a TypeError.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    def states(self, name: str) -> bool:
        """Whether a setting was written, and is not just its default."""
        return name in self.model_fields_set

    @model_serializer(mode="wrap")
    def _without_derived_defaults(self, dump: SerializerFunctionWrapHandler) -> Any:
        if not isinstance(self, Settings):  # pydantic tries each branch of a union, such as `Guards | False`
            return dump(self)
        unstated = [name for name in self.derived_defaults if not self.states(name)]
        return {name: value for name, value in dump(self).items() if name not in unstated}

    @classmethod
    def parse(cls, settings: Mapping[str, object]) -> Self:
        """Validate a mapping, such as one read from YAML.

        Raises:
            InputError: With one line for each wrong setting.
        """
        try:
            return cls.model_validate(settings)
        except ValidationError as error:
            raise InputError(explain(error, cls, settings)) from None


def with_roles(settings: Settings, roles: Collection[Role], usual: Role = Role.WEIGHTS) -> dict[str, Any]:
    """The settings that have one of these roles, as JSON values. `usual` is the role of those that state none."""

    def chosen_from(section: Settings, dumped: dict[str, Any], section_role: Role) -> dict[str, Any]:
        stated = _stated_roles(type(section))
        chosen = {}
        for name, dumped_value in dumped.items():
            role = stated.get(name, section_role)
            value = getattr(section, name)
            if isinstance(value, Settings):
                if inner := chosen_from(value, dumped_value, role):
                    chosen[name] = inner
            elif role in roles:
                chosen[name] = dumped_value
        return chosen

    return chosen_from(settings, settings.model_dump(mode="json"), usual)


@cache
def _stated_roles(model: type[Settings]) -> dict[str, Role]:
    """By the name of each setting that states a role, that role."""
    fields = model.model_fields.items()
    return {name: each for name, field in fields for each in field.metadata if isinstance(each, Role)}


def differ_in(one: Settings, other: Settings, *roles: Role) -> bool:
    """Whether two studies differ in a setting that has one of these roles."""
    return one is not other and with_roles(one, roles) != with_roles(other, roles)


def switch(model: type[Settings]) -> BeforeValidator:
    """A validator for a section that can be switched on or off: `true` stands for the defaults of `model`."""

    def expand(value: object) -> object:
        if not isinstance(value, bool | Mapping | model):
            raise ValueError(f"write true, false or its settings, not {value!r}")
        return {} if value is True else value

    return BeforeValidator(expand, json_schema_input_type=model | bool)
