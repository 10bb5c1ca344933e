"""A study's settings: one validated model for `--config`, the Component's attributes and Python."""

import datetime as dt
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    WithJsonSchema,
    model_validator,
)

from cdar_dagster.errors import InputError

SAMPLE = "sample"
"""The name of the study that runs when no file or config is given."""
PAPER_ALPHAS = (1.0, 0.95, 0.9, 0.8, 0.6, 0.4, 0.2, 0.0)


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
Values = Literal["equity", "cumulative-pnl", "pnl", "returns", "percent", "prices"]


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
            raise InputError(_explain(error, settings)) from None


_FILE_SETTINGS = (
    *("values", "columns", "sheet", "date_column", "market_column"),
    *("date_order", "decimal", "encoding", "table", "query"),
)


class Source(Settings):
    """Where the curves are, and what their numbers mean. With no `path`, the built-in sample."""

    path: str | tuple[str, ...] = ()
    """Files, folders or globs."""
    values: Values | None = None
    """What a cell is. It is never guessed."""
    capital: Positive | None = None
    """The money behind the curves."""
    columns: tuple[str, ...] = ()
    """The columns to read. By default, all that hold numbers."""
    sheet: str | None = None
    """The sheet of a workbook, where several hold curves."""
    date_column: str | None = None
    """The column of dates, where several could be."""
    market_column: str | None = None
    """The column that names each row's market, in a long file."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Settles dates such as 01/02/03."""
    decimal: Literal["point", "comma"] | None = None
    """Settles numbers such as 1.234."""
    encoding: str | None = None
    """The code page of text that is not Unicode, such as cp1251."""
    table: str | None = None
    """The table or view to read, where `path` is a DuckDB file."""
    query: str | None = None
    """A query to read in place of `table`."""
    query_folder: str = "."
    """Where the files that `query` names are."""
    span: Literal["common", "all"] = "common"
    """Keep the dates that all markets cover, or treat a market as flat outside its life."""
    start: dt.date | None = None
    end: dt.date | None = None
    deps: tuple[str, ...] = ()
    """The keys of the assets that make this source, such as `warehouse/daily_pnl`."""
    max_age_days: NonNegative | None = None
    """Warn when the last period is older than this."""

    @property
    def paths(self) -> tuple[str, ...]:
        return (self.path,) if isinstance(self.path, str) else self.path

    @property
    def is_sample(self) -> bool:
        return not self.paths

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.is_sample and (idle := [name for name in _FILE_SETTINGS if getattr(self, name)]):
            raise ValueError(f"there is no file to read; name one (`path`), or leave out `{idle[0]}` for the sample")
        if self.table and self.query:
            raise ValueError("give `table` or `query`, not both")
        if not self.is_sample and self.values is None:
            raise ValueError(
                "say what the numbers are with --values (`values`): "
                "equity, cumulative-pnl, pnl, returns, percent or prices"
            )
        if self.values in ("pnl", "cumulative-pnl") and self.capital is None:
            raise ValueError("P&L needs the capital behind it; give --capital (`capital`)")
        if self.start and self.end and self.start > self.end:
            raise ValueError("`start` is after `end`; swap them")
        return self


class Levels(Settings):
    """The absolute risk limits of one α."""

    alpha: Alpha
    limits: Annotated[tuple[NonNegative, ...], Field(min_length=1)]


class Group(Settings):
    """A range for the summed weights of some markets."""

    name: str
    markets: Annotated[tuple[str, ...], Field(min_length=1)]
    min: float | None = None
    max: float | None = None


class Limit(Settings):
    """The highest CDaR allowed at one α."""

    alpha: Alpha
    limit: NonNegative


class Mandate(Settings):
    """What the allocation must do."""

    limits: tuple[Limit, ...] = ()
    objective: Literal["max_reward", "min_risk", "max_ratio", "max_utility"] | None = None
    """By default `max_reward` if there are limits, and `max_ratio` if not."""
    alpha: Alpha = 0.95
    """The α of the objective's risk, and of the CDaR and DaR that are reported."""
    min_reward: float | None = None
    """For `min_risk`."""
    risk_aversion: NonNegative | None = None
    """For `max_utility`: the λ of reward − λ × risk."""
    warning_drawdown: Positive = 0.15
    shutdown_drawdown: Positive = 0.20
    max_underwater_days: Positive = 365

    @property
    def goal(self) -> str:
        return self.objective or ("max_reward" if self.limits else "max_ratio")

    @property
    def main_alpha(self) -> float:
        """The α that describes the mandate's risk best: its objective's, or else its first limit's."""
        return self.limits[0].alpha if self.limits and self.goal == "max_reward" else self.alpha

    @property
    def caps(self) -> dict[float, float]:
        return {entry.alpha: entry.limit for entry in self.limits}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.caps) < len(self.limits):
            raise ValueError("two limits have the same alpha; keep one")
        if self.min_reward is not None and self.goal != "min_risk":
            raise ValueError("`min_reward` needs `objective: min_risk`")
        if (self.risk_aversion is not None) != (self.goal == "max_utility"):
            raise ValueError("`risk_aversion` and `objective: max_utility` go together; give both")
        return self


class WalkForward(Settings):
    """Fit on a window, hold until the next refit, and repeat."""

    window_months: Annotated[int, Field(ge=1, le=12_000)] = 60
    refit_months: Annotated[int, Field(ge=1, le=12_000)] = 6
    expanding: bool = False
    """Whether every window starts at the first date."""
    cost: NonNegative = 0.001
    """The cost of changing a weight by 1, as a fraction of capital."""


class Bootstrap(Settings):
    """Reshuffle the history in blocks of whole rows."""

    seed: Annotated[int, Field(ge=0)] = 0
    block_days: Positive = 60
    """The mean length of a block, in calendar days."""
    paths: Annotated[int, Field(ge=1)] = 1000
    """How many paths the allocation's risk is measured on."""
    horizon_years: Annotated[float, Field(gt=0, le=100)] = 3
    """The length of each of those paths."""
    refits: Annotated[int, Field(ge=2)] = 12
    """How many resamples the weights are fitted to, to measure their steadiness."""
    fit_paths: Annotated[int, Field(ge=1)] | None = None
    """Fit the allocation to this many paths, each as long as the history, in place of the history."""


class Schedule(Settings):
    """When to refresh."""

    cron: str
    timezone: str
    """An IANA name, such as America/New_York."""


class Sensor(Settings):
    """Refreshes when the content of the source's files has changed."""

    settle_seconds: NonNegative = 60
    """How long the files must stay untouched first."""
    interval_seconds: Annotated[int, Field(ge=1)] = 30
    """How often to look."""


class Execution(Settings):
    """Spreads the solves over Dagster steps."""

    executor: Literal["multiprocess", "celery"]
    chunks: Annotated[int, Field(ge=1)] = 4
    """The most steps that one asset's solves are split into."""
    workers: Annotated[int, Field(ge=1)] | None = None
    """For `multiprocess`: the most steps at once. By default, one a core."""
    lost_after_seconds: Positive = 120
    """For `celery`: fail the run when no worker has answered for a step for this long."""


def _switch(model: type[Settings]) -> BeforeValidator:
    """Lets `true` stand for the defaults."""

    def expand(value: Any) -> Any:
        if not isinstance(value, bool | Mapping | model):
            raise ValueError(f"write true, false or its settings, not {value!r}")
        return {} if value is True else value

    return BeforeValidator(expand, json_schema_input_type=model | bool)


class Study(Settings):
    """What to solve, on which curves, and where the results go."""

    name: Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]*$")] = "study"
    """Prefixes the asset keys, and names the job `<name>_refresh`."""
    source: Source = Source()
    out: str | None = None
    """The results folder; by default `results/<name>`."""
    periods_per_year: Positive | None = None
    """By default, the dates tell."""
    bounds: Range = (0.2, 0.8)
    """The lowest and highest weight of a market."""
    budget: float | Range | None = None
    """The sum of the weights, or a range for it. With none, the optimiser picks the leverage."""
    market_bounds: dict[str, Range] = {}
    """The bounds of named markets, in place of `bounds`."""
    groups: tuple[Group, ...] = ()
    max_gross: NonNegative | None = None
    """The highest sum of absolute weights."""
    margins: NonNegative | dict[str, NonNegative] | None = None
    """The margin that a weight of 1 ties up, as a fraction of capital: for all markets, or for each."""
    max_margin: NonNegative | None = None
    """The highest margin-to-equity ratio."""
    current_weights: dict[str, float] | None = None
    """What is held now. A market that is not named is not held."""
    max_turnover: NonNegative | None = None
    """The highest sum of absolute changes from `current_weights`."""
    max_trade: NonNegative | None = None
    """The highest change in any one weight."""
    mandate: Mandate = Mandate()
    alphas: Annotated[tuple[Alpha, ...], Field(min_length=1)] | None = None
    """By default the paper's eight. 1 is MaxDD and 0 is AvDD."""
    levels: Annotated[int, Field(ge=1, le=999)] | Annotated[tuple[Levels, ...], Field(min_length=1)] = 14
    """How many evenly spaced risk limits each α has, or absolute limits by α."""
    walk_forward: Annotated[WalkForward | Literal[False], _switch(WalkForward)] = WalkForward()
    bootstrap: Annotated[Bootstrap | Literal[False], _switch(Bootstrap)] = Bootstrap()
    solver: str = "lazy"
    """`lazy`, or an installed CVXPY solver for the full LP."""
    genetic_check: bool = False
    """Whether to check the best ratio against a genetic search, as the paper did."""
    keep_runs: Annotated[int, Field(ge=1)] = 20
    """How many runs stay queryable, the latest included."""
    execution: Execution | None = None
    """By default the whole study runs in one process."""
    schedule: Schedule | None = None
    sensor: Annotated[Sensor | Literal[False], _switch(Sensor)] | None = None

    @property
    def grid(self) -> dict[float, int]:
        """Each α of the study, and its number of levels."""
        if isinstance(self.levels, int):
            return dict.fromkeys(self.alphas or PAPER_ALPHAS, self.levels)
        return {entry.alpha: len(entry.limits) for entry in self.levels}

    @property
    def folder(self) -> Path:
        return Path(self.out or Path("results", self.name))

    def rooted(self, root: Path) -> Self:
        """The same study, with relative paths taken from `root`."""

        def absolute(path: str | Path) -> str:
            return str(root.absolute() / Path(path).expanduser())

        paths = {"path": tuple(map(absolute, self.source.paths)), "query_folder": absolute(self.source.query_folder)}
        source = self.source.model_copy(update=paths if self.source.query else {"path": paths["path"]})
        return self.model_copy(update={"source": source, "out": absolute(self.folder)})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        listed = self.alphas if isinstance(self.levels, int) else [entry.alpha for entry in self.levels]
        if listed and len(set(listed)) < len(listed):
            raise ValueError("an alpha is listed twice; list each once")
        if self.alphas and set(self.alphas) != set(self.grid):
            raise ValueError("absolute `levels` name the alphas already; drop `alphas`")
        if self.sensor and self.source.is_sample:
            raise ValueError("the sample has no files for a `sensor` to watch; give `source.path`")
        return self


def _explain(error: ValidationError, settings: Mapping[str, Any]) -> str:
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
            message = "no such setting; check its spelling in docs/settings.md"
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
