"""Settings for an account that is traded from the study's target."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from cdar_dagster.risk.account import Floor
from cdar_dagster.study.base import NonNegative, Positive, Role, Settings
from cdar_dagster.study.source import Source

Refit = Literal["night", "week", "month", "quarter"]


class AccountSettings(Settings):
    """An account that is traded from the target."""

    derived_defaults = ("brake",)

    max_drawdown: Positive | None = None
    """It is lost past this. By default a stated `mandate.shutdown_drawdown`, else the mandate's MaxDD limit, else
    0.2."""
    drawdown: Annotated[float, Field(ge=0, lt=1), Role.NIGHTLY] = 0
    """How far under its peak it stood when the book began, or began afresh."""
    equity: Annotated[Source | None, Role.NIGHTLY] = None
    """Its real value, which outranks the model's book.

    It is read as a `source` is, must be one curve, and has `values: equity` unless you say otherwise. Its returns are
    shares of its `capital`, which by default is its first value. State it if the file drops its early rows.

    Its returns are the book wherever they cover a period, from its first value on, so `drawdown` is only the fall
    before that value. The model's book fills in before it, after the last value until the next one comes, and while one
    value has been repeated more than twice. `book.model_return` has the model's figure for each period, and `cdar
    status` shows the gap. The guards watch it as they do a market, but it may stand still while nothing is held. Until
    it has 12 moves, an outlier is measured against what the mix would make if each market had its largest move.
    """
    floor: Floor = "trailing"
    """The fall is measured from the peak; `static`, from the start; or `locked`, from the peak until the floor reaches
    the start. The start is the book's first peak."""
    daily_loss: Positive | None = None
    """It is also lost if one period takes this much. This changes no size until then."""
    profit_target: Annotated[Positive | None, Role.NIGHTLY] = None
    """The gain from the start whose chance is reported."""
    brake: Annotated[float, Field(ge=0, lt=1)] | None = 0
    """The size falls from this share of `max_drawdown`, linearly to nothing at that level. `null` keeps full size."""
    band: Annotated[NonNegative, Field(lt=1)] = 0.15
    """No trade for a change in the size, or in a weight of the mix, that is smaller than this share. 0 is none.

    It holds back neither a return to full size nor a cut on suspect data.

    A refit moves each weight only to the edge of its band, which is `band` times the mean weight. If that would break
    a constraint, such as a budget, all weights move the same part of the way. After a change of the markets, or of a
    setting that affects the weights, the mix is the allocation itself. So the mix keeps the constraints on weights, but
    its risk may differ a little from the allocation's.
    """
    refit: Refit = "month"
    """How often the mix is fitted again. The size follows the drawdown each night.

    A refit comes on the first night of each calendar month, week or quarter of the data, and whenever the settings, the
    markets, the release or the start of the history change. Between refits nothing is solved, and the research tables
    stay those of the last.
    """
    renamed: Annotated[dict[str, str], Role.NIGHTLY] = Field(default_factory=dict)
    """For each market that has been renamed, its old name and its new one.

    Use the new one in your other settings. The record moves to it. The source and the holdings may keep earlier rows
    under the old name, for as long as the setting stays.
    """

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
