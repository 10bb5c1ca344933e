"""Settings for an account that is traded from the study's target."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from cdar_dagster.risk.account import Floor
from cdar_dagster.study.base import NonNegative, Positive, Settings
from cdar_dagster.study.source import Source

Refit = Literal["night", "week", "month", "quarter"]


class AccountSettings(Settings):
    """An account that is traded from the target."""

    derived_defaults = ("brake",)

    max_drawdown: Positive | None = None
    """It is lost past this. By default a stated `mandate.shutdown_drawdown`, and else the mandate's MaxDD limit."""
    drawdown: Annotated[float, Field(ge=0, lt=1)] = 0
    """How far under its peak it stood when the book began."""
    equity: Source | None = None
    """Its real value, read as a `source` is. It outranks the model's book."""
    floor: Floor = "trailing"
    """The fall is measured from the peak; `static`, from the start; or `locked`, from the peak until the floor reaches
    the start."""
    daily_loss: Positive | None = None
    """It is also lost if one period takes this much."""
    profit_target: Positive | None = None
    """The gain from the start whose chance is reported."""
    brake: Annotated[float, Field(ge=0, lt=1)] | None = 0
    """Cut the target once the drawdown passes this share of `max_drawdown`, to nothing at that level."""
    band: Annotated[NonNegative, Field(lt=1)] = 0.15
    """No trade for a change in the size, or in a weight of the mix, that is smaller than this share."""
    refit: Refit = "month"
    """How often the mix is fitted again. The size follows the drawdown each night."""
    renamed: dict[str, str] = Field(default_factory=dict)
    """For each market that has been renamed, its old name and its new one."""

    @field_validator("equity", mode="before")
    @classmethod
    def _holds_equity(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        if not given.get("path"):
            raise ValueError("`path` is missing")
        return {"values": "equity", **given}

    @field_validator("brake", mode="before")
    @classmethod
    def _false_is_none(cls, given: Any) -> Any:
        """Read as a number it would be 0, the strongest brake."""
        return None if given is False else given

    @model_validator(mode="after")
    def _check_renames(self) -> Self:
        if chained := sorted(set(self.renamed) & set(self.renamed.values())):
            raise ValueError(f"`renamed` has {chained[0]!r} as an old name and a new one; map each to its latest name")
        return self
