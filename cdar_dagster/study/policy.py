"""The policy: every setting that decides how much of the mix an account holds, resolved into one value.

An edit of the policy waits for a person unless it is clearly tighter. A field says which of its edits are, with
`Tighter`. One that says nothing is guarded against every edit.
"""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field

from cdar_dagster.phrases import listed
from cdar_dagster.risk.account import Account
from cdar_dagster.risk.account_state import Floor, Kind
from cdar_dagster.risk.measures import MAXDD
from cdar_dagster.risk.plausible import limit_in_percent
from cdar_dagster.study.mandate import default_warning
from cdar_dagster.study.study import Study
from cdar_dagster.study.validation import WalkForward

_TYPO_FACTOR = 2
"""A limit that falls, or a cost that rises, by more than this factor may be a typo, and so is not clearly tighter."""
_FLOORS_BY_HEIGHT: tuple[Floor, ...] = ("static", "locked", "trailing")


class Costs(BaseModel):
    """What it costs to move a weight by 1, as a fraction of capital."""

    model_config = ConfigDict(frozen=True)

    usual: float = 0
    by_market: dict[str, float] = {}

    @classmethod
    def of(cls, study: Study, *, only_stated: bool) -> Self:
        """From `trading_costs` or, where that is silent, `walk_forward.cost`. An account pays `only_stated` ones."""
        settings = study.walk_forward or WalkForward()
        usual = settings.cost if settings.states("cost") or not only_stated else 0
        stated = study.trading_costs
        if isinstance(stated, dict):
            return cls(usual=usual, by_market=stated)
        return cls(usual=usual if stated is None else stated)

    def rates(self, markets: Iterable[str]) -> list[float]:
        return [self.by_market.get(market, self.usual) for market in markets]

    def __bool__(self) -> bool:
        return bool(self.usual) or any(self.by_market.values())

    def __str__(self) -> str:
        return f"{self.usual:g} ({_in_words(self.by_market)})" if self.by_market else f"{self.usual:g}"


@dataclass(frozen=True)
class Tighter:
    """Marks a field of the policy with the test, of its old value and its new one, that lets an edit pass at once."""

    test: Callable[[Any, Any], bool]


def _is_lower_limit(old: float | None, new: float | None) -> bool:
    """None is no limit."""
    return old is None or (new is not None and old / _TYPO_FACTOR <= new <= old)


def _are_lower_limits(old: Mapping[str, float], new: Mapping[str, float]) -> bool:
    return all(_is_lower_limit(limit, new.get(measure)) for measure, limit in old.items())


def _is_lower(old: float | None, new: float | None) -> bool:
    """None is the loosest."""
    return old is None or (new is not None and new <= old)


def _is_higher(old: float | None, new: float | None) -> bool:
    """None is the loosest."""
    return old is None or (new is not None and new >= old)


def _is_higher_shock(old: float | None, new: float | None) -> bool:
    """None is no cap."""
    return old is None or (new is not None and old <= new <= _TYPO_FACTOR * old)


def _are_similar_lots(old: Mapping[str, float], new: Mapping[str, float]) -> bool:
    """A contract's value moves with its price. One that is far smaller than before would multiply the contracts."""
    return all(new[market] >= old[market] / _TYPO_FACTOR for market in old.keys() & new.keys() if new[market])


def _is_higher_floor(old: Floor, new: Floor) -> bool:
    return _FLOORS_BY_HEIGHT.index(new) >= _FLOORS_BY_HEIGHT.index(old)


def _are_higher_costs(old: Costs, new: Costs) -> bool:
    markets = [*old.by_market, *new.by_market]
    pairs = zip([old.usual, *old.rates(markets)], [new.usual, *new.rates(markets)], strict=True)
    return all(before <= after <= _TYPO_FACTOR * before for before, after in pairs)


_CHANGES_NO_SIZE = Tighter(lambda _old, _new: True)


class Policy(BaseModel):
    """From `account`, from the mandate's `brake` and levels, or from neither. A field's title names it to users."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str = Field(title="The study's `name`")
    is_account: Annotated[bool, Tighter(_is_higher)] = Field(title="`account`")

    # The fields of `Account`
    max_drawdown: Annotated[float, Tighter(_is_lower_limit)] = Field(title="The shut-down level (`max_drawdown`)")
    drawdown: float = Field(title="`account.drawdown`, where the book began,")
    floor: Annotated[Floor, Tighter(_is_higher_floor)] = Field(title="`account.floor`")
    daily_loss: Annotated[float | None, Tighter(_is_lower_limit)] = Field(title="`account.daily_loss`")
    profit_target: Annotated[float | None, _CHANGES_NO_SIZE]
    brake: Annotated[float | None, Tighter(_is_lower)] = Field(title="The brake")
    band: Annotated[float, Tighter(_is_lower)] = Field(title="The no-trade `band`")
    kind: Kind = Field(title="`account.kind`")
    shock: Annotated[float | None, Tighter(_is_higher_shock)] = Field(title="`account.shock`")

    # What the book is made from
    capital: Annotated[float | None, Tighter(_is_lower_limit)] = Field(title="The account's capital")
    """The money behind a weight of 1 in the target and the orders. A fund starts with this much."""
    curve_capital: float | None = Field(title="The `capital` of the source, by default its first value,")
    """What the source's amounts of money are divided by. It rescales every return, so no edit is clearly tighter."""
    contract_values: Annotated[dict[str, float], Tighter(_are_similar_lots)] = Field(
        title="The value of a contract, which is `lot_sizes` times the source's capital,"
    )
    fresh_start: dt.date | None = Field(title="`mandate.fresh_start`")
    states_holdings: Annotated[bool, Tighter(_is_higher)] = Field(title="`holdings` or `current_weights`")
    has_equity: bool = Field(title="`account.equity`")
    equity_capital: float | None = Field(title="The `capital` of `account.equity`, by default its first value,")
    costs: Annotated[Costs, Tighter(_are_higher_costs)] = Field(title="The trading cost")
    benchmark: str | None = Field(title="`benchmark`")

    # What the mandate promises
    limits: Annotated[dict[str, float], Tighter(_are_lower_limits)] = Field(title="`mandate.limits`")
    confidence: Annotated[float | None, Tighter(_is_higher)] = Field(title="`mandate.confidence`")
    horizon_years: Annotated[float | None, Tighter(_is_higher)] = Field(title="The horizon of the confidence")
    warning_drawdown: Annotated[float, _CHANGES_NO_SIZE]

    @classmethod
    def of(
        cls,
        study: Study,
        source_capital: float | None = None,
        equity_capital: float | None = None,
        markets: Iterable[str] = (),
    ) -> Self:
        """The capitals are those of the source and of `account.equity`, as they were read."""
        mandate = study.mandate
        source = study.source
        source_capital = source.capital or source_capital
        lots = study.lot_sizes or {}
        lot_sizes = lots if isinstance(lots, dict) else dict.fromkeys(markets, lots)
        quoted_on = source_capital or equity_capital
        own_capital = equity_capital if study.account and study.account.says_capital else None
        return cls(
            name=study.name,
            is_account=bool(study.account),
            **asdict(study.account_rule),
            capital=own_capital or quoted_on,
            curve_capital=None if source.is_of_assets or source.is_sample else source_capital,
            contract_values={market: lot * (quoted_on or 1) for market, lot in lot_sizes.items()},
            fresh_start=mandate.fresh_start,
            states_holdings=bool(study.holdings) or study.current_weights is not None,
            has_equity=bool(study.account and study.account.equity),
            equity_capital=equity_capital,
            costs=Costs.of(study, only_stated=True) if study.account else Costs(),
            benchmark=study.benchmark,
            limits={measure.name: limit for measure, limit in mandate.caps.items()},
            confidence=mandate.confidence,
            horizon_years=mandate.horizon_years if mandate.confidence else None,
            warning_drawdown=study.warning_level,
        )

    @property
    def rule(self) -> Account:
        return Account(**{field.name: getattr(self, field.name) for field in fields(Account)})

    @property
    def is_live(self) -> bool:
        """Whether money follows the book: there is an account, or a brake."""
        return self.is_account or self.brake is not None

    @property
    def has_own_capital(self) -> bool:
        """Whether an account's capital can move apart from that of the curves. A change of it resizes its positions.

        Otherwise a weight of 1 is a curve of equity or P&L as it was given, whatever that is divided by.
        """
        return self.is_account and (self.has_equity or self.kind == "fund" or self.curve_capital is None)

    def renamed(self, new_names: Mapping[str, str]) -> Self:
        by_market = {new_names.get(market, market): rate for market, rate in self.costs.by_market.items()}
        return self.model_copy(update={"costs": Costs(usual=self.costs.usual, by_market=by_market)})

    def loses_alike(self, other: Self) -> bool:
        """Whether the same periods would lose the account under both."""
        names = ["kind", "max_drawdown", "floor", "daily_loss"]
        if self.kind == "prop" and self.has_equity:
            names.append("capital")  # which its balance is measured against
        return all(getattr(self, name) == getattr(other, name) for name in names)

    def looser_than(self, accepted: Self) -> list[str]:
        """The fields whose edit is not clearly tighter."""
        looser = []
        for name, field in type(self).model_fields.items():
            old = getattr(accepted, name)
            new = getattr(self, name)
            tests = [mark.test for mark in field.metadata if isinstance(mark, Tighter)]
            if name == "max_drawdown" and self.floor == "locked":
                tests = []  # a lower limit locks the floor sooner, which can leave a larger size
            if old != new and not any(test(old, new) for test in tests):
                looser.append(name)
        return looser

    def change_in_words(self, accepted: Self, name: str) -> str:
        """A sentence on the edit of one field."""
        title = type(self).model_fields[name].title or f"`{name}`"
        new = getattr(self, name)
        if isinstance(new, bool):
            return f"{title} is {'new' if new else 'gone'}."
        old = getattr(accepted, name)
        if isinstance(new, dict):
            kept = old.items() & new.items()
            old, new = (dict(item for item in each.items() if item not in kept) for each in (old, new))
        said = f"{title} went from {_in_words(old)} to {_in_words(new)}."
        if name == "equity_capital" and self.kind == "prop" and self.fresh_start == accepted.fresh_start:
            said += " A prop account of another size has a new floor, so set `mandate.fresh_start` to that day too."
        return said

    def percent_limits(self) -> dict[str, str]:
        """By its name, a warning of each limit that is above 1, and so was probably written in percent."""
        limits: dict[str, float] = {f"limit on {measure}": limit for measure, limit in self.limits.items()}
        if self.warning_drawdown != default_warning(self.max_drawdown):
            limits["warning level"] = self.warning_drawdown
        if self.max_drawdown != self.limits.get(MAXDD.name):
            limits["shut-down level"] = self.max_drawdown
        limits["daily loss"] = self.daily_loss or 0
        return {name: doubt for name, limit in limits.items() if (doubt := limit_in_percent(name, limit))}


def _in_words(value: object) -> str:
    match value:
        case float():
            return f"{value:,.10g}"
        case dict() if value:
            return listed([f"{name} {_in_words(each)}" for name, each in value.items()])
        case Costs():
            return str(value)
    return str(value or "none")
