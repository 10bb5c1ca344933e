"""The settings of a whole study."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from cdar_dagster.risk.account import Account
from cdar_dagster.risk.measures import MAXDD, Measure
from cdar_dagster.study.account import AccountSettings
from cdar_dagster.study.base import Alpha, NonNegative, Positive, Role, Settings, switch, with_roles
from cdar_dagster.study.constraints import Constraints
from cdar_dagster.study.mandate import Mandate, default_warning
from cdar_dagster.study.operations import Execution, Guards, Report, Schedule, Sensor, checked_url, rooted_url
from cdar_dagster.study.source import Holdings, Source
from cdar_dagster.study.validation import Bootstrap, WalkForward

SAMPLE = "sample"
"""The name of the study that runs when no file or config is given."""
PAPER_ALPHAS = (1.0, 0.95, 0.9, 0.8, 0.6, 0.4, 0.2, 0.0)


class Levels(Settings):
    """The absolute risk limits of one α."""

    alpha: Alpha
    """The α of the frontier."""
    limits: Annotated[tuple[NonNegative, ...], Field(min_length=1)]
    """The risk limits at which it is solved."""


class Study(Constraints):
    """What to solve, on which curves, and where the results go.

    A study is frozen, and holds the same settings as `cdar run --config` and the Component. Pass it to
    `build_definitions`. Every argument is a keyword and has a default, and a section may be given as a dict.
    Drawdowns, limits and costs are fractions of capital: 0.15 is 15%. A weight multiplies a market's returns.

    Args:
        name: Prefixes the asset keys and the jobs. Letters, digits and `_`, starting with a letter.
        source: The curves: their `path`, what their `values` are, and how to read them. By default, the sample.
        out: The results folder. By default `results/<name>`.
        remote: An fsspec URL, such as `s3://bucket/trend`, where the results outlive the disk.
        periods_per_year: How many periods make a year. By default it is calculated from the dates.
        holdings: The record of what was held when. It takes the place of `current_weights`.
        mandate: The allocation's `objective` and risk `limits`, and the `confidence` (0.5 to below 1) that they hold
            for `horizon_years`.
        account: True, or its settings, if the target is traded. Its size then follows the room that is left.
        guards: How much may change since the last good run before the target is withheld, or False.
        alphas: The α of each frontier, from 0 (AvDD) to 1 (MaxDD). By default the paper's eight.
        levels: How many evenly spaced risk limits each frontier has, or a list of each `alpha` and its `limits`.
        walk_forward: The walk-forward test, with its windows in months, or False.
        bootstrap: The block bootstrap, with its blocks in calendar days, or False.
        solver: "lazy", or the name of an installed CVXPY solver.
        genetic_check: Whether to check the best ratio against a genetic search.
        keep_runs: How many runs stay queryable, the latest included.
        report: The report's `title`, `currency` and `url`.
        execution: The `executor` that spreads the solves. By default the study runs in one process.
        schedule: When to refresh: a `cron` line and its `timezone`.
        refresh_on_deps: Whether to refresh when any of `source.deps` has been materialized.
        sensor: True, or its timings in seconds, to refresh when the source's files change.
        bounds: The lowest and highest weight of a market.

    The other constraints mean what they do for `Optimizer`, but markets go by name, every bound is a number, and
    `benchmark` names a column of the source. They are `budget`, `market_bounds`, `groups`, `max_gross`, `margins`,
    `max_margin`, `current_weights`, `max_turnover`, `max_trade`, `max_markets`, `min_weight`, `lot_sizes`,
    `time_limit` (in seconds), `trading_costs`, `risk_free` (an annual rate) and `benchmark`.

    Raises:
        InputError: If a setting is unknown, out of range or at odds with another, with one line for each. The error
            is also a `pydantic.ValidationError`. `build_definitions` checks the solver and the schedule, and no file is
            read until the study runs.

    Example:
        >>> from cdar_dagster import Study
        >>> study = Study(
        ...     name="trend",
        ...     source={"path": "curves.csv", "values": "equity"},
        ...     mandate={"limits": [{"alpha": 1, "limit": 0.15}], "confidence": 0.9},
        ...     alphas=[1, 0.95],
        ... )
        >>> study.grid
        {1.0: 14, 0.95: 14}
        >>> study.folder.as_posix()
        'results/trend'
    """

    name: Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]*$"), Role.POLICY] = "study"
    """Prefixes the asset keys, and names the job `<name>_refresh`."""
    source: Annotated[Source, Role.READING] = Source()
    """The curves. By default, the built-in sample."""
    out: Annotated[str | None, Role.OPERATION] = None
    """The results folder; by default `results/<name>`, and `./results` for `cdar`. Give each study its own.

    If studies share a folder, the views show whichever ran last, with a warning. Each keeps its own history, and its
    Dagster resource shows its own latest run. But if a new study has the markets of an account in that folder, it is
    treated as that account under a new name.
    """
    remote: Annotated[Annotated[str, AfterValidator(checked_url)] | None, Role.OPERATION] = None
    """Durable storage for the results, if the local disk is temporary: an fsspec URL, such as `s3://bucket/trend`.

    The remote keeps the holdings file as it was last read, for runs that lack it, and the rows that `cdar adopt`
    adds. `cdar adopt` replaces its own earlier rows from that date on. If your file has rows for the same date, those
    are used.

    Each run downloads one snapshot and uploads one, which holds `keep_runs` runs and the logs. The last three snapshots
    are kept. On S3, add a lifecycle rule to delete incomplete multipart uploads.
    """
    periods_per_year: Positive | None = None
    """The number of periods in a year, for annualising. By default it is calculated from the dates."""
    holdings: Annotated[Holdings | None, Role.NIGHTLY] = None
    """Your dated record of positions. The rows of its last date take the place of `current_weights`."""
    mandate: Mandate = Mandate()
    """The objective and the risk limits. With none, it is the best-ratio portfolio at α = 0.95."""
    account: Annotated[Annotated[AccountSettings | Literal[False], switch(AccountSettings)] | None, Role.POLICY] = None
    """Set this if you trade the target: its size then follows the account's drawdown. `true` takes every default."""
    guards: Annotated[Guards | Literal[False], switch(Guards), Role.OPERATION] = Guards()
    """The thresholds of the guards.

    `false` turns off every guard except the one on the policy. They are also off for the sample.
    """
    alphas: Annotated[Annotated[tuple[Alpha, ...], Field(min_length=1)] | None, Role.EVIDENCE] = None
    """The α of each frontier; by default the paper's 1, 0.95, 0.9, 0.8, 0.6, 0.4, 0.2 and 0. 1 is MaxDD and 0 is
    AvDD."""
    levels: Annotated[
        Annotated[int, Field(ge=1, le=999)] | Annotated[tuple[Levels, ...], Field(min_length=1)], Role.EVIDENCE
    ] = 14
    """How many evenly spaced risk limits each α has; or absolute limits by α, which replace `alphas`."""
    walk_forward: Annotated[WalkForward | Literal[False], switch(WalkForward), Role.EVIDENCE] = WalkForward()
    """The walk-forward test. `false` turns it off."""
    bootstrap: Annotated[Bootstrap | Literal[False], switch(Bootstrap)] = Bootstrap()
    """The block bootstrap. `false` turns it off."""
    solver: str = "lazy"
    """`lazy`, or an installed CVXPY solver for the full LP, such as `HIGHS` or `CLARABEL`."""
    genetic_check: Annotated[bool, Role.OPERATION] = False
    """Whether to check the best ratio against a genetic search (differential evolution), as the paper did."""
    keep_runs: Annotated[int, Field(ge=1), Role.OPERATION] = 20
    """How many runs stay queryable, the latest included.

    The results folder takes about three times the size of that many runs. Nights between refits share one fit.

    `cdar run` and `cdar ui` prune a Dagster instance inside it to that many runs, or ten if that is more, and spare any
    run that has not ended. Any other instance, with its step outputs, is yours to prune.
    """
    report: Annotated[Report, Role.OPERATION] = Report()
    """The report's title, currency and address."""
    execution: Annotated[Execution | None, Role.OPERATION] = None
    """By default the whole study runs in one process."""
    schedule: Annotated[Schedule | None, Role.OPERATION] = None
    """When to refresh. It starts switched on."""
    refresh_on_deps: Annotated[bool, Role.OPERATION] = False
    """Whether to refresh, in one run, when any of `source.deps` has been materialized.

    It adds a sensor, which is switched on. It waits for the upstream run to end. It starts nothing if a blocking check
    on one of the `deps` failed or raised an error, or if one of them was not materialized. A successful retry upstream
    starts the refresh. If an asset makes your `holdings`, list it in `deps` too.
    """
    sensor: Annotated[Annotated[Sensor | Literal[False], switch(Sensor)] | None, Role.OPERATION] = None
    """Refresh when the source's files change. `true` takes every default."""

    @property
    def grid(self) -> dict[float, int]:
        """Each α of the study, and its number of levels."""
        if isinstance(self.levels, int):
            return dict.fromkeys(self.alphas or PAPER_ALPHAS, self.levels)
        return {entry.alpha: len(entry.limits) for entry in self.levels}

    @property
    def folder(self) -> Path:
        """The results folder: `out`, or its default."""
        return Path(self.out or Path("results", self.name))

    @property
    def account_rule(self) -> Account:
        """The one rule that `account` and the mandate's `shutdown_drawdown` and `brake` fill in."""
        mandate = self.mandate
        account = self.account
        if not account:
            return Account(mandate.shutdown_drawdown, brake=mandate.brake, band=0, shock=None)
        return Account(
            max_drawdown=account.max_drawdown or mandate.shutdown_drawdown,
            drawdown=account.drawdown,
            floor=account.floor,
            daily_loss=account.daily_loss,
            profit_target=account.profit_target,
            brake=account.brake if mandate.brake is None else mandate.brake,
            band=account.band,
            kind=account.kind,
            shock=account.shock,
        )

    @property
    def shutdown_level(self) -> float:
        """The drawdown past which the account is lost."""
        return self.account_rule.max_drawdown

    @property
    def warning_level(self) -> float:
        if self.mandate.states("warning_drawdown"):
            return self.mandate.warning_drawdown
        return default_warning(self.shutdown_level)

    @property
    def promised(self) -> dict[Measure, float]:
        """The limits whose chance of holding is reported: the mandate's or, with none, the shut-down level."""
        return self.mandate.caps or {MAXDD: self.shutdown_level}

    @property
    def is_live(self) -> bool:
        """Whether money follows the book: there is an account, or a brake."""
        return bool(self.account) or self.mandate.brake is not None

    @property
    def seed(self) -> int:
        """That of every random draw, also where the bootstrap is turned off."""
        return (self.bootstrap or Bootstrap()).seed

    @property
    def has_trade_limits(self) -> bool:
        return self.max_turnover is not None or self.max_trade is not None

    @property
    def deps(self) -> tuple[str, ...]:
        """The keys of the assets that make the source, and the account's value."""
        equity = self.account.equity if self.account else None
        return (*self.source.deps, *(equity.deps if equity else ()))

    @property
    def renamed(self) -> dict[str, str]:
        """The new name of each market that has been renamed."""
        return self.account.renamed if self.account else {}

    def rooted(self, root: Path) -> Self:
        """The same study, with relative paths taken from `root`."""

        def absolute(path: str | Path) -> str:
            return str(root.absolute() / Path(path).expanduser())

        def rooted_source(source: Source) -> Source:
            source = source.model_copy(update={"path": tuple(absolute(path) for path in source.paths)})
            return source.model_copy(update={"query_folder": absolute(source.query_folder)}) if source.query else source

        account = self.account
        if account and account.equity:
            account = account.model_copy(update={"equity": rooted_source(account.equity)})
        holdings = self.holdings
        if holdings:
            paths = {"path": absolute(holdings.path), "query_folder": absolute(holdings.query_folder)}
            holdings = holdings.model_copy(update=paths)
        remote = self.remote and rooted_url(self.remote, root)
        places = {"source": rooted_source(self.source), "holdings": holdings, "account": account}
        return self.model_copy(update=places | {"out": absolute(self.folder), "remote": remote})

    def fit_settings(self, exclude: Iterable[str] = ()) -> str:
        """The settings that can change a figure, as JSON, less those named in `exclude`. Runs are hashed from it."""
        settings = with_roles(self, set(Role) - {Role.OPERATION})
        left_out = set(exclude)
        return json.dumps({name: value for name, value in settings.items() if name not in left_out})

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        self._check_alphas()
        if self.out and "://" in self.out:
            raise ValueError("`out` is a folder on this disk; give a URL as `remote`")
        if self.holdings and self.current_weights is not None:
            raise ValueError("`holdings` gives the current weights; drop `current_weights`")
        self._check_account()
        self._check_sizing()
        self._check_triggers()
        return self

    def _check_alphas(self) -> None:
        listed = self.alphas if isinstance(self.levels, int) else [entry.alpha for entry in self.levels]
        if listed and len(set(listed)) < len(listed):
            raise ValueError("an alpha is listed twice; list each once")
        if self.alphas and set(self.alphas) != set(self.grid):
            raise ValueError("absolute `levels` name the alphas already; drop `alphas`")

    def _check_account(self) -> None:
        """Refuse a thing that `account` and `mandate` both state, with two values; and what a fund cannot use."""
        account = self.account
        mandate = self.mandate
        if not account:
            return
        is_level_twice = account.max_drawdown is not None and mandate.states("shutdown_drawdown")
        if is_level_twice and account.max_drawdown != mandate.shutdown_drawdown:
            raise ValueError("`account.max_drawdown` and `mandate.shutdown_drawdown` differ; drop one of the two")
        if account.states("brake") and mandate.brake is not None and account.brake != mandate.brake:
            raise ValueError("`account.brake` and `mandate.brake` differ; drop one of the two")
        if account.kind == "fund" and self.current_weights is not None:
            raise ValueError("a fund's capital moves, so what it holds needs a date; give `holdings` instead")

    def _check_sizing(self) -> None:
        """Refuse the settings that conflict with `confidence` or `brake`, which both scale the weights down."""
        sizers = [name for name in ("confidence", "brake") if getattr(self.mandate, name) is not None]
        if self.account and self.account.brake is not None:
            sizers.append("account.brake")
        fix = "set it to null" if sizers == ["account.brake"] else "drop one of the two"
        if sizers and self.benchmark:
            raise ValueError(f"`{sizers[0]}` moves into cash, which adds risk against a `benchmark`; {fix}")
        if self.mandate.confidence and self.bootstrap and self.bootstrap.fit_paths:
            raise ValueError("`confidence` fits to resamples of its own; drop `bootstrap.fit_paths`")

    def _check_triggers(self) -> None:
        if self.refresh_on_deps and not self.deps:
            raise ValueError("`refresh_on_deps` has nothing to wait for; give `source.deps`")
        if self.sensor and self.source.is_sample:
            raise ValueError("the sample has no files for a `sensor` to watch; give `source.path`")
