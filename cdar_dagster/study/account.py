"""Settings for an account that is traded from the study's target."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from cdar_dagster.risk.account import USUAL_SHOCK
from cdar_dagster.risk.account_state import Floor, Kind
from cdar_dagster.study.base import NonNegative, Positive, Role, Settings
from cdar_dagster.study.source import Source

Refit = Literal["night", "week", "month", "quarter"]


class AccountSettings(Settings):
    """An account that is traded from the target."""

    derived_defaults = ("kind", "brake")

    kind: Kind = "notional"
    """The type of account, which decides what its capital is and what a deposit or a withdrawal does.

    `notional` is a managed account at a fixed trading level: its P&L is summed over that capital, and a flow changes
    nothing. A `fund`'s capital is its latest value, so its returns compound, and a flow changes the orders. `prop` is a
    funded account at a prop firm: its capital is fixed, its balance is held against a floor in money, and a payout uses
    up room.

    If `kind` is not set, the run asks for it after a flow of over 10% of the capital, or once the account's value is
    25% away from the capital.
    """
    max_drawdown: Positive | None = None
    """The account is lost if its drawdown exceeds this.

    By default a stated `mandate.shutdown_drawdown`, else the mandate's MaxDD limit, else 0.2.
    """
    drawdown: Annotated[float, Field(ge=0, lt=1), Role.NIGHTLY] = 0
    """The account's drawdown when the book began, or at `mandate.fresh_start`."""
    equity: Annotated[Source | None, Role.NIGHTLY] = None
    """The account's real net asset value (NAV). The book uses it in place of the returns calculated from the weights.

    It is read as a `source` is, must be one curve, and has `values: equity` unless you say otherwise. Its `capital`,
    by default its first value, is the account's. State it if the source has another capital, or if the file drops its
    early rows. For a price per share, set `values: prices`.

    The book uses its returns from its first value on, so `drawdown` is only the fall before that value. Modelled
    returns, which are the weights times the markets' returns, fill in before the first value, after the last one, and
    while one value has been repeated more than twice. `book.model_return` has the model's figure for each period, and
    `cdar status` shows the gap. The guards watch it as they do a market, but it may stand still while nothing is held.
    Until it has 12 moves, an outlier is measured against what the mix would make if each market had its largest move.

    It may come less often than the source's values. Until it has three values, the next may take two months. After
    that it may take twice as long as the longest gap so far, or its `max_age_days` if that is set.
    """
    floor: Floor = "trailing"
    """What `max_drawdown` is measured from.

    `trailing`: the high-water mark. `static`: the starting value. `locked`: the high-water mark, until the floor has
    risen to the starting value, where it stays. The starting value is the book's first high-water mark.
    """
    daily_loss: Positive | None = None
    """The account is also lost if it loses this much in one period.

    Only `mandate.confidence` sizes the account for that.
    """
    profit_target: Annotated[Positive | None, Role.NIGHTLY] = None
    """A gain from the starting value. The report gives the chance of reaching it."""
    brake: Annotated[float, Field(ge=0, lt=1)] | None = 0
    """The share of `max_drawdown` at which the size starts to fall, linearly to 0 at the floor.

    `null` keeps full size.
    """
    shock: Annotated[float, Field(ge=1)] | None = USUAL_SHOCK
    """Caps the size, so that the account survives a one-period loss of this many times the mix's worst.

    The worst loss is taken from the history that the mix was fitted to. `null` is no cap, and there is none without a
    `brake`.
    """
    band: Annotated[NonNegative, Field(lt=1)] = 0.15
    """The no-trade band: a relative change in the size, or in a weight of the mix, below this is not traded. 0 turns it
    off.

    It does not delay a return to full size, or a cut on suspect data. A fund's band applies to its positions in
    money, and does delay the last step to full size.

    A refit moves each weight only to the edge of its band, which is `band` times the mean weight. If that would break
    a constraint, such as a budget, all weights move the same part of the way. After a change of the markets, or of a
    setting that affects the weights, the mix is the allocation itself. So the mix keeps the constraints on weights, but
    its risk may differ a little from the allocation's.
    """
    refit: Refit = "month"
    """How often the mix is fitted again. The size follows the drawdown each night.

    A refit comes on the first night of each calendar month, week or quarter of the data, and whenever the settings, the
    markets, the release or the start of the history change. Between refits nothing is solved, and the research tables
    keep the last fit's rows.
    """
    renamed: Annotated[dict[str, str], Role.NIGHTLY] = Field(default_factory=dict)
    """For each market that has been renamed, its old name and its new one.

    Use the new one in your other settings. The record moves to it. The source and the holdings may keep earlier rows
    under the old name, for as long as the setting stays.
    """

    @property
    def says_capital(self) -> bool:
        """Whether these settings say that the capital of `equity` is the account's, whatever the source's is."""
        return self.equity is not None and (self.kind == "fund" or self.equity.capital is not None)

    @field_validator("equity", mode="before")
    @classmethod
    def _holds_equity(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        if not given.get("path"):
            raise ValueError("`path` is missing")
        return {"values": "equity", **given}

    @field_validator("brake", "shock", mode="before")
    @classmethod
    def _false_is_none(cls, given: Any) -> Any:
        """Read as a number it would be 0, which is the strongest brake."""
        return None if given is False else given

    @model_validator(mode="after")
    def _check_renames(self) -> Self:
        if chained := sorted(set(self.renamed) & set(self.renamed.values())):
            raise ValueError(f"`renamed` has {chained[0]!r} as an old name and a new one; map each to its latest name")
        return self

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        equity = self.equity
        if equity and self.kind == "fund" and equity.values in ("pnl", "cumulative-pnl"):
            raise ValueError("P&L does not show a fund's value; give `equity` its NAV, with any `flow_columns`")
        if equity and self.kind == "prop" and self.drawdown and equity.capital is None:
            raise ValueError("a prop account's floor is set by its size; state that as the `capital` of `equity`")
        return self
